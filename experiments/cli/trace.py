"""`twinsched trace`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.text import Text

from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, Replace, reported
from experiments.cli.terminal import MOST_USERS_SHOWN, say, show_summary, show_table


def trace(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="SUMO, ns-2, BonnMotion, GPX or a table; or a pattern.")
    ],
    at: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="List positions then. Dated files count from their first record."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the tracks and the cell, as PNG, PDF or SVG.")
    ] = None,
    force: Replace = False,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show what a trace holds, as a run would read it. --set takes the mobility and cell keys.

    For example: twinsched trace drive.csv --set mobility.columns.id=car --at 60 --plot map.png
    """
    from experiments import pictures
    from experiments.cli.trace_description import describe, draw_map
    from simulator.population.from_trace import place_trace
    from simulator.scenario.files import load_scenario, parse_overrides

    with reported():
        settings = load_scenario(None, parse_overrides(overrides or []) | {"mobility.trace": files})
        if plot is not None:
            pictures.check_file(plot, force)
        placed = place_trace(settings)
        summary = describe(placed, settings.cell.radius_m, at)
        if plot is not None:  # first, since a reader such as `head` may leave before the text ends
            pictures.save(draw_map(placed, summary), plot)
        for warning in summary["warnings"]:
            terminal.warn(warning)
        if as_json:
            print(json.dumps(summary, indent=2))
        else:
            _show(summary)


def _show(summary: Mapping[str, Any]) -> None:
    (west, east), (south, north) = summary["extent_m"].values()
    station = "[{:.0f}, {:.0f}]".format(*summary["station_m"])
    if summary["station_deg"]:
        station += " (latitude {:.5f}, longitude {:.5f})".format(*summary["station_deg"])
    rows = {
        "Time": f"{summary['start_s']:.9g} to {summary['end_s']:.9g} s"
        + (f", counted from {summary['first_record']}" if summary["first_record"] else ""),
        "Records": f"{summary['samples']:,} positions in {summary['tracks']:,} unbroken track(s)",
        "Extent": f"x {west:.0f} to {east:.0f} m, y {south:.0f} to {north:.0f} m"
        + (", projected from degrees" if summary["coordinates"] == "degrees" else ""),
        "Speed": ", ".join(f"{name} {3.6 * value:.1f}" for name, value in summary["speed_m_s"].items()) + " km/h",
        "Cell": f"{summary['nodes_in_cell']} node(s) come within {summary['radius_m']:g} m of {station}",
        "Skipped": "see the warnings" if summary["warnings"] else "nothing",
    }
    if summary["signal"]:
        rows["Measured"] = f"{summary['signal']}; channel.path_gain = measured uses it"
    show_summary(
        summary["format"], Text(f"{summary['nodes']} node(s) over {summary['duration_s']:.6g} s.", "bold"), rows
    )
    if "positions" in summary:
        places = list(summary["positions"].items())
        show_table(
            f"{len(places)} node(s) present at {summary['at_s']:.13g} s",
            ("node", "x (m)", "y (m)"),
            [(node, f"{x:.2f}", f"{y:.2f}") for node, (x, y) in places[:MOST_USERS_SHOWN]],
        )
        if len(places) > MOST_USERS_SHOWN:
            say("--json gives them all.")
