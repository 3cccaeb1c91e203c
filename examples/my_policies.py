"""Two policies of your own: one decides slot by slot, and one plans ahead."""

import numpy as np


class ByBacklog:
    """Slot by slot: each user gets band in proportion to the bits it has left."""

    def share(self, slot):
        return slot.remaining_bits / slot.remaining_bits.sum()


class ByNeed:
    """A planner: each user gets band in proportion to the time it would need on an equal share."""

    def plan(self, problem, users, rng):
        radio = problem.radio
        equal_hz = np.full(problem.horizon, radio.bandwidth_hz / len(users))
        need = np.array([u.demand_bits / radio.bits(equal_hz, u.power_w * u.gains).mean() for u in users])
        paid = np.array([u.energy_j / (u.power_w * radio.slot_s) for u in users])
        return (need / need.sum())[:, None] * (np.arange(1, problem.horizon + 1) <= paid[:, None])


if __name__ == "__main__":
    from twinsched import simulate

    for policy in (ByBacklog(), ByNeed()):
        result = simulate({"periods": 5}, policy)
        print(result.summary["policy"], result.summary["makespan_slots"])
