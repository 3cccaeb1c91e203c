"""A standard normal number that changes with the distance moved, with the correlation exp(-move / D)."""

import math
from functools import cache

import numpy as np
from scipy.linalg.lapack import dtbtrs

from channel.arrays import Floats

STEPS = 250
"""The process is drawn at this many places in D, and runs straight between them."""
SIGHT_STEPS = 50
"""For line of sight they are about a metre apart, so that it does not flicker from slot to slot at its edge."""
LONGEST_MOVE = 10.0
"""In D. A longer move in one slot leaves no more of the past."""
BLOCK = 512


class PathProcess:
    """Neither the speed nor the cut of a path into calls changes its value at a place."""

    def __init__(self, distance_m: float, rng: np.random.Generator, steps: int = STEPS) -> None:
        self._steps_per_m, self._longest = steps / distance_m, LONGEST_MOVE * steps
        first, (onward, backward) = rng.standard_normal(), rng.spawn(2)
        self._onward, self._backward = _Walk(first, steps, onward), _Walk(first, steps, backward)

    def advance(self, moves_m: Floats) -> Floats:
        """Its values in the next slots. moves_m[i] leads from slot i to the one after it."""
        return self._onward.along(np.minimum(moves_m * self._steps_per_m, self._longest))[:-1]

    def before(self, moves_m: Floats) -> Floats:
        """Its values in the slots before the first, latest first. It changes nothing that `advance` gives."""
        return self._backward.along(np.minimum(moves_m * self._steps_per_m, self._longest))[1:]


def side_by_side(
    travelled_m: Floats, distance_m: float, steps: int, count: int, rng: np.random.Generator
) -> Floats:
    """Independent processes along one whole path, (count, places). Only the steps next to a place are drawn."""
    places = travelled_m * (steps / distance_m)
    whole = np.floor(places)
    drawn_at = np.union1d(whole, whole + 1)
    rho = np.exp(np.diff(drawn_at, prepend=-math.inf) / -steps)
    news = np.sqrt(1 - rho * rho)[:, None] * rng.standard_normal((drawn_at.size, count))
    values = dtbtrs([np.ones(rho.size), -np.roll(rho, -1)], news, uplo="L")[0].T  # the recursion, as a system
    low = np.searchsorted(drawn_at, whole)
    return _between(values[:, low], values[:, low + 1], places - whole, math.exp(-1 / steps))


def _between(low: Floats, high: Floats, part: Floats, rho: float) -> Floats:
    """That `part` of the way from one step's value to the next, with the variance restored to 1."""
    between: Floats = (low + part * (high - low)) / np.sqrt(1 - 2 * (1 - rho) * part * (1 - part))
    return between


def effective_move(moves_m: Floats, distance_m: Floats | float, steps: int) -> Floats:
    """The move in D, less what a `PathProcess` does not change by because it runs straight within its steps."""
    moved = moves_m * (steps / distance_m)
    within = np.minimum(moved, 1.0)
    return (moved - within * (1 - within * (1 - within / 3))) / steps


def correlation(moves_m: Floats, distance_m: Floats | float, steps: int = STEPS) -> Floats:
    return np.exp(-effective_move(moves_m, distance_m, steps))


@cache
def _powers(rho: float) -> Floats:
    powers: Floats = rho ** np.arange(1.0, BLOCK + 1, dtype=np.float64)
    return powers


class _Walk:
    """In one direction, with places counted in steps. It holds only the values from its present place on."""

    def __init__(self, first: float, steps: int, rng: np.random.Generator) -> None:
        self._rho, self._rng = math.exp(-1 / steps), rng
        self._kept = _powers(self._rho)
        self._values, self._place = np.array([first]), 0.0

    def along(self, moves: Floats) -> Floats:
        """The value here, and after each of the moves."""
        places = np.concatenate([[self._place], moves]).cumsum()
        whole = places.astype(np.int64)
        blocks = [self._values]
        for _ in range(self._values.size, int(whole[-1]) + 2, BLOCK):
            news = math.sqrt(1 - self._rho**2) * self._rng.standard_normal(BLOCK)
            blocks.append(self._kept * (blocks[-1][-1] + (news / self._kept).cumsum()))
        values, part = np.concatenate(blocks), places - whole
        self._values, self._place = values[whole[-1] :].copy(), float(part[-1])
        return _between(values[whole], values[whole + 1], part, self._rho)
