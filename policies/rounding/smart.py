"""Smart dependent rounding (the paper's Algorithm 4): strong edges first, then weak ones, then what is left."""

from collections.abc import Iterator

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.federation.connection import TwinConnection
from policies.rounding.dependent import UNIT, round_among, round_units, to_units
from policies.rounding.threshold import strong_edges


def tries(link: TwinConnection, presence: Floats, rng: np.random.Generator) -> Iterator[Bools]:
    units = to_units(presence)
    floating = units % UNIT > 0
    strong = strong_edges(link, floating) if floating.any() else floating
    while True:
        yield round_in_stages(units, strong, rng)


def round_in_stages(units: Ints, strong: Bools, rng: np.random.Generator) -> Bools:
    return round_units(round_among(round_among(units, strong, rng), ~strong, rng), rng)
