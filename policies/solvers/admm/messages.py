"""The messages of Algorithms 1 and 2.

Each twin gets its own `block` of phi: (w, x, gamma) at fixed power, (w, gamma) once x is fixed, and x in P3.
"""

from dataclasses import dataclass

from policies.arrays import Floats
from policies.federation.messages import Addressed, Summed


@dataclass(frozen=True)
class Enrol:
    """Start a solve over `slots` slots, with multipliers of 0. Per-user answer, (slots,): those you may use.

    With `fixed`, they are the ones that rounding chose. Shares are of `band` times the cell's, and gamma is
    of `unit` times the demand.
    """

    slots: int
    fixed: bool = False
    band: float = 1.0
    unit: float = 1.0


@dataclass(frozen=True)
class Anchor(Addressed):
    """This is phi^k. Update your multipliers, unless k is 0, and start Algorithm 2 there.

    Per-user answer: your block of u~, and the largest change of a multiplier.
    """

    ROWS = ("block",)
    block: Floats
    k: int
    twins: int


@dataclass
class Iterate(Addressed):
    """This is phi^(t+1). Per-user answer: your block of u~, and eps~ over that block."""

    ROWS = ("block",)
    block: Floats


@dataclass(frozen=True)
class Settle(Addressed, Summed):
    """P3: this is your x, (slots,). Summed answer, (1,): twins whose budget it breaks by more than eps2."""

    ROWS = ("presence",)
    presence: Floats
