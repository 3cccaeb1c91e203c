"""Each period's rows, from the base station's accounts."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from policies.arrays import Floats
from simulator.clock import Clock
from simulator.results.measures import mean
from simulator.results.rows import PeriodRow, UploadRow
from simulator.results.slot_log import SlotLog
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import warm_up_periods
from simulator.station.accounts import Accounts
from simulator.station.group import Group


class Scorer:
    """Holds the rows of periods.csv and uploads.csv, and the log for slots.csv."""

    def __init__(self, scenario: Scenario, clock: Clock, groups: Sequence[Group]) -> None:
        self.periods: list[PeriodRow] = []
        self.uploads: list[UploadRow] = []
        self.slot_log = SlotLog()
        self._scenario, self._clock, self._groups = scenario, clock, groups

    def score(self, period: int) -> None:
        """Call it when the period has ended."""
        length, groups = self._scenario.time.period_slots, self._groups
        warming_up = period < warm_up_periods(self._scenario)
        by_id = dict(pair for group in groups for pair in _upload_rows(group, period, warming_up))
        rows = [by_id[member] for member in sorted(by_id)]
        scored = [row for row in rows if row["scored"]]
        bounds = [group.tally.mean_bound() for group in groups]
        widest_hz = float(np.sum([group.accounts.hertz.sum(axis=1) for group in groups], axis=0).max())
        peak_boost = max(round(widest_hz / self._scenario.cell.bandwidth_hz, 9), 1.0)
        self.slot_log.add(period, groups)
        self.uploads += rows
        self.periods.append({
            "period": period,
            "start_s": self._clock.seconds(period * length),
            "uploads": len(rows),
            "unfinished": sum(row["outcome"] == "unfinished" for row in scored),
            "left": sum(row["outcome"] == "left" for row in rows),
            "makespan_slots": max((row["finish_slots"] or length for row in scored), default=None),
            "planned_slots": max(group.tally.slots for group in groups),
            "stale_plans": sum(group.tally.stale for group in groups),
            "bandwidth_boost": mean(group.tally.mean_boost() for group in groups) if rows else None,
            "energy_boost": mean(row["energy_boost"] for row in scored),
            "violation_pct": mean(row["violation_pct"] for row in scored),
            "lost_bits": float(sum(row["lost_bits"] for row in scored)),
            "bandwidth_boost_bound": mean(bounds) if rows and None not in bounds else None,
            "energy_boost_bound": mean(bound for group in groups for bound in group.tally.energy_bounds),
            "scored": len(scored),
            "peak_bandwidth_boost": peak_boost if rows else None,
            "slots_under_plan": sum(group.tally.used_slots for group in groups),
            "stale_slots": sum(group.tally.stale_slots for group in groups),
        })  # fmt: skip


def _upload_rows(group: Group, period: int, warming_up: bool) -> Iterator[tuple[int, UploadRow]]:
    """Each member's id and row. An upload is scored if its user stays to the end, but not while `warming_up`."""
    accounts, promises, sent = group.accounts, group.promises, group.accounts.hertz > 0
    last_sent = (sent * np.arange(1, accounts.slots + 1)[:, None]).max(axis=0, initial=0)
    peak_w = np.where(sent, accounts.cost_j, 0.0).max(axis=0, initial=0.0) / accounts.radio.slot_s
    snr, used_hertz_s = _mean_snr(accounts), accounts.hertz.sum(axis=0) * accounts.radio.slot_s
    for place, (member, position) in enumerate(zip(accounts.members, group.positions_m, strict=True)):
        lost, asked, planned = (
            accounts.remaining_bits.item(place),
            promises.asked.item(place),
            promises.planned[place],
        )
        demand, hertz_s = accounts.demand_bits.item(place), used_hertz_s.item(place)
        stayed, last = accounts.ends.item(place) == accounts.slots, last_sent.item(place)
        yield member.id, {
            "period": period,
            "user": member.name,
            "outcome": "on_time" if not lost else "unfinished" if stayed else "left",
            "planned": int(planned),
            "demand_bits": demand,
            "sent_bits": demand - lost,
            "lost_bits": lost,
            "finish_slots": None if lost else last,
            "energy_j": accounts.spent_j.item(place),
            "energy_boost": accounts.energy_boost.item(place) if planned else None,
            "violation_pct": 100 * promises.shortfall.item(place) / asked if asked else None,
            "group": member.group,
            "x_m": None if position is None else position.real,
            "y_m": None if position is None else position.imag,
            "scored": int(stayed and not warming_up),
            "cause": _cause(accounts, place, last) if lost and stayed else None,
            "mean_snr_db": 10 * math.log10(snr[place]) if 0 < snr[place] < math.inf else None,
            "peak_power_w": peak_w.item(place) if last else None,
            "promises": int(promises.made.item(place)),
            "promises_kept": int(promises.kept.item(place)),
            "unpromised": int(promises.unassured.item(place)),
            "own_slots": accounts.planned_slots.item(place) if accounts.controlled else None,
            "outages": accounts.outages.item(place) if accounts.controlled else None,
            "band_hz_s": hertz_s,
        }  # fmt: skip


def _mean_snr(accounts: Accounts) -> Floats:
    """On the whole unboosted band, over the slots in which each user is there. Power control holds it still."""
    radio = accounts.radio
    received_w = (accounts.received_w * accounts.present).sum(axis=0) / accounts.ends
    if accounts.controlled:  # the power that a gain of 1 would take
        received_w = radio.controlled_energy_j(accounts.rate_bps, np.ones(1)) / radio.slot_s
    snr: Floats = received_w / (radio.noise_w_hz * radio.bandwidth_hz)
    return snr


def _cause(accounts: Accounts, place: int, last_sent: int) -> Literal["energy", "time"]:
    """`energy` if the battery could pay for no further slot, and there was a slot that it did not send in."""
    cheapest_j = accounts.cost_j[min(last_sent, accounts.slots - 1) :, place].min()
    spent = accounts.spent_j[place] + cheapest_j > accounts.allowed_j[place]
    return "energy" if spent and not accounts.hertz[:, place].all() else "time"
