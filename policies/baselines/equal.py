"""`equal`: the band in equal parts."""

import numpy as np

from policies.arrays import Floats
from policies.protocols import Slot


class Equal:
    """The same share for everyone who can send. It needs to know only who they are."""

    def share(self, slot: Slot) -> Floats:
        share = np.empty(slot.ids.size)
        share.fill(1 / share.size)
        return share
