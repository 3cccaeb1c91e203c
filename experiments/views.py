"""Each command's result, for a person."""

from collections.abc import Mapping
from statistics import median
from typing import TYPE_CHECKING, Any

from rich.text import Text

from experiments.censoring import is_much
from experiments.terminal import say, show_summary, show_table

if TYPE_CHECKING:
    from policies import Plan
    from simulator import Result

MOST_USERS_SHOWN = 20
SOLVED = ("fps", "fps-block", "pcs", "rolling", "clairvoyant")


def show_run(result: "Result") -> None:
    summary, scenario = result.summary, result.scenario
    title = summary["policy"]
    if summary["policy"] in SOLVED:
        title += f" with the {scenario.policy.solver} solver"
    marks = [mark if summary[mark] else f"not {mark}" for mark in ("private", "causal")]
    if summary["policy_failures"]:
        marks.insert(0, "failed")
    groups = f" in {summary['groups']} groups" if summary["groups"] > 1 else ""
    show_summary(
        f"{title} ({', '.join(marks)}): {summary['users']} users{groups}, {summary['periods']} periods, "
        f"seed {summary['seed']}",
        _verdict(summary),
        _timing_rows(result) | _upload_rows(result) | _radio_rows(result) | _remarks(summary),
    )


def _verdict(summary: Mapping[str, Any]) -> Text:
    due, misses, deadline = summary["due_plans"], summary["deadline_misses"], _duration(summary["deadline_s"] or 0)
    plans = "due plans" if summary["idle_plans"] else "plans"
    if not summary["uploads"]:
        return Text("Nobody was in the cell, so nothing was uploaded.", "bold yellow")
    if failed := summary["failed_decisions"]:
        return Text(f"The scheduler failed in {failed} of {summary['decisions']} slots.", "bold red")
    if summary["deadline_s"] is None:
        return Text("This policy decides on the spot, so it has no deadline to miss.", "bold")
    if misses:
        kinds = ", ".join(f"{summary[f'{kind}_plans']} {kind}" for kind in ("late", "skipped", "failed"))
        return Text(f"{misses} of {due} {plans} missed the {deadline} deadline ({kinds}).", "bold red")
    if summary["policy_failures"]:
        return Text(f"The planner failed {summary['policy_failures']} time(s); see the warnings.", "bold red")
    if due:
        return Text(f"All {due} {plans} met the {deadline} deadline.", "bold green")
    if summary["plans"]:
        return Text("No plan was due: at no release did a user have anything to plan for.", "bold")
    return Text("No plan had a deadline: the first is made before time 0.", "bold")


def _timing_rows(result: "Result") -> dict[str, str]:
    summary, rows = result.summary, {}
    for name, timing in (("Latency", summary["latency_s"]), ("Decision", summary["decision_s"])):
        if timing["max"] is not None:
            rows[name] = ", ".join(f"{statistic} {_duration(value)}" for statistic, value in timing.items())
    if "Latency" in rows:
        rows["Latency"] += f" ({result.scenario.latency.model}), {summary['rounds']:.0f} rounds a plan"
    if summary["idle_plans"] and summary["due_plans"]:
        rows["Idle"] = f"{summary['idle_plans']} more release(s) had nothing to plan, and so no deadline"
    return rows


def _upload_rows(result: "Result") -> dict[str, str]:
    summary, length = result.summary, result.scenario.time.period_slots
    if not summary["scored_uploads"]:
        return {}
    uploads = f"{summary['on_time_pct']:.1f}% on time, {summary['lost_bits_pct']:.1f}% of bits lost"
    if summary["unplanned_pct"] and not summary["decisions"]:
        uploads += f", {summary['unplanned_pct']:.1f}% served by no plan"
    if summary["unfinished_periods"]:
        energy = summary["out_of_energy_pct"]
        uploads += (
            f"\n{energy:.1f}% ran out of energy, and {100 - summary['on_time_pct'] - energy:z.1f}% out of time"
        )
    makespan = f"{summary['makespan_slots']:.1f} of {length} slots"
    if censored := summary["unfinished_periods"]:
        periods = sum(row["scored"] > 0 for row in result.periods)
        makespan = (
            f"At least {makespan}. In {censored} of {periods} periods an upload did not finish, "
            f"and each of those counts as {length} slots"
        )
    if is_much(summary["censored_pct"]):
        return {"Uploads": uploads, "Makespan": makespan}
    return {"Makespan": makespan, "Uploads": uploads}


def _radio_rows(result: "Result") -> dict[str, str]:
    summary, controlled, rows = result.summary, result.scenario.policy.kind == "p3", {}
    if summary["violation_pct"] is not None:
        what = "energy beyond the boosted budget" if controlled else "of planned bits missing"
        rows["Violation"] = f"{summary['violation_pct']:.1f}% {what} at the plan's last slot"
    if not summary["scored_uploads"]:
        return rows
    if not controlled:
        rows["Band"] = (
            f"boosted x{summary['bandwidth_boost']:.3f} on average, and x{summary['peak_bandwidth_boost']:.3f} at "
            "its peak"
        )
    elif summary["peak_power_w"] is not None:
        peaks = [row["peak_power_w"] for row in result.uploads if row["scored"] and row["peak_power_w"]]
        rows["Power"] = f"{summary['peak_power_w']:,.2f} W at its peak"
        rows["Power"] += f"; half of the uploads reach {median(peaks or [0]):,.2f} W"
        if summary["energy_boost"] is not None:
            rows["Energy"] = f"boosted x{summary['energy_boost']:.3f}"
    rows["Throughput"] = f"{summary['throughput_bps'] / 1e6:.4g} Mbit/s"
    if summary["fairness"] is not None:
        rows["Throughput"] += f", with a fairness of {summary['fairness']:.3f} (Jain's index)"
    if summary["mean_snr_db"] is not None:
        rows["SNR"] = f"{summary['mean_snr_db']:.1f} dB on the whole band, on average"
    return rows


def _remarks(summary: Mapping[str, Any]) -> dict[str, str]:
    rows = {}
    if unscored := summary["uploads"] - summary["scored_uploads"]:
        warm_up = (
            f"are in the {summary['warm_up_periods']} warm-up period(s), or " if summary["warm_up_periods"] else ""
        )
        rows["Not scored"] = f"{unscored} upload(s) {warm_up}belong to a user who left during the period"
    if summary["exposed_plans"]:
        rows["Privacy"] = f"{summary['exposed_plans']} plan(s) showed more than sums over three or more users"
    if summary["overloaded_plans"]:
        rows["Overload"] = f"{summary['overloaded_plans']} plan(s) could not carry all that was due"
    rows["Speed"] = (
        f"{summary['simulated_s']:g} s simulated in {_duration(summary['wall_s'])}, "
        f"{summary['simulated_s'] / summary['wall_s']:.3g} times real time"
    )
    return rows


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
