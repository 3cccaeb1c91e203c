"""`earliest-deadline`: the uploads that are due first are served first."""

import math
from collections import defaultdict

import numpy as np

from policies.arrays import Floats
from policies.baselines.weighted_rate import least_share
from policies.protocols import Slot


class EarliestDeadline:
    """Each upload in turn gets the band that finishes it in this slot, until the band runs out.

    Uploads with the same deadline share equally. If all can finish, the rest of the band is a margin for all.
    """

    def __init__(self) -> None:
        least_share(1.0, 1.0, 1.0, 1.0)  # loads the kernel before any clock runs

    def share(self, slot: Slot) -> Floats:
        snr, share = slot.radio.snr(slot.power_w * slot.outlook().gains).tolist(), np.zeros(slot.ids.size)
        most = slot.most_nats.tolist()
        for _, bits_by_place in sorted(_due_by_deadline(slot).items()):
            wanted = share.copy()
            for place, bits in bits_by_place.items():
                wanted[place] = least_share(snr[place], slot.radio.nats(bits), most[place], 1.0)
            if wanted.sum() >= 1:
                return share + _in_equal_parts(1 - share.sum(), wanted - share)
            share = wanted
        filled: Floats = share / share.sum()
        return filled


def _due_by_deadline(slot: Slot) -> dict[float, dict[int, float]]:
    """For each deadline, the bits that users must have sent by then. An upload is as urgent as any behind it."""
    due: defaultdict[float, dict[int, float]] = defaultdict(dict)
    for place in range(slot.ids.size):
        queue, soonest = slot.queue(place), math.inf
        bits = sum(upload.remaining_bits for upload in queue)
        for upload in reversed(queue):
            soonest = min(soonest, upload.deadline_slots)
            due[soonest].setdefault(place, bits)
            bits -= upload.remaining_bits
    return due


def _in_equal_parts(band: float, wanted: Floats) -> Floats:
    """The `band` in equal parts, except that nobody gets more than it `wanted`. Together they want all of it."""
    rising = np.sort(wanted)
    levels = (band - (rising.cumsum() - rising)) / np.arange(rising.size, 0, -1)
    parts: Floats = np.minimum(wanted, levels.max())
    return parts
