"""The planners' model of the link: what a share of the band carries, and what a slot costs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.jit import formula, kernel

Amount = TypeVar("Amount", float, Floats)

MOST_ENERGY_J = 1e100
"""A slot that would take more counts as infinite, and so as an outage. Sums of the others cannot overflow."""

DEEP_FADE = 0.1
"""Rayleigh fading is above this part of its mean nine times in ten."""

LinkTerms = tuple[float, float]
"""A slot's bits for each hertz and nat, and the noise in each hertz times the SNR gap."""


@formula
def slot_bits(hertz: Amount, received_w: Amount, link: LinkTerms) -> Amount:
    """What a slot carries at fixed power."""
    bits_per_hz, noise_w_hz = link
    bits: Amount = bits_per_hz * hertz * np.log1p(received_w / (noise_w_hz * (hertz + (hertz == 0))))
    return bits


@formula
def share_nats(share: float, snr: float, most: float) -> float:
    """What a share carries in a slot, on the `snr` of the whole band, at an efficiency of at `most` so much."""
    return share * min(math.log1p(snr / max(share, 1e-100)), most)


@formula
def sure_part(trust: Amount) -> Amount:
    """The part of an expected gain to count on, where the `trust` in its report is from 0 to 1."""
    return DEEP_FADE + (1 - DEEP_FADE) * trust


@formula
def paid_slots(energy_j: Amount, slot_j: Amount) -> Amount:
    slots: Amount = np.floor(energy_j / slot_j * (1 + 2 * ROUNDOFF))
    return slots


@dataclass(frozen=True)
class Radio:
    """The cell's public parameters, and the one place that says what a link carries.

    On b hertz the rate is efficiency x b log2(1 + SNR / gap), where the SNR counts the receiver's noise figure.
    A slot scheduler's radio also has what no solver knows of: the logarithm's greatest value, `most_nats`, and the
    `uplink_part` of the slots.
    """

    slot_s: float
    bandwidth_hz: float
    noise_dbm_hz: float
    noise_figure_db: float = 0.0
    snr_gap_db: float = 0.0
    efficiency: float = 1.0
    most_nats: float = math.inf
    uplink_part: float = 1.0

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
        bits = slot_bits(hertz, received_w, self.link)
        return bits if self.most_nats == math.inf else np.minimum(bits, hertz * (self.link[0] * self.most_nats))

    def controlled_energy_j(self, rate_bps: Floats | float, gains: Floats) -> Floats:
        """Energy of one slot at a fixed rate on the whole band. On a perfect link, tau N0 B (2^(R/B) - 1) / g."""
        with np.errstate(divide="ignore", over="ignore"):
            snr = np.expm1(math.log(2) * rate_bps / (self.bandwidth_hz * self.efficiency))
            energy: Floats = self.slot_s * self._gap_noise_w_hz * self.bandwidth_hz * snr / gains
        return np.where(energy > MOST_ENERGY_J, np.inf, energy)

    def snr(self, received_w: Amount, band_hz: float | None = None) -> Amount:
        """The SNR over the gap, by default on the whole band. A share w carries w ln(1 + snr / w) nats."""
        return received_w / (self._gap_noise_w_hz * (band_hz or self.bandwidth_hz))

    def nats(self, bits: Amount, band_hz: float | None = None) -> Amount:
        """An amount of data in those nats."""
        return bits * math.log(2) / ((band_hz or self.bandwidth_hz) * self._useful_s)


def carried(
    share: Floats, bandwidth_hz: float, power_w: Floats, gains: Floats, radio: Radio
) -> tuple[Floats, Floats]:
    """Each user's bits and energy. `power_w` is (users,) or as the shares, and `gains` may go on beyond them."""
    if power_w.ndim == 2:
        each_bits = radio.bits(share * bandwidth_hz, power_w * gains[:, : share.shape[1]])
        return each_bits.sum(axis=1), (power_w * (share > 0)).sum(axis=1) * radio.slot_s
    share, gains = np.ascontiguousarray(share), np.ascontiguousarray(gains)
    bits, energy_j = np.zeros(len(share)), np.zeros(len(share))
    _add_up(share, bandwidth_hz, power_w, gains, radio.slot_s, radio.link, bits, energy_j)
    return bits, energy_j


@kernel
def _add_up(
    share: Floats,
    bandwidth_hz: float,
    power_w: Floats,
    gains: Floats,
    slot_s: float,
    link: LinkTerms,
    bits: Floats,
    energy_j: Floats,
) -> None:
    for user in range(len(share)):
        slots = 0
        for slot in range(min(share.shape[1], gains.shape[1])):
            if share[user, slot] > 0:
                received_w = power_w[user] * gains[user, slot]
                bits[user] += slot_bits(share[user, slot] * bandwidth_hz, received_w, link)
                slots += 1
        energy_j[user] = slots * power_w[user] * slot_s
