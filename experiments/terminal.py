"""What a person sees. Users' text is never read as markup."""

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from policies import Plan
    from simulator import Result

REDRAW_S = 0.2
MOST_USERS_SHOWN = 20


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(Text.assemble(("error: ", "bold red"), text), soft_wrap=True)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def show_warnings() -> None:
    logging.getLogger("twinsched").handlers = [_Warnings()]


# Rich redraws from a thread of its own unless told not to, and that thread would add to measured latency.


@contextmanager
def starting() -> Iterator[None]:
    console = _console(stderr=True)
    with Progress(
        "{task.description}",
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_terminal,
    ) as line:
        line.add_task("Starting. The first use compiles the solver, which takes about half a minute.")
        line.refresh()
        yield


@contextmanager
def progress(what: str, steps: int) -> Iterator[Callable[[], None]]:
    """A bar on standard error if that is a terminal. Yields the function that marks one step done."""
    console = _console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        task, drawn = bar.add_task(what, total=steps), monotonic()

        def advance() -> None:
            nonlocal drawn
            bar.advance(task)
            if monotonic() - drawn > REDRAW_S:
                bar.refresh()
                drawn = monotonic()

        yield advance


def show_run(result: "Result") -> None:
    summary, scenario = result.summary, result.scenario
    plans, misses, latency = summary["plans"], summary["deadline_misses"], summary["latency_s"]
    deadline = _duration(summary["deadline_s"])
    if misses:
        kinds = ", ".join(f"{summary[f'{kind}_plans']} {kind}" for kind in ("late", "skipped", "failed"))
        verdict = Text(f"{misses} of {plans} plans missed the {deadline} deadline ({kinds}).", "bold red")
    elif plans:
        verdict = Text(f"All {plans} plans met the {deadline} deadline.", "bold green")
    else:
        verdict = Text("No plan had a deadline: the first is made before time 0.", "bold")
    rows = {}
    if latency["max"] is not None:
        rows["Latency"] = ", ".join(f"{name} {_duration(value)}" for name, value in latency.items())
        rows["Latency"] += f" ({scenario.latency.model}), {summary['rounds']:.0f} rounds a plan"
    if summary["makespan_slots"] is not None:
        rows["Makespan"] = f"{summary['makespan_slots']:.1f} of {scenario.time.period_slots} slots"
        if summary["unfinished_periods"]:
            rows["Makespan"] += f"; {summary['unfinished_periods']} unfinished period(s) count in full"
        rows["Uploads"] = f"{summary['on_time_pct']:.1f}% on time, {summary['lost_bits_pct']:.1f}% of bits lost"
        if summary["unplanned_pct"]:
            rows["Uploads"] += f", {summary['unplanned_pct']:.1f}% served by no plan"
    if summary["uploads_left"]:
        rows["Left"] = f"{summary['uploads_left']} upload(s) cut short by leaving, counted apart"
    if summary["violation_pct"] is not None:
        what = "energy beyond the boosted budget" if summary["policy"] == "pcs" else "of planned bits missing"
        rows["Violation"] = f"{summary['violation_pct']:.1f}% {what} at the plan's last slot"
        rows["Boost"] = f"bandwidth x{summary['bandwidth_boost']:.3f}, energy x{summary['energy_boost']:.3f}"
    if summary["overloaded_plans"]:
        rows["Overload"] = f"{summary['overloaded_plans']} plan(s) could not carry all that was due"
    rows["Speed"] = (
        f"{summary['simulated_s']:g} s simulated in {_duration(summary['wall_s'])}, "
        f"{summary['simulated_s'] / summary['wall_s']:.3g} times real time"
    )
    title = f"{summary['policy']} with the {scenario.policy.solver} solver"
    _show(
        f"{title}: {summary['users']} users, {summary['periods']} periods, seed {summary['seed']}",
        verdict,
        rows,
    )


def show_plan(plan: "Plan") -> None:
    users = len(plan.share)
    served = f"{users - len(plan.unserved)} of {users} users"
    verdict = Text(f"{plan.slots} slots carry {100 * plan.fraction:.4g}% of the demand of {served}.", "bold")
    rows = {"Status": str(plan.status)}
    if plan.bound:
        rows["Bound"] = ", ".join(f"{name} {value:.6g}" for name, value in plan.bound.items())
    rows["Band"] = f"{plan.bandwidth_hz / 1e6:.4g} MHz, boost x{plan.bandwidth_boost:.3f}"
    if plan.problem == "p3":
        rows["Energy"] = f"excess of {(plan.energy_boost - 1).sum():.4g} budgets in all"
    rows["Solved"] = f"in {_duration(plan.solve_s)} and {plan.rounds} rounds"
    _show(f"{plan.problem.upper()} plan", verdict, rows)
    show_table(
        "Users",
        ("user", "served", "slots", "energy (mJ)", "energy boost"),
        [
            (
                str(user),
                "no" if user in plan.unserved else "yes",
                str((plan.share[user] > 0).sum()),
                f"{1e3 * plan.energy_j[user]:.2f}",
                f"{plan.energy_boost[user]:.3f}",
            )
            for user in range(min(users, MOST_USERS_SHOWN))
        ],
    )
    say(f"--json gives the shares of all {users} users.")


def show_audit(summary: Mapping[str, Any]) -> None:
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
    _show(f"{title}: {summary['plans']} plans", verdict, rows)
    show_table(
        "Answers that the coordinator received",
        ("to", "form", "count", "kB"),
        [(m["kind"], m["form"], f"{m['count']:,}", f"{m['bytes'] / 1e3:,.1f}") for m in summary["messages"]],
    )
    say("\nAn audit is evidence, not proof: a cleverer reading may learn more.")


def show_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False, header_style="cyan")
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _console().print("", Text(title, "bold"), table, sep="\n")


def _show(title: str, verdict: Text, rows: dict[str, str]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan")
    table.add_column()
    for row in rows.items():
        table.add_row(*row)
    _console().print(title, verdict, "", table, sep="\n")


def _duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.4g} s"
