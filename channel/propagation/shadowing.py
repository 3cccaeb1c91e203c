"""What one user meets along its path: line of sight, shadowing and the Rician factor."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from channel.arrays import Floats, Ints
from channel.propagation.model import NEPERS_PER_DB, Condition, Propagation
from channel.propagation.path_process import SIGHT_STEPS, STEPS, PathProcess


class LargeScale(NamedTuple):
    """By slot. `path_gain` includes shadowing, and `condition` indexes the model's conditions.

    `shadow` and `k_score` are the shadowing and the Rician factor in standard deviations. `k` is linear.
    """

    path_gain: Floats
    condition: Ints
    shadow: Floats
    k: Floats
    k_score: Floats


SIGHT = "sight"
"""The name of the process that gives line of sight where it is low."""
Scores = Callable[[str, float, int], Floats]
"""A process's values by slot, from its name, its D and its steps."""


class LargeScaleFading:
    """Each condition has its own shadowing and Rician factor, which go on while the other holds.

    `randomness` makes the stream of a named process. A model with nothing random asks for none, and nor does a
    process whose values are `given`.
    """

    def __init__(self, propagation: Propagation, randomness: Callable[[str], np.random.Generator]) -> None:
        self._propagation, self._randomness = propagation, randomness
        self._processes: dict[str, PathProcess] = {}

    def advance(self, distances_m: Floats, moves_m: Floats, given: Mapping[str, Floats] = {}) -> LargeScale:
        """In the next slots. moves_m[i] leads from slot i to the one after it."""
        scores = partial(self._scores, given, lambda process: process.advance(moves_m))
        return large_scale(self._propagation, distances_m, scores)

    def before(self, distances_m: Floats, moves_m: Floats, given: Mapping[str, Floats] = {}) -> LargeScale:
        """In the slots before the first, oldest first."""
        scores = partial(self._scores, given, lambda process: process.before(moves_m[::-1])[::-1])
        return large_scale(self._propagation, distances_m, scores)

    def _scores(
        self,
        given: Mapping[str, Floats],
        walk: Callable[[PathProcess], Floats],
        name: str,
        distance_m: float,
        steps: int,
    ) -> Floats:
        if name in given:
            return given[name]
        if name not in self._processes:
            self._processes[name] = PathProcess(distance_m, self._randomness(name), steps)
        return walk(self._processes[name])


def large_scale(propagation: Propagation, distances_m: Floats, scores: Scores) -> LargeScale:
    each = [_under(condition, index, distances_m, scores) for index, condition in enumerate(propagation.conditions)]
    if (sight := propagation.sight) is None:
        return each[0]
    clear = ndtr(scores(SIGHT, sight.distance_m, SIGHT_STEPS)) <= sight.chance(distances_m)
    return LargeScale._make(np.where(clear, seen, blocked) for blocked, seen in zip(*each, strict=True))


def _under(condition: Condition, index: int, distances_m: Floats, scores: Scores) -> LargeScale:
    path_gain, shadowing, k_factor = condition.path_gain(distances_m), condition.shadowing, condition.k_factor
    shadow = k = k_score = np.zeros(distances_m.shape)
    if shadowing.deviation_db:
        shadow = scores(f"shadowing {condition.line_of_sight}", shadowing.distance_m, STEPS)
        path_gain = path_gain * np.exp(NEPERS_PER_DB * shadowing.deviation_at(distances_m) * shadow)
    if k_factor is not None:
        if k_factor.deviation_db:
            k_score = scores(f"k {condition.line_of_sight}", k_factor.distance_m, STEPS)
        k = np.exp(NEPERS_PER_DB * (k_factor.mean_db + k_factor.deviation_db * k_score))
    return LargeScale(path_gain, np.full(distances_m.shape, index), shadow, k, k_score)
