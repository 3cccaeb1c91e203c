"""Runs the parts of `twinsched bench` that were asked for."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from experiments.benchmarks import (
    agents,
    federated,
    link,
    makespans,
    pace,
    plans,
    promises,
    queues,
    runs,
    scale,
    scarce,
    schedulers,
    solves,
    steps,
    sweeps,
    traces,
)
from experiments.benchmarks.timing import Row, Setup
from policies.catalogue import PAPERS, solver_start
from simulator import InputError

PARTS: dict[str, tuple[Callable[[Setup], Iterator[list[Row]]], int]] = {
    "solves": (solves.measure, 1),
    "plans": (partial(plans.measure, entrants=tuple(plans.ENTRANTS)), 2 * len(plans.CASES)),
    "runs": (runs.measure, len(PAPERS)),
    "traces": (traces.measure, len(traces.SIZES_MB)),
    "makespans": (makespans.measure, makespans.STEPS),
    "promises": (promises.measure, promises.STEPS),
    "executions": (promises.measure_executions, promises.EXECUTION_STEPS),
    "scarce": (scarce.measure, 1),
    "steps": (steps.measure, 1),
    "scale": (scale.measure, scale.STEPS),
    "schedulers": (schedulers.measure, schedulers.STEPS),
    "federated": (federated.measure, len(federated.USERS)),
    "link": (link.measure, len(link.CASES)),
    "pace": (pace.measure, 1),
    "queues": (queues.measure, 2),
    "environment": (agents.measure, 1),
    "sweeps": (sweeps.measure, sweeps.STEPS),
    "distributions": (sweeps.measure_distributions, 1),
}
"""Each part's measurement, and how many batches of rows it yields."""

DEFAULT_PARTS = ("solves", "plans", "runs")
OWN_KEYS = ("policy.name", "policy.solver", "policy.reoptimize")


class Suite:
    """Construction checks the choices. Empty ones mean the default parts, and every solver."""

    def __init__(self, setup: Setup, parts: Sequence[str], entrants: Sequence[str]) -> None:
        for option, given, known in (("--part", parts, PARTS), ("--solver", entrants, plans.ENTRANTS)):
            if unknown := [name for name in given if name not in known]:
                raise InputError(f"{option} is {unknown[0]!r}, but should be one of {', '.join(known)}")
        if taken := [key for key in OWN_KEYS if key in setup.overrides]:
            raise InputError(f"bench varies {taken[0]} itself; leave it out, and choose solvers with --solver")
        for name in PAPERS.values():
            setup.scenarios({"policy.name": name})
        self._setup, self._entrants = setup, list(entrants or plans.ENTRANTS)
        self.parts = [part for part in PARTS if part in (parts or DEFAULT_PARTS)]
        self.steps = sum(PARTS[part][1] for part in self.parts)
        if "scarce" in self.parts:
            solver_start(setup.scenarios(plans.ENTRANTS["optimum"])[0].policy)()
        if "plans" in self.parts and "optimum" in self._entrants:
            try:
                solver_start(setup.scenarios(plans.ENTRANTS["optimum"])[0].policy)()
            except InputError as error:
                if entrants:
                    raise
                logging.getLogger("twinsched").warning("optimum is left out: %s", error)
                self._entrants.remove("optimum")

    def run(self) -> Iterator[tuple[str, list[Row]]]:
        measures = {part: measure for part, (measure, _) in PARTS.items()}
        measures["plans"] = partial(plans.measure, entrants=self._entrants)
        return ((part, rows) for part in self.parts for rows in measures[part](self._setup))
