"""`proportional-fair`: the usual scheduler, which the base station runs slot by slot."""

import numpy as np

from policies.arrays import Floats
from policies.baselines.weighted_rate import carried_nats, load_kernels, shares_by_weight, shares_within_backlogs
from policies.protocols import Slot

WINDOW_SLOTS = 100


class ProportionalFair:
    """Maximises the weighted sum of each user's rate over its moving average.

    In every slot of the run the average moves 1 / `WINDOW_SLOTS` of the way to the rate that the user was granted,
    which may be 0. A newcomer's starts at the rate of an equal share. Power is fixed, so rate is concave in the
    share, and the best choice splits the band where the textbook rule would give it to one user.
    """

    def __init__(self) -> None:
        load_kernels()
        self._averages: dict[int, tuple[float, int]] = {}
        """By id: the average in nats a slot, and the slot of the run at whose start it was that."""

    def share(self, slot: Slot) -> Floats:
        radio, ids, now = slot.radio, slot.ids.tolist(), round(slot.time_s / slot.radio.slot_s)
        snr, backlog = np.maximum(radio.snr(slot.power_w * slot.gains), 1e-100), radio.nats(slot.backlog_bits)
        if not all(map(self._averages.__contains__, ids)):
            evenly = carried_nats(np.full(len(ids), 1 / len(ids)), snr, slot.most_nats) * radio.uplink_part
            for user, nats in zip(ids, evenly.tolist(), strict=True):
                self._averages.setdefault(user, (nats, now))
        kept = 1 - 1 / WINDOW_SLOTS
        average = np.array([nats * kept ** (now - then) for nats, then in map(self._averages.__getitem__, ids)])
        weights = slot.weights / np.maximum(average, 1e-100)
        if slot.has_queues:
            share = shares_within_backlogs(snr, weights, slot.most_nats, backlog)
        else:
            share = shares_by_weight(snr, weights, slot.most_nats)
        average = kept * average + np.minimum(carried_nats(share, snr, slot.most_nats), backlog) / WINDOW_SLOTS
        self._averages.update({user: (nats, now + 1) for user, nats in zip(ids, average.tolist(), strict=True)})
        return share
