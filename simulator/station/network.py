"""Cells that disturb each other. In each slot all of them transmit, the interference is summed, and all receive."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from policies.arrays import Floats
from policies.jit import Held, kernel
from simulator.population.population import Handover, Population
from simulator.population.visit import Coupling, uncoupled
from simulator.station.group import Group
from simulator.station.link.state import controlled_power_w
from simulator.station.slot import carry


class Network:
    """It carries all `groups` in step. If their schedulers `decide_ahead`, each carries its own, slot by slot.

    The groups of one cell need this only for rounds of training. A user's power counts as spread over the
    whole band, and reaches other cells with its path gain alone.
    """

    def __init__(self, population: Population, groups: Sequence[Group], decide_ahead: bool) -> None:
        self._scenario, self._coupling = (
            population.scenario,
            population.coupling or uncoupled(len(population.visits)),
        )
        self._groups, self._decide_ahead, self._handovers = groups, decide_ahead, deque(population.handovers)
        radio = self._scenario.radio
        self._noise_w = radio.noise_w_hz * radio.bandwidth_hz * self._scenario.cell.groups
        self._assume_full_load(population)

    def hand_over(self, origin: int) -> list[Handover]:
        """Make the handovers of the period from that slot, after all cells have closed the one before."""
        scenario, made = self._scenario, []
        while self._handovers and self._handovers[0].new.first_slot == origin:
            made.append(handover := self._handovers.popleft())
            cell = self._groups[handover.new_group].cell
            cell.state.users["silent_until"][handover.id] = origin + scenario.slots(scenario.network.interruption_s)
            cell.state.users["twin_slot"][handover.id] = origin + scenario.twin_move_slots
            cell.link.hand_over(handover.id)
        return made

    def carry(self, until: int) -> None:
        """Up to the run's slot `until`, which is within the plan window that is open."""
        cells = [group.cell for group in self._groups]
        origin, now = cells[0].origin, cells[0].now
        if until <= origin + now:
            return
        together = _together(cells[0].bound, self._coupling, self._scenario.network.cells, self._noise_w)
        for cell in cells[1:]:
            _add(together, cell.bound)
        for end in range(origin + now + 1 if self._decide_ahead else until, until + 1):
            for group in self._groups if self._decide_ahead else ():
                group.carry(end)
            place, slot, seen = _carry(together, end - origin, 0)
            while seen:
                cells[place].now, deciding = slot, self._groups[place].deciding
                assert deciding is not None
                deciding.decide_for(seen)
                place, slot, seen = _carry(together, end - origin, place)
        for cell in cells:
            cell.now = until - origin

    def _assume_full_load(self, population: Population) -> None:
        """Until they have measured any, cells expect the interference of all users on equal shares."""
        heard_w = np.zeros(self._scenario.network.cells)
        for group in self._groups:
            if members := population.present(-self._scenario.held_slots, group.number):
                cell, ids = group.cell, [member.id for member in members]
                band_w = cell.link.band_w(members, 0, 1)
                powers_w = controlled_power_w(cell.state.users["power_w"][ids], band_w, 1 / len(ids)).ravel()
                for user_id, power_w in zip(ids, powers_w.tolist(), strict=True):
                    _disturb(heard_w, self._coupling, user_id, cell.number, 0, power_w)
        for group in self._groups:
            group.cell.past_rise = 1 + heard_w.item(group.cell.number) / self._noise_w


@kernel
def _together(bound: Any, coupling: Coupling, cells: int, noise_w: float) -> Any:
    return Held(([bound], coupling, np.zeros(cells), noise_w))


@kernel
def _add(together: Any, bound: Any) -> None:
    together.values[0].append(bound)


@kernel
def _carry(together: Any, stop: int, first: int) -> tuple[int, int, int]:
    """From the group `first` on, up to the period's slot `stop` or until Python is to make a decision.

    Gives that group, that slot, and the number of users who are seen for it.
    """
    groups, coupling, heard_w, noise_w = together.values
    in_rounds = groups[0].values[0].terms.renews
    for slot in range(groups[0].values[0].status[0].heard_until, stop + 1):
        # Whether a round of training has ended depends on all groups, so all finish one slot before any goes on.
        for end in range(slot if in_rounds and not first else slot + 1, slot + 2):
            for place in range(first, len(groups)):
                _, seen = carry(groups[place], min(end, stop))
                if seen:
                    return place, slot, seen
        first = 0
        if slot < stop:
            _sum_interference(groups, coupling, heard_w, noise_w, slot)
    return 0, stop, 0


@kernel
def _sum_interference(groups: list[Any], coupling: Coupling, heard_w: Floats, noise_w: float, slot: int) -> None:
    heard_w[:] = 0.0
    for bound in groups:
        cell = bound.values[0]
        senders, number, now = cell.senders, cell.terms.cell, cell.status[0].origin + slot
        for seat, entry in enumerate(cell.entries[slot]):
            if entry.power_w > 0:
                _disturb(heard_w, coupling, senders[seat], number, now, entry.power_w)
    for bound in groups:
        cell = bound.values[0]
        cell.rise[slot], cell.status[0].heard_until = 1 + heard_w[cell.terms.cell] / noise_w, slot + 1


@kernel
def _disturb(heard_w: Floats, coupling: Coupling, user_id: int, own_cell: int, slot: int, power_w: float) -> None:
    """Add what the other cells hear of one user in that slot of the run."""
    row = coupling.first_rows[user_id] + (slot - coupling.first_slots[user_id]) // coupling.reading_slots
    for place in range(coupling.cells.shape[1]):
        if coupling.cells[row, place] != own_cell:
            heard_w[coupling.cells[row, place]] += power_w * float(coupling.gains[row, place])
