"""`equal`: the band in equal parts."""

import numpy as np

from policies.arrays import Floats
from policies.protocols import Slot


class Equal:
    """The same share for everyone who can send. It needs to know only who they are."""

    def share(self, slot: Slot) -> Floats:
        return np.full(slot.ids.size, 1 / slot.ids.size)
