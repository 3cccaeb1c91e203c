"""Runs the parts of `twinsched bench` that were asked for."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from experiments.benchmarks import (
    federated,
    makespans,
    networks,
    pace,
    plans,
    promises,
    runs,
    scale,
    solves,
    sweeps,
    traces,
)
from experiments.benchmarks.timing import Row, Setup
from policies.catalogue import CATALOGUE, PAPERS, solver_start
from simulator import InputError


class Benchmark(NamedTuple):
    """Its measurement yields so many `batches` of rows."""

    title: str
    measure: Callable[[Setup], Iterator[list[Row]]]
    batches: int = 1


PARTS = {
    "solves": Benchmark("One solve of P1's relaxation, beside a whole plan", solves.measure),
    "plans": Benchmark(
        "Whole plans; paper_s is the paper's time on another machine",
        partial(plans.measure, entrants=tuple(plans.ENTRANTS)),
        2 * len(plans.CASES),
    ),
    "runs": Benchmark("Whole simulations with price", runs.measure, len(PAPERS)),
    "traces": Benchmark(
        "Loading a floating-car file, beside a bare pass over it", traces.measure, len(traces.SIZES_MB)
    ),
    "makespans": Benchmark("rolling beside the baselines", makespans.measure, makespans.STEPS),
    "promises": Benchmark("Promises, and what they cost", promises.measure, promises.STEPS),
    "executions": Benchmark("Makespan over clairvoyant's", promises.measure_executions, promises.EXECUTION_STEPS),
    "scarce": Benchmark(
        "How far price is above the optimum, with energy for two slots of ten", plans.measure_scarce
    ),
    "steps": Benchmark("A masked plan, beside one Clarabel solve and one step of rolling", solves.measure_steps),
    "scale": Benchmark("Large groups, and the largest that missed no deadline", scale.measure, scale.STEPS),
    "schedulers": Benchmark(
        "Whole runs beside proportional-fair's", runs.measure_schedulers, len(runs.PERIODS_BY_USERS)
    ),
    "federated": Benchmark(
        "A federated plan, beside a bare loop over its twins", federated.measure, len(federated.USERS)
    ),
    "link": Benchmark("The NR link beside Shannon's, with full buffers", runs.measure_link, len(runs.NR_CASES)),
    "networks": Benchmark("A cell of a network, beside one cell alone", networks.measure, len(networks.POLICIES)),
    "pace": Benchmark("A long run beside a short one", pace.measure),
    "queues": Benchmark("Traffic with queues, on one seed", runs.measure_queues, 2),
    "updates": Benchmark("Updates and rounds of training, beside periodic uploads", runs.measure_updates),
    "environment": Benchmark("The Gymnasium environment, with its resets", runs.measure_environment),
    "sweeps": Benchmark("Sweeps on one worker and two, and a large stored study", sweeps.measure, sweeps.STEPS),
    "distributions": Benchmark("The report of a study that keeps its uploads", sweeps.measure_distributions),
}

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
        self.steps = sum(PARTS[part].batches for part in self.parts)
        start_optimum = solver_start(setup.scenarios(plans.ENTRANTS["optimum"])[0].policy, CATALOGUE["fps"])
        if "scarce" in self.parts:
            start_optimum()
        if "plans" in self.parts and "optimum" in self._entrants:
            try:
                start_optimum()
            except InputError as error:
                if entrants:
                    raise
                logging.getLogger("twinsched").warning("optimum is left out: %s", error)
                self._entrants.remove("optimum")

    def run(self) -> Iterator[tuple[str, list[Row]]]:
        measures = {name: part.measure for name, part in PARTS.items()}
        measures["plans"] = partial(plans.measure, entrants=self._entrants)
        return ((part, rows) for part in self.parts for rows in measures[part](self._setup))
