"""Rounding for P3 on sums alone: twins claim slots, and settle their clashes by their own coins.

The coordinator only posts how many twins claim each slot. All tries run side by side, in the same rounds.
"""

from dataclasses import dataclass

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.errors import OutOfTimeError, SolverError
from policies.federation.connection import TwinConnection
from policies.federation.messages import Summed
from policies.federation.presence import lifted
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers
from policies.jit import kernel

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


def settle(link: TwinConnection, slots: int, tries: int, bettering: bool, least_excess: float) -> float:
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


class Claimants:
    """The twins' half. `held` is (twins, tries, slots)."""

    def __init__(self, twins: SlotTwins) -> None:
        self._twins, self._held = twins, np.zeros((twins.count, 0, 0), dtype=np.bool_)

    def handlers(self) -> Handlers:
        return {Claim: self._claim, Contest: self._contest, KeepTry: self._keep}

    def _claim(self, message: Claim) -> Floats:
        twins, needed = self._twins, self._twins.needed * self._twins.served
        phases = np.zeros((twins.count, message.tries))
        for row in np.flatnonzero(twins.served).tolist():
            phases[row] = twins.rng[row].random(message.tries)
        self._held = _draw(lifted(twins.presence, needed), needed, phases)
        return self._answers()

    def _contest(self, message: Contest) -> Floats:
        twins, presence = self._twins, np.ascontiguousarray(self._twins.presence)
        for row in np.flatnonzero(twins.served).tolist():
            coins = twins.rng[row].random((len(message.claims), twins.needed[row], 2))
            _contest(self._held[row], message.claims, presence[row], twins.cost[row], message.bettering, coins)
        return self._answers()

    def _keep(self, message: KeepTry) -> None:
        self._twins.chosen = self._held[:, message.number].copy()

    def _answers(self) -> Floats:
        count, tries, slots = self._held.shape
        answers = np.empty((count, tries, slots + 1))
        answers[..., :-1] = self._held
        answers[..., -1] = np.maximum((answers[..., :-1] * self._twins.cost[:, None, :slots]).sum(axis=2) - 1, 0.0)
        return answers.reshape(count, -1)


@kernel
def _draw(presence: Floats, needed: Ints, phases: Floats) -> Bools:
    """Systematic sampling: a twin takes each slot with the chance x, and exactly `needed` in all."""
    (twins, tries), slots = phases.shape, presence.shape[1]
    held = np.zeros((twins, tries, slots), np.bool_)
    for row in range(twins):
        for attempt in range(tries):
            phase, missing = phases[row, attempt], needed[row]
            for slot in range(slots):
                phase += presence[row, slot]
                if missing and (phase >= 1 or missing == slots - slot):
                    held[row, attempt, slot], phase, missing = True, phase - 1, missing - 1
    return held


@kernel
def _contest(held: Bools, claims: Floats, presence: Floats, cost: Floats, bettering: bool, coins: Floats) -> None:
    """One twin's moves in each try."""
    size = held.shape[1]
    slots, free = np.empty(coins.shape[1], np.int64), np.empty(size, np.bool_)
    for attempt in range(len(held)):
        own, count, dearest, spent = held[attempt], 0, -1, 0.0
        for slot in range(size):
            free[slot] = claims[attempt, slot] == 0
            if own[slot]:
                slots[count], count, spent = slot, count + 1, spent + cost[slot]
                dearest = slot if dearest < 0 or cost[slot] > cost[dearest] else dearest
        for turn in range(count):
            slot, leave, pick, target = slots[turn], coins[attempt, turn, 0], coins[attempt, turn, 1], -1
            if claims[attempt, slot] > 1:
                chance = 1 - 1 / claims[attempt, slot]
                if leave < chance:  # to a slot that does no harm, or reluctantly to any
                    target = _pick(free, True, cost[slot] + max(1 - spent, 0.0) + HARM, presence, cost, pick)
                if target < 0 and leave < chance * RELUCTANCE:
                    target = _pick(free, True, np.inf, presence, cost, pick)
            elif bettering and slot == dearest and spent > 1:  # to a cheaper slot, a free one if there is any
                cheaper = cost[slot] - min(spent - 1, HARM)
                target = _pick(free, True, cheaper, presence, cost, pick)
                target = target if target >= 0 else _pick(own, False, cheaper, presence, cost, pick)
            if target >= 0:
                own[slot], own[target], free[target], spent = False, True, False, 0.0
                for each in range(size):
                    spent += cost[each] if own[each] else 0.0


@kernel
def _pick(marks: Bools, wanted: bool, dearest: float, presence: Floats, cost: Floats, coin: float) -> int:
    """One of the slots whose mark is `wanted` and that cost at most `dearest`, or -1 if there is none.

    It is drawn by its x, or failing that by a steep preference for low cost.
    """
    least, total, cumulative, last = np.inf, 0.0, np.empty(marks.size), -1
    for slot in range(marks.size):
        if marks[slot] == wanted and cost[slot] <= dearest:
            least, last = min(least, cost[slot]), slot
    for slot in range(last + 1):
        cumulative[slot] = -1.0
        if marks[slot] == wanted and cost[slot] <= dearest:
            cumulative[slot] = total = total + (presence[slot] + 0.01 * (least / cost[slot]) ** 30)
    for slot in range(last):
        if cumulative[slot] >= coin * total:
            return slot
    return last
