"""`twinsched run`."""

import json
from collections.abc import Mapping
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, Plugins, ScenarioFile, reported
from experiments.cli.terminal import duration, show_summary
from experiments.deadline_words import deadline_sentences

if TYPE_CHECKING:
    from simulator import Result, Scenario

MANY_PERIODS = 2000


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
    from policies.plugins import load_plugin
    from simulator.results.result import check_folder
    from simulator.scenario.files import load_scenario, parse_overrides
    from simulator.scenario.own_policy import with_plugin
    from simulator.simulation import Simulation

    with reported():
        with terminal.printing_to_stderr() if as_json else nullcontext():
            own = [name for file in plugins or [] for name in load_plugin(file)]
            keys = parse_overrides(overrides or []) | ({"latency.miss_cost": True} if miss_cost else {})
            settings = with_plugin(load_scenario(scenario, keys), own)
            if out is not None:
                check_folder(out, force)
            with terminal.starting():
                simulation = Simulation(settings, strict=strict)
            _announce(settings, simulation.periods)
            with terminal.progress("Periods", simulation.periods) as advance:
                result = simulation.run(advance)
        try:
            if out is not None:
                result.save(out, force=force)
        finally:  # a full disk must not cost the summary too
            if as_json:
                print(json.dumps(result.summary, indent=2))
            else:
                _show(result)
        if out is not None:
            from experiments.report import write_report

            page = write_report(out)
            if not as_json:
                terminal.say(f"Results are in {out}, and the report is {page}")


def _announce(scenario: "Scenario", periods: int) -> None:
    """A trace or a file of gains may set a length that the user did not expect."""
    if periods < MANY_PERIODS and (scenario.periods or not (scenario.mobility.trace or scenario.channel.gains)):
        return
    length = timedelta(seconds=round(periods * scenario.time.period_slots * scenario.time.slot_s))
    shorten = "periods, or mobility.start_s and end_s" if scenario.mobility.trace else "periods"
    advice = f" For a shorter run, set {shorten}." if periods >= MANY_PERIODS else ""
    terminal.announce(f"Simulating {periods:,} periods, which cover {length} (h:mm:ss).{advice}")


def _show(result: "Result") -> None:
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
        f"{title} ({', '.join(marks)}): {summary['users']} users{groups}, {summary['periods']} periods, "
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
            rows[name] = ", ".join(f"{statistic} {duration(value)}" for statistic, value in timing.items())
    if "Latency" in rows:
        rows["Latency"] += f" ({result.scenario.latency.model}), {summary['rounds']:.0f} rounds a plan"
    if summary["idle_plans"] and summary["due_plans"]:
        rows["Idle"] = f"{summary['idle_plans']} more release(s) had nothing to plan, and so no deadline"
    return rows | deadline_sentences(summary, result.scenario.latency.model == "replay", duration)


def _upload_rows(result: "Result") -> dict[str, str]:
    from simulator.results.measures import is_much_censored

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
    if is_much_censored(summary["censored_pct"]):
        return {"Uploads": uploads, "Makespan": makespan}
    return {"Makespan": makespan, "Uploads": uploads}


def _radio_rows(result: "Result") -> dict[str, str]:
    summary, controlled, rows = result.summary, result.scenario.policy.kind == "p3", {}
    if summary["violation_pct"] is not None:
        what = "energy beyond the boosted budget" if controlled else "of planned bits missing"
        rows["Violation"] = f"{summary['violation_pct']:.1f}% {what} at the plan's last slot"
    if summary["promises_kept_pct"] is not None:
        rows["Promises"] = f"{summary['promises_kept_pct']:.1f}% kept"
    if summary["unpromised_pct"]:
        apart = f"In {summary['unpromised_pct']:.1f}% of the cases a user could not be promised that reliability"
        rows["Promises"] = f"{rows['Promises']}. {apart}" if "Promises" in rows else apart
    if summary["outage_pct"]:
        rows["Outage"] = f"{summary['outage_pct']:.1f}% of the planned slots would have taken too much power"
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
    from channel.account import in_words

    rows = in_words(summary["inputs"][0]) if summary["inputs"] else {}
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
        f"{summary['simulated_s']:g} s simulated in {duration(summary['wall_s'])}, "
        f"{summary['simulated_s'] / summary['wall_s']:.3g} times real time"
    )
    return rows
