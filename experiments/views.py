"""Each command's result, for a person."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rich.text import Text

from experiments.terminal import say, show_summary, show_table

if TYPE_CHECKING:
    from policies import Plan
    from simulator import Result

MOST_USERS_SHOWN = 20
SOLVED = ("fps", "fps-block", "pcs", "rolling", "clairvoyant")


def show_run(result: "Result") -> None:
    summary, scenario = result.summary, result.scenario
    plans, misses, latency = summary["plans"], summary["deadline_misses"], summary["latency_s"]
    deadline = _duration(summary["deadline_s"] or 0.0)
    if failed := summary["failed_decisions"]:
        verdict = Text(f"The scheduler failed in {failed} of {summary['decisions']} slots.", "bold red")
    elif summary["deadline_s"] is None:
        verdict = Text("This policy decides on the spot, so it has no deadline to miss.", "bold")
    elif misses:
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
    if summary["decision_s"]["max"] is not None:
        rows["Decision"] = ", ".join(f"{name} {_duration(value)}" for name, value in summary["decision_s"].items())
    if summary["makespan_slots"] is not None:
        rows["Makespan"] = f"{summary['makespan_slots']:.1f} of {scenario.time.period_slots} slots"
        rows["Makespan"] += f", at a bandwidth boost of x{summary['bandwidth_boost']:.3f}"
        if summary["unfinished_periods"]:
            rows["Makespan"] += f"; {summary['unfinished_periods']} unfinished period(s) count in full"
        rows["Uploads"] = f"{summary['on_time_pct']:.1f}% on time, {summary['lost_bits_pct']:.1f}% of bits lost"
        if summary["unplanned_pct"] and not summary["decisions"]:
            rows["Uploads"] += f", {summary['unplanned_pct']:.1f}% served by no plan"
    if summary["uploads_left"]:
        rows["Left"] = f"{summary['uploads_left']} upload(s) cut short by leaving, counted apart"
    if summary["violation_pct"] is not None:
        what = "energy beyond the boosted budget" if summary["policy"] == "pcs" else "of planned bits missing"
        rows["Violation"] = f"{summary['violation_pct']:.1f}% {what} at the plan's last slot"
    if summary["policy"] == "pcs" and summary["energy_boost"] is not None:
        rows["Energy"] = f"boosted x{summary['energy_boost']:.3f}"
    if summary["overloaded_plans"]:
        rows["Overload"] = f"{summary['overloaded_plans']} plan(s) could not carry all that was due"
    rows["Speed"] = (
        f"{summary['simulated_s']:g} s simulated in {_duration(summary['wall_s'])}, "
        f"{summary['simulated_s'] / summary['wall_s']:.3g} times real time"
    )
    title = summary["policy"] + f" with the {scenario.policy.solver} solver" * (summary["policy"] in SOLVED)
    title += f" ({', '.join('not ' * (not summary[mark]) + mark for mark in ('private', 'causal'))})"
    groups = f" in {summary['groups']} groups" * (summary["groups"] > 1)
    show_summary(
        f"{title}: {summary['users']} users{groups}, {summary['periods']} periods, seed {summary['seed']}",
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
    show_summary(f"{plan.problem.upper()} plan", verdict, rows)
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


def show_trace(summary: Mapping[str, Any]) -> None:
    (west, east), (south, north) = summary["extent_m"].values()
    station = "[{:.0f}, {:.0f}]".format(*summary["station_m"])
    if summary["station_deg"]:
        station += " (latitude {:.5f}, longitude {:.5f})".format(*summary["station_deg"])
    rows = {
        "Time": f"{summary['start_s']:.9g} to {summary['end_s']:.9g} s"
        + (f", counted from {summary['first_record']}" if summary["first_record"] else ""),
        "Records": f"{summary['samples']:,} positions in {summary['tracks']:,} unbroken track(s)",
        "Extent": f"x {west:.0f} to {east:.0f} m, y {south:.0f} to {north:.0f} m"
        + ", projected from degrees" * (summary["coordinates"] == "degrees"),
        "Speed": ", ".join(f"{name} {3.6 * value:.1f}" for name, value in summary["speed_m_s"].items()) + " km/h",
        "Cell": f"{summary['nodes_in_cell']} node(s) come within {summary['radius_m']:g} m of {station}",
        "Skipped": "see the warnings" if summary["warnings"] else "nothing",
    }
    if summary["signal"]:
        rows["Measured"] = f"{summary['signal']}; channel.path_gain = measured uses it"
    show_summary(
        summary["format"], Text(f"{summary['nodes']} node(s) over {summary['duration_s']:.6g} s.", "bold"), rows
    )
    if "positions" in summary:
        places = list(summary["positions"].items())
        show_table(
            f"{len(places)} node(s) present at {summary['at_s']:.13g} s",
            ("node", "x (m)", "y (m)"),
            [(node, f"{x:.2f}", f"{y:.2f}") for node, (x, y) in places[:MOST_USERS_SHOWN]],
        )
        if len(places) > MOST_USERS_SHOWN:
            say("--json gives them all.")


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
    show_summary(f"{title}: {summary['plans']} plans", verdict, rows)
    show_table(
        "Answers that the coordinator received",
        ("to", "form", "count", "kB"),
        [(m["kind"], m["form"], f"{m['count']:,}", f"{m['bytes'] / 1e3:,.1f}") for m in summary["messages"]],
    )
    say("\nAn audit is evidence, not proof: a cleverer reading may learn more.")


def _duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.4g} s"
