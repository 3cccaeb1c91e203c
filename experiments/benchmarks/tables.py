"""A benchmark's results, for a person."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from experiments import terminal

Rows = Sequence[Mapping[str, Any]]


def show(results: Mapping[str, Any]) -> None:
    terminal.say(
        f"Medians, with ranges over {results['seeds']} seed(s) unless noted. Ratios are taken side by side."
    )
    for part, table in (("solves", _solves), ("plans", _plans), ("runs", _runs), ("traces", _traces)):
        if part in results:
            table(results[part])


def _solves(rows: Rows) -> None:
    terminal.show_table(
        "P1: one solve of the relaxation, beside a whole plan",
        ("job", "ms", "x price", "x SCS"),
        [(r["job"], _range(r["time_s"], 1e3), _range(r["times_price"]), _range(r["times_scs"])) for r in rows],
    )


def _plans(rows: Rows) -> None:
    for (case, reoptimize), group in groupby(rows, lambda row: (row["case"], row["reoptimize"])):
        terminal.show_table(
            f"{case}: a whole plan, {'with' if reoptimize else 'without'} re-optimisation",
            ("solver", "ms", "x price", "rounds", "kB", "gap %", "paper ms*"),
            [
                (
                    row["solver"] + "+" * bool(row["capped"]),
                    _range(row["time_s"], 1e3),
                    _number(row["times_price"]["median"]),
                    _number(row["rounds"]["median"]),
                    _number(row["message_bytes"]["median"] / 1e3),
                    "{median:z.1f} ({min:z.1f}-{max:z.1f})".format(**row["gap_pct"]),
                    _number(row["paper_s"], 1e3),
                )
                for row in group
            ],
        )
    terminal.say("\n* Measured by the paper's authors on another machine, a Core i7-12700. P2 is one block.")
    if any(row["capped"] for row in rows):
        terminal.say("+ A limit on rounds or time cut a solve short.")


def _runs(rows: Rows) -> None:
    terminal.show_table(
        "Whole simulations with price",
        ("policy", "x real time", "latency ms", "longest", "deadline", "misses"),
        [
            (
                row["policy"],
                _range(row["times_real_time"]),
                *(_number(row[key], 1e3) for key in ("median_latency_s", "longest_latency_s", "deadline_s")),
                f"{row['deadline_misses']} of {row['plans']}",
            )
            for row in rows
        ],
    )


def _traces(rows: Rows) -> None:
    terminal.show_table(
        "Loading a floating-car file; the range is over the repeats",
        ("MB", "load s", "bare pass s", "x bare pass", "peak memory MB"),
        [
            (
                _number(row["file_mb"]),
                *(_range(row[key]) for key in ("load_s", "bare_pass_s", "times_bare_pass")),
                _number(row["peak_memory_mb"]),
            )
            for row in rows
        ],
    )


def _range(spread: Mapping[str, float], scale: float = 1.0) -> str:
    median, least, most = (_number(spread[key], scale) for key in ("median", "min", "max"))
    return median if least == most else f"{median} ({least}-{most})"


def _number(value: float | None, scale: float = 1.0) -> str:
    if value is None:
        return ""
    return f"{value * scale:.0f}" if value * scale >= 10 else f"{value * scale:.2g}"
