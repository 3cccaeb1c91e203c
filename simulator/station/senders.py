"""The users who have something to send in a period: their gains, and the power at which each would send."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import Bools, Floats
from policies.radio import Radio
from simulator.population.visit import Member
from simulator.station.link import Grants


class Senders:
    """Arrays are (users,), and tables (slots, users). Slots count from the period's start, at `origin`.

    A user sends at its fixed power or, if power is `controlled`, at the power that its fixed rate takes by the
    `radio`. A slot is then `in_outage` for it if that is above its highest power, or no power would do. `slot_j` is
    what a slot would cost.
    """

    def __init__(self, members: Sequence[Member], radio: Radio, controlled: bool, origin: int, slots: int) -> None:
        self.members, self.controlled, self.origin, self.slots = members, controlled, origin, slots
        self.id_list = tuple([member.id for member in members])
        self.ids = np.array(self.id_list, np.int64)
        self.positions_m = [member.channel.position_m(origin) for member in members]
        self.ends = np.array([min(member.end_slot - origin, slots) for member in members], np.int64)
        self.present = np.arange(slots)[:, None] < self.ends
        gains = np.array([member.channel.gains(origin, origin + slots) for member in members])
        self.gains: Floats = gains.reshape(len(members), slots).T.copy()
        self.rate_bps = np.array([member.rate_bps for member in members], np.float64)
        if controlled:
            self.slot_j: Floats = radio.controlled_energy_j(self.rate_bps, self.gains)
            most_j = np.array([member.max_power_w * radio.slot_s for member in members], np.float64)
            self.in_outage: Bools = (self.slot_j > most_j) | ~np.isfinite(self.slot_j)
            self.is_capped = bool(np.isfinite(most_j).any() or self.in_outage.any())
            self.power_w: Floats = np.where(self.in_outage, 0.0, self.slot_j / radio.slot_s)
        else:
            self.power_w = np.array([[member.power_w for member in members]], np.float64).repeat(slots, axis=0)
            self.slot_j = self.power_w * radio.slot_s
            self.in_outage, self.is_capped = np.zeros(self.gains.shape, np.bool_), False

    def grants(self, slot: int, hertz: Floats) -> Grants:
        """That band, (slots, users), from `slot` on, and for each user the power at which it would send."""
        return Grants(hertz, self.power_w[slot : slot + len(hertz)])
