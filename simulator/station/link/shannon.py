"""The paper's link: Shannon's rate at the true gain, on any band and without error."""

import numpy as np

from policies.arrays import Floats, Ints
from policies.jit import kernel
from policies.radio import LinkTerms, Radio, compiled_bits
from simulator.station.link import Grants


class Shannon:
    """It delivers just what the planners' `model` says."""

    has_memory = False

    def __init__(self, model: Radio) -> None:
        self._terms, nothing = model.link, np.zeros((0, 0))
        _bits(nothing, nothing, nothing, self._terms)  # loads the kernel before any clock runs

    def deliver(self, slot: int, ids: Ints, grants: Grants, gains: Floats) -> Floats:
        return _bits(grants.hertz, grants.power_w, gains, self._terms)


@kernel
def _bits(hertz: Floats, power_w: Floats, gains: Floats, terms: LinkTerms) -> Floats:
    bits = np.zeros(hertz.shape)
    for slot in range(len(hertz)):
        for user in range(hertz.shape[1]):
            if hertz[slot, user] > 0:
                bits[slot, user] = compiled_bits(hertz[slot, user], power_w[slot, user] * gains[slot, user], terms)
    return bits
