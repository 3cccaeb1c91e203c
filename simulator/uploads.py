"""One period's uploads, accounted slot by slot on the true gains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from policies.arrays import Bools, Floats
from policies.plan import Plan
from policies.problem import ROUNDOFF, Radio
from simulator.records import PlanRow, UploadRow
from simulator.visit import Member


@dataclass(frozen=True, eq=False)
class Schedule:
    """A valid plan as the base station holds it: for the frame that begins at `start`.

    `rows` maps a member's id to its row of the plan. promised_bits: (users,), 0 for the unserved.
    """

    plan: Plan
    start: int
    rows: dict[int, int]
    promised_bits: Floats
    record: PlanRow | None = None

    def hertz(self, member: int) -> list[float]:
        """A member's band in each of the plan's slots."""
        if member not in self.rows:
            return [0.0] * self.plan.slots
        return [share * self.plan.bandwidth_hz for share in self.plan.share[self.rows[member]].tolist()]


class Uploads:
    """Arrays have one entry per member. Slots count from the period's start."""

    def __init__(self, members: Sequence[Member], radio: Radio, controlled: bool, start: int, slots: int) -> None:
        self.members = list(members)
        self.places = {member.id: place for place, member in enumerate(members)}
        self._radio, self._controlled, self._slots = radio, controlled, slots
        count = len(members)
        self._demand, self._budget, power, rate = (
            np.array([(m.demand_bits, m.energy_j, m.power_w, m.rate_bps) for m in members]).reshape(count, 4).T
        )
        self._ends = np.array([min(member.end_slot - start, slots) for member in members], dtype=np.int64)
        gains = np.array([m.channel.gains(start, start + slots) for m in members]).reshape(count, slots).T
        self._received_w = power * gains
        self._rate_bits = rate * radio.slot_s
        self._cost_j = (
            radio.controlled_energy_j(rate, gains)
            if controlled
            else np.broadcast_to(power * radio.slot_s, gains.shape)
        )
        self._here = np.arange(slots)[:, None] < self._ends
        self._done_below = self._demand * ROUNDOFF

        self.remaining_bits = self._demand.copy()
        self._spent_j = np.zeros(count)
        self._last_sent = np.zeros(count, dtype=np.int64)
        self._boost = np.ones(count)
        self._allowed_j = self._budget * (1 + 2 * ROUNDOFF)
        self._planned = np.zeros(count, dtype=np.bool_)
        self._shortfall, self._asked = np.zeros(count), np.zeros(count)
        self._turn = 0

        self._plan_start = self._plan_end = 0
        self._plan_bits = np.zeros((0, count))
        self._plan_on = np.zeros((0, count), dtype=np.bool_)
        self._promised = self._before = np.zeros(count)

    def energy_left_j(self, place: int) -> float:
        return max(float(self._budget[place] - self._spent_j[place]), 0.0)

    def follow(self, schedule: Schedule | None, start: int, end: int) -> int:
        """Follow a plan in the frame [start, end). Returns the slots that the plan covers."""
        self._plan_start = self._plan_end = start
        if schedule is None or not schedule.rows:
            return 0
        plan = schedule.plan
        self._plan_end = min(start + plan.slots, end)
        rows = np.array([schedule.rows.get(member.id, -1) for member in self.members], dtype=np.int64)
        listed = rows >= 0
        share = (plan.share[rows, : end - start] * listed[:, None]).T
        window = slice(start, self._plan_end)
        self._plan_on = (share > 0) & self._here[window]
        if self._controlled:
            self._plan_bits = share * self._rate_bits
            self._boost = np.where(listed, plan.energy_boost[rows], 1.0)
            self._allowed_j = self._budget * self._boost * (1 + 2 * ROUNDOFF)
        else:
            self._plan_bits = self._radio.bits(share * plan.bandwidth_hz, self._received_w[window])
        self._promised = np.minimum(schedule.promised_bits[rows] * listed, self.remaining_bits)
        self._planned |= self._promised > 0
        self._before = self.remaining_bits
        return self._plan_end - start

    def send(self, slot: int) -> None:
        """Carry one slot: by the plan, or after its last slot among all who can still send."""
        able = self.remaining_bits > 0
        in_plan = slot < self._plan_end
        if not (in_plan and self._controlled):  # under a plan, power control spends whatever the rate takes
            able &= self._spent_j + self._cost_j[slot] <= self._allowed_j
        if in_plan:
            row = slot - self._plan_start
            self._account(slot, able & self._plan_on[row], self._plan_bits[row])
            if slot + 1 == self._plan_end:
                self._settle()
            return
        able &= self._here[slot]
        senders = np.flatnonzero(able)
        if not senders.size:
            return
        if self._controlled:
            sender = senders[np.searchsorted(senders, self._turn) % senders.size]
            self._turn = int(sender) + 1
            self._account(slot, np.arange(able.size) == sender, self._rate_bits)
        else:
            hertz = able * (self._radio.bandwidth_hz / senders.size)
            self._account(slot, able, self._radio.bits(hertz, self._received_w[slot]))

    def idle(self, slot: int) -> bool:
        """Whether nothing more can happen in this frame from `slot` on."""
        return slot >= self._plan_end and not self.remaining_bits.any()

    def _account(self, slot: int, sending: Bools, bits: Floats) -> None:
        remaining = self.remaining_bits - bits * sending
        self.remaining_bits = remaining * (remaining > self._done_below) + 0.0  # + 0.0: never -0.0
        np.add(self._spent_j, self._cost_j[slot], out=self._spent_j, where=sending)
        self._last_sent[sending] = slot + 1

    def _settle(self) -> None:
        """At the plan's last slot, hold what happened against what it promised those who are still here."""
        judged = (self._promised > 0) & (self._ends >= self._plan_end)
        if self._controlled:
            asked = self._budget * self._boost
            shortfall = self._spent_j - asked
        else:
            asked = self._promised
            shortfall = asked - (self._before - self.remaining_bits)
        self._asked += asked * judged
        self._shortfall += np.where(judged & (shortfall > 2 * ROUNDOFF * asked), shortfall, 0.0)

    def rows(self, period: int) -> list[UploadRow]:
        rows: list[UploadRow] = []
        for place, member in enumerate(self.members):
            lost, asked, planned = (
                self.remaining_bits.item(place),
                self._asked.item(place),
                self._planned[place],
            )
            rows.append({
                "period": period,
                "user": member.name,
                "outcome": "on_time" if not lost else "left" if self._ends[place] < self._slots else "unfinished",
                "planned": int(planned),
                "demand_bits": member.demand_bits,
                "sent_bits": member.demand_bits - lost,
                "lost_bits": lost,
                "finish_slots": None if lost else self._last_sent.item(place),
                "energy_j": self._spent_j.item(place),
                "energy_boost": self._boost.item(place) if planned else None,
                "violation_pct": 100 * self._shortfall.item(place) / asked if asked else None,
            })  # fmt: skip
        return rows
