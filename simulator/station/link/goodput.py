"""Where a real link departs from Shannon's formula, and the gains on which that formula gives its goodput."""

from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.radio import Radio


class Goodput(NamedTuple):
    """What some users know of their link. Arrays are (users,), and no row reads another.

    Attributes:
        backoff: The factor by which link adaptation takes a gain for worse than reported.
        band_w: The power that power control would give on the whole band, with no limit. Infinite without it.
        error_rate: The part of its recent first transmissions that failed.
        most_nats: The efficiency of the highest MCS, as ln(1 + SNR) of the `Radio`.
        pattern: Whether each slot of the TDD pattern is an uplink slot.
        assumed_error_rate: The one that the `Radio` allows for.
        retransmission_slots: The wait after an error.
        controls_power: Whether the link has power control.
    """

    backoff: Floats
    band_w: Floats
    error_rate: Floats
    most_nats: float
    pattern: Bools
    assumed_error_rate: float
    retransmission_slots: int
    controls_power: bool

    def of(self, rows: Ints | Bools | slice) -> "Goodput":
        return Goodput(self.backoff[rows], self.band_w[rows], self.error_rate[rows], *self[3:])

    def believed(self, gains: Floats, start: int) -> Floats:
        """Gains, (users, slots) from the run's slot `start`, after the backoff, and 0 in a downlink slot."""
        is_uplink: Bools = self.pattern[np.arange(start, start + gains.shape[1]) % self.pattern.size]
        return gains * self.backoff[:, None] * is_uplink

    def power_w(self, most_w: Floats, share: Floats | float) -> Floats:
        return np.minimum(most_w, self.band_w * np.maximum(share, 1e-12))

    def equivalent(self, gains: Floats, most_w: Floats, share: Floats, radio: Radio) -> Floats:
        """The gains on which the `radio` gives at `most_w` what the link gives on that `share` of the band.

        `gains` are `believed` ones. They and the share are (..., users).
        """
        snr_per_gain = radio.snr(most_w) / np.maximum(share, 1e-12)
        nats = np.minimum(np.log1p(gains * snr_per_gain * self.power_w(most_w, share) / most_w), self.most_nats)
        equivalent: Floats = np.expm1(nats * (1 + self.assumed_error_rate) / (1 + self.error_rate)) / snr_per_gain
        return equivalent

    def peak_nats(self, gains: Floats, radio: Radio) -> Floats:
        """The most that each user's band carries, however narrow it is: by the highest MCS, or by power control."""
        return np.minimum(np.log1p(radio.snr(self.band_w * np.maximum(gains, 1e-100))), self.most_nats)
