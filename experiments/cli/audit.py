"""`twinsched audit`."""

import json
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.text import Text

from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, Plugins, Replace, ScenarioFile, reported
from experiments.cli.terminal import say, show_summary, show_table

SUBJECTS = {
    "named": "A named user's gains",
    "set": "The unnamed set of path gains",
    "joiner": "The path gain of a user who comes or goes",
    "joiner_demand": "That user's demand",
}
STYLES = {"hidden": "green", "inconclusive": "yellow", "partly exposed": "yellow", "exposed": "red"}
ERRORS = {
    "Named user: gain, dB": ("gain_error_db", "blind_error_db"),
    "Named user: distance, m": ("distance_error_m", "blind_distance_error_m"),
    "Unnamed set: path gains, dB": ("set_error_db", "blind_set_error_db"),
    "Comes or goes: path gain, dB": ("joiner_error_db", "blind_joiner_error_db"),
    "Comes or goes: distance, m": ("joiner_distance_error_m", "blind_joiner_distance_error_m"),
    "Comes or goes: demand, %": ("joiner_demand_error_pct", "blind_joiner_demand_error_pct"),
}


def audit(
    scenario: ScenarioFile = None,
    overrides: Overrides = None,
    plugins: Plugins = None,
    plans: Annotated[int, typer.Option(min=1, max=10_000, help="Cells to plan, for named users.")] = 20,
    runs: Annotated[int, typer.Option(min=1, max=10_000, help="Runs in which a user comes or goes.")] = 40,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw true against estimated gains, as PNG, PDF or SVG.")
    ] = None,
    force: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Measure what the coordinator could learn of users from all that it receives.

    If the twins act in every slot, as under auction, it measures what their requests tell the base station instead.

    For example: twinsched audit --set policy.gain_noise_db=3 --plot leak.png

    \b
    The fields of --json:
    gain_error_db, blind_error_db: The median absolute error over named users and the plans' slots, and the same for
        the blind guess.
    distance_error_m, blind_distance_error_m, distances: The same in distance, and each user's true and estimated
        distance.
    set_error_db, blind_set_error_db, ideal_set_error_db: The median errors in the sorted path gains. These and the
        joiner's are null if the solver gets no sums.
    joiner_error_db, blind_joiner_error_db, ideal_joiner_error_db: Those in the joiner's path gain.
    joiner_distance_error_m, blind_joiner_distance_error_m, joiner_demand_error_pct, blind_joiner_demand_error_pct:
        Those in its distance and its demand.
    verdicts: For named, set, joiner and joiner_demand: exposed under half of the blind error, partly
        exposed under 0.8 of it, and otherwise hidden. But the last three are then inconclusive, unless the
        guarantee holds and even an exact fit would be that blind.
    verdict: That on named users alone.
    rebuilt_pct, fitted_pct: The named gains that a solver's equations gave, and the runs whose sums were fitted to
        them.
    messages: For each kind of answer in the named users' plans, whether it was masked or clear, its count and
        its bytes.
    format_version, policy, solver, masking, gain_noise_db, plans, runs, settled_plans, warnings, versions, host:
        What was audited, and where.
    request_gain_error_db, request_backlog_error_bits, period_gain_error_db, period_backlog_error_bits: In place of
        the errors above, those from one request and from a period's. Each also stands with blind_ before it.
    """
    from experiments import pictures
    from experiments.audit import figure, requests, whole
    from policies.own.plugins import load_plugin
    from simulator import InputError
    from simulator.scenario.files import load_scenario, parse_overrides, with_plugin

    with reported():
        with terminal.printing_to_stderr() if as_json else nullcontext():
            own = [name for file in plugins or [] for name in load_plugin(file).policies]
            settings = with_plugin(load_scenario(scenario, parse_overrides(overrides or [])), own)
            if plot is not None:
                pictures.check_file(plot, force)
            if has_requests := requests.makes_requests(settings):
                if plot is not None:
                    raise InputError("an audit of requests has no figure; leave out --plot")
                with terminal.progress("Runs", requests.PRACTICE_RUNS + runs) as advance:
                    summary = requests.audit_requests(settings, runs, advance)
            else:
                with terminal.progress("Plans and runs", whole.steps(plans, runs)) as advance:
                    summary = (found := whole.audit(settings, plans, runs, advance)).summary
        if plot is not None:
            pictures.save(figure.draw(found), plot)
        for warning in summary.get("warnings", ()):
            terminal.warn(warning)
        if as_json:
            print(json.dumps(summary, indent=2))
        elif has_requests:
            show_table(
                f"What requests tell the base station under {summary['policy']}: median errors over {runs} runs",
                ("from", "audit", "blind guess"),
                [
                    (words, _rounded(summary[field]), _rounded(summary[f"blind_{field}"]))
                    for field, (words, *_) in requests.QUESTIONS.items()
                ],
            )
        else:
            _show(whole.title(summary), summary)


def _show(title: str, summary: Mapping[str, Any]) -> None:
    verdicts = Text("\n").join(
        Text(f"{SUBJECTS[subject]}: {word}", f"bold {STYLES[word]}")
        for subject, word in summary["verdicts"].items()
    )
    rows = {"Rebuilt": f"{summary['rebuilt_pct']:.0f}% of named users' gains, from the solver's equations"}
    if summary["runs"]:
        rows["Fitted"] = f"the sums of {summary['fitted_pct']:.0f}% of the runs, to those equations"
    if summary["runs"] and summary["gain_noise_db"]:
        rows["Noise"] = (
            f"an exact fit would be off by {summary['ideal_set_error_db']:.2f} dB in the set, and by "
            f"{summary['ideal_joiner_error_db']:.2f} dB for a user who comes or goes"
        )
    show_summary(f"{title}: {summary['plans']} plans, {summary['runs']} runs", verdicts, rows)
    show_table(
        "Median errors",
        ("of", "audit", "blind guess"),
        [
            (name, *(_rounded(summary[x]) for x in pair))
            for name, pair in ERRORS.items()
            if summary[pair[0]] is not None
        ],
    )
    show_table(
        "Answers that the coordinator received in those plans",
        ("to", "form", "count", "kB"),
        [(m["kind"], m["form"], f"{m['count']:,}", f"{m['bytes'] / 1e3:,.1f}") for m in summary["messages"]],
    )
    say("\nAn audit is evidence, not proof: a cleverer reading may learn more.")


def _rounded(error: float) -> str:
    return f"{error:,.{0 if error >= 10 else 2 if error >= 0.1 else 3}f}"
