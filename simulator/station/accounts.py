"""One period's uploads, accounted slot by slot on the true gains."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import Bools, Floats
from policies.problem import ROUNDOFF, Radio
from simulator.population.visit import Member


class Accounts:
    """Arrays are (members,), and tables (slots, members). Slots count from the period's start, at `origin`.

    With power `controlled`, a user sends at its fixed rate and pays what that takes. `hertz` is the band that each
    sent on, and `left_bits` what it had left after each slot in which anyone sent. A slot is
    `in_outage` for a user if it would take more than its highest power, and `outages` counts
    its planned ones that were.
    """

    def __init__(self, members: Sequence[Member], radio: Radio, controlled: bool, origin: int, slots: int) -> None:
        self.members, self.radio, self.controlled = list(members), radio, controlled
        self.origin, self.slots, count = origin, slots, len(members)
        self.places = {member.id: place for place, member in enumerate(members)}
        self.ids = np.array(list(self.places), dtype=np.int64)
        self.demand_bits, self.budget_j, self.power_w, self.rate_bps = (
            np.array([(m.demand(origin // slots), m.energy_j, m.power_w, m.rate_bps) for m in members])
            .reshape(count, 4)
            .T
        )
        self.ends = np.array([min(member.end_slot - origin, slots) for member in members], dtype=np.int64)
        self.present = np.arange(slots)[:, None] < self.ends
        self.gains = np.array([m.channel.gains(origin, origin + slots) for m in members]).reshape(count, slots).T
        self.received_w = self.power_w * self.gains
        if controlled:
            self.cost_j = radio.controlled_energy_j(self.rate_bps, self.gains)
        else:
            self.cost_j = np.broadcast_to(self.power_w * radio.slot_s, self.gains.shape)
        self.max_power_w = np.array([member.max_power_w for member in members]) if controlled else np.inf
        self.in_outage = self.cost_j > self.max_power_w * radio.slot_s
        self.planned_slots, self.outages = np.zeros((2, count), dtype=np.int64)
        self.remaining_bits, self.spent_j = self.demand_bits.copy(), np.zeros(count)
        self.hertz, self.left_bits = np.zeros((slots, count)), np.tile(self.demand_bits, (slots, 1))
        self.boost_energy(np.ones(count))

    def boost_energy(self, boost: Floats) -> None:
        self.energy_boost, self.allowed_j = boost, self.budget_j * boost * (1 + 2 * ROUNDOFF)

    def has_bits(self, slot: int) -> Bools:
        waiting: Bools = (self.remaining_bits > 0) & self.present[slot]
        return waiting

    def can_send(self, slot: int) -> Bools:
        """Who is there, has bits left, and can pay for the slot."""
        able: Bools = self.has_bits(slot) & (self.spent_j + self.cost_j[slot] <= self.allowed_j)
        return able

    def send(self, slot: int, hertz: Floats) -> None:
        """Everyone with some band sends, and pays for the whole slot."""
        sending = hertz > 0
        if self.controlled:
            bits = self.rate_bps * self.radio.slot_s * sending
        else:
            bits = self.radio.bits(hertz, self.received_w[slot])
        remaining = self.remaining_bits - bits
        self.remaining_bits = np.where(remaining > self.demand_bits * ROUNDOFF, remaining, 0.0)
        np.add(self.spent_j, self.cost_j[slot], out=self.spent_j, where=sending)
        self.hertz[slot], self.left_bits[slot] = hertz, self.remaining_bits
