"""`twinsched trace`."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.text import Text

from channel.plurals import counted
from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, Replace, reported
from experiments.cli.terminal import MOST_USERS_SHOWN, say, show_summary, show_table


def trace(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A trace or a file of gains, or a pattern.")
    ],
    at: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="List positions then. Dated files count from their first record."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the tracks and the sites, as PNG, PDF or SVG.")
    ] = None,
    gains: Annotated[bool, typer.Option("--gains", help="The file holds channel gains, and is no trace.")] = False,
    force: Replace = False,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show how a run would read a trace or a file of gains, and what it holds.

    For example: twinsched trace drive.csv --set mobility.columns.id=car --at 60 --plot map.png

    \b
    The fields of --json:
    format_version, format: 1, and the file's format.
    coordinates, signal: metres or degrees; and path-gain, rsrp or null.
    nodes, tracks, samples: Counts. A track is one unbroken stretch of a node's presence.
    start_s, end_s, duration_s, first_record: Times as --at takes them, and the date that is time 0.
    extent_m, speed_m_s: The ranges of x and y; and the median, mean and greatest speed, weighted by time.
    station_m, station_deg, radius_m, nodes_in_cell: The first site, a site's reach, and the nodes that ever come
        within reach of any site.
    sites_m, nodes_by_site: Each site's [x, y], and the nodes that ever come within its reach.
    at_s, positions, positions_deg: With --at, that time and each node's [x, y] in metres or [latitude,
        longitude].
    inputs, warnings: How the file was read, as in a run's summary; and what was skipped.
    With --gains: format_version, format, users, slots, periods, each user's mean_gain_db, inputs and warnings.
    """
    from channel.gains.arrays import format_of
    from channel.gains.grid import LEAST_LOSS_DB
    from experiments import pictures
    from experiments.cli.trace_description import describe, describe_gains, draw_map
    from simulator import InputError
    from simulator.population.from_trace import place_trace
    from simulator.scenario.files import load_scenario, parse_overrides

    with reported():
        keys = parse_overrides(overrides or [])
        if plot is not None:
            pictures.check_file(plot, force)
        if (
            gains
            or any(key.startswith(("channel.gains", "channel.path_gain_db")) for key in keys)
            or format_of(Path(files[0]))
        ):
            if len(files) > 1 or plot is not None or at is not None:
                raise InputError(
                    "a file of gains stands alone and has no positions; name one, without --at or --plot"
                )
            _print(describe_gains(keys, files[0]), as_json, _show_gains)
            return
        settings = load_scenario(None, keys | {"mobility.trace": files})
        try:
            placed = place_trace(settings)
        except InputError as as_trace:
            if len(files) > 1 or plot is not None or at is not None:
                raise
            try:
                summary = describe_gains(keys, files[0])
            except InputError:
                raise as_trace from None
            if max(filter(None, summary["mean_gain_db"]), default=0) > -LEAST_LOSS_DB:
                raise as_trace from None  # any table of small numbers would pass for such gains
            _print(summary, as_json, _show_gains)
            return
        summary = describe(placed, settings.cell.radius_m, at)
        if plot is not None:  # first, since a reader such as `head` may leave before the text ends
            pictures.save(draw_map(placed, summary), plot)
        _print(summary, as_json, _show)


def _print(summary: Mapping[str, Any], as_json: bool, show: Callable[[Mapping[str, Any]], None]) -> None:
    for warning in summary["warnings"]:
        terminal.warn(warning)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        show(summary)


def _how_read(summary: Mapping[str, Any]) -> dict[str, str]:
    from channel.files.how_read import all_in_words

    return all_in_words(summary["inputs"])


def _show_gains(summary: Mapping[str, Any]) -> None:
    levels = [each for each in summary["mean_gain_db"] if each is not None] or [float("-inf")]
    size = f"It has {counted(summary['users'], 'user')} over {counted(summary['periods'], 'whole period')}."
    rows = {"Gains": f"The users' means run from {min(levels):.1f} to {max(levels):.1f} dB."}
    show_summary("gains", Text(size, "bold"), _how_read(summary) | rows)


def _show(summary: Mapping[str, Any]) -> None:
    (west, east), (south, north) = summary["extent_m"].values()
    station = "[{:.0f}, {:.0f}]".format(*summary["station_m"])
    if summary["station_deg"]:
        station += " (latitude {:.5f}, longitude {:.5f})".format(*summary["station_deg"])
    rows = {
        "Time": f"{summary['start_s']:.9g} to {summary['end_s']:.9g} s"
        + (f", counted from {summary['first_record']}" if summary["first_record"] else ""),
        "Records": f"It has {counted(summary['samples'], 'record')} "
        f"in {counted(summary['tracks'], 'unbroken track')}.",
        "Extent": f"x {west:.0f} to {east:.0f} m, y {south:.0f} to {north:.0f} m"
        + (", projected from degrees" if summary["coordinates"] == "degrees" else ""),
        "Speed": ", ".join(f"{name} {3.6 * value:.1f}" for name, value in summary["speed_m_s"].items()) + " km/h",
        "Cell": f"The base station is at {station}, "
        f"and {summary['nodes_in_cell']:,} of the nodes come within {summary['radius_m']:g} m.",
    }
    if summary["coordinates"] is None:
        del rows["Extent"], rows["Cell"]
    elif len(sites := summary["nodes_by_site"]) > 1:
        del rows["Cell"]
        rows["Sites"] = (
            f"Of the nodes, {summary['nodes_in_cell']:,} come within {summary['radius_m']:g} m of one of the "
            f"{len(sites)} sites, and each site has from {min(sites):,} to {max(sites):,} of them in reach. "
            f"The first is at {station}."
        )
    if summary["signal"]:
        rows["Measured"] = f'It has a {summary["signal"]} signal, which channel.path_gain = "measured" uses.'
    show_summary(
        f"This is a trace in the format {summary['format']}.",
        Text(f"It has {counted(summary['nodes'], 'node')} over {summary['duration_s']:.6g} s.", "bold"),
        _how_read(summary) | rows,
    )
    if "positions" in summary:
        places = list(summary["positions"].items())
        show_table(
            f"{counted(len(places), 'node')} present at {summary['at_s']:.13g} s",
            ("node", "x (m)", "y (m)"),
            [(node, f"{x:.2f}", f"{y:.2f}") for node, (x, y) in places[:MOST_USERS_SHOWN]],
        )
        if len(places) > MOST_USERS_SHOWN:
            say("--json gives them all.")
