"""The uplink of 5G NR: whole resource blocks, link adaptation, block errors, HARQ and power control."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from channel.streams import stream
from policies.arrays import Floats, Records
from simulator.nr.blocks import formats
from simulator.population.visit import Member
from simulator.scenario.keys import Scenario
from simulator.station.link import Link, nr_slot
from simulator.station.link.harq import BLOCK, MOST_PARTS, PART, PROCESSES, Harq, give_back
from simulator.station.link.nr_slot import COUNTS, NrState, NrTerms
from simulator.station.uploads import RunTables

COUNTED = ("sent", "failed", "ended", "lost")


class Nr(Link):
    """A user's waiting blocks, credit of PRBs and OLLA offset last while it stays in one cell."""

    _rng: np.random.Generator

    def __init__(self, scenario: Scenario, tables: RunTables) -> None:
        keys, grid, users, queues = scenario.link, scenario.grid, tables.users.size, tables.queues.size
        self._keys, self._grid, self._seed, self._tables = keys, grid, scenario.seed, tables
        self.transmit, self.receive, self.discard = nr_slot.transmit, nr_slot.receive, nr_slot.discard
        self.most_nats, self.assumed_error_rate = math.prod(keys.top_mcs) * math.log(2), keys.expected_error_rate
        self.retransmission_slots = keys.retransmission_slots
        self.controls_power = keys.p0_dbm is not None and scenario.policy.kind != "p3"
        tables.users["error_rate"] = keys.expected_error_rate
        self.state = NrState(
            terms=NrTerms(
                prbs=grid.prbs,
                prb_hz=grid.prb_hz,
                prb_noise_w=scenario.radio.noise_w_hz * grid.prb_hz * 10 ** (keys.receiver_loss_db / 10),
                mcs=-1 if keys.mcs is None else keys.mcs,
                bler_target=keys.bler_target,
                transmissions=keys.transmissions,
                retransmission_slots=keys.retransmission_slots,
            ),
            formats=formats(grid.prbs, grid.elements, keys.mcs_table, keys.bler_target),
            harq=Harq(
                blocks=np.zeros((users, PROCESSES), BLOCK),
                waiting=np.zeros(users, np.int64),
                parts=np.zeros((queues, MOST_PARTS + 2), PART),
                counts=np.zeros(queues, np.int64),
            ),
            credit=np.zeros(users),
            sending=np.zeros(users, np.int64),
            counts=np.zeros(1, COUNTS),
        )

    def of_group(self, number: int) -> Self:
        own = copy.copy(self)
        own.state, own._rng = self.state._replace(counts=np.zeros(1, COUNTS)), stream(self._seed, "link", number)
        return own

    def hand_over(self, user_id: int) -> None:
        """Its waiting blocks go back to its queues, and link adaptation starts afresh."""
        users = self._tables.users
        give_back(self.state.harq, user_id, users, self._tables.queues)
        users["olla_gain"][user_id], users["error_rate"][user_id] = 1.0, self.assumed_error_rate
        self.state.credit[user_id] = 0.0

    def open(self, entries: Records) -> None:
        entries["error_draw"] = self._rng.random(entries.shape)
        for name in COUNTED:
            self.state.counts[name] = 0

    def band_w(self, members: Sequence[Member], start: int, slots: int) -> Floats | float:
        """By open-loop power control, for a user who knows its path gain."""
        if not self.controls_power or not members:
            return math.inf
        path_gains = np.array([member.channel.mean_gains(start, start + slots) for member in members]).T
        p0_w = 10 ** ((self._keys.p0_dbm or 0) / 10 - 3) * self._grid.subcarrier_hz / 15e3 * self._grid.prbs
        is_known = path_gains > 0
        return np.where(is_known, p0_w / np.where(is_known, path_gains, 1.0) ** self._keys.alpha, math.inf)

    def blocks(self) -> Mapping[str, int]:
        return {name: self.state.counts[name].item() for name in COUNTED}
