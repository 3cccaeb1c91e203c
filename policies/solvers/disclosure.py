"""How the reference solvers get every user's private data. They are not federated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from policies.arrays import Bools, Floats
from policies.federation.band_twin import BandTwins
from policies.federation.connection import TwinConnection
from policies.federation.messages import Addressed
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers


@dataclass(frozen=True)
class DiscloseGains:
    """Per-user answer: your snr (slots,), your need, and the slots that `fraction` of your energy pays for.

    With `fixed`, the snr is 0 outside your chosen slots. An unserved twin answers zeros.
    """

    slots: int
    fraction: float
    fixed: bool = False


@dataclass(frozen=True)
class DiscloseCosts:
    """Per-user answer: your costs (slots,), tamed to `deep_fade`, and the slots you need, or 0 if unserved."""

    slots: int
    deep_fade: float


@dataclass(frozen=True)
class Place(Addressed):
    """P3: this is your x, (slots,)."""

    ROWS = ("presence",)
    presence: Floats


def band_twin(twins: BandTwins) -> Handlers:
    def disclose(message: DiscloseGains) -> Floats:
        snr = twins.snr[:, : message.slots]
        allowance = np.clip(twins.allowance(message.fraction), 1, message.slots)
        if message.fixed:
            snr, allowance = twins.chosen_snr, np.full(twins.count, message.slots)
        return np.where(twins.served[:, None], np.column_stack([snr, twins.need, allowance]), 0.0)

    return {DiscloseGains: disclose}


def slot_twin(twins: SlotTwins) -> Handlers:
    def disclose(message: DiscloseCosts) -> Floats:
        return np.column_stack([twins.tamed_cost(message.slots, message.deep_fade), twins.needed * twins.served])

    def place(message: Place) -> None:
        twins.presence = message.presence

    return {DiscloseCosts: disclose, Place: place}


@dataclass(frozen=True)
class _Table:
    served: Bools

    def for_all(self, rows: Floats) -> Floats:
        """Rows for the served users, with zeros put in for the rest."""
        spread = np.zeros((self.served.size, rows.shape[1]))
        spread[self.served] = rows
        return spread


@dataclass(frozen=True)
class Gains(_Table):
    """The served users' a: (users, slots), c and n."""

    snr: Floats
    need: Floats
    allowance: Floats

    @classmethod
    def ask(cls, link: TwinConnection, slots: int, fraction: float, fixed: bool = False) -> Self:
        table = link.each(DiscloseGains(slots, fraction, fixed))
        served = table[:, -2] > 0
        return cls(served, table[served, :-2], table[served, -2], table[served, -1])

    @property
    def key(self) -> bytes:
        return self.served.tobytes() + self.snr.tobytes() + self.allowance.tobytes()

    def best_slots(self, values: Floats) -> Floats:
        """For each user, the sum of its n largest `values`."""
        paid = np.arange(values.shape[1]) < self.allowance[:, None]
        sums: Floats = (-np.sort(-values, axis=1) * paid).sum(axis=1)
        return sums

    def lone_band(self, fraction: float, most: float) -> float:
        """A band, up to `most`, on less of which some user could not carry `fraction` even alone."""
        short, enough = 0.0, most
        for _ in range(30):
            band = (short + enough) / 2
            fits = (self.best_slots(band * np.log1p(self.snr / band)) >= fraction * self.need).all()
            short, enough = (short, band) if fits else (band, enough)
        return short


@dataclass(frozen=True)
class Costs(_Table):
    """The served users' e: (users, slots), and k."""

    cost: Floats
    needed: Floats

    @classmethod
    def ask(cls, link: TwinConnection, slots: int, deep_fade: float) -> Self:
        table = link.each(DiscloseCosts(slots, deep_fade))
        served = table[:, -1] > 0
        return cls(served, table[served, :-1], table[served, -1])

    def place(self, link: TwinConnection, presence: Floats) -> None:
        link.tell(Place(self.for_all(presence)))
