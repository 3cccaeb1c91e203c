"""What a planner is asked: the public problem, each user's private data, and the radio's equations."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol, TypeVar

import numpy as np

from policies.arrays import Floats, Ints, Singles
from policies.watch import Watch

Kind = Literal["p1", "p2", "p3"]
Amount = TypeVar("Amount", float, Floats)

ROUNDOFF = 1e-9
"""Relative error that counts as floating-point noise, so that 0.04 J pays for 80 slots of 0.0005 J."""


LinkTerms = tuple[float, float]
"""A slot's bits for each hertz and nat, and the noise in each hertz times the SNR gap."""


def slot_bits(hertz: Amount, received_w: Amount, link: LinkTerms) -> Amount:
    """What a slot carries at fixed power. `Radio.bits` calls it on arrays, and kernels compile it for numbers."""
    bits: Amount = link[0] * hertz * np.log1p(received_w / (link[1] * (hertz + (hertz == 0))))
    return bits


@dataclass(frozen=True)
class Radio:
    """The cell's public parameters, and the one place that says what a link carries.

    On b hertz the rate is efficiency x b log2(1 + SNR / gap), where the SNR counts the receiver's noise figure.
    """

    slot_s: float
    bandwidth_hz: float
    noise_dbm_hz: float
    noise_figure_db: float = 0.0
    snr_gap_db: float = 0.0
    efficiency: float = 1.0

    @cached_property
    def noise_w_hz(self) -> float:
        """With the noise figure."""
        return math.pow(10.0, (self.noise_dbm_hz + self.noise_figure_db) / 10) * 1e-3

    @cached_property
    def _gap_noise_w_hz(self) -> float:
        return self.noise_w_hz * math.pow(10.0, self.snr_gap_db / 10)

    @cached_property
    def _useful_s(self) -> float:
        return self.slot_s * self.efficiency

    @cached_property
    def link(self) -> "LinkTerms":
        return self._useful_s / math.log(2), self._gap_noise_w_hz

    def bits(self, hertz: Floats, received_w: Floats) -> Floats:
        """Bits in one slot at fixed power, and 0 where the band is 0."""
        return slot_bits(hertz, received_w, self.link)

    def controlled_energy_j(self, rate_bps: Floats | float, gains: Floats) -> Floats:
        """Energy of one slot at a fixed rate on the whole band. On a perfect link, tau N0 B (2^(R/B) - 1) / g."""
        with np.errstate(divide="ignore", over="ignore"):
            snr = np.expm1(math.log(2) * rate_bps / (self.bandwidth_hz * self.efficiency))
            energy: Floats = self.slot_s * self._gap_noise_w_hz * self.bandwidth_hz * snr / gains
        return energy

    def snr(self, received_w: Amount, band_hz: float | None = None) -> Amount:
        """The SNR over the gap, by default on the whole band. A share w carries w ln(1 + snr / w) nats."""
        return received_w / (self._gap_noise_w_hz * (band_hz or self.bandwidth_hz))

    def nats(self, bits: Amount, band_hz: float | None = None) -> Amount:
        """An amount of data in those nats."""
        return bits * math.log(2) / ((band_hz or self.bandwidth_hz) * self._useful_s)


@dataclass(frozen=True)
class Problem:
    """What a plan is asked for. The coordinator is told all of it but `idle`.

    `due` is the fraction of each demand that the band may be boosted for: 1 in P1 and P3, a block's share
    of the time left in P2, and 0 for a block on its own. `idle` holds the ids of the users in the cell who have
    nothing to send. They stay in the group that masks, so that its keys last. `start` numbers the first slot.
    An anytime coordinator has a `watch`. With `parallel_twins`, each twin's steps are timed apart.
    """

    kind: Kind
    radio: Radio
    horizon: int
    due: float = 1.0
    idle: tuple[int, ...] = ()
    start: int = 0
    watch: Watch | None = None
    parallel_twins: bool = False

    def public(self) -> "Problem":
        """As the coordinator gets it."""
        return Problem(self.kind, self.radio, self.horizon, self.due, start=self.start, watch=self.watch)


class Outlook(Protocol):
    """What a twin knows of the law of its gains over the horizon."""

    @property
    def gains(self) -> Floats:
        """Their means, (horizon,)."""

    @property
    def spread(self) -> Floats:
        """Each one's variance over its squared mean, where that differs from slot to slot."""

    def coherence(self, slots: int) -> Floats:
        """The correlation of two gains, by their lag from 0; (slots,)."""

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        """Random gains in some rising slots, as multiples of their means; (slots, count). `draw` seeds them."""


@dataclass(frozen=True)
class User:
    """One user's private data. Only its twin and the base station read more than `id`.

    gains: (horizon,), linear. `power_w` applies to P1 and P2, and `rate_bps` and `max_power_w` to P3.
    `secret` seeds the twin's random choices. In P3, one with an `outlook` sets its budget for the chance
    `reliability`. At fixed power its `gains` allow for that, and it is not `assured` if they could not.
    """

    id: int
    demand_bits: float
    energy_j: float
    power_w: float
    rate_bps: float
    gains: Floats
    secret: int = 0
    max_power_w: float = math.inf
    outlook: Outlook | None = None
    reliability: float = 0.5
    assured: bool = True

    def draw(self, nonce: int) -> int:
        """One random number of the twin's own, many times faster than a stream."""
        digest = hashlib.blake2b(repr((self.secret, self.id, nonce)).encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little")

    def stream(self, nonce: int) -> np.random.Generator:
        """The twin's own random numbers. `nonce` is public, and makes them differ from plan to plan."""
        return private_stream(self.secret, self.id, nonce)


def private_stream(secret: int, user: int, nonce: int) -> np.random.Generator:
    return np.random.default_rng([secret, user, nonce])
