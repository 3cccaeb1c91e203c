"""`policy.gain_noise_db`: the secret offset that a twin keeps on its gains for a whole visit."""

from dataclasses import dataclass

from channel.streams import stream
from policies.arrays import Floats, Ints, Singles
from policies.problem import Outlook
from simulator.population.visit import Visit
from simulator.scenario.keys import Scenario


def gain_offset(scenario: Scenario, visit: Visit) -> float:
    """A factor whose decibels follow a Laplace law. A seed gives the same draw at every scale."""
    if not (scale_db := scenario.policy.gain_noise_db):
        return 1.0
    return float(10 ** (stream(scenario.seed, "offset", visit.name, visit.first_slot).laplace(0, scale_db) / 10))


@dataclass(frozen=True)
class OffsetOutlook:
    """The `true` outlook of a channel whose gains are all `offset` times as high."""

    true: Outlook
    offset: float

    @property
    def gains(self) -> Floats:
        return self.true.gains * self.offset

    @property
    def spread(self) -> Floats:
        return self.true.spread

    def coherence(self, slots: int) -> Floats:
        return self.true.coherence(slots)

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        return self.true.futures(slots, count, draw)
