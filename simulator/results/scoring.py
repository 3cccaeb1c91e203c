"""Each period's rows, from what happened at the base station."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.radio import Radio
from simulator.clock import Clock
from simulator.results.measures import mean
from simulator.results.promises import promises_in
from simulator.results.rows import PeriodRow, UploadRow
from simulator.results.slot_log import SlotLog
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import warm_up_periods
from simulator.station.followed import Followed
from simulator.station.group import PeriodView
from simulator.station.senders import Senders


class Scorer:
    """Holds the rows of periods.csv and uploads.csv, and the log for slots.csv.

    The first plan is made before time 0, and is in time for the `first_frame_slots` whatever it cost. `free_slots`
    counts those of them in which anyone sent.
    """

    def __init__(self, scenario: Scenario, clock: Clock, first_frame_slots: int) -> None:
        self.free_slots, self._first_frame_slots = 0, first_frame_slots
        self.periods: list[PeriodRow] = []
        self.uploads: list[UploadRow] = []
        self.slot_log = SlotLog()
        self._scenario, self._clock, self._radio = scenario, clock, scenario.radio

    def score(self, period: int, groups: Sequence[PeriodView]) -> None:
        """Call it when the period has ended. It scores the uploads that were closed in it."""
        length = self._scenario.time.period_slots
        by_user = sorted((pair for group in groups for pair in self._upload_rows(group)), key=lambda pair: pair[0])
        rows = [row for _, row in by_user]
        scored = [row for row in rows if row["scored"]]
        plans = [group.plans.plans for group in groups]
        boosts = [_over_slots(own, [plan.bandwidth_boost for plan in own]) for own in plans]
        bounds = [_boost_bound(group) for group in groups]
        used_hz = [group.log["hertz"].sum(axis=1) for group in groups]
        widest_hz = float(np.max(sum(used_hz)))
        peak_boost = max(round(widest_hz / self._scenario.cell.bandwidth_hz, 9), 1.0)
        ages, stale_slots = [], 0
        for group, hertz in zip(groups, used_hz, strict=True):
            (slots,) = ((hertz > 0) & ~np.isnan(group.plans.made_at)).nonzero()  # someone sent under a plan
            ages += (period * length + slots - group.plans.made_at[slots]).tolist()
            stale_slots += int(np.count_nonzero(group.plans.stale[slots]))
            if period == 0:
                self.free_slots += int(np.count_nonzero(slots < self._first_frame_slots))
        self.slot_log.add(period, groups)
        self.uploads += rows
        self.periods.append({
            "period": period,
            "start_s": self._clock.seconds(period * length),
            "uploads": len(rows),
            "unfinished": sum(row["outcome"] == "unfinished" for row in scored),
            "left": sum(row["outcome"] == "left" for row in rows),
            "makespan_slots": max((row["finish_slots"] or length for row in scored), default=None),
            "planned_slots": max(sum(plan.end - plan.start for plan in own) for own in plans),
            "stale_plans": sum(group.plans.stale_frames for group in groups),
            "bandwidth_boost": mean(boosts) if rows else None,
            "energy_boost": mean(row["energy_boost"] for row in scored),
            "violation_pct": mean(row["violation_pct"] for row in scored),
            "lost_bits": float(sum(row["lost_bits"] for row in scored)),
            "bandwidth_boost_bound": mean(bounds) if rows and None not in bounds else None,
            "energy_boost_bound": mean(bound for own in plans for plan in own for bound in _energy_bounds(plan)),
            "scored": len(scored),
            "peak_bandwidth_boost": peak_boost if rows else None,
            "slots_under_plan": len(ages),
            "stale_slots": stale_slots,
            "plan_age_s": sum(ages) / len(ages) * self._radio.slot_s if ages else None,
        })  # fmt: skip

    def _upload_rows(self, period: PeriodView) -> Iterator[tuple[int, UploadRow]]:
        """Each upload's user and row. It is scored if its deadline falls within its user's stay and the run.

        Plans make their promises to users, so an upload has those of its user in the period that closed it.
        """
        senders, promises = period.senders, promises_in(period, self._radio)
        rows = {user: row for row, user in enumerate(senders.id_list)}
        first_scored = warm_up_periods(self._scenario) * senders.slots
        run_end = (self._scenario.periods or 0) * senders.slots
        snr, (own_slots, outages) = _mean_snr(senders, self._radio).tolist(), _own_slots(period)
        over_budget = (period.batteries.spent_j > period.batteries.budget_j * (1 + 2 * ROUNDOFF)).tolist()
        for upload in period.uploads:
            user, progress, row = upload.user, upload.progress, rows[upload.user.id]
            lost, stayed = progress.remaining_bits, upload.deadline <= user.end_slot
            promised_bits, asked = min(promises.promised_bits.item(row), upload.bits), promises.asked.item(row)
            planned, position = promised_bits > 0, senders.positions_m[row]
            yield user.id, {
                "period": senders.origin // senders.slots,
                "user": user.name,
                "outcome": "on_time" if not lost else "unfinished" if stayed else "left",
                "planned": int(planned),
                "demand_bits": upload.bits,
                "sent_bits": upload.bits - lost,
                "lost_bits": lost,
                "finish_slots": None if lost else upload.closed - upload.arrival,
                "energy_j": progress.energy_j,
                "energy_boost": period.batteries.boost.item(row) if planned else None,
                "violation_pct": 100 * promises.shortfall.item(row) / asked if asked else None,
                "group": user.group,
                "x_m": None if position is None else position.real,
                "y_m": None if position is None else position.imag,
                "scored": int(stayed and first_scored <= upload.arrival and upload.deadline <= run_end),
                "cause": upload.cause if lost and stayed else None,
                "mean_snr_db": 10 * math.log10(snr[row]) if 0 < snr[row] < math.inf else None,
                "peak_power_w": progress.peak_power_w if progress.slots_sent else None,
                "promises": promises.made.item(row),
                "promises_kept": promises.kept.item(row),
                "unpromised": promises.unassured.item(row),
                "own_slots": own_slots[row],
                "outages": outages[row],
                "band_hz_s": progress.band_hz_s,
                "promised_bits": promised_bits if period.planned else None,
                "over_budget": int(over_budget[row]),
            }  # fmt: skip


def _own_slots(period: PeriodView) -> tuple[list[int | None], list[int | None]]:
    """Under power control, each user's planned slots in which it had bits to send, and its outages in them."""
    senders = period.senders
    if not senders.controlled:
        return [None] * senders.ids.size, [None] * senders.ids.size
    had_bits = period.log["remaining_bits"] + period.log["delivered_bits"] > 0
    own = (period.plans.hertz > 0) & had_bits & senders.present
    return own.sum(axis=0).tolist(), (own & senders.in_outage).sum(axis=0).tolist()


