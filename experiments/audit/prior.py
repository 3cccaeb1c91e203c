"""What users are like, as the coordinator learns from runs that it simulates itself."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from experiments.audit.learning import LinearGuess, centre
from experiments.audit.runs import PERIODS, TrueUsers
from policies.arrays import ROUNDOFF, Floats

DRAWS = 2000
MOST_SHAPES = 8
LEAST_SHAPE = 2e-5
"""A way in which forecasts differ is left out if it moves the gains by less than this part."""


class Prior:
    """A user's level is its path gain in dB with its twin's offset.

    Its forecasts over the periods are that level times `usual_shape`, plus some of each of the `shapes`. Those are
    the principal components of the forecasts, such as the slope of the path gain and the latest fading.
    `amounts` holds how much of each the known users have, and `log_demands` their demands by period.
    With `slot_bits`, twins only ever show the slots that a demand needs.
    """

    def __init__(self, truths: Sequence[TrueUsers], noise_db: float, slot_bits: float | None) -> None:
        gains_db = np.concatenate([each.path_gain_db for each in truths])
        self.path_gains_db = np.sort(gains_db)
        self.levels_db = np.concatenate([each.level_db for each in truths])
        self._noise_db = noise_db
        self._sets: dict[int, tuple[Floats, Floats]] = {}
        self._blind_sets: dict[int, Floats] = {}
        distances_m = np.concatenate([each.distance_m for each in truths])
        self._distance = LinearGuess.fit(gains_db[:, None], 10 * np.log10(distances_m), 0.0)
        self.blind_gain_db, self.blind_distance_m = centre(gains_db), centre(distances_m)

        demand_bits = np.concatenate([each.demand_bits[:-1] for each in truths])
        if slot_bits:
            demand_bits = (np.ceil(demand_bits / slot_bits * (1 - ROUNDOFF)) - 0.5) * slot_bits
        self.log_demands = np.log(demand_bits)

        forecasts = [
            np.concatenate(planned) / 10 ** (level_db / 10)
            for each in truths
            for planned, level_db in zip(each.planned_gains, each.level_db, strict=True)
            if len(planned) == PERIODS
        ] or [np.zeros(1)]
        self.usual_shape = np.mean(forecasts, axis=0)
        amounts, sizes, shapes = np.linalg.svd(forecasts - self.usual_shape, full_matrices=False)
        sizes /= np.sqrt(len(forecasts))
        kept = min(int((sizes > LEAST_SHAPE * np.linalg.norm(self.usual_shape)).sum()), MOST_SHAPES)
        self.shapes, self.amounts = sizes[:kept, None] * shapes[:kept], amounts[:, :kept] * np.sqrt(len(forecasts))

    def sets(self, users: int) -> tuple[Floats, Floats]:
        """The sorted path gains, and the sorted levels, of many cells; each (draws, users)."""
        if users not in self._sets:
            rng = np.random.default_rng(users)
            gains_db = rng.choice(self.path_gains_db, (DRAWS, users))
            self._sets[users] = (
                np.sort(gains_db),
                np.sort(gains_db + rng.laplace(0, self._noise_db, gains_db.shape)),
            )
        return self._sets[users]

    def blind_set_db(self, users: int) -> Floats:
        if users not in self._blind_sets:
            self._blind_sets[users] = np.array([centre(rank) for rank in self.sets(users)[0].T])
        return self._blind_sets[users]

    def path_gain_db(self, level_db: float) -> float:
        """The guess with the least median error: the one that is likeliest to be within that error of the truth."""
        if not self._noise_db:
            return level_db
        return float(self.path_gains_db[self._chances(np.array([level_db]), self.least_error_db).argmax()])

    @cached_property
    def least_error_db(self) -> float:
        """The median error in a path gain that is left to one who knows the level exactly."""
        if not self._noise_db:
            return 0.0
        levels_db = np.quantile(self.sets(1)[1], np.linspace(0.005, 0.995, 100))
        low, high = 0.0, float(np.ptp(self.path_gains_db))
        for _ in range(20):
            middle = (low + high) / 2
            is_enough = self._chances(levels_db, middle).max(axis=1).mean() >= 0.5
            low, high = (low, middle) if is_enough else (middle, high)
        return high

    def _chances(self, levels_db: Floats, within_db: float) -> Floats:
        """By Bayes's rule, that the user of each level is this near each known path gain; (levels, path gains)."""
        gains_db = self.path_gains_db
        apart = np.abs(levels_db[:, None] - gains_db) / self._noise_db
        mass = np.pad(np.exp(apart.min(axis=1, keepdims=True) - apart), ((0, 0), (1, 0))).cumsum(axis=1)
        first = np.searchsorted(gains_db, gains_db - within_db)
        end = np.searchsorted(gains_db, gains_db + within_db)
        chances: Floats = (mass[:, end] - mass[:, first]) / mass[:, -1:]
        return chances

    def set_db(self, levels_db: Floats) -> Floats:
        """A guess at the sorted path gains of cells with these levels, (..., users), by a line for each rank."""
        found = np.sort(levels_db)
        if not self._noise_db:
            return found
        gains_db, drawn_db = self.sets(found.shape[-1])
        known, asked = _by_rank(drawn_db), _by_rank(found)
        guesses = [LinearGuess.fit(known[:, k], true, 0.0)(asked[..., k, :]) for k, true in enumerate(gains_db.T)]
        return np.sort(np.stack(guesses, axis=-1))

    def distance_m(self, path_gain_db: float) -> float:
        return float(10 ** (self._distance(np.array([path_gain_db])) / 10))


def _by_rank(levels_db: Floats) -> Floats:
    """Each of the sorted levels, beside their mean and their median; (..., users, 3)."""
    middles = levels_db.mean(axis=-1, keepdims=True), np.median(levels_db, axis=-1, keepdims=True)
    return np.stack(np.broadcast_arrays(levels_db, *middles), axis=-1)
