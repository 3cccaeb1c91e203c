"""`twinsched audit`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.text import Text

from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, Replace, ScenarioFile, reported
from experiments.cli.terminal import say, show_summary, show_table


def audit(
    scenario: ScenarioFile = None,
    overrides: Overrides = None,
    plans: Annotated[int, typer.Option(min=1, max=10_000, help="Cells to plan and audit.")] = 20,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw true against estimated gains, as PNG, PDF or SVG.")
    ] = None,
    force: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Measure what the coordinator could learn of users' gains from all that it receives.

    For example: twinsched audit --set policy.masking=false --plot leak.png
    """
    from experiments import pictures
    from experiments.audit import figure, trial
    from simulator.scenario.files import load_scenario, parse_overrides

    with reported():
        settings = load_scenario(scenario, parse_overrides(overrides or []))
        if plot is not None:
            pictures.check_file(plot, force)
        with terminal.progress("Plans", plans + trial.PRACTICE_CELLS) as advance:
            found = trial.audit(settings, plans, advance)
        if plot is not None:
            pictures.save(figure.draw(found), plot)
        for warning in found.summary["warnings"]:
            terminal.warn(warning)
        if as_json:
            print(json.dumps(found.summary, indent=2))
        else:
            _show(found.summary)


def _show(summary: Mapping[str, Any]) -> None:
    verdict = {
        "hidden": Text("Hidden: the messages say little of any one user's gains.", "bold green"),
        "partly exposed": Text("Partly exposed: the messages narrow a user's gains down.", "bold yellow"),
        "exposed": Text("Exposed: the coordinator can work users' gains out from its messages.", "bold red"),
    }[summary["verdict"]]
    rows = {
        "Gain": (
            f"median error {summary['gain_error_db']:.2f} dB; with no messages {summary['blind_error_db']:.2f} dB"
        ),
        "Distance": (
            f"median error {summary['distance_error_m']:.0f} m; "
            f"with no messages {summary['blind_distance_error_m']:.0f} m"
        ),
        "Rebuilt": f"{summary['rebuilt_pct']:.0f}% of the gains, from the solver's equations",
    }
    title = (
        f"{summary['policy']} with the {summary['solver']} solver, masking {'on' if summary['masking'] else 'off'}"
    )
    show_summary(f"{title}: {summary['plans']} plans", verdict, rows)
    show_table(
        "Answers that the coordinator received",
        ("to", "form", "count", "kB"),
        [(m["kind"], m["form"], f"{m['count']:,}", f"{m['bytes'] / 1e3:,.1f}") for m in summary["messages"]],
    )
    say("\nAn audit is evidence, not proof: a cleverer reading may learn more.")