def _mean_snr(senders: Senders, radio: Radio) -> Floats:
    """On the whole unboosted band, over the slots in which each user is there. Power control holds it still."""
    if senders.controlled:  # the power that a gain of 1 would take
        received_w = radio.controlled_energy_j(senders.rate_bps, np.ones(1)) / radio.slot_s
    else:
        received_w = (senders.fixed_power_w * senders.gains * senders.present).sum(axis=0) / senders.ends
    return received_w / (radio.noise_w_hz * radio.bandwidth_hz)


def _over_slots(plans: Sequence[Followed], boosts: Sequence[float]) -> float:
    """The mean of a boost over the plans' slots, or 1 if there are none."""
    slots = [plan.end - plan.start for plan in plans]
    return sum(count * boost for count, boost in zip(slots, boosts, strict=True)) / sum(slots) if plans else 1.0


def _boost_bound(period: PeriodView) -> float | None:
    plans = period.plans.plans
    if not period.planned or any("boost" not in plan.bound for plan in plans):
        return None
    return _over_slots(plans, [plan.bound["boost"] for plan in plans])


def _energy_bounds(plan: Followed) -> list[float]:
    """One for each user whom the plan served."""
    if "energy_excess" not in plan.bound or not plan.served:
        return []
    return [1 + plan.bound["energy_excess"] / plan.served] * plan.served
