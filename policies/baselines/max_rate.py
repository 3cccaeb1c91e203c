"""`max-rate`: the most bits in each slot, with no regard for fairness or energy."""

from policies.arrays import Floats
from policies.baselines.weighted_rate import without_slivers
from policies.protocols import Slot


class MaxRate:
    """Maximises the sum of the rates.

    Power is fixed, so each further user adds its power to the slot. The best choice is therefore shares in
    proportion to the SNRs, where the textbook rule would give the band to the strongest user alone.
    """

    def share(self, slot: Slot) -> Floats:
        received_w = slot.power_w * slot.gains + 1e-300
        return without_slivers(received_w / received_w.sum())
