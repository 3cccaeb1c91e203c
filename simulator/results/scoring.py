"""Each period's rows, from what happened at the base station."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import itemgetter

import numpy as np

from simulator.clock import Clock
from simulator.results.measures import mean
from simulator.results.rows import PeriodRow, UploadRow, packed
from simulator.results.slot_log import SlotLog
from simulator.results.upload_rows import upload_rows
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import warm_up_periods
from simulator.station.followed import Followed
from simulator.station.group import PeriodView
from simulator.station.uploads import Upload


class Scorer:
    """Holds the rows of periods.csv and uploads.csv, and the log for slots.csv.

    `begun_in_warm_up` has the uploads that outlived the warm-up, as they stood at its end. After it, `blocks`
    counts the link's transport blocks, and `asked_boosts` has each energy boost that a plan asked for in vain.
    """

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self.periods: list[PeriodRow] = []
        self.uploads: list[UploadRow] = []
        self.begun_in_warm_up: list[UploadRow] = []
        self.asked_boosts: list[float] = []
        self.slot_log, self.blocks = SlotLog(), Counter[str]()
        self._scenario, self._clock, self._radio = scenario, clock, scenario.radio
        self._warm_up = warm_up_periods(scenario)

    def score(self, period: int, groups: Sequence[PeriodView]) -> None:
        """Call it when the period has ended. It scores the uploads that were closed in it."""
        length, has_queues = self._scenario.time.period_slots, self._scenario.traffic.has_queues
        rows = self._rows_of(groups, [group.uploads for group in groups])
        if period + 1 == self._warm_up:
            self.begun_in_warm_up = self._rows_of(groups, [group.in_progress for group in groups])
        scored = [row for row in rows if row["scored"]]
        finishes = [] if has_queues else [row["finish_slots"] or length for row in scored]
        is_busy = any(group.senders.members for group in groups)
        plans = [group.plans.plans for group in groups]
        boosts = [_over_slots(own, [plan.bandwidth_boost for plan in own]) for own in plans]
        bounds = [_boost_bound(group) for group in groups]
        used_hz = [group.log["hertz"].sum(axis=1) for group in groups]
        widest_hz = float(reduce(np.add, used_hz).max())
        peak_boost = max(round(widest_hz / self._scenario.cell.bandwidth_hz, 9), 1.0)
        ages, stale_slots, busy_slots, fallback_slots = [], 0, 0, 0
        for group, hertz in zip(groups, used_hz, strict=True):
            (slots,) = ((hertz > 0) & ~np.isnan(group.plans.made_at)).nonzero()  # someone sent under a plan
            ages += (period * length + slots - group.plans.made_at[slots]).tolist()
            stale_slots += int(np.count_nonzero(group.plans.stale[slots]))
            busy_slots += int(np.count_nonzero(hertz))
            fallback_slots += int(np.count_nonzero(hertz[group.plans.fallback]))
        for group in groups if period >= self._warm_up else ():
            self.asked_boosts += group.plans.asked_boosts
            if blocks := group.blocks:
                self.blocks.update(sent=blocks.sent, failed=blocks.failed, ended=blocks.ended, lost=blocks.lost)
        self.slot_log.add(period, groups)
        self.uploads += rows
        self.periods.append({
            "period": period,
            "start_s": self._clock.seconds(period * length),
            "uploads": len(rows),
            "unfinished": sum(row["outcome"] == "unfinished" for row in scored),
            "left": sum(row["outcome"] == "left" for row in rows),
            "makespan_slots": max(finishes, default=None),
            "planned_slots": max(sum(plan.end - plan.start for plan in own) for own in plans),
            "stale_plans": sum(group.plans.stale_frames for group in groups),
            "bandwidth_boost": mean(boosts) if is_busy else None,
            "energy_boost": mean(row["energy_boost"] for row in scored),
            "violation_pct": mean(row["violation_pct"] for row in scored),
            "lost_bits": float(sum(row["lost_bits"] for row in scored)),
            "bandwidth_boost_bound": mean(bounds) if is_busy and None not in bounds else None,
            "energy_boost_bound": mean(bound for own in plans for plan in own for bound in _energy_bounds(plan)),
            "scored": len(scored),
            "peak_bandwidth_boost": peak_boost if is_busy else None,
            "slots_under_plan": len(ages),
            "stale_slots": stale_slots,
            "plan_age_s": sum(ages) / len(ages) * self._radio.slot_s if ages else None,
            "busy_slots": busy_slots,
            "fallback_slots": fallback_slots,
        })  # fmt: skip

    def _rows_of(self, groups: Sequence[PeriodView], uploads: Sequence[Sequence[Upload]]) -> list[UploadRow]:
        """Of each group's `uploads`, by user."""
        by_user: list[tuple[int, UploadRow]] = []
        for group, own in zip(groups, uploads, strict=True):
            rows = upload_rows(self._scenario, self._radio, group, own)
            kept = map(packed, rows) if group.senders.has_queues else rows
            by_user += zip([upload.user.id for upload in own], kept, strict=True)
        return [row for _, row in sorted(by_user, key=itemgetter(0))]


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
