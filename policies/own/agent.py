"""What a learning agent sees of a slot, and how its action becomes shares. Training and evaluation share both."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from policies.arrays import Floats, Ints, Singles
from policies.protocols import Slot

FEATURES, QUEUE_FEATURES, UPDATE_FEATURES = 5, 9, 10
"""For each user: under the paper's traffic, under traffic with queues, and where some of it is updates."""
SNR_RANGE_DB = 40.0


class Seats:
    """A place for each of `count` users. A user keeps its seat for a period, and where it can, that is its id."""

    def __init__(self, count: int) -> None:
        self.count, self._index = count, np.inf
        self._seated: Ints | None = None
        self._seat_of: dict[int, int] = {}

    def of(self, slot: Slot) -> Ints:
        """Under the paper's traffic, a period's first slot has all its users."""
        if slot.ids.size > self.count:
            raise ValueError(f"{slot.ids.size} users can send, but the agent was made for {self.count}")
        if slot.has_queues:
            return self._as_they_come(slot.ids.tolist())
        if slot.index <= self._index:
            self._seated = None if slot.ids.max() < self.count else np.sort(slot.ids)
        self._index = slot.index
        return slot.ids if self._seated is None else np.searchsorted(self._seated, slot.ids)

    def _as_they_come(self, ids: list[int]) -> Ints:
        """A user keeps its seat until a newcomer finds no other."""
        for user in ids:
            if user not in self._seat_of:
                if not (free := set(range(self.count)) - set(self._seat_of.values())):
                    free = {self._seat_of.pop(min(self._seat_of.keys() - set(ids)))}
                self._seat_of[user] = user if user in free else min(free)
        return np.array([self._seat_of[user] for user in ids], np.int64)


def features_for(has_queues: bool, has_updates: bool) -> int:
    return UPDATE_FEATURES if has_updates else QUEUE_FEATURES if has_queues else FEATURES


def observation(slot: Slot | None, seats: Ints, count: int, lists: int) -> Singles:
    """So many `lists` of `count` numbers, and then the time, all from 0 to 1; `UplinkEnv` names them."""
    seen = np.zeros(lists * count + 1, dtype=np.float32)
    if slot is not None:
        radio, slots = slot.radio, slot.period_slots
        snr = radio.snr(slot.power_w * slot.gains) + 1e-30
        features = np.empty((lists, seats.size))
        features[0] = 1.0
        features[1] = np.log10(snr) * (5 / SNR_RANGE_DB) + 0.5
        features[2] = slot.remaining_bits / slot.demand_bits
        features[3] = radio.nats(slot.remaining_bits) / (np.log1p(snr) * slots)
        features[4] = slot.energy_j / (slot.power_w * (radio.slot_s * slots))
        if slot.has_updates:
            features[9] = slot.age_s / (slot.age_s + radio.slot_s * slots)
        if slot.has_queues:
            features[5] = slot.deadline_slots / slots
            features[6] = slot.waiting_slots / slots
            features[7] = radio.nats(slot.backlog_bits) / (np.log1p(snr) * slots)
            features[8] = slot.weights / (1 + slot.weights)
        seen[:-1].reshape(-1, count)[:, seats] = np.minimum(np.maximum(features, 0.0), 1.0)
        seen[-1] = 1 - slot.index / slots
    return seen


def shares(action: ArrayLike, seats: Ints, count: int) -> Floats:
    """The band, in proportion to the action's weights for these seats. Weights below 0 count as 0."""
    weights = np.asarray(action, dtype=np.float64)
    if weights.shape != (count,) or not np.isfinite(weights.sum()):
        raise ValueError(f"an action is {count} numbers from 0 to 1, but this is {str(action)[:60]}")
    weights = np.maximum(weights[seats], 0.0)
    if (most := weights.max()) > 0:
        weights /= most  # so that equal weights give exactly equal shares
        weights /= weights.sum()
    return weights


class AgentPolicy:
    """An agent that was trained in the environment "twinsched/Uplink-v0", as a `SlotPolicy`.

    Args:
        act: Gives the action for an observation.
        users: The size of the action, which is the environment's `action_space.shape[0]`.
        name: What results call it.

    >>> import numpy as np, twinsched
    >>> evenly = twinsched.AgentPolicy(lambda observation: np.ones(10), users=10)
    >>> twinsched.simulate(policy=evenly).uploads == twinsched.simulate({"policy.name": "equal"}).uploads
    True
    """

    def __init__(self, act: Callable[[Singles], Any], users: int, name: str = "agent") -> None:
        self.name, self._act, self._seats = name, act, Seats(users)

    def share(self, slot: Slot) -> Floats:
        seats, count = self._seats.of(slot), self._seats.count
        lists = features_for(slot.has_queues, slot.has_updates)
        return shares(self._act(observation(slot, seats, count, lists)), seats, count)
