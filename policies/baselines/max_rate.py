"""`max-rate`: the most bits in each slot, with no regard for fairness or energy."""

import numpy as np

from policies.arrays import Floats
from policies.baselines.weighted_rate import load_kernels, shares_by_weight, shares_within_backlogs, without_slivers
from policies.protocols import Slot


class MaxRate:
    """Maximises the weighted sum of the rates.

    Power is fixed, so each further user adds its power to the slot. With equal weights the best choice is therefore
    shares in proportion to the SNRs, where the textbook rule would give the band to the strongest user alone.
    """

    def __init__(self) -> None:
        load_kernels()

    def share(self, slot: Slot) -> Floats:
        received_w = slot.power_w * slot.gains + 1e-300
        snr = np.maximum(slot.radio.snr(received_w), 1e-100)
        if slot.has_queues:
            return shares_within_backlogs(snr, slot.weights, slot.most_nats, slot.radio.nats(slot.backlog_bits))
        if slot.weights.min() < slot.weights.max() or slot.most_nats.min() < slot.most_nats.max():
            return shares_by_weight(snr, slot.weights, slot.most_nats)
        return without_slivers(received_w / received_w.sum())
