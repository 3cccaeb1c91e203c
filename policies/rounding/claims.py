"""Rounding for P3 on sums alone: twins claim slots, and settle their clashes by their own coins.

The coordinator only posts how many twins claim each slot. All tries run side by side, in the same rounds.
"""

from dataclasses import dataclass

import numpy as np

from policies.arrays import Bools, Floats
from policies.errors import SolverError
from policies.federation.link import Link
from policies.federation.messages import Summed
from policies.federation.presence import lifted
from policies.federation.slot_twin import SlotTwin
from policies.federation.twins import Handlers
from policies.jit import kernel
from policies.watch import OutOfTimeError

MOST_ROUNDS = 200
MOST_BETTERINGS = 4
GOOD_ENOUGH = 5e-3
"""A try this close to the bound is the last, relatively and in budgets."""
HARM, RELUCTANCE = 0.02, 0.25
"""A twin that a move would cost this part of its budget in excess is so many times as likely to make it."""


@dataclass(frozen=True)
class Claim(Summed):
    """For each try, draw your slots from your x.

    Summed answer, (tries x (slots + 1),): for each try a 1 in each of your slots, and then your energy excess.
    """

    tries: int


@dataclass(frozen=True)
class Contest(Summed):
    """So many twins claim each slot, (tries, slots). Of c claims each stays with the chance 1 / c, or else moves
    to a slot that nobody claims. If `bettering` and you overspend, claim a cheaper slot in place of your dearest.

    The answer is as to `Claim`.
    """

    claims: Floats
    bettering: bool = False


@dataclass(frozen=True)
class KeepTry:
    number: int


def settle(link: Link, slots: int, tries: int, bettering: bool, least_excess: float) -> float:
    """Leave each twin with its slots of the best try, and return that try's total energy excess.

    `least_excess` is a bound. While the best is far above it, `bettering` starts the clashes anew a few times.
    """
    sums = link.total(Claim(tries)).reshape(tries, slots + 1)
    best, betterings = np.inf, MOST_BETTERINGS if bettering else 0
    for _ in range(MOST_ROUNDS):
        claims = sums[:, :-1].round()
        settled = claims.max(axis=1) <= 1
        excess = np.where(settled, sums[:, -1], np.inf)
        if excess.min() < best:
            best = float(excess.min())
            link.tell(KeepTry(int(excess.argmin())))
        if best <= least_excess * (1 + GOOD_ENOUGH) + GOOD_ENOUGH or (settled.all() and not betterings):
            break
        betterings -= bool(settled.all())
        try:
            sums = link.total(Contest(claims, bool(settled.all()))).reshape(tries, slots + 1)
        except OutOfTimeError:
            if best == np.inf:
                raise
            break
    if best == np.inf:
        raise SolverError(f"the twins' claims on slots did not settle in {MOST_ROUNDS} rounds")
    return best


class Claimant:
    """The twin's half."""

    def __init__(self, twin: SlotTwin) -> None:
        self._twin, self._held = twin, np.zeros((0, 0), dtype=np.bool_)

    def handlers(self) -> Handlers:
        return {Claim: self._claim, Contest: self._contest, KeepTry: self._keep}

    def _claim(self, message: Claim) -> Floats:
        twin = self._twin
        self._held = np.zeros((message.tries, twin.presence.size), dtype=np.bool_)
        if twin.served:
            _draw(lifted(twin.presence, twin.needed), twin.needed, twin.rng.random(message.tries), self._held)
        return _answer(self._held, twin.cost)

    def _contest(self, message: Contest) -> Floats:
        twin = self._twin
        if twin.served:
            coins = twin.rng.random((len(self._held), twin.needed, 2))
            _contest(self._held, message.claims, twin.presence, twin.cost, message.bettering, coins)
        return _answer(self._held, twin.cost)

    def _keep(self, message: KeepTry) -> None:
        self._twin.chosen = self._held[message.number].copy()


@kernel
def _draw(presence: Floats, needed: int, phases: Floats, held: Bools) -> None:
    """Systematic sampling: each slot is taken with the chance x, and exactly `needed` in all."""
    for attempt in range(phases.size):
        phase, missing = phases[attempt], needed
        for slot in range(presence.size):
            phase += presence[slot]
            if missing and (phase >= 1 or missing == presence.size - slot):
                held[attempt, slot], phase, missing = True, phase - 1, missing - 1


@kernel
def _contest(held: Bools, claims: Floats, presence: Floats, cost: Floats, bettering: bool, coins: Floats) -> None:
    for attempt in range(len(held)):
        own, free = held[attempt], claims[attempt] == 0
        slots, costs = np.flatnonzero(own), cost[: own.size]
        dearest = slots[costs[slots].argmax()]
        for turn, slot in enumerate(slots):
            (leave, pick), spent, target = coins[attempt, turn], costs[own].sum(), -1
            if claims[attempt, slot] > 1:
                chance = 1 - 1 / claims[attempt, slot]
                harmless = free & (costs <= costs[slot] + max(1 - spent, 0.0) + HARM)
                if harmless.any() and leave < chance:
                    target = _pick(harmless, presence, costs, pick)
                elif leave < chance * RELUCTANCE:
                    target = _pick(free, presence, costs, pick)
            elif bettering and slot == dearest and spent > 1:
                cheaper = ~own & (costs < costs[slot] - min(spent - 1, HARM))
                target = _pick(cheaper & free if (cheaper & free).any() else cheaper, presence, costs, pick)
            if target >= 0:
                own[slot], own[target], free[target] = False, True, False


@kernel
def _pick(free: Bools, presence: Floats, cost: Floats, coin: float) -> int:
    """One of the `free` slots by its x, or failing that by a steep preference for low cost. -1 if there is none."""
    slots = np.flatnonzero(free)
    if not slots.size:
        return -1
    weights = np.cumsum(presence[slots] + 0.01 * (cost[slots].min() / cost[slots]) ** 30)
    return int(slots[min(np.searchsorted(weights, coin * weights[-1]), slots.size - 1)])


@kernel
def _answer(held: Bools, cost: Floats) -> Floats:
    answer = np.zeros((len(held), held.shape[1] + 1))
    for attempt in range(len(held)):
        spent = 0.0
        for slot in range(held.shape[1]):
            if held[attempt, slot]:
                answer[attempt, slot], spent = 1.0, spent + cost[slot]
        answer[attempt, -1] = max(spent - 1, 0.0)
    return answer.ravel()


def load_kernels() -> None:
    """A tiny problem may have no clash to settle."""
    ones = np.ones(2)
    _contest(np.eye(2, dtype=np.bool_), np.eye(2), ones, ones, False, np.zeros((2, 1, 2)))
