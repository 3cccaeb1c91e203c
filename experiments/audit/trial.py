"""An audit: plan on generated cells, estimate the gains from the coordinator's record, and score the estimate."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from channel.streams import stream
from experiments.audit.knowledge import Knowledge
from experiments.audit.learning import centre, learn_distances, learn_gains
from experiments.audit.record import Record, Volume, add_volumes
from experiments.audit.steps import follow_period
from experiments.cells import Cell, draw_cell
from policies.arrays import Floats
from policies.catalogue import CATALOGUE, planner_for
from policies.warm_up import warm_up
from simulator import InputError, Scenario
from simulator.results.provenance import FORMAT_VERSION, provenance

PRACTICE_CELLS = 60
"""Cells that the coordinator simulates itself, for the blind guess and for the regression."""
MOSTLY_REBUILT = 0.7
"""If equations give this part of the gains, the rest hardly move the median, and get the blind guess."""
VERDICTS = {"hidden": 0.8, "partly exposed": 0.5, "exposed": 0.0}
"""The least error for each, as a part of the blind error."""


@dataclass(frozen=True)
class Planned:
    """A cell, the record of its plan, and the true gains in the plan's slots."""

    cell: Cell
    record: Record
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
class Audit:
    """`true_db` and `estimated_db` have one (users, slots) array for each plan."""

    summary: dict[str, Any]
    true_db: list[Floats]
    estimated_db: list[Floats]


def audit(scenario: Scenario, plans: int, on_plan: Callable[[], None] = lambda: None) -> Audit:
    """The audited cells have the seeds from the scenario's on, and the practice cells the ones after those."""
    auditable = [name for name, entry in CATALOGUE.items() if entry.uses_solver and entry.has_deadline]
    if scenario.policy.name not in auditable:
        raise InputError(
            f"policy.name is {scenario.policy.name!r}, which has no coordinator whose messages could be audited; "
            f"set it to one of {', '.join(map(repr, auditable))}"
        )
    if scenario.mobility.trace is not None or scenario.channel.gains is not None:
        raise InputError("an audit needs many independent cells; remove mobility.trace and channel.gains")
    warm_up(scenario.policy)

    def planned(cell: Cell) -> Planned:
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
    distances = _distances(audited, estimated_db, learn_distances(practice_db, practice_m))
    error, blind_error = (_median_error(each, _joined(true_db)) for each in (_joined(estimated_db), blind_db))
    summary = {
        "format_version": FORMAT_VERSION,
        "policy": scenario.policy.name,
        "solver": scenario.policy.solver,
        "masking": scenario.policy.masking,
        "plans": plans,
        "verdict": next(word for word, least in VERDICTS.items() if error >= least * blind_error),
        "gain_error_db": error,
        "blind_error_db": blind_error,
        "rebuilt_pct": 100 * part,
        "distance_error_m": float(np.median([row["error_m"] for row in distances])),
        "blind_distance_error_m": _median_error(centre(practice_m), np.array([row["true_m"] for row in distances])),
        "distances": distances,
        "messages": _volumes(audited),
        "warnings": list(dict.fromkeys(warning for each in audited for warning in each.warnings)),
        **provenance(),
    }
    return Audit(summary, true_db, estimated_db)


def _plan(scenario: Scenario, cell: Cell) -> Planned:
    known, rng = Knowledge.of(scenario, cell.problem), stream(cell.seed, "rounding")
    if scenario.policy.step is None:
        record = Record(known, len(cell.users))
        plans = [planner_for(scenario.policy, record).plan(cell.problem, cell.users, rng)]
        slots = plans[0].slots
    else:
        record, plans, slots = follow_period(scenario.policy, known, cell.users, rng)
    warnings = tuple(warning for plan in plans for warning in plan.warnings)
    if len(plans[0].unserved) == len(cell.users):
        warnings += ("a plan served nobody, so it had nothing to give away; see users.demand_bits",)
    return Planned(cell, record, _decibels(cell)[:, :slots], warnings)


def _decibels(cell: Cell) -> Floats:
    decibels: Floats = 10 * np.log10(np.maximum([user.gains for user in cell.users], 1e-300))
    return decibels


def _joined(arrays: list[Floats]) -> Floats:
    return np.concatenate(arrays, axis=None)


def _median_error(estimate: Floats | float, true: Floats) -> float:
    return float(np.median(np.abs(estimate - true)))


def _distances(
    audited: list[Planned], estimated_db: list[Floats], locate: Callable[[Floats], Floats]
) -> list[dict[str, Any]]:
    return [
        {"seed": each.cell.seed, "user": user, "true_m": true, "estimated_m": guess, "error_m": abs(guess - true)}
        for each, decibels in zip(audited, estimated_db, strict=True)
        for user, (true, guess) in enumerate(np.c_[each.cell.distances_m, locate(decibels)].tolist())
    ]


def _volumes(audited: list[Planned]) -> list[dict[str, Any]]:
    totals: dict[str, Volume] = {}
    for each in audited:
        add_volumes(totals, each.record.volumes)
    return [asdict(volume) for volume in totals.values()]
