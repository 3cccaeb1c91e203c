"""What twins expect of their path gain and their direct ray, from their present state and the model's statistics.

A twin knows whether it has line of sight now, and its shadowing and Rician factor now. It does not know how near it
is to losing or gaining sight. Path gain is predicted as a mean in dB: a linear mean would follow the rare future in
which sight returns, some 20 dB above the likely one.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri, owens_t

from channel.arrays import Bools, Complexes, Floats, Ints, Singles
from channel.propagation.model import NEPERS_PER_DB, Condition, Propagation, ground_distance_m
from channel.propagation.path_process import LONGEST_MOVE, SIGHT_STEPS, STEPS, correlation, effective_move

KNOT_SLOTS = 16
"""A random path gain is predicted every so many slots, and runs straight in dB between them."""
SIGHT_GAIN_DB = 20.0
"""About what line of sight is worth."""
FUTURE_KNOTS = 6
"""A random future has this many values of it."""

Noise = Callable[[int], Singles]
"""Gives (rows, futures) new standard normal numbers."""


class ChannelState(NamedTuple):
    """What one twin knows in a slot. The names are those of `Stretch`."""

    position: complex
    cycles: float
    scattered: complex
    phase: float
    path_gain: float
    condition: int
    shadow: float
    k: float
    k_score: float


STATE = np.dtype([*ChannelState.__annotations__.items(), ("gain", float)])
"""One twin's `ChannelState` and its gain as a record."""


class PathGainForecast:
    """Arrays are (twins, lags), and no row reads another. `places` are where the twins expect to be at the `lags`.

    `twins` is a column of `STATE`. Twins that know their `path_gain` without the model need places only for a
    direct ray.
    """

    def __init__(
        self,
        propagation: Propagation,
        twins: NDArray[np.void],
        lags: Floats,
        places: Complexes,
        path_gain: Floats | None = None,
    ) -> None:
        self.propagation, self.twins, self.lags, self._places = propagation, twins, lags, places
        if path_gain is not None:
            self.path_gain = path_gain
        elif propagation.is_random:
            knots, left, part = _knots(lags.size)
            nepers = self._expected_nepers(knots)
            if propagation.antenna is not None:
                nepers += np.log(propagation.antenna(places[:, knots]))
            self.path_gain = np.exp(nepers[:, left] * (1 - part) + nepers[:, left + 1] * part)
        else:
            self.path_gain = propagation.with_antenna(
                propagation.conditions[0].path_gain(ground_distance_m(places)), places
            )

    def column(self, name: str) -> NDArray[Any]:
        """One field of `ChannelState`, (twins, 1)."""
        return self.twins[name]

    def twin(self, row: int) -> ChannelState:
        return ChannelState._make(self.twins.item(row)[:-1])

    @cached_property
    def phase(self) -> Floats:
        """The direct ray's."""
        nearer_m = np.abs(self.column("position")) - np.abs(self._places)
        phase: Floats = self.column("phase") + nearer_m * (math.tau / self.propagation.wavelength_m)
        return phase

    def futures(self, row: int, slots: Ints, noise: Noise) -> tuple[Singles, Singles]:
        """Random path gains as multiples of the expected ones, and Rician factors; each (slots, futures)."""
        twin, count = self.twin(row), min(slots.size, FUTURE_KNOTS)
        knots = slots[((np.arange(count) + 0.5) * (slots.size / count)).astype(np.int64)]
        moves_m = self.lags[knots] * (twin.cycles * self.propagation.wavelength_m)
        distances_m = ground_distance_m(self._places[row, knots])[:, None]
        drawn = [
            _draw(condition, twin if index == twin.condition else None, distances_m, moves_m, noise)
            for index, condition in enumerate(self.propagation.conditions)
        ]
        path_gain, k = drawn[0]
        if (sight := self.propagation.sight) is not None:
            chance, even = float(sight.chance(ground_distance_m(np.array(twin.position)))), ndtr(noise(1))
            now = ndtri(np.clip(even * chance if twin.condition else chance + even * (1 - chance), 1e-6, 1 - 1e-6))
            clear = _walk(now, moves_m, sight.distance_m, SIGHT_STEPS, noise) <= ndtri(sight.chance(distances_m))
            path_gain, k = np.where(clear, drawn[1][0], path_gain), np.where(clear, drawn[1][1], k)
        nearest = np.arange(slots.size) * count // slots.size
        path_gain = self.propagation.with_antenna(path_gain, self._places[row, knots, None])
        multiples = path_gain / self.path_gain[row, knots, None]
        return multiples.astype(np.float32)[nearest], k.astype(np.float32)[nearest]

    def log_variance(self, row: int, slot: int) -> float:
        """Roughly the variance of ln path gain in one slot."""
        twin, sight = self.twin(row), self.propagation.sight
        move_m = self.lags.item(slot) * twin.cycles * self.propagation.wavelength_m
        shadowing = self.propagation.conditions[twin.condition].shadowing
        variance = -math.expm1(-2 * move_m / shadowing.distance_m) * (NEPERS_PER_DB * shadowing.deviation_db) ** 2
        if sight is None:
            return variance
        chance = float(sight.chance(ground_distance_m(self._places[row, slot])))
        changes = min(math.sqrt(move_m / sight.distance_m), 1.0) * (1 - chance if twin.condition else chance)
        return variance + changes * (1 - changes) * (NEPERS_PER_DB * SIGHT_GAIN_DB) ** 2

    def _expected_nepers(self, knots: Ints) -> Floats:
        """The mean of ln path gain, (twins, knots)."""
        propagation, conditions = self.propagation, self.column("condition")
        moves_m = self.lags[knots] * (self.column("cycles") * propagation.wavelength_m)
        distances_m = ground_distance_m(self._places[:, knots])
        shadow_m = np.array([each.shadowing.distance_m for each in propagation.conditions])[conditions]
        shadow = correlation(moves_m, shadow_m) * (NEPERS_PER_DB * self.column("shadow"))
        each = [
            np.log(condition.path_gain(distances_m))
            + shadow * (condition.shadowing.deviation_at(distances_m) * (conditions == index))
            for index, condition in enumerate(propagation.conditions)
        ]
        if (sight := propagation.sight) is None:
            return np.asarray(each[0])
        here_m = ground_distance_m(self.column("position"))
        chances = sight.chance(np.concatenate([here_m, distances_m], axis=1))
        clear = chance_of_sight(conditions == 1, chances, correlation(moves_m, sight.distance_m, SIGHT_STEPS))
        nepers: Floats = each[0] + clear * (each[1] - each[0])
        return nepers


