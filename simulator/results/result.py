"""A run's result, and its folder."""

import json
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.errors import InputError
from simulator.results.overview import as_html, as_text, facts_of
from simulator.results.tables import (
    TABLES,
    CellRow,
    Columns,
    HandoverRow,
    PeriodRow,
    PlanRow,
    SlotRow,
    UploadRow,
    UserRow,
    number_columns,
    rows_of,
    write_table,
)
from simulator.scenario import Scenario
from simulator.scenario.files import to_toml
from simulator.siblings import PACKAGES, own_packages
from simulator.staging import staged, writing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FILES = ("scenario.toml", *(f"{name}.csv" for name in TABLES), "summary.json")
"""In the order in which they appear. A folder with a summary is whole."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `simulate` returns. docs/results.md says what is counted, and each table lists its columns.

    Attributes:
        scenario: The complete scenario, with the defaults that depend on a trace or a file filled in.
        summary: The run's figures by name, such as "on_time_pct" and "deadline_miss_pct".
        plans, periods, uploads: Tables with a row for each of those, as lists of dicts. They are made when you
            first read them, and for millions of rows `table` takes far less memory.
        slots: A row for each user and slot of three periods.
        cells, handovers, users: A row for each of those.

    The fields of the summary, and of summary.json:
        format_version: 1, for the whole folder.
        policy, seed, periods, warm_up_periods, groups: From the scenario.
        cells, handovers: The number of cells, and of handovers in the whole run. On a network, `groups` is that of
            each cell, and all other figures are over all cells.
        link_model, overdraw: The link, and whether users could spend beyond their batteries.
        own_policy: Whether the policy was your own, and not a built-in one.
        coordinator_sees, station_sees, private, causal: Who knew what, and whether the run was private and causal.
        exposed_plans, withheld_plans: The plans that were exposed, and those that were withheld.
        turnover_plans: The plans whose sums were over other users than those of the plan before.
        gain_noise_db, no_guarantee: The scale of the twins' offsets, and why the run lacks their guarantee. That is
            null if it has it.
        plans, due_plans, idle_plans: The plans that were released in all groups, and how many were due and idle.
        deadline_misses, deadline_miss_pct: The misses, and their part of the due plans.
        late_plans, skipped_plans, failed_plans: The misses by kind.
        overloaded_plans, capped_plans, settled_plans: Plans that were overloaded, whose solver hit a limit, and
            that were settled early.
        deadline_s, step_s: A plan's lead, and the time from one release to the next.
        latency_s, rounds, message_bytes: The latency's `p50`, `p99` and `max`, and the mean rounds and bytes, over
            the due plans that were neither skipped nor failed.
        headroom: The headroom in `round_trip_s` and in `scale`. It is `null` if there is no limit, if even 0 is too
            slow, if a due plan failed, and with replayed latencies.
        stale_slots_pct: The part of the planned slots that ran under a stale plan. Only slots after the warm-up in
            which somebody sent are counted.
        fallback_pct: Of all slots after the warm-up in which somebody sent, the part that was shared equally
            because no plan had arrived. If it is large, the run's numbers are not the policy's own.
        plan_age_s: The mean time since the release of the plan or decision in force, over the slots after the
            warm-up in which somebody sent under one. It is 0 for a scheduler that decides at once. The delay of the
            reports comes on top.
        miss_cost: How much `on_time_pct`, `makespan_slots` and `violation_pct` are above those of the same seed
            with no latency, if you asked for that.
        users_in_cell: The users who were in the cell at any time, with or without an upload.
        users, uploads, scored_uploads, uploads_left: The numbers of users with an upload, of all uploads, of scored
            uploads, and of uploads that were unfinished when their user left.
        makespan_slots: The mean makespan of the periods that have a scored upload.
        unfinished_periods, censored_pct: The periods whose makespan is censored, and their part of those periods.
        planned_slots: The mean number of slots that ran under a plan, in the same periods.
        on_time_pct, lost_bits_pct: Scored uploads that finished by their deadline, and the scored bits that were
            never sent.
        delivered_pct: Uploads that arrived whole, in time or not. It is over the scored ones, and over all others
            after the warm-up whose user left before the run ended.
        replaced_pct: Scored uploads that a newer one replaced.
        age_s: The `mean` and the `peak` age of information, each as the mean over the rows of `users`.
        training_rounds, training_round_s: The rounds of training that began after the warm-up and ended, and the
            `mean` and `p95` of their lengths.
        delay_s: The time from a scored upload's arrival to its last bit: the `mean` of those that finished, and the
            percentiles `p50`, `p95` and `p99` of all. A percentile that falls among the unfinished is `null`.
        satisfied_pct: The users who had at least `traffic.satisfied_at_pct` of their scored uploads with a deadline
            on time. A user counts only if it has so many of those that one miss would not fail it, which for 99% is
            100. The field is null unless most users count, in every class that has deadlines.
        user_throughput_bps: The `mean`, `p5` and `p50` over users, of the mean `throughput_bps` of each one's
            scored uploads or full buffer.
        classes: For each class by name: its `users`, `uploads`, `scored_uploads`, `on_time_pct`, `lost_bits_pct`,
            `delay_s`, `satisfied_pct`, `user_throughput_bps`, `energy_j`, `throughput_bps`, `spectral_efficiency`,
            `bits_per_joule`, `delivered_pct`, `replaced_pct`, `age_s`, `training_rounds` and `training_round_s`.
        out_of_energy_pct, out_of_power_pct: Scored uploads that failed with those causes. The other failures ran
            out of time.
        over_budget_pct: Scored uploads that spent more than `users.energy_j`, whether or not a boost allowed it.
        unplanned_pct: Scored uploads that no plan served. It is 100 for a slot scheduler.
        violation_pct: The mean violation of the scored uploads that a plan served.
        promised_pct: The part of the scored demand that plans promised.
        promises_kept_pct: The promises to scored users that were kept in full.
        unpromised_pct: How often a served user could not be promised its reliability. Those cases are not in
            `promises_kept_pct`, but they are in every other score.
        outage_pct: Under `pcs`, the planned slots of scored uploads that were in outage.
        energy_j, mean_snr_db: The means over scored uploads of their columns of those names.
        fairness: Jain's index over the users, of the part of each user's scored demand that was delivered. It is 1
            if all got the same part, even a small one.
        throughput_bps: All bits delivered after the warm-up, scored or not, over the simulated time. Demand limits
            it, so it is not the cell's capacity.
        spectral_efficiency, bits_per_joule: Those bits over the band and time that they were sent on, in bit/s/Hz;
            and over the energy that they took. A policy that starves weak users raises both.
        iot_db, sinr_db: `p5`, `p50` and `p95` after the warm-up: over cells, of their column `iot_db`; and over
            users, of the linear mean of each one's SINR over the band and the time that it sent on.
        bler_pct, residual_bler_pct: On the NR link, after the warm-up: the first transmissions that failed; and the
            blocks that failed every time, among those that were not given up with a dropped upload.
        bandwidth_boost, energy_boost: The mean boost of the band, over periods with a scored upload; and of the
            energy budget, over scored uploads that a plan served.
        needed_bandwidth_boost, needed_energy_boost: If uploads failed under a built-in planner for want of a boost:
            the band that its most overloaded plan needed; and under `pcs` the mean battery that its plans needed.
            Both are multiples of what there is, on the forecast.
        peak_bandwidth_boost, peak_power_w: The widest band in use, as a multiple of the cell's, and the highest
            transmit power, in any slot after the warm-up.
        bandwidth_boost_bound, energy_boost_bound: Lower bounds on the boosts, which the solver proved at each
            plan's own length, averaged in the same way. In P2 the first is 1 unless the block is boosted.
        decisions, failed_decisions, decision_s: For a slot scheduler, the slots that it decided and those in which
            it failed. With measured latency, also the `p50`, `p99` and `max` of its time, multiplied by
            `latency.scale`.
        policy_failures: All plans and decisions that raised an error or were invalid. If it is not 0, the other
            numbers are not the policy's alone.
        inputs: How each trace, and each file of gains, uploads or delays, was read: its `file`, `format`, `columns`
            with their roles and units, the `ignored` columns, and `notes` on guesses. Files that were read alike
            share an entry, which counts them in `files`.
        own: Your own metrics, by name.
        simulated_s, wall_s: The time simulated, and the time that took without start-up.
        warnings, versions, host: The warnings, which the terminal and the report show too; and where it ran.

    >>> import twinsched
    >>> result = twinsched.simulate()
    >>> result.summary["on_time_pct"], result.uploads[0]["demand_bits"]
    (86.5, 1600000.0)
    """

    scenario: Scenario
    summary: dict[str, Any]
    _tables: Mapping[str, Columns]

    @cached_property
    def plans(self) -> list[PlanRow]:
        """A row for each release, or for each decision that is made ahead. Times are simulated seconds.

        plan, period, group, cell: The plan's number in its group, and its period, group and cell, all from 0.
            Groups count on from one cell to the next.
        release_s, due_s, adopted_s: Its release, its deadline, and when it took effect.
        outcome, cause: Its outcome, and why it failed.
        due, missed, exposed: Each is 1 if that holds of the plan.
        latency_s, rounds, message_bytes: What it cost, also if it failed.
        compute_s, network_s: The two parts of the latency. The first includes `latency.scale`.
        settled_after: If an anytime planner settled, the rounds that it had taken by then.
        users, unserved: The users with something to send, and how many of them were unserved.
        slots, fraction, bandwidth_boost, status: As in a `Plan`. The status may also be `withheld`. A step of
            `rolling` is `overloaded` if it serves nobody or shrinks the demands, and your own plan if it does not
            carry every demand on the forecast. For both, `fraction` is the least that a served user gets.
        """
        return rows_of("plans", self._tables["plans"])

    @cached_property
    def periods(self) -> list[PeriodRow]:
        """A row for each period.

        period, start_s: Its number and start.
        uploads, scored, left: All uploads, the scored ones, and those that were unfinished when their user left.
        unfinished, makespan_slots, lost_bits: The scored uploads that did not finish, the makespan, and the scored
            bits that were never sent.
        planned_slots, stale_plans: The slots that ran under a plan, in the group that had most; and how often a
            stale plan was used, in all groups.
        busy_slots, fallback_slots, slots_under_plan, stale_slots: The first is the number of slots in which users
            sent. The others count those of them in which no plan had arrived, a plan was in force, and that plan
            was stale. All are sums over groups.
        bandwidth_boost, peak_bandwidth_boost: The mean over the planned slots, and then over groups; and the widest
            band that a cell's groups used in one slot.
        bandwidth_boost_bound, energy_boost_bound, energy_boost, violation_pct, plan_age_s: As in the summary, for
            this period.
        """
        return rows_of("periods", self._tables["periods"])

    @cached_property
    def uploads(self) -> list[UploadRow]:
        """A row for each upload.

        period, user, group, cell, class: The period, group and cell are those in which it ended. A user is its
            number, or its id in the trace.
        outcome: `on_time`; `late`; `unfinished`, if it was dropped at its deadline or its round's end; `replaced`
            by a newer one; `left` with its user; still `queued` at the end; or `endless`, for one period of a
            full buffer.
        round: Its round of training, from 0. If that ended or its user left during the training, it counts as
            having arrived then.
        arrival_s, deadline_s, delay_s: Its arrival, and the times from then to its deadline and to the end of its
            last slot. An upload that never finished has no delay.
        throughput_bps: Its delivered bits over its time in the queue.
        planned, scored: 1 if a plan served it, and 1 if it is scored.
        cause: Why it is `unfinished`: `power` if it was in outage ever since it last sent, `energy` if its battery
            could pay for no further slot, and `time` if it still had energy or had sent in every slot.
        demand_bits, sent_bits, lost_bits: Its size, and how much of it was sent and lost.
        finish_slots: The whole slots from its arrival until it finished.
        energy_j, energy_boost, violation_pct: The energy spent, the boost of its budget, and its violation.
        mean_snr_db: The SNR that it would have on its group's whole band, averaged linearly over its slots in the
            cell. At fixed power it is the same under every policy. Under `pcs` it is the SNR that the rate takes.
        sinr_db: The linear mean of its SINR over the band and the time that it was sent on. Unlike `mean_snr_db`,
            it counts the interference of other cells.
        band_hz_s, peak_power_w: The band that it sent on times the seconds that it did, and its highest transmit
            power.
        promised_bits, over_budget: The bits that plans promised it, up to its demand; and 1 if its user spent more
            than its budget in that period.
        promises, promises_kept, unpromised: The plans that promised it something, those that kept their promise,
            and those that could not promise it its reliability.
        own_slots, outages: Under `pcs`, the planned slots in which it had bits to send, and those of them that were
            in outage.
        x_m, y_m: Where the user was at the period's start, from the base station or a network's first site. A file
            of gains gives no place.
        """
        return rows_of("uploads", self._tables["uploads"])

    @cached_property
    def slots(self) -> list[SlotRow]:
        """A row for each user and slot of the first three periods with uploads after the warm-up.

        There are at most 30,000 rows.

        period, slot, user, cell: The slot counts from the period's start.
        iot_db: The cell's interference plus noise over its noise, in that slot.
        bandwidth_hz, power_w, remaining_bits: The band and the power that the user sent with, and the bits that
            were left of its first upload after the slot.
        asked_share, bid: The request of a twin that acts in every slot, if it made one.
        prbs, mcs: On the NR link, the resource blocks and the MCS of its block, which may be a retransmission.
        gain, forecast_gain: The true gain, and its twin's forecast for the plan in force, with any offset.
        planned_gain: What that plan assumed, once the twin had allowed for the link, the interference, its margin
            and its deadline. All three are linear.
        """
        return rows_of("slots", self._tables["slots"])

    @cached_property
    def cells(self) -> list[CellRow]:
        """A row for each cell. An upload counts for the cell in which it ended.

        cell, site, x_m, y_m: Its number, its site's number, and where that stands from the first site.
        azimuth_deg: Where a sector points, anticlockwise from the x axis.
        users, handovers_in, handovers_out: The users whom it ever served, and the handovers to it and from it.
        uploads, scored_uploads, on_time_pct, lost_bits_pct, due_plans, deadline_misses: As in the summary.
        delay_s: The mean delay of the scored uploads that finished.
        throughput_bps: The bits that it received after the warm-up, over that time.
        iot_db: Its interference over thermal (IoT): the mean of the interference plus noise in the uplink slots
            after the warm-up, over the noise. The interference includes `cell.interference_db`.
        """
        return rows_of("cells", self._tables["cells"])

    @cached_property
    def handovers(self) -> list[HandoverRow]:
        """A row for each handover. They are the same under every policy.

        period, time_s, trigger_s: The period at whose start it was made, that time, and the time of its event A3.
        user, from_cell, to_cell: Who went from which cell to which.
        x_m, y_m: Where the user was, from the first site.
        """
        return rows_of("handovers", self._tables["handovers"])

    @cached_property
    def users(self) -> list[UserRow]:
        """A row for each user who has an age of information, which a full buffer does not.

        user, classes, counted_s: Its name, its classes, and its time in the cell after the warm-up.
        age_s: The mean over that time of the time since the making of its newest delivered upload, of any class.
            That is 0 when the user enters.
        peak_age_s: The mean of that age just before each delivery, and at the end if it is higher then.
        """
        return rows_of("users", self._tables["users"])

    def __repr__(self) -> str:
        return as_text(facts_about(self))

    def _repr_html_(self) -> str:
        return as_html(facts_about(self))

    def table(self, name: str) -> "pd.DataFrame":
        """A table as a pandas frame, in which an empty cell is NaN.

        The names are "plans", "periods", "uploads", "slots", "cells", "handovers" and "users".
        """
        import pandas as pd

        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; the tables are {', '.join(TABLES)}")
        kinds, frame = (
            TABLES[name].__annotations__,
            pd.DataFrame({each: self._tables[name][each] for each in TABLES[name].__annotations__}),
        )
        whole = [each for each in kinds if kinds[each] is int and frame[each].notna().all()]
        return frame.astype(dict.fromkeys(number_columns(name), float) | dict.fromkeys(whole, int))

    def figure(self, name: str, width: float | None = None) -> "Figure":
        """One figure of the run's report, for Matplotlib.

        Args:
            name: "timeline", "latency", "latency-history", "makespan", "finish", "violation", "delay",
                "delay-tail", "throughput", "energy", "band", "progress", "gains", "forecast", "map",
                "age", "interference" or "sinr".
            width: In inches. One column of a journal is 3.5.

        Raises:
            InputError: If this run has no data for that figure.
        """
        return _drawing()(self, name, width)

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the scenario, the summary and the tables into a folder, which is made if need be.

        Args:
            folder: Where to write. Files of other names stay as they are.
            force: Replace earlier results there. Without it they raise `InputError`.
        """
        target = Path(folder)
        check_folder(target, force)
        target.mkdir(parents=True, exist_ok=True)
        texts = {"scenario.toml": to_toml(self.scenario), "summary.json": json.dumps(self.summary, indent=2) + "\n"}
        with staged(target, [target / file for file in FILES]) as place:
            for name, text in texts.items():
                with writing(target / name):
                    (place / name).write_text(text, encoding="utf-8")
            for name, columns in self._tables.items():
                with writing(target / f"{name}.csv"):
                    write_table(place / f"{name}.csv", name, columns)


def facts_about(result: Result) -> dict[str, Any]:
    """All that is said of it in words."""
    periods, uploads = columns_of(result, "periods"), columns_of(result, "uploads")
    violations_pct, peaks_w = (uploads[name][uploads["scored"] == 1] for name in ("violation_pct", "peak_power_w"))
    return facts_of(
        result.summary,
        period_slots=result.scenario.time.period_slots,
        latency_model=result.scenario.latency.model,
        scored_periods=int(np.count_nonzero(~np.isnan(periods["makespan_slots"]))),
        violations_pct=violations_pct[~np.isnan(violations_pct)].tolist(),
        peaks_w=peaks_w[~np.isnan(peaks_w)].tolist(),
    )


def columns_of(result: Result, table: str) -> Columns:
    return result._tables[table]


def _drawing() -> Callable[[Result, str, float | None], "Figure"]:
    """The function that draws a result's figures. The installed package declares it, as an entry point."""
    declared = entry_points(group="twinsched.drawing")
    if "figure" not in declared.names:
        raise InputError(
            "figures need this release of twinsched to be installed; in its clone, run pip install -e ."
        )
    with own_packages(*PACKAGES):
        draw: Callable[[Result, str, float | None], Figure] = declared["figure"].load()
    return draw


def check_folder(folder: Path, force: bool) -> None:
    """Raise `InputError` if `Result.save` would refuse, so that nobody learns it after a long run."""
    try:
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing} is not a folder; choose another place for the results")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing} is not writable; choose another place for the results")
        taken = [name for name in FILES if (folder / name).exists()]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another place for the results") from None
    if blocked := [name for name in taken if (folder / name).is_dir()]:
        raise InputError(f"{folder / blocked[0]} is a folder; choose another place for the results")
    if taken and not force:
        raise InputError(f"{folder} already holds {', '.join(taken)}; choose another folder, or use --force")
    if locked := [name for name in taken if _is_locked(folder / name)]:
        raise InputError(f"{folder / locked[0]} is open in another program, or is read-only; close it")


def _is_locked(path: Path) -> bool:
    """Only Windows refuses to replace such a file."""
    try:
        if sys.platform == "win32":
            path.open("r+b").close()
    except PermissionError:
        return True
    return False
