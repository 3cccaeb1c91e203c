"""Moore and Hodgson's rule, by which `opportunistic` and `edf-admission` choose the uploads to give up."""

import math

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.jit import kernel


@kernel
def admitted(order: Ints, due: Floats, cost: Floats, rank: Floats) -> Bools:
    """Take the uploads in `order`. When a deadline is overrun, leave out the one of highest `rank` so far.

    `due` and `cost` are in slots of the whole band. One with an infinite cost is left out at once.
    """
    kept, total = np.zeros(due.size), 0.0
    for place in order:
        if cost[place] < math.inf:
            kept[place], total = rank[place], total + cost[place]
        if total > due[place]:
            highest = kept.argmax()
            total, kept[highest] = total - cost[highest], 0.0
    return kept > 0
