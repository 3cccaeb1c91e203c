"""Each user's energy, which is refilled at the start of a period."""

import numpy as np

from policies.arrays import ROUNDOFF, Floats


class Batteries:
    """Arrays are (users,). A user may spend `allowed_j` in the period, which is its budget times its `boost`."""

    def __init__(self, budget_j: Floats) -> None:
        self.budget_j, self.spent_j = budget_j, np.zeros(budget_j.size)
        self.set_boost(np.ones(budget_j.size))

    def set_boost(self, boost: Floats) -> None:
        self.boost, self.allowed_j = boost, self.budget_j * boost * (1 + 2 * ROUNDOFF)

    @property
    def left_j(self) -> Floats:
        """Of the budget without its boost."""
        return self.budget_j - self.spent_j
