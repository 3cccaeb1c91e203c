"""A run's result on the terminal, in sentences."""

from collections.abc import Mapping
from statistics import median
from typing import TYPE_CHECKING, Any

from rich.text import Text

from experiments.cli.terminal import duration, show_summary
from experiments.deadline_words import deadline_sentences
from experiments.plurals import counted

if TYPE_CHECKING:
    from simulator import Result


def show_run(result: "Result") -> None:
    from policies.catalogue import uses_solver

    summary, scenario = result.summary, result.scenario
    title = summary["policy"]
    if uses_solver(summary["policy"]):
        title += f" with the {scenario.policy.solver} solver"
    marks = [mark if summary[mark] else f"not {mark}" for mark in ("private", "causal")]
    if summary["policy_failures"]:
        marks.insert(0, "failed")
    groups = f" in {summary['groups']} groups" if summary["groups"] > 1 else ""
    show_summary(
        f"{title} ({', '.join(marks)}): {counted(summary['users'], 'user')}{groups}, "
        f"{counted(summary['periods'], 'period')}, "
        f"seed {summary['seed']}",
        _verdict(summary),
        _timing_rows(result) | _upload_rows(result) | _radio_rows(result) | _remarks(summary),
    )


def _verdict(summary: Mapping[str, Any]) -> Text:
    due, misses, deadline = summary["due_plans"], summary["deadline_misses"], duration(summary["deadline_s"] or 0)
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
        return Text(
            f"The planner failed {counted(summary['policy_failures'], 'time')}; see the warnings.", "bold red"
        )
    if due:
        return Text(f"All {due} {plans} met the {deadline} deadline.", "bold green")
    if summary["plans"]:
        return Text("No plan was due: at no release did a user have anything to plan for.", "bold")
    return Text("No plan had a deadline: the first is made before time 0.", "bold")


def _timing_rows(result: "Result") -> dict[str, str]:
    summary, rows = result.summary, {}
    for name, what, timing in (
        ("Latency", "plan", summary["latency_s"]),
        ("Decision", "decision", summary["decision_s"]),
    ):
        if timing["max"] is not None:
            rows[name] = (
                f"The median {what} took {duration(timing['p50'])}, and the slowest {duration(timing['max'])}."
            )
    if "Latency" in rows:
        rows["Latency"] += (
            f" A plan took {summary['rounds']:.0f} rounds on average. "
            f"The latency model is {result.scenario.latency.model}."
        )
    if summary["idle_plans"] and summary["due_plans"]:
        rows["Idle"] = (
            f"At {counted(summary['idle_plans'], 'more release')} there was nothing to plan, and so no deadline."
        )
    return rows | deadline_sentences(summary, result.scenario.latency.model == "replay", duration)


def _upload_rows(result: "Result") -> dict[str, str]:
    from simulator.results.measures import is_much_censored

    summary, length = result.summary, result.scenario.time.period_slots
    if not summary["scored_uploads"]:
        return {}
    uploads = (
        f"{summary['on_time_pct']:.1f}% finished on time, "
        f"and {summary['lost_bits_pct']:.1f}% of the bits were lost."
    )
    if summary["unfinished_periods"]:
        energy = summary["out_of_energy_pct"]
        uploads += (
            f" {energy:.1f}% ran out of energy, and {100 - summary['on_time_pct'] - energy:z.1f}% out of time."
        )
    if summary["unplanned_pct"] and not summary["decisions"]:
        uploads += f" {summary['unplanned_pct']:.1f}% were served by no plan."
    makespan = f"A period's last upload ended after {summary['makespan_slots']:.1f} of {length} slots on average."
    if censored := summary["unfinished_periods"]:
        periods = sum(row["scored"] > 0 for row in result.periods)
        makespan = (
            f"At least {summary['makespan_slots']:.1f} of {length} slots were needed on average. In {censored} of "
            f"{periods} periods an upload did not finish, and each of those counts as {length} slots."
        )
    if is_much_censored(summary["censored_pct"]):
        return {"Uploads": uploads, "Makespan": makespan}
    return {"Makespan": makespan, "Uploads": uploads}


def _radio_rows(result: "Result") -> dict[str, str]:
    summary, controlled, rows = result.summary, result.scenario.policy.kind == "p3", {}
    if (violation := summary["violation_pct"]) is not None:
        rows["Violation"] = (
            f"Users spent {violation:.1f}% more energy than their plans allowed."
            if controlled
            else f"{violation:.1f}% of the planned bits were still unsent when the plan ended."
        )
    promises = (
        []
        if summary["promises_kept_pct"] is None
        else [f"Plans kept {summary['promises_kept_pct']:.1f}% of their promises."]
    )
    if summary["unpromised_pct"]:
        promises.append(
            f"In {summary['unpromised_pct']:.1f}% of the cases a user could not be promised that reliability."
        )
    if promises:
        rows["Promises"] = " ".join(promises)
    if summary["outage_pct"]:
        rows["Outage"] = f"{summary['outage_pct']:.1f}% of the planned slots would have taken too much power."
    if not summary["scored_uploads"]:
        return rows
    if not controlled and summary["peak_bandwidth_boost"] < 1 + 5e-4:
        rows["Band"] = "It was never boosted beyond the cell's own."
    elif not controlled:
        rows["Band"] = (
            f"It was boosted {summary['bandwidth_boost']:.3f} times on average, and "
            f"{summary['peak_bandwidth_boost']:.3f} times at its peak."
        )
    elif summary["peak_power_w"] is not None:
        peaks = [row["peak_power_w"] for row in result.uploads if row["scored"] and row["peak_power_w"]]
        rows["Power"] = (
            f"It was {summary['peak_power_w']:,.2f} W at its peak, "
            f"and half of the uploads reached {median(peaks or [0]):,.2f} W."
        )
        if summary["energy_boost"] is not None:
            rows["Energy"] = f"Budgets were boosted {summary['energy_boost']:.3f} times on average."
    fairness = (
        "" if summary["fairness"] is None else f", with a fairness of {summary['fairness']:.3f} (Jain's index)"
    )
    rows["Throughput"] = f"The cell carried {summary['throughput_bps'] / 1e6:.4g} Mbit/s{fairness}."
    if summary["mean_snr_db"] is not None:
        rows["SNR"] = f"It was {summary['mean_snr_db']:.1f} dB on the whole band, on average."
    return rows


def _remarks(summary: Mapping[str, Any]) -> dict[str, str]:
    from channel.files.how_read import in_words

    rows = in_words(summary["inputs"][0]) if summary["inputs"] else {}
    if unscored := summary["uploads"] - summary["scored_uploads"]:
        warm_up = (
            f"fell in the {counted(summary['warm_up_periods'], 'warm-up period')}, or "
            if summary["warm_up_periods"]
            else ""
        )
        rows["Not scored"] = (
            f"{counted(unscored, 'upload')} {warm_up}belonged to a user who left during the period."
        )
    if summary["exposed_plans"]:
        rows["Privacy"] = (
            f"{counted(summary['exposed_plans'], 'plan')} showed more than sums over three or more users."
        )
    if summary["overloaded_plans"]:
        rows["Overload"] = f"{counted(summary['overloaded_plans'], 'plan')} could not carry all that was due."
    rows["Speed"] = f"Simulating {summary['simulated_s']:g} s took {duration(summary['wall_s'])}."
    return rows
