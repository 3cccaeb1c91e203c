"""Ways from a relaxed x to a schedule, by the name that `policy.rounding` takes."""

from collections.abc import Callable, Iterator

import numpy as np

from policies.arrays import Bools, Floats
from policies.federation import messages
from policies.federation.connection import TwinConnection
from policies.rounding import dependent, local, smart
from policies.rounding.relaxation import BandSolver, Goal

DependentRounding = Callable[[TwinConnection, Floats, np.random.Generator], Iterator[Bools]]
"""Runs at the coordinator on x, (users, slots), and yields one schedule per try."""

BandRounding = Callable[[TwinConnection, BandSolver, Goal], Iterator[None]]
"""Each step is one try, and leaves every twin with its chosen slots."""

DEPENDENT_ROUNDINGS: dict[str, DependentRounding] = {"simple": dependent.tries, "smart": smart.tries}
ROUNDINGS = ("auto", "local", *DEPENDENT_ROUNDINGS)


def for_band(name: str, rng: np.random.Generator) -> BandRounding:
    """The rounding for FPS."""
    if name == "local":
        return local.tries

    def tries(link: TwinConnection, solver: BandSolver, goal: Goal) -> Iterator[None]:
        presence = link.each(messages.ShowPresence())
        for schedule in DEPENDENT_ROUNDINGS[name](link, presence, rng):
            link.tell(messages.Choose(schedule))
            yield

    return tries
