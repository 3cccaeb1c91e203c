"""A federated planner of your own to start from: the coordinator posts a price, and twins bid in every slot.

It is a small cousin of the built-in auction. Run it with: twinsched run --plugin federated.py
"""

import numpy as np

import twinsched

WIDTHS = np.geomspace(1e-4, 1, 100)  # shares of the band
PRICES = np.geomspace(1e-3, 10, 30)  # of the whole band for one slot, where an upload is worth its weight
DOUBT = 0.2  # of the bits that the coming slots will carry


def chances(nats, slots, snr, most=np.inf):
    """Of finishing in so many slots, for each of the WIDTHS. A share w carries w ln(1 + snr / w) nats in a slot."""
    carried = slots * WIDTHS * np.minimum(np.log1p(snr / WIDTHS), most)
    return (1 + np.tanh(np.log(carried / nats + 1e-30) / (2 * DOUBT))) / 2 + 1e-30


class Buyer:
    """The twin. There is one for each user, and only it gets that user's data."""

    def start(self, user, problem, rng):  # at each release
        snr = problem.radio.snr(user.power_w * user.gains[user.gains > 0])
        if not snr.size:
            return False  # it sits this plan out
        slots = np.clip(user.energy_j // (user.power_w * problem.radio.slot_s), 1, snr.size)
        chance = chances(problem.radio.nats(user.demand_bits), slots, snr.mean())
        self.profits, self.part = user.weight * chance - PRICES[:, None] * slots * WIDTHS, slots / snr.size
        return True

    def demand(self):
        """The band that it would use at each of the PRICES."""
        return self.part * WIDTHS[self.profits.argmax(axis=1)]

    def request(self, me, price):  # in every slot in which its user could send
        radio, (gain, quantiles) = me.radio, me.outlook()
        left = me.deadline_slots if 0 < me.deadline_slots < np.inf else me.period_slots
        left = max(left * radio.uplink_part - 1, 1)
        slots = np.clip(me.energy_j // (me.power_w * radio.slot_s), 1, left)
        best = quantiles[int(quantiles.size * (1 - slots / left)) :]
        if slots < left and gain < best[0]:
            return None  # it saves its energy for a better slot
        snr = radio.snr(me.power_w * np.sqrt(gain * best.mean()))
        worth = me.weights * chances(radio.nats(me.remaining_bits), slots, snr, me.most_nats)
        cost = price * slots * WIDTHS
        chosen = np.argmax(worth - cost if (worth > cost).any() else worth / cost)
        return twinsched.Request(share=WIDTHS[chosen], bid=worth[chosen] / cost[chosen])


class Market:
    """The coordinator. It sees only the summed demand, and posts the lowest price at which that fits."""

    name = "market"  # for policy.name, and in results
    twin = Buyer

    def __init__(self, load=1.0):  # the keys of [policy.options]
        self.load = load

    def coordinate(self, problem, twins, rng):
        demand = twins.sum("demand")  # one round, on the masked link
        twins.post(np.interp(-self.load, -demand, PRICES))  # one round: it takes effect at the plan's deadline
