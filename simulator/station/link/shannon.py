"""The paper's link: Shannon's rate at the true gain, on any band, without error and at once."""

from policies.jit import kernel
from policies.radio import slot_bits
from simulator.scenario.keys import Scenario
from simulator.station.link import Link
from simulator.station.queues import load
from simulator.station.state import CellState
from simulator.station.uploads import RunTables


class Shannon(Link):
    def __init__(self, scenario: Scenario, tables: RunTables) -> None:
        self.state, self.transmit, self.receive, self.discard = None, transmit, receive, discard


@kernel
def transmit(cell: CellState, link: None) -> None:
    for entry in cell.entries[cell.status[0].now]:
        if entry.granted_hz > 0:
            entry.hertz, entry.power_w = entry.granted_hz, entry.granted_w


@kernel
def receive(cell: CellState, link: None) -> None:
    uploads, queues, users, senders, terms = cell.uploads, cell.queues, cell.users, cell.senders, cell.terms
    rise = cell.rise[cell.status[0].now]
    for seat, entry in enumerate(cell.entries[cell.status[0].now]):
        if entry.hertz > 0:
            user = users[senders[seat]]
            load(uploads, queues, user, slot_bits(entry.hertz, entry.power_w * entry.gain / rise, terms.link))
            for index in range(user.first_queue, user.end_queue):
                queues[index].ready_bits = queues[index].loaded_bits


@kernel
def discard(cell: CellState, link: None, queue: int, ahead_bits: float, bits: float) -> None:
    """It holds no bits."""
