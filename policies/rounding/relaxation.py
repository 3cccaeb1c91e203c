"""What FPS and PCS ask of a solver's coordinator half, and what it gives back."""

from dataclasses import dataclass, field
from typing import Protocol

from policies.arrays import Floats


@dataclass
class Notes:
    """What the user should know of how a plan was made. `capped`: a limit cut a solve short."""

    warnings: list[str] = field(default_factory=list)
    capped: bool = False

    def cap(self, warning: str) -> None:
        self.warnings.append(warning)
        self.capped = True


@dataclass(frozen=True)
class Probe:
    """Whether a T is enough, and the solver's guess at the least T, if it has one."""

    enough: bool
    guess: int | None = None


@dataclass(frozen=True)
class Goal:
    """In `slots` slots carry the greatest fraction up to `fraction`, on the least band up to `band`."""

    slots: int
    fraction: float
    band: float


@dataclass(frozen=True)
class Allocation:
    """Every served twin holds widths that carry `fraction` of its demand once `load` is cut to `band`.

    load: (slots,), the sum of the widths. Bands are multiples of the cell's.
    """

    fraction: float
    band: float
    load: Floats

    def beats(self, other: "Allocation | None") -> bool:
        return other is None or (self.fraction, -self.band) > (other.fraction, -other.band)


@dataclass(frozen=True)
class Relaxation:
    """The relaxed solution, and proven limits on any schedule.

    If it is `whole`, every x is 0 or 1 and the allocation is a schedule as it stands.
    No schedule carries more than `most_fraction`, or the goal's whole fraction on less than `least_band`.
    """

    allocation: Allocation
    whole: bool
    most_fraction: float
    least_band: float

    def is_met_by(self, allocation: Allocation, gap: float) -> bool:
        """Whether no schedule can beat this one by more than `gap`."""
        if allocation.fraction < self.most_fraction * (1 - gap):
            return False
        return allocation.band <= max(1, self.least_band * (1 + gap))


class BandSolver(Protocol):
    """The coordinator half for FPS. `too_short` is the greatest T proven to need a boost."""

    too_short: int

    def scout(self, lowest: int, horizon: int, expected: int) -> int:
        """The T to probe first. A solver that can rule out a T cheaply looks for it, from the `expected` one."""
        return horizon

    def probe(self, slots: int) -> Probe:
        """Whether the relaxation carries every demand in `slots` slots with no boost."""

    def relax(self, goal: Goal) -> Relaxation:
        """Solve the relaxation, and leave each twin with its x and w."""

    def sharpen(self, goal: Goal) -> bool:
        """Push each twin's x towards 0 and 1, in a random way that suits the others' choices.

        Returns whether there was anything to decide, so that another try could end differently.
        """

    def reoptimize(self, goal: Goal, rival: Allocation | None) -> Allocation:
        """Solve for w on the twins' chosen slots. It may stop once it cannot beat `rival`."""

    def likely_slots(self, lowest: int, horizon: int, expected: int) -> int:
        """The best guess at the least T so far. It takes no round."""
        return horizon

    def offer(self, goal: Goal, kept: Allocation | None) -> tuple[Allocation, int, bool]:
        """In one round, a schedule on whole slots. Only a solver that is `anytime` has one.

        Also returns the twins that are still served, and whether all of them can pay for the `kept` schedule.
        """
        raise TypeError("this solver cannot settle early")


class SlotSolver(Protocol):
    """The coordinator half for PCS. `too_short` is the greatest T proven to need a boost."""

    too_short: int

    def probe(self, slots: int) -> Probe:
        """Whether the relaxation keeps every budget in `slots` slots."""

    def relax(self, slots: int) -> float:
        """Leave each twin with its x, and return a lower bound on the total energy excess."""
