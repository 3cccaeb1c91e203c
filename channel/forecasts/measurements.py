"""A twin's noisy measurements of its own channel, by the keys of `[channel.history]`."""

import math
from typing import Self

import numpy as np

from channel.arrays import Complexes


class Measuring:
    """It keeps the last `slots` measurements. `noise` is the power of each one's error, over the channel's mean."""

    def __init__(self, slots: int, snr_db: float, rng: np.random.Generator) -> None:
        self.slots, self.noise = slots, 10 ** (-snr_db / 10)
        self._rng = rng

    def errors(self, count: int) -> Complexes:
        """Those of the next slots."""
        return self._rng.normal(0, math.sqrt(self.noise / 2), (count, 2)).view(np.complex128)[:, 0]

    def backwards(self) -> Self:
        """For the slots before the first, latest first. It changes nothing that `errors` gives."""
        return type(self)(self.slots, -10 * math.log10(self.noise), self._rng.spawn(1)[0])
