"""`twinsched bench`."""

import json
from collections.abc import Mapping
from itertools import groupby
from typing import Annotated, Any

import typer

from channel.plurals import counted
from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, reported

LABELS = (
    "case",
    "job",
    "against",
    "policy",
    "solver",
    "reoptimize",
    "users",
    "cells",
    "speed_kmh",
    "reliability",
    "fading",
)
TABLE_WIDTH = 80


def bench(
    parts: Annotated[
        list[str] | None,
        typer.Option(
            "--part",
            metavar="NAME",
            help="By default solves, plans and runs. Also traces, makespans, promises, executions, scarce, "
            "steps, scale, schedulers, federated, link, networks, pace, queues, updates, environment, sweeps "
            "and distributions. May be repeated.",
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
        show(results)


def show(results: Mapping[str, Any]) -> None:
    """Each part's rows, under the names that --json gives them. The columns that name a row are in every table."""
    from experiments.benchmarks.suite import PARTS

    seeds = counted(results["seeds"], "seed")
    terminal.say(f"Medians with (ranges), and means with [95% intervals], over {seeds} or the repeats.")
    for name in filter(results.__contains__, PARTS):
        for columns, alike in groupby(results[name], list):
            rows = list(alike)
            cells = {column: [_cell(row[column]) for row in rows] for column in columns}
            for shown in _tables(cells):
                terminal.show_table(
                    PARTS[name].title, shown, list(zip(*map(cells.__getitem__, shown), strict=True))
                )


def _tables(cells: Mapping[str, list[str]]) -> list[list[str]]:
    """The columns of each table, so that none is wider than a terminal."""
    widths = {column: max(map(len, [column, *own])) + 2 for column, own in cells.items()}
    labels = [column for column in cells if column in LABELS]
    tables = [list(labels)]
    for column in (each for each in cells if each not in LABELS):
        if tables[-1] != labels and sum(widths[each] for each in (*tables[-1], column)) > TABLE_WIDTH:
            tables.append(list(labels))
        tables[-1].append(column)
    return tables


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        middle, low, high = map(_cell, value.values())
        return (
            middle if low == high else f"{middle} ({low}-{high})" if "min" in value else f"{middle} [{low}, {high}]"
        )
    if isinstance(value, float):
        return f"{value:z.0f}" if abs(value) >= 1000 else f"{value:z.3g}"
    return "" if value is None else str(value)
