"""The audit of named users: plan on a cell's true gains, and estimate each one from the coordinator's record."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from channel.streams import stream
from experiments.audit.knowledge import Knowledge
from experiments.audit.learning import centre, learn_distances, learn_gains
from experiments.audit.listener import listen
from experiments.audit.record import Overheard, Volume, add_volumes
from experiments.cells import DrawnCell, draw_cell
from policies.arrays import Floats
from policies.catalogue import planner_for
from policies.own.plugins import entry_of
from policies.problem import Problem, Users
from simulator import Scenario

PRACTICE_CELLS = 60
"""Cells that the coordinator simulates itself, for the blind guess and for the regression."""
MOSTLY_REBUILT = 0.7
"""If equations give this part of the gains, the rest hardly move the median, and get the blind guess."""


@dataclass(frozen=True)
class Planned:
    """A cell, the record of its plan, and the true gains in the plan's slots."""

    cell: DrawnCell
    record: Overheard
    true_db: Floats
    warnings: tuple[str, ...]

    @property
    def slots(self) -> int:
        return int(self.true_db.shape[1])

    def estimate(self, guess: Floats | float) -> Floats:
        """The rebuilt gains, with `guess` for the rest."""
        rebuilt = self.record.rebuilt_db[:, : self.slots]
        return np.where(np.isnan(rebuilt), guess, rebuilt)


@dataclass(frozen=True)
class Named:
    """`true_db` and `estimated_db` have one (users, slots) array for each plan."""

    summary: dict[str, Any]
    true_db: list[Floats]
    estimated_db: list[Floats]


def audit_named(scenario: Scenario, plans: int, on_plan: Callable[[], None] = lambda: None) -> Named:
    """The audited cells have the seeds from the scenario's on, and the practice cells the ones after those."""

    def planned(cell: DrawnCell) -> Planned:
        on_plan()
        return _plan(scenario, cell)

    audited = [planned(draw_cell(scenario, more)) for more in range(plans)]
    practice = [draw_cell(scenario, plans + more) for more in range(PRACTICE_CELLS)]
    practice_db, practice_m = [_decibels(cell) for cell in practice], _joined([c.distances_m for c in practice])
    blind_db = centre(_joined(practice_db))
    true_db = [each.true_db for each in audited]
    part = float(np.isfinite(_joined([each.estimate(np.nan) for each in audited])).mean())
    if part >= MOSTLY_REBUILT:
        estimated_db = [each.estimate(blind_db) for each in audited]
    else:
        practised = [planned(cell) for cell in practice]
        guess = learn_gains([each.record for each in practised], [each.true_db for each in practised], blind_db)
        estimated_db, practice_db = (
            [each.estimate(guess(each.record, each.slots)) for each in group] for group in (audited, practised)
        )
    error, blind_error = (_median_error(each, _joined(true_db)) for each in (_joined(estimated_db), blind_db))
    summary = {
        "gain_error_db": error,
        "blind_error_db": blind_error,
        "rebuilt_pct": 100 * part,
        **_distances(audited, estimated_db, practice_db, practice_m),
        "messages": _volumes(audited),
        "warnings": list(dict.fromkeys(warning for each in audited for warning in each.warnings)),
    }
    return Named(summary, true_db, estimated_db)


def _plan(scenario: Scenario, cell: DrawnCell) -> Planned:
    if scenario.policy.step is not None or entry_of(scenario.policy).own:
        return _follow_period(scenario, cell)
    record = Overheard(Knowledge.of(scenario, cell.problem), len(cell.users))
    pairs = zip(cell.users, cell.members, strict=True)
    users = [replace(user, gains=user.gains * member.gain_offset) for user, member in pairs]
    plan = planner_for(scenario.policy, record).plan(cell.problem, users, stream(cell.seed, "rounding"))
    warnings = plan.warnings
    if len(plan.unserved) == len(cell.users):
        warnings += ("a plan served nobody, so it had nothing to give away; see users.demand_bits",)
    return Planned(cell, record, _decibels(cell)[:, : plan.slots or None], warnings)  # a withheld plan has none


def _follow_period(scenario: Scenario, cell: DrawnCell) -> Planned:
    """Simulate it. The coordinator sees sums in every step, so one step alone would flatter it."""
    known, seats = Knowledge.of(scenario, cell.problem), {user.id: seat for seat, user in enumerate(cell.users)}
    whole, steps = Overheard(known, len(seats)), list[tuple[Overheard, list[int], int]]()

    def on_plan(problem: Problem, users: Users) -> Overheard:
        steps.append(
            (Overheard(replace(known, problem=problem), len(users)), [seats[i] for i in users.ids], problem.start)
        )
        return steps[-1][0]

    exact = {"seed": cell.seed, "channel": scenario.channel.model_copy(update={"forecast": "exact"})}
    demand_bits = np.array([[user.demand_bits] for user in cell.users], np.float64)
    summary = listen(scenario.model_copy(update=exact), cell.members, demand_bits, on_plan)
    for step in steps:
        whole.absorb(*step)
    slots = steps[-1][2] + scenario.window_slots
    return Planned(cell, whole, _decibels(cell)[:, :slots], tuple(summary["warnings"]))


def _decibels(cell: DrawnCell) -> Floats:
    decibels: Floats = 10 * np.log10(np.maximum([user.gains for user in cell.users], 1e-300))
    return decibels


def _joined(arrays: list[Floats]) -> Floats:
    return np.concatenate(arrays, axis=None)


def _median_error(estimate: Floats | float, true: Floats) -> float:
    return float(np.median(np.abs(estimate - true)))


def _distances(
    audited: list[Planned], estimated_db: list[Floats], practice_db: list[Floats], practice_m: Floats
) -> dict[str, Any]:
    if np.isnan(practice_m).any():
        return {"distance_error_m": None, "blind_distance_error_m": None, "distances": []}
    locate = learn_distances(practice_db, practice_m)
    rows = [
        {"seed": each.cell.seed, "user": user, "true_m": true, "estimated_m": guess, "error_m": abs(guess - true)}
        for each, decibels in zip(audited, estimated_db, strict=True)
        for user, (true, guess) in enumerate(np.c_[each.cell.distances_m, locate(decibels)].tolist())
    ]
    return {
        "distance_error_m": float(np.median([row["error_m"] for row in rows])),
        "blind_distance_error_m": _median_error(centre(practice_m), np.array([row["true_m"] for row in rows])),
        "distances": rows,
    }


def _volumes(audited: list[Planned]) -> list[dict[str, Any]]:
    totals: dict[str, Volume] = {}
    for each in audited:
        add_volumes(totals, each.record.volumes)
    return [asdict(volume) for volume in totals.values()]
