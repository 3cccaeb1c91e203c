"""The record of the plans that a group followed in one period."""

from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats
from simulator.station.cell import Cell
from simulator.station.schedule import Schedule, places_in


class Followed(NamedTuple):
    """One plan, in the period's slots [start, end).

    Arrays are (users,). `backlog_bits` is what each had to send at the start. `promised_bits` and `assured` are as
    in a `Schedule`. `bound` is the plan's, and `served` counts the users whom it served.
    """

    start: int
    end: int
    bandwidth_boost: float
    bound: dict[str, float]
    served: int
    backlog_bits: Floats
    promised_bits: Floats | None
    assured: Bools | None
    schedule: Schedule


class PlanRecord:
    """`hertz` is the band that the plans gave, (slots, users).

    For each slot, `made_at` is the run's slot on whose state the plan or decision in force was made, and NaN
    without one. It is `stale` if it was made for another time. `stale_windows` counts the plan windows that
    began without their own plan. `fallback` marks the slots that were shared equally for want of a plan.
    Under power control, `asked_boosts` has the energy boost that each served user wanted, where none is given.
    """

    def __init__(self, cell: Cell) -> None:
        self.plans: list[Followed] = []
        self.asked_boosts: list[float] = []
        self.hertz, self.made_at = np.zeros(cell.state.shares.shape), np.full(cell.slots, np.nan)
        self.stale, self.fallback = np.zeros((2, cell.slots), np.bool_)
        self.stale_windows, self._cell = 0, cell

    def note_decision(self, slot: int, made_for: int, made_at: int) -> None:
        """A slot scheduler's, which is in force in the period's `slot`. The other two are slots of the run."""
        self.made_at[slot], self.stale[slot] = made_at, made_for != self._cell.origin + slot

    def note_terms(self, start: int, end: int, made_at: int, stale: bool) -> None:
        """Posted ones, which are in force in the period's slots [start, end)."""
        self.made_at[start:end], self.stale[start:end] = made_at, stale

    def add(self, schedule: Schedule, start: int, end: int, stale: bool) -> None:
        """A plan whose shares the cell has, for the period's slots [start, end)."""
        plan, cell = schedule.plan, self._cell
        self.hertz[start:end] = cell.state.shares[start:end] * plan.bandwidth_hz
        self.made_at[start:end], self.stale[start:end] = schedule.released, stale
        promised_bits = schedule.promised_bits
        if cell.terms.controlled and not cell.terms.overdraw and promised_bits is not None:
            self.asked_boosts += np.delete(plan.energy_boost, plan.unserved).tolist()
            promised_bits = promised_bits * (plan.energy_boost == 1)  # nothing to those who cannot pay for it
        places = places_in(schedule.ids, cell.ids)
        self.plans.append(
            Followed(
                schedule=schedule,
                start=start,
                end=end,
                bandwidth_boost=plan.bandwidth_boost,
                bound=plan.bound,
                served=len(plan.share) - len(plan.unserved),
                backlog_bits=cell.state.users["unsent_bits"][cell.state.senders],
                promised_bits=None if promised_bits is None else places.pick(promised_bits),
                assured=None if schedule.assured is None else places.pick(schedule.assured, True),
            )
        )
