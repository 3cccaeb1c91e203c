"""Local rounding: every twin rounds its own row."""

from collections.abc import Iterator

from policies.federation import messages
from policies.federation.connection import TwinConnection
from policies.rounding.relaxation import BandSolver, Goal


def tries(link: TwinConnection, solver: BandSolver, goal: Goal) -> Iterator[None]:
    """Each twin keeps its largest x, once the solver has sharpened them.

    Without that, flat forecasts would give every slot the same x, and all twins would keep the same ones.
    """
    open_choice = True
    while open_choice:
        open_choice = solver.sharpen(goal)
        link.tell(messages.RoundLocally())
        yield
