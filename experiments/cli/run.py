"""`twinsched run`."""

import json
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from channel.plurals import counted
from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, Plugins, ScenarioFile, reported

if TYPE_CHECKING:
    from simulator import Result, Scenario

MANY_PERIODS = 2000
STYLES = {"good": "bold green", "caution": "bold yellow", "bad": "bold red"}


def run(
    scenario: ScenarioFile = None,
    overrides: Overrides = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the run's folder here.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier results in that folder.")] = False,
    plugins: Plugins = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Stop at the policy's first failure, and show its traceback.")
    ] = False,
    miss_cost: Annotated[
        bool, typer.Option("--miss-cost", help="Also run it with every plan on time, and show the difference.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario, with the planner's latency held against its deadline.

    For example: twinsched run --set policy.name=pcs --set mobility.trace=city.fcd.xml
    """
    from policies.own.plugins import load_plugin
    from simulator.results.result import check_folder
    from simulator.scenario.files import load_scenario, parse_overrides, with_plugin
    from simulator.simulation import Simulation

    with reported():
        with terminal.printing_to_stderr() if as_json else nullcontext():
            loaded = [load_plugin(file) for file in plugins or []]
            own = [name for each in loaded for name in each.policies]
            keys = parse_overrides(overrides or []) | ({"latency.miss_cost": True} if miss_cost else {})
            settings = with_plugin(load_scenario(scenario, keys), own)
            if out is not None:
                check_folder(out, force)
            simulation = Simulation(
                settings, metrics=[each.metrics for each in loaded if each.metrics], strict=strict
            )
            _announce(settings, simulation.periods)
            with terminal.progress("Periods", simulation.periods, long=True) as advance:
                result = simulation.run(advance)
        try:
            if out is not None:
                result.save(out, force=force)
        finally:  # a full disk must not cost the summary too
            if as_json:
                print(json.dumps(result.summary, indent=2))
            else:
                show_run(result)
        if out is not None:
            from experiments.report import write_report

            page = write_report(out)
            if not as_json:
                terminal.say(f"Results are in {out}, and the report is {page}")


def show_run(result: "Result") -> None:
    from channel.files.how_read import all_in_words
    from experiments import verdict
    from simulator.results import overview
    from simulator.results.quantities import in_ascii
    from simulator.results.result import facts_about

    facts = facts_about(result)
    marks, (text, tone) = (
        ["failed"] * bool(facts["policy_failures"]) + list(verdict.marks(facts)),
        verdict.verdict(facts),
    )
    rows = {line.name: line.text for line in [*overview.lines(facts), *overview.class_lines(facts)]}
    rows |= verdict.sentences(facts) | {
        "Also": "\n".join(overview.notes(facts)),
        "Speed": overview.phrase(facts, "wall_s"),
    }
    terminal.show_summary(
        f"{verdict.title(facts, result.scenario.policy.solver)} ({', '.join(marks)}): "
        f"{verdict.who_was_there(facts)}, {counted(facts['periods'], 'period')}, seed {facts['seed']}",
        Text(terminal.printable(in_ascii(text)), STYLES[tone]),
        {name: in_ascii(row) for name, row in rows.items() if row} | all_in_words(facts["inputs"]),
    )


def _announce(scenario: "Scenario", periods: int) -> None:
    """A trace or a file of gains may set a length that the user did not expect."""
    if periods < MANY_PERIODS and (scenario.periods or not (scenario.mobility.trace or scenario.channel.gains)):
        return
    length = timedelta(seconds=round(periods * scenario.time.period_slots * scenario.time.slot_s))
    shorten = "periods, or mobility.start_s and end_s" if scenario.mobility.trace else "periods"
    advice = f" For a shorter run, set {shorten}." if periods >= MANY_PERIODS else ""
    terminal.announce(f"Simulating {periods:,} periods, which cover {length} (h:mm:ss).{advice}")
