"""The paper's link: Shannon's rate at the true gain, on any band and without error."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel
from policies.radio import LinkTerms, compiled_bits
from simulator.population.visit import Member
from simulator.scenario.keys import Scenario
from simulator.station.batteries import Batteries
from simulator.station.senders import Grants, Senders
from simulator.station.uploads import Queues


class Shannon:
    """It delivers just what the planners' model says, and at once."""

    has_memory = False

    def __init__(self, scenario: Scenario, group: int) -> None:
        self._terms, nothing = scenario.radio.link, np.zeros((0, 0))
        _set_bits(nothing, nothing, nothing, nothing, self._terms)  # loads the kernel before any clock runs

    def open(self, senders: Senders, queues: Queues, batteries: Batteries) -> None:
        self.senders = senders

    def deliver(self, slot: int, grants: Grants) -> tuple[Grants, Floats]:
        bits = np.zeros(grants.hertz.shape)
        _set_bits(bits, grants.hertz, grants.power_w, self.senders.gains[slot:], self._terms)
        return grants, bits

    def reach_bits(self, row: int) -> float:
        return 0.0

    def discard(self, row: int, ahead_bits: float, bits: float) -> None:
        return

    def goodput(self, slot: int) -> None:
        return None

    def goodput_of(self, members: Sequence[Member], now: int) -> None:
        return None

    def blocks(self) -> None:
        return None


@kernel
def _set_bits(bits: Floats, hertz: Floats, power_w: Floats, gains: Floats, terms: LinkTerms) -> None:
    for slot in range(len(hertz)):
        for user in range(hertz.shape[1]):
            if hertz[slot, user] > 0:
                bits[slot, user] = compiled_bits(hertz[slot, user], power_w[slot, user] * gains[slot, user], terms)
