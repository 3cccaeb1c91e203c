"""The `twinsched` command. Commands import the simulator themselves, so that `--help` loads no solver."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments import terminal, views
from experiments.options import AsJson, Overrides, Plugins, Replace, ScenarioFile, reported
from experiments.report.command import report
from experiments.studies.command import sweep

app = typer.Typer(
    help="Simulate real-time, privacy-preserving uplink scheduling with digital twins.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from simulator.version import VERSION

        print(f"twinsched {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    terminal.show_warnings()


@app.command()
def run(
    scenario: ScenarioFile = None,
    overrides: Overrides = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the run's folder here.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier results in that folder.")] = False,
    plugins: Plugins = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Stop at the policy's first failure, and show its traceback.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario, with the planner's latency held against its deadline.

    For example: twinsched run --set policy.name=pcs --set mobility.trace=city.fcd.xml
    """
    from simulator.plugins import choose, load_plugin
    from simulator.result import check_folder
    from simulator.scenario_file import load_scenario, parse_overrides
    from simulator.simulation import Simulation

    with reported():
        with terminal.printing_to_stderr() if as_json else nullcontext():
            own = [name for file in plugins or [] for name in load_plugin(file)]
            settings = choose(load_scenario(scenario, parse_overrides(overrides or [])), own)
            if out is not None:
                check_folder(out, force)
            with terminal.starting():
                simulation = Simulation(settings, strict=strict)
            with terminal.progress("Periods", simulation.periods) as advance:
                result = simulation.run(advance)
        try:
            if out is not None:
                result.save(out, force=force)
        finally:  # a full disk must not cost the summary too
            if as_json:
                print(json.dumps(result.summary, indent=2))
            else:
                views.show_run(result)
        if out is not None:
            from experiments.report import write_report

            page = write_report(out)
            if not as_json:
                terminal.say(f"Results are in {out}, and the report is {page}")


@app.command()
def plan(
    instance: Annotated[
        Path, typer.Argument(metavar="INSTANCE", help="A JSON file of demands, budgets and gains.")
    ],
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Plan once, on your own gains.

    For example: twinsched plan cell.json --set policy.rounding=simple --json
    """
    from simulator.instance import plan_instance
    from simulator.scenario_file import parse_overrides

    with reported(), terminal.starting():
        made = plan_instance(instance, parse_overrides(overrides or []))
    for warning in made.warnings:
        terminal.warn(warning)
    if as_json:
        print(json.dumps(made.to_dict()))
    else:
        views.show_plan(made)


@app.command()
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
    from experiments import pictures, tracing
    from simulator.replaying import open_replay
    from simulator.scenario_file import load_scenario, parse_overrides

    with reported():
        settings = load_scenario(None, parse_overrides(overrides or []) | {"mobility.trace": files})
        if plot is not None:
            pictures.check_file(plot, force)
        replay = open_replay(settings)
        summary = tracing.describe(replay, settings.cell.radius_m, at)
        if plot is not None:  # first, since a reader such as `head` may leave before the text ends
            pictures.save(tracing.draw_map(replay, summary), plot)
        for warning in summary["warnings"]:
            terminal.warn(warning)
        if as_json:
            print(json.dumps(summary, indent=2))
        else:
            views.show_trace(summary)


app.command()(sweep)
app.command()(report)


@app.command()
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
    from simulator.scenario_file import load_scenario, parse_overrides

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
            views.show_audit(found.summary)


@app.command()
def bench(
    parts: Annotated[
        list[str] | None,
        typer.Option(
            "--part",
            metavar="NAME",
            help="By default solves, plans and runs. Also traces, makespans, scarce, steps, scale, pace "
            "and sweeps. May be repeated.",
        ),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option(
            "--solver", metavar="NAME", help="price, admm, central, clarabel or optimum. May be repeated."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=10_000, help="Instances of each problem.")] = 3,
    repeats: Annotated[int, typer.Option(min=1, max=10_000, help="Timings of each quick job.")] = 3,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Time the solvers side by side, on the same instances. It takes a few minutes on an idle machine.

    For example: twinsched bench --part plans --solver admm --set users.count=20
    """
    from experiments.benchmarks import tables
    from experiments.benchmarks.suite import Suite
    from experiments.benchmarks.timing import Setup
    from simulator.scenario_file import parse_overrides
    from simulator.summary import FORMAT_VERSION, provenance

    results: dict[str, Any] = {"format_version": FORMAT_VERSION, "seeds": seeds, "repeats": repeats}
    with reported():
        with terminal.starting():
            suite = Suite(Setup(parse_overrides(overrides or []), seeds, repeats), parts or [], solvers or [])
        with terminal.progress("Benchmarks", suite.steps) as advance:
            for part, rows in suite.run():
                results.setdefault(part, []).extend(rows)
                advance()
    if as_json:
        print(json.dumps(results | provenance(), indent=2))
    else:
        tables.show(results)


def main() -> None:
    app(prog_name="twinsched")
