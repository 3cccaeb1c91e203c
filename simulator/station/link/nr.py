"""The uplink of 5G NR: whole resource blocks, link adaptation, block errors, HARQ and power control."""

import math
from collections.abc import Sequence

import numpy as np

from channel.streams import stream
from policies.arrays import Floats, Records
from simulator.population.visit import Member
from simulator.scenario.keys import Scenario
from simulator.station.batteries import Batteries
from simulator.station.link import Blocks, harq
from simulator.station.link.goodput import Goodput
from simulator.station.link.nr_slot import COUNTS, SLOT, Terms, send
from simulator.station.senders import Grants, Senders
from simulator.station.uploads import Queues


class Nr:
    """A user's waiting blocks, credit of PRBs and outer loop last for its whole visit."""

    has_memory = True

    def __init__(self, scenario: Scenario, group: int) -> None:
        keys, grid, radio = scenario.link, scenario.grid, scenario.radio
        self._keys, self._grid, self._table = keys, grid, keys.table
        self._p0_dbm = None if scenario.policy.kind == "p3" else keys.p0_dbm
        self._rng, self._pattern = stream(scenario.seed, "link", group), np.array(scenario.access.uplink_pattern)
        self._terms = Terms(
            prbs=grid.prbs,
            elements=grid.elements,
            prb_hz=grid.prb_hz,
            prb_noise_w=radio.noise_w_hz * grid.prb_hz * 10 ** (keys.receiver_loss_db / 10),
            slot_s=radio.slot_s,
            mcs=-1 if keys.mcs is None else keys.mcs,
            bler_target=keys.bler_target,
            transmissions=keys.transmissions,
            retransmission_slots=keys.retransmission_slots,
        )
        most_nats = math.prod(keys.top_mcs) * math.log(2)
        self._known = (
            most_nats,
            self._pattern,
            keys.expected_error_rate,
            keys.retransmission_slots,
            self._p0_dbm is not None,
        )
        self._newcomer = np.zeros(1, harq.USER)
        self._newcomer["backoff"], self._newcomer["error_rate"] = 1.0, keys.expected_error_rate
        self._kept: dict[int, tuple[Member, Records, Records, Records]] = {}
        self._counts = np.zeros(1, COUNTS)
        self._load_kernels()

    def open(self, senders: Senders, queues: Queues, batteries: Batteries) -> None:
        self._senders, self._queues, self._batteries = senders, queues, batteries
        self._kept = {user: kept for user, kept in self._kept.items() if kept[0].end_slot > senders.origin}
        count = len(senders.members)
        self._users, (self._blocks, self._parts) = np.repeat(self._newcomer, count), harq.tables(count)
        for row, member in enumerate(senders.members):
            if member.id in self._kept:
                _, self._users[row : row + 1], self._blocks[row], self._parts[row] = self._kept[member.id]
            self._kept[member.id] = member, self._users[row : row + 1], self._blocks[row], self._parts[row]  # views
            queues.held_bits[row] = harq.held_bits(self._users[row], self._parts[row])

        self._counts[0] = 0, 0, 0, 0, self._counts["spare_prbs"][0]
        self._slots = slots = np.zeros(senders.gains.shape, SLOT)
        slots["gain"], slots["report"], slots["present"] = senders.gains, senders.latest_reports, senders.present
        slots["prb_w"] = self._prb_w(senders.members, senders.origin, senders.slots).T
        slots["luck"], slots["mcs"] = self._rng.random(slots.shape), -1
        self._backoff, self._error_rate = self._users["backoff"], self._users["error_rate"]
        self._band_w = slots["prb_w"] * self._grid.prbs
        self._unlimited_j = np.full(count, math.inf)

    def deliver(self, slot: int, grants: Grants) -> tuple[Grants, Floats]:
        """A user who may overdraw pays for a retransmission whatever it costs, as for a planned slot."""
        senders, queues, batteries = self._senders, self._queues, self._batteries
        left_j = self._unlimited_j if senders.overdraw else batteries.allowed_j - batteries.spent_j
        hertz, power_w, bits = send(
            senders.origin + slot, senders.is_uplink[slot], grants.hertz[0], grants.power_w[0],
            queues.backlog_bits, left_j, self._slots[slot], self._users, self._blocks, self._parts,
            queues.held_bits, self._counts, self._table, self._terms,
        )  # fmt: skip
        return Grants(hertz, power_w), bits

    def reach_bits(self, row: int) -> float:
        return harq.reach_bits(self._users, self._parts, row)

    def discard(self, row: int, ahead_bits: float, bits: float) -> None:
        self._queues.held_bits[row] = harq.discard(self._users, self._blocks, self._parts, row, ahead_bits, bits)

    def goodput(self, slot: int) -> Goodput:
        return Goodput(self._backoff, self._band_w[slot], self._error_rate, *self._known)

    def goodput_of(self, members: Sequence[Member], now: int) -> Goodput:
        users = np.repeat(self._newcomer, len(members))
        for row, member in enumerate(members):
            if member.id in self._kept:
                users[row] = self._kept[member.id][1][0]
        band_w = self._prb_w(members, now, 1)[:, 0] * self._grid.prbs
        return Goodput(users["backoff"], band_w, users["error_rate"], *self._known)

    def blocks(self) -> Blocks:
        sent, failed, ended, lost, _ = self._counts.item(0)
        return Blocks(self._slots["prbs"], self._slots["mcs"], sent, failed, ended, lost)

    def _prb_w(self, members: Sequence[Member], start: int, slots: int) -> Floats:
        """Open-loop power control's power for one PRB, (users, slots). It is infinite where there is none."""
        if self._p0_dbm is None or not members:
            return np.full((len(members), slots), math.inf)
        path_gains = np.array([member.channel.mean_gains(start, start + slots) for member in members])
        p0_w = 10 ** (self._p0_dbm / 10 - 3) * self._grid.subcarrier_hz / 15e3
        is_known = path_gains > 0
        return np.where(is_known, p0_w / np.where(is_known, path_gains, 1.0) ** self._keys.alpha, math.inf)

    def _load_kernels(self) -> None:
        row, users, (blocks, parts) = np.zeros(1), np.zeros(1, harq.USER), harq.tables(1)
        send(
            0,
            False,
            row,
            row,
            row,
            row,
            np.zeros(1, SLOT),
            users,
            blocks,
            parts,
            row,
            self._counts,
            self._table,
            self._terms,
        )
        harq.discard(users, blocks, parts, 0, 0.0, 0.0)
        harq.held_bits(users[0], parts[0])
        harq.reach_bits(users, parts, 0)
