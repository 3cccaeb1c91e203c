"""A benchmark's results, for a person."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from channel.plurals import counted
from experiments.cli import terminal

Rows = Sequence[Mapping[str, Any]]


def show(results: Mapping[str, Any]) -> None:
    ranges = {"solves": _solves, "plans": _plans, "runs": _runs, "traces": _traces, "sweeps": _sweeps}
    ranges |= {"distributions": _distributions, "environment": _environment, "queues": _queues, "link": _link}
    ranges |= {"federated": _federated}
    means = {"makespans": _makespans, "scarce": _scarce, "steps": _steps, "scale": _scale, "pace": _pace}
    means |= {"promises": _promises, "executions": _executions, "schedulers": _schedulers}
    seeds = f"over {counted(results['seeds'], 'seed')}"
    for heading, tables in (
        (f"Medians, with ranges {seeds} unless noted.", ranges),
        (f"Means, with 95% intervals {seeds}.", means),
    ):
        if parts := [part for part in tables if part in results]:
            terminal.say(f"{heading} Ratios are taken side by side.")
        for part in parts:
            tables[part](results[part])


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
                    row["solver"] + ("+" if row["capped"] else ""),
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
                f"{row['deadline_misses']} of {row['due_plans']}",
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


def _sweeps(rows: Rows) -> None:
    workers, stored = rows
    terminal.show_table(
        f"Sweeps on {counted(workers['cores'], 'core')}; the range is over the repeats",
        ("job", "figure"),
        [
            (f"{workers['runs']} runs on one worker, s", _range(workers["one_worker_s"])),
            ("on two, s", _range(workers["two_workers_s"])),
            ("times faster", _range(workers["times_faster"])),
            (f"{stored['runs']} stored runs: resume, s", _range(stored["resume_s"])),
            ("report, s", _range(stored["report_s"])),
        ],
    )


def _distributions(rows: Rows) -> None:
    terminal.show_table(
        "The report of a study that keeps its uploads; the range is over the repeats",
        ("uploads", "report s", "x first", "peak memory MB"),
        [
            (f"{r['uploads']:,}", _range(r["report_s"]), _range(r["times_first"]), _number(r["peak_memory_mb"]))
            for r in rows
        ],
    )


def _environment(rows: Rows) -> None:
    cells = [(str(row["users"]), _range(row["steps_per_s"])) for row in rows]
    terminal.show_table("The Gymnasium environment, with its resets", ("users", "steps a second"), cells)


def _queues(rows: Rows) -> None:
    figures = ("run_s", "times_first", "peak_memory_mb")
    terminal.show_table(
        "Traffic with queues, on one seed",
        ("case", "uploads", "s", "x first", "peak MB"),
        [(row["case"], f"{row['uploads']:,}", *(_number(row[key]) for key in figures)) for row in rows],
    )


def _federated(rows: Rows) -> None:
    terminal.show_table(
        "A plan of `twinsched init federated`, beside a bare loop over its twins",
        ("users", "ms", "x bare loop", "rounds", "us an answer", "slots over fps"),
        [
            (
                str(row["users"]),
                _number(row["time_s"]["median"], 1e3),
                _range(row["times_bare"]),
                _number(row["rounds"]["median"]),
                _number(row["answer_s"]["median"], 1e6),
                "{median:.2f} ({min:.2f}-{max:.2f})".format(**row["slots_over_fps"]),
            )
            for row in rows
        ],
    )


def _link(rows: Rows) -> None:
    terminal.show_table(
        "The NR link, with full buffers",
        ("policy", "users", "PRBs", "slots a second", "x time on Shannon"),
        [
            (
                row["policy"],
                str(row["users"]),
                str(row["prbs"]),
                _range(row["slots_per_s"]),
                _range(row["times_shannon"]),
            )
            for row in rows
        ],
    )


def _makespans(rows: Rows) -> None:
    for case, grouped in groupby(rows, lambda row: row["case"]):
        group = list(grouped)
        terminal.show_table(
            f"Uploads and makespan with {case}",
            ("km/h", "policy", "on time %", "censored %", "slots", "boost", "misses"),
            [
                (
                    str(row["speed_kmh"]),
                    row["policy"],
                    f"{row['on_time_pct']['mean']:.1f}",
                    f"{row['censored_pct']:.1f}",
                    _mean(row["makespan_slots"], 0),
                    f"{row['bandwidth_boost']:.2f}",
                    f"{row['deadline_misses']} of {row['due_plans']}" if row["due_plans"] else "",
                )
                for row in group
            ],
        )
        terminal.show_table(
            "rolling's makespan over the other's, in the periods that both finish",
            ("km/h", "policy", "of all periods, %", "ratio"),
            [
                (str(row["speed_kmh"]), row["policy"], f"{row['both_finish_pct']:.0f}", _mean(both, 3))
                for row in group
                if row["policy"] != "rolling" and (both := row["rolling_over_this_where_both_finish"])
            ],
        )
    terminal.say("\nA censored period has an unfinished upload, and counts in full among the slots.")


def _promises(rows: Rows) -> None:
    def brief(figure: Mapping[str, float] | None, digits: int, scale: float = 1.0) -> str:
        return f"{figure['mean'] * scale:.{digits}f}" if figure else ""

    for policy, grouped in groupby(rows, lambda row: row["policy"]):
        cases = [((str(row["speed_kmh"]), str(row["reliability"] or "unset")), row) for row in grouped]
        terminal.show_table(
            f"Promises of {policy}",
            ("km/h", "chance", "promised %", "kept %", "apart %", "violation %"),
            [
                (
                    *case,
                    brief(row["promised_pct"], 1),
                    _mean(row["promises_kept_pct"], 1) if row["promises_kept_pct"] else "",
                    *(brief(row[key], 1) for key in ("unpromised_pct", "violation_pct")),
                )
                for case, row in cases
            ],
        )
        terminal.show_table(
            "What they cost",
            ("km/h", "chance", "on time %", "band boost", "energy boost", "spent mJ", "over budget %"),
            [
                (
                    *case,
                    brief(row["on_time_pct"], 1),
                    *(brief(row[key], 2) for key in ("bandwidth_boost", "energy_boost")),
                    brief(row["energy_j"], 1, 1e3),
                    brief(row["over_budget_pct"], 1),
                )
                for case, row in cases
            ],
        )


def _schedulers(rows: Rows) -> None:
    terminal.show_table(
        "Whole runs of the slot schedulers",
        ("users", "policy", "ms", "x proportional-fair"),
        [
            (str(row["users"]), row["policy"], _mean(row["run_s"], 0, 1e3), _mean(row["times_reference"], 2))
            for row in rows
        ],
    )


def _executions(rows: Rows) -> None:
    names = ("reuse", "adaptive", "proportional-fair")
    for (fading, forecast), group in groupby(rows, lambda row: (row["fading"], row["forecast"])):
        terminal.show_table(
            f"Makespan over clairvoyant's, with {fading} fading and the {forecast} forecast",
            ("km/h", "censored %", "rolling, reuse", "rolling, adaptive", "proportional-fair"),
            [
                (str(row["speed_kmh"]), f"{row['censored_pct']:.0f}", *(_mean(row[name], 2) for name in names))
                for row in group
            ],
        )


def _scarce(rows: Rows) -> None:
    terminal.show_table(
        "Energy for two slots of ten",
        ("price above", "instances", "mean %", "worst %"),
        [
            (row["against"], str(row["instances"]), _mean(row["above_pct"], 1), f"{row['worst_pct']:z.1f}")
            for row in rows
        ],
    )


def _steps(rows: Rows) -> None:
    (row,) = rows
    terminal.show_table(
        f"A masked P1 plan takes {_mean(row['rounds'], 1)} rounds, and at most {row['most_rounds']}",
        ("job", "ms", "x plan"),
        [
            ("plan", _mean(row["plan_s"], 2, 1e3), "1"),
            ("Clarabel, one solve", _mean(row["clarabel_s"], 0, 1e3), _mean(row["clarabel_over_plan"], 1)),
            ("rolling, one step", _mean(row["step_s"], 2, 1e3), _mean(row["step_over_plan"], 2)),
        ],
    )


def _scale(rows: Rows) -> None:
    *sizes, largest = rows
    terminal.show_table(
        f"One group; the largest that missed no deadline had {largest['users']} users",
        ("users", "plan ms", "x first", "peak MB", "x first"),
        [
            (
                str(row["users"]),
                _mean(row["plan_s"], 0, 1e3),
                *(_mean(row[key], 1) for key in ("times_time", "memory_mb", "times_memory")),
            )
            for row in sizes
        ],
    )


def _pace(rows: Rows) -> None:
    (row,) = rows
    terminal.show_table(
        "Memory grew by {memory_growth_mb:.2f} MB, and records by {records_growth_mb:.2f} MB".format(**row),
        ("simulated s", "ms a period", "x first"),
        [
            (f"{row['short_s']:g}", _mean(row["short_period_s"], 1, 1e3), "1"),
            (f"{row['long_s']:g}", _mean(row["long_period_s"], 1, 1e3), _mean(row["long_over_short"], 2)),
        ],
    )


def _mean(interval: Mapping[str, float | None], digits: int, scale: float = 1.0) -> str:
    mean, *ends = (f"{value * scale:z.{digits}f}" for value in interval.values() if value is not None)
    return "{} ({} to {})".format(mean, *ends) if ends else mean


def _range(spread: Mapping[str, float], scale: float = 1.0) -> str:
    median, least, most = (_number(spread[key], scale) for key in ("median", "min", "max"))
    return median if least == most else f"{median} ({least}-{most})"


def _number(value: float | None, scale: float = 1.0) -> str:
    if value is None:
        return ""
    return f"{value * scale:.0f}" if value * scale >= 10 else f"{value * scale:.2g}"
