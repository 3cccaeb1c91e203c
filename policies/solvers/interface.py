"""What a solver is made of: a coordinator half and a twin half, for each of FPS and PCS."""

from collections.abc import Callable
from dataclasses import dataclass

from policies.federation.band_twin import BandTwins
from policies.federation.connection import TwinConnection
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers
from policies.problem import Kind, Problem
from policies.rounding.relaxation import BandSolver, Notes, SlotSolver


@dataclass(frozen=True)
class Solver:
    """How to build each half.

    `rounding` is what `auto` means for FPS. `start` loads what a kind of problem needs, before any clock runs.
    A solver that works on `sums_only` needs no per-user answer. One that is `anytime` can settle after any round.
    """

    band: Callable[[TwinConnection, Problem, Notes], BandSolver]
    band_twin: Callable[[BandTwins], Handlers]
    slot: Callable[[TwinConnection, Problem, Notes], SlotSolver]
    slot_twin: Callable[[SlotTwins], Handlers]
    rounding: str
    start: Callable[[Kind], None] = lambda _: None
    sums_only: bool = False
    anytime: bool = False
