"""`twinsched bench`."""

import json
from typing import Annotated, Any

import typer

from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, reported


def bench(
    parts: Annotated[
        list[str] | None,
        typer.Option(
            "--part",
            metavar="NAME",
            help="By default solves, plans and runs. Also traces, makespans, promises, executions, scarce, "
            "steps, scale, schedulers, federated, pace, environment and sweeps. May be repeated.",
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
    from experiments.benchmarks.suite import Suite
    from experiments.benchmarks.timing import Setup
    from experiments.cli import bench_tables
    from simulator.results.provenance import FORMAT_VERSION, provenance
    from simulator.scenario.files import parse_overrides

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
        bench_tables.show(results)
