"""A federated planner that plans shares: dual decomposition, with a price on each slot.

Run it with: twinsched run --plugin dual.py
"""

import numpy as np

SNRS = np.geomspace(1e-4, 1e12, 400)
MARGINS = np.log1p(SNRS) - SNRS / (1 + SNRS)  # the nats that a little more band adds, at each SNR


class Buyer:
    """The twin. There is one for each user, and only it gets that user's data."""

    def start(self, user, problem, rng):  # at each release
        self.snr = problem.radio.snr(user.power_w * user.gains)  # on the whole band, in each slot
        self.nats = problem.radio.nats(user.demand_bits)  # a share w carries w ln(1 + snr / w) of them
        self.paid = int(user.energy_j / (user.power_w * problem.radio.slot_s) + 1e-9)  # slots it can send in
        self.liking = self.snr * rng.uniform(0.5, 1, problem.horizon)  # so that twins choose unlike slots
        most = np.log1p(np.sort(self.snr)[::-1][: self.paid]).sum()  # what the whole band would carry
        return most >= self.nats  # if False, it sits this plan out and leaves the band to the others

    def buy(self, prices):
        """The cheapest shares that carry the demand: the last bit costs the same in every slot."""
        snr = self.snr[: prices.size].copy()
        snr[np.argsort(-self.liking[: prices.size])[self.paid :]] = 0

        def shares(level):
            return np.minimum(snr / np.interp(prices * np.exp(level), MARGINS, SNRS), 2)

        low, high = -20.0, 5.0
        for _ in range(16):
            tried = shares(middle := (low + high) / 2)
            is_enough = tried @ np.log1p(snr / (tried + 1e-300)) >= self.nats
            low, high = (middle, high) if is_enough else (low, middle)
        return shares(low)

    def settle(self, prices, load):
        return self.buy(prices) / np.maximum(load, 1e-9)  # which fills each slot


class DualDecomposition:
    """The coordinator. It searches for the shortest plan by bisection, and sees only the summed load."""

    name = "dual"  # for policy.name, and in results
    twin = Buyer

    def __init__(self, step=0.2, patience=20):  # the keys of [policy.options]
        self.step, self.patience = step, patience

    def coordinate(self, problem, twins, rng):
        too_few, slots, best = 0, problem.horizon, None
        prices = np.ones(slots)
        while slots > too_few and (best is None or twins.has_time(2)):  # one more round, and the last
            for _ in range(self.patience):
                asked = prices[:slots] / prices[:slots].mean()
                load = twins.sum("buy", asked)  # one round, on the masked link
                mean = asked @ load / slots  # over 1, it proves that these slots cannot suffice
                if load.max() <= 1 or mean > 1 or not twins.has_time(2):
                    break
                prices[:slots] *= np.clip(load / mean, 0.2, 5) ** self.step  # crowded slots get dearer
            if load.max() <= 1 or best is None:
                best = asked, load
            if load.max() > 1:
                too_few = slots
            slots = (too_few + best[0].size) // 2
        return twins.finish("settle", *best)  # one round: each twin's shares go to the base station
