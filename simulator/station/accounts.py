"""One period's uploads, accounted slot by slot on the true gains."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats
from policies.radio import Radio
from simulator.population.visit import Member
from simulator.station import kernels


class Accounts:
    """Arrays are (members,), and tables (slots, members). Slots count from the period's start, at `origin`.

    With power `controlled`, a user sends at its fixed rate and pays what that takes. `hertz` is the band that each
    sent on, and `left_bits` what it had left after each slot in which anyone sent. A slot is
    `in_outage` for a user if it would take more than its highest power, and `outages` counts
    its planned ones that were. `progress` is `remaining_bits` over `spent_j`.
    """

    def __init__(self, members: Sequence[Member], radio: Radio, controlled: bool, origin: int, slots: int) -> None:
        self.members, self.radio, self.controlled = list(members), radio, controlled
        self.origin, self.slots, count = origin, slots, len(members)
        self.id_list = tuple(member.id for member in members)
        self.ids = np.array(self.id_list, dtype=np.int64)
        own = [(m.demand(origin // slots), m.energy_j, m.power_w, m.rate_bps, m.max_power_w) for m in members]
        demand_bits, self.budget_j, power_w, self.rate_bps, self.max_power_w = np.array(own).reshape(count, 5).T
        self.ends = np.array([min(member.end_slot - origin, slots) for member in members], dtype=np.int64)
        self.present = np.arange(slots)[:, None] < self.ends

        # The kernels take two arrays, of which the fields are views.
        self.amounts, self._tables = np.zeros((7, count)), np.zeros((4, slots, count))
        self.demand_bits, self.power_w, slot_bits, self.allowed_j, ends, self.remaining_bits, self.spent_j = (
            self.amounts
        )
        self.progress = self.amounts[kernels.REMAINING :]
        self.gains, self.cost_j, self.hertz, self.left_bits = self._tables
        self.demand_bits[:] = self.remaining_bits[:] = self.left_bits[:] = demand_bits
        self.power_w[:], ends[:] = power_w, self.ends
        self.gains[:] = np.array([m.channel.gains(origin, origin + slots) for m in members]).reshape(count, slots).T
        self.received_w = self.power_w * self.gains
        if controlled:
            self.cost_j[:], slot_bits[:] = (
                radio.controlled_energy_j(self.rate_bps, self.gains),
                self.rate_bps * radio.slot_s,
            )
        else:
            self.cost_j[:], self.max_power_w = self.power_w * radio.slot_s, np.full(count, np.inf)
        self.in_outage = self.cost_j > self.max_power_w * radio.slot_s
        self.is_capped = bool(np.isfinite(self.max_power_w).any())
        self.planned_slots, self.outages = np.zeros((2, count), dtype=np.int64)
        self.boost_energy(np.ones(count))

    def boost_energy(self, boost: Floats) -> None:
        self.energy_boost, self.allowed_j[:] = boost, self.budget_j * boost * (1 + 2 * ROUNDOFF)

    def has_bits(self, slot: int) -> Bools:
        waiting: Bools = (self.remaining_bits > 0) & self.present[slot]
        return waiting

    def can_send(self, slot: int) -> Bools:
        """Who is there, has bits left, and can pay for the slot."""
        able = np.empty(len(self.members), np.bool_)
        kernels.fill_able(self.amounts, self._tables, slot, able)
        return able

    def send(self, slot: int, hertz: Floats) -> tuple[int, int]:
        """Carry the rows of `hertz` as the slots from `slot` on, until a user can send no more.

        Everyone with some band sends, and pays for the whole slot. Returns the slots carried, and those in which
        anyone sent.
        """
        return kernels.send(self.amounts, self._tables, slot, hertz, self.radio.link)
