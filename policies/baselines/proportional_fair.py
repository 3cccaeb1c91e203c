"""`proportional-fair`: the usual scheduler, which the base station runs slot by slot."""

import numpy as np

from policies.arrays import Floats
from policies.baselines.weighted_rate import load_kernels, shares_by_weight, shares_within_backlogs
from policies.protocols import Slot


class ProportionalFair:
    """Maximises the weighted sum of each user's rate over its mean rate so far in the period.

    Each mean starts from one slot on an equal share. Power is fixed, so rate is concave in the share,
    and the best choice splits the band where the textbook rule would give it to one user.
    """

    def __init__(self) -> None:
        load_kernels()

    def share(self, slot: Slot) -> Floats:
        radio, received_w, users = slot.radio, slot.power_w * slot.gains, slot.ids.size
        start = radio.bits(np.full(users, radio.bandwidth_hz / users), received_w)
        sent = np.maximum(slot.sent_bits + start, 1e-100)
        snr = np.maximum(radio.snr(received_w), 1e-100)
        if slot.has_queues:
            return shares_within_backlogs(snr, slot.weights / sent, slot.most_nats, radio.nats(slot.backlog_bits))
        return shares_by_weight(snr, slot.weights / sent, slot.most_nats)
