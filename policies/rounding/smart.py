"""Smart dependent rounding (the paper's Algorithm 4): strong edges first, then weak ones, then what is left."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.federation.connection import TwinConnection
from policies.federation.messages import Addressed, Summed
from policies.federation.twins import Handlers
from policies.jit import kernel
from policies.rounding.dependent import UNIT, round_among, round_units, to_units

MOST_STEPS = 40
SETTLED_DB = 0.02
LEAST_VARIANCE = 1e-4


def tries(link: TwinConnection, presence: Floats, rng: np.random.Generator) -> Iterator[Bools]:
    units = to_units(presence)
    floating = units % UNIT > 0
    strong = strong_edges(link, floating) if floating.any() else floating
    while True:
        yield round_in_stages(units, strong, rng)


def round_in_stages(units: Ints, strong: Bools, rng: np.random.Generator) -> Bools:
    return round_units(round_among(round_among(units, strong, rng), ~strong, rng), rng)


@dataclass(frozen=True)
class Mixture:
    """Each is (2,). Means are in dB."""

    weights: Floats
    means: Floats
    variances: Floats


@dataclass(frozen=True)
class Expect(Mixture, Summed):
    """The E step on your first `slots` gains.

    Summed answer, (6,): for each component, its responsibilities' sum and first two moments about its mean.
    """

    slots: int


@dataclass(frozen=True)
class Compare(Addressed):
    """Per-user answer: for each of the `edges`, (slots,), whether its gain reaches the threshold."""

    ROWS = ("edges",)
    threshold_db: float
    edges: Bools


def twin_half(gains: Floats, served: Callable[[], Bools]) -> Handlers:
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(gains)

    def expect(message: Expect) -> Floats:
        return _expect(decibels, message.slots * served(), message.weights, message.means, message.variances)

    def compare(message: Compare) -> list[Bools]:
        strong = decibels[:, : message.edges.shape[1]] >= message.threshold_db
        return [row[edges] for row, edges in zip(strong, message.edges, strict=True)]

    return {Expect: expect, Compare: compare}


def strong_edges(link: TwinConnection, edges: Bools) -> Bools:
    """Those of the `edges`, (users, slots), whose gain reaches the threshold."""
    *_, mixture = islice(mixtures(link, edges.shape[1]), MOST_STEPS)
    threshold_db, strong = crossing(mixture), np.zeros_like(edges)
    strong[edges] = np.concatenate(link.each(Compare(threshold_db, edges)))
    return strong


def mixtures(link: TwinConnection, slots: int) -> Iterator[Mixture]:
    """The start, which has the mean and the variance of all gains, and the mixture after each EM step."""
    pooled = _step(link, slots, Mixture(np.full(2, 0.5), np.full(2, -100.0), np.ones(2)))
    spread = np.sqrt(pooled.variances / 2)
    mixture = Mixture(pooled.weights, pooled.means + np.array([-1, 1]) * spread, spread**2)
    yield mixture
    moved = math.inf
    while moved > SETTLED_DB:
        before, mixture = mixture, _step(link, slots, mixture)
        moved = np.abs(mixture.means - before.means).max()
        yield mixture


def crossing(mixture: Mixture) -> float:
    """Where the weighted densities cross between the means, or the midpoint if they do not."""

    def lead(decibels: float) -> float:
        scores = (
            np.log(mixture.weights**2 / mixture.variances) - (decibels - mixture.means) ** 2 / mixture.variances
        )
        return float(scores[0] - scores[1])

    first, second = mixture.means.tolist()
    at_first, middle, at_second = lead(first), lead((first + second) / 2), lead(second)
    if not at_first > 0 > at_second:
        return float(first + second) / 2
    curve = 2 * (at_first + at_second - 2 * middle)  # lead = at_first + slope z + curve z^2, for z from 0 to 1
    slope = at_second - at_first - curve
    return float(first + (second - first) * 2 * at_first / (math.sqrt(slope**2 - 4 * curve * at_first) - slope))


def _step(link: TwinConnection, slots: int, mixture: Mixture) -> Mixture:
    """The M step, from the sum of the twins' E steps."""
    count, first, second = link.total(Expect(mixture.weights, mixture.means, mixture.variances, slots)).reshape(
        3, 2
    )
    count = np.maximum(count, 1e-9)
    shift = first / count
    return Mixture(
        count / count.sum(), mixture.means + shift, np.maximum(second / count - shift**2, LEAST_VARIANCE)
    )


@kernel
def _expect(decibels: Floats, slots: Ints, weights: Floats, means: Floats, variances: Floats) -> Floats:
    """The answers to `Expect`, from so many `slots` of each twin."""
    moments = np.zeros((slots.size, 3, 2))  # by twin, power and component
    lead = math.log(weights[1] / weights[0]) + math.log(variances[0] / variances[1]) / 2
    for row in range(slots.size):
        for value in decibels[row, : slots[row]]:
            if value > -math.inf:  # a gain of 0 is weak whatever the threshold
                odds = lead + ((value - means[0]) ** 2 / variances[0] - (value - means[1]) ** 2 / variances[1]) / 2
                first_part = 1 / (1 + math.exp(min(odds, 700.0)))
                for component, part in enumerate((first_part, 1 - first_part)):
                    moments[row, 0, component] += part
                    moments[row, 1, component] += part * (value - means[component])
                    moments[row, 2, component] += part * (value - means[component]) ** 2
    return moments.reshape(slots.size, 6)
