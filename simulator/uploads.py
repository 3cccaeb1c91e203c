"""One period's uploads, accounted slot by slot on the true gains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from policies.arrays import Bools, Floats
from policies.problem import ROUNDOFF, Radio
from policies.protocols import Slot
from simulator.deciding import Decider
from simulator.records import UploadRow
from simulator.schedule import Schedule
from simulator.visit import Member


@dataclass(frozen=True)
class Log:
    """Each is (slots, members). The forecast is NaN where there was none."""

    hertz: Floats
    remaining: Floats
    gains: Floats
    forecast: Floats


class Uploads:
    """Arrays have one entry per member, and `hertz` is (slots, members). Slots count from the period's start."""

    def __init__(
        self,
        members: Sequence[Member],
        radio: Radio,
        controlled: bool,
        start: int,
        slots: int,
        decider: Decider | None = None,
    ) -> None:
        self.members = list(members)
        self.places = {member.id: place for place, member in enumerate(members)}
        self.slots, self._radio, self._controlled, self._start = slots, radio, controlled, start
        self._decider = decider
        self._log: Log | None = None
        count = len(members)
        self._demand, self._budget, power, rate = (
            np.array([(m.demand_bits, m.energy_j, m.power_w, m.rate_bps) for m in members]).reshape(count, 4).T
        )
        self._ends = np.array([min(member.end_slot - start, slots) for member in members], dtype=np.int64)
        gains = np.array([m.channel.gains(start, start + slots) for m in members]).reshape(count, slots).T
        self._gains, self._power_w, self._received_w = gains, power, power * gains
        self._ids = np.array([member.id for member in members], dtype=np.int64)
        self._positions = [member.channel.position_m(start) for member in members]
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
        self.hertz = np.zeros((slots, count))
        self._boost = np.ones(count)
        self._allowed_j = self._budget * (1 + 2 * ROUNDOFF)
        self._planned = np.zeros(count, dtype=np.bool_)
        self._shortfall, self._asked = np.zeros(count), np.zeros(count)
        self._turn = 0

        self._plan_start = self._plan_end = 0
        self._plan_bits = self._plan_share = np.zeros((0, count))
        self._plan_hz, self._filling, self._listed = 0.0, False, self._planned
        self._plan_on = np.zeros((0, count), dtype=np.bool_)
        self._promised = self._before = np.zeros(count)

    def energy_left_j(self, place: int) -> float:
        return max(float(self._budget[place] - self._spent_j[place]), 0.0)

    def keep_log(self) -> Log:
        """Record each slot from now on."""
        shape = self._gains.shape
        self._log = Log(self.hertz, np.tile(self._demand, (self.slots, 1)), self._gains, np.full(shape, np.nan))
        return self._log

    def follow(self, schedule: Schedule | None, start: int, end: int) -> int:
        """Follow a plan in the frame [start, end). Returns the slots that the plan covers."""
        self._plan_start = self._plan_end = start
        if schedule is None or not schedule.rows:
            return 0
        plan, columns = schedule.plan, schedule.columns(self._start + start, self._start + end)
        self._filling = schedule.end is not None
        if columns.stop == columns.start or (self._filling and not self.remaining_bits.any()):
            return 0
        self._plan_end = start + int(columns.stop - columns.start)
        rows = np.array([schedule.rows.get(member.id, -1) for member in self.members], dtype=np.int64)
        listed = self._listed = rows >= 0
        self._plan_share = (plan.share[rows, columns.start :] * listed[:, None]).T
        share = self._plan_share[: self._plan_end - start]
        window, self._plan_hz = slice(start, self._plan_end), plan.bandwidth_hz
        self._plan_on = (share > 0) & self._here[window]
        if self._controlled:
            self._plan_bits = share * self._rate_bits
            self._boost = np.where(listed, plan.energy_boost[rows], 1.0)
            self._allowed_j = self._budget * self._boost * (1 + 2 * ROUNDOFF)
        elif not self._filling:
            self._plan_bits = self._radio.bits(share * plan.bandwidth_hz, self._received_w[window])
        if schedule.promised_bits is None:
            expected_w = self._power_w * schedule.forecast[rows, columns].T
            promised = self._radio.bits(share * plan.bandwidth_hz, expected_w).sum(axis=0)
        else:
            promised = schedule.promised_bits[rows] * listed
        self._promised = np.minimum(promised, self.remaining_bits)
        self._planned |= self._promised > 0
        self._before = self.remaining_bits
        if self._log:
            self._log.forecast[window] = np.where(listed, schedule.forecast[rows, columns].T, np.nan)
        return self._plan_end - start

    def send(self, slot: int) -> None:
        """Carry one slot: by the plan, or where there is none among all who can still send."""
        able = self.remaining_bits > 0
        in_plan, row = slot < self._plan_end, slot - self._plan_start
        if not (in_plan and self._controlled):  # under a plan, power control spends whatever the rate takes
            able &= self._spent_j + self._cost_j[slot] <= self._allowed_j
        if in_plan and not self._filling:
            self._account(
                slot, able & self._plan_on[row], self._plan_bits[row], self._plan_share[row] * self._plan_hz
            )
        elif (able := able & self._here[slot]).any():
            if self._controlled:
                self._take_turns(slot, able)
            else:
                hertz = self._fill(row, able) if in_plan else self._share_out(slot, able)
                self._account(slot, hertz > 0, self._radio.bits(hertz, self._received_w[slot]), hertz)
        if slot + 1 == self._plan_end:
            self._settle()

    def idle(self, slot: int) -> bool:
        """Whether nothing more can happen in this frame from `slot` on."""
        return slot >= self._plan_end and not self.remaining_bits.any()

    def _fill(self, row: int, able: Bools) -> Floats:
        """A rolling plan's band, all of it in use. Those it does not know of get an equal share.

        An empty slot goes to the users of the next one. Shared by all, it would cost each a slot's energy.
        """
        share = self._plan_share[row] * able + (able & ~self._listed) / np.count_nonzero(able)
        if not share.any():
            later = self._plan_share[row:] * able
            share = later[later.any(axis=1).argmax()] if later.any() else able * 1.0
        hertz: Floats = share * (self._plan_hz / share.sum())
        return hertz

    def _share_out(self, slot: int, able: Bools) -> Floats:
        """The unboosted band, as the scheduler decides or else equally."""
        if self._decider is None:
            return np.where(able, self._radio.bandwidth_hz / np.count_nonzero(able), 0.0)
        hertz = np.zeros(able.size)
        hertz[able] = self._radio.bandwidth_hz * self._decider.share(
            Slot(
                slot, self.slots, self._radio, self._ids[able], self._gains[slot][able], self._demand[able],
                self.remaining_bits[able], (self._budget - self._spent_j)[able], self._power_w[able],
                self._decider.rng,
            )
        )  # fmt: skip
        return hertz

    def _take_turns(self, slot: int, able: Bools) -> None:
        senders = np.flatnonzero(able)
        sender = senders[np.searchsorted(senders, self._turn) % senders.size]
        self._turn = int(sender) + 1
        self._account(slot, np.arange(able.size) == sender, self._rate_bits, self._radio.bandwidth_hz)

    def _account(self, slot: int, sending: Bools, bits: Floats, hertz: Floats | float) -> None:
        remaining = self.remaining_bits - bits * sending
        self.remaining_bits = remaining * (remaining > self._done_below) + 0.0  # + 0.0: never -0.0
        np.add(self._spent_j, self._cost_j[slot], out=self._spent_j, where=sending)
        np.multiply(hertz, sending, out=self.hertz[slot])
        if self._log:
            self._log.remaining[slot:] = self.remaining_bits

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

    def rows(self, period: int, warming_up: bool) -> list[UploadRow]:
        """An upload is scored if its user is there for the whole period, unless the run is `warming_up`."""
        sent = self.hertz > 0
        last_sent = (sent * np.arange(1, self.slots + 1)[:, None]).max(axis=0, initial=0)
        peak_w = np.where(sent, self._cost_j, 0.0).max(axis=0, initial=0.0) / self._radio.slot_s
        snr = self._mean_snr()
        rows: list[UploadRow] = []
        for place, (member, position) in enumerate(zip(self.members, self._positions, strict=True)):
            lost, asked, planned = self.remaining_bits.item(place), self._asked.item(place), self._planned[place]
            stayed, last = self._ends.item(place) == self.slots, last_sent.item(place)
            rows.append({
                "period": period,
                "user": member.name,
                "outcome": "on_time" if not lost else "unfinished" if stayed else "left",
                "planned": int(planned),
                "demand_bits": member.demand_bits,
                "sent_bits": member.demand_bits - lost,
                "lost_bits": lost,
                "finish_slots": None if lost else last,
                "energy_j": self._spent_j.item(place),
                "energy_boost": self._boost.item(place) if planned else None,
                "violation_pct": 100 * self._shortfall.item(place) / asked if asked else None,
                "group": member.group,
                "x_m": None if position is None else position.real,
                "y_m": None if position is None else position.imag,
                "scored": int(stayed and not warming_up),
                "cause": self._cause(place, last) if lost and stayed else None,
                "mean_snr_db": 10 * math.log10(snr[place]) if 0 < snr[place] < math.inf else None,
                "peak_power_w": peak_w.item(place) if last else None,
            })  # fmt: skip
        return rows

    def _mean_snr(self) -> Floats:
        """On the whole unboosted band, over the slots in which each user is there. Power control holds it still."""
        radio = self._radio
        received_w = (self._received_w * self._here).sum(axis=0) / self._ends
        if self._controlled:  # the power that a gain of 1 would take
            received_w = radio.controlled_energy_j(self._rate_bits / radio.slot_s, np.ones(1)) / radio.slot_s
        snr: Floats = received_w / (radio.noise_w_hz * radio.bandwidth_hz)
        return snr

    def _cause(self, place: int, last_sent: int) -> Literal["energy", "time"]:
        """`energy` if the battery could pay for no further slot, and there was a slot that it did not send in."""
        cheapest_j = self._cost_j[min(last_sent, self.slots - 1) :, place].min()
        spent = self._spent_j[place] + cheapest_j > self._allowed_j[place]
        return "energy" if spent and not self.hertz[:, place].all() else "time"