def chance_of_sight(clear_now: Bools, chances: Floats, rho: Floats) -> Floats:
    """At later places, given only whether there is sight now. `chances` holds the model's here, and then there.

    There is sight where a standard normal number is below its threshold, so this is a bivariate normal probability,
    which Owen's T function gives.
    """
    chances = np.minimum(np.maximum(chances, 1e-9), 1 - 1e-9)
    thresholds = ndtri(chances) + 1e-12
    now, here, there = chances[:, :1], thresholds[:, :1], thresholds[:, 1:]
    apart = np.sqrt(1 + 1e-15 - rho * rho)
    both = 0.5 * (now + chances[:, 1:] - (here * there < 0))
    both -= owens_t(here, (there / here - rho) / apart) + owens_t(there, (here / there - rho) / apart)
    chance: Floats = np.where(clear_now, both / now, (chances[:, 1:] - both) / (1 - now))
    return np.minimum(np.maximum(chance, 0.0), 1.0)


@lru_cache(maxsize=256)
def _knots(slots: int) -> tuple[Ints, Ints, Floats]:
    """The knots' slots; and for each slot the knot before it, and its part of the way to the next."""
    knots = np.linspace(0, slots - 1, 2 + slots // KNOT_SLOTS).round().astype(np.int64)
    left = np.searchsorted(knots[1:-1], np.arange(slots), "right")
    return knots, left, (np.arange(slots) - knots[left]) / np.maximum(np.diff(knots), 1)[left]


def _draw(
    condition: Condition, twin: ChannelState | None, distances_m: Floats, moves_m: Floats, noise: Noise
) -> tuple[Floats, Floats]:
    """Path gains and Rician factors under one condition. They go on from a `twin` that is in it now."""
    shadowing, k_factor = condition.shadowing, condition.k_factor
    shadow = _walk(noise(1) if twin is None else twin.shadow, moves_m, shadowing.distance_m, STEPS, noise)
    path_gain = condition.path_gain(distances_m) * np.exp(
        NEPERS_PER_DB * shadowing.deviation_at(distances_m) * shadow
    )
    if k_factor is None:
        return path_gain, np.zeros(shadow.shape)
    k_score = _walk(noise(1) if twin is None else twin.k_score, moves_m, k_factor.distance_m, STEPS, noise)
    return path_gain, np.exp(NEPERS_PER_DB * (k_factor.mean_db + k_factor.deviation_db * k_score))


def _walk(now: Floats | Singles | float, moves_m: Floats, distance_m: float, steps: int, noise: Noise) -> Floats:
    """A `PathProcess` after each of some rising moves, (moves, futures)."""
    lost = effective_move(moves_m, distance_m, steps)
    between = np.minimum(lost - np.concatenate([[0.0], lost[:-1]]), LONGEST_MOVE)
    kept, fresh = np.exp(-between.cumsum()), np.sqrt(np.abs(np.expm1(-2 * between)))
    walk: Floats = kept[:, None] * (now + ((fresh / kept)[:, None] * noise(kept.size)).cumsum(axis=0))
    return walk
