"""Runs the parts of `twinsched bench` that were asked for."""

import logging
from collections.abc import Iterator, Sequence

from experiments.benchmarks import plans, runs, solves, traces
from experiments.benchmarks.timing import Row, Setup
from policies.names import KINDS
from simulator import InputError
from simulator.planning import start_planner

STEPS = {"solves": 1, "plans": 2 * len(plans.CASES), "runs": len(KINDS), "traces": len(traces.SIZES_MB)}
"""The parts, and how many batches of rows each yields."""

OWN_KEYS = ("policy.name", "policy.solver", "policy.reoptimize")


class Suite:
    """Construction checks the choices. Empty ones mean all but `traces`, which writes 500 MB."""

    def __init__(self, setup: Setup, parts: Sequence[str], entrants: Sequence[str]) -> None:
        for option, given, known in (("--part", parts, STEPS), ("--solver", entrants, plans.ENTRANTS)):
            if unknown := [name for name in given if name not in known]:
                raise InputError(f"{option} is {unknown[0]!r}, but should be one of {', '.join(known)}")
        if taken := [key for key in OWN_KEYS if key in setup.overrides]:
            raise InputError(f"bench varies {taken[0]} itself; leave it out, and choose solvers with --solver")
        for name in KINDS:
            setup.scenarios({"policy.name": name})
        self._setup, self._entrants = setup, list(entrants or plans.ENTRANTS)
        self.parts = [part for part in STEPS if part in parts or not (parts or part == "traces")]
        self.steps = sum(STEPS[part] for part in self.parts)
        if "plans" in self.parts and "optimum" in self._entrants:
            try:
                start_planner(setup.scenarios(plans.ENTRANTS["optimum"])[0].policy)
            except InputError as error:
                if entrants:
                    raise
                logging.getLogger("twinsched").warning("optimum is left out: %s", error)
                self._entrants.remove("optimum")

    def run(self) -> Iterator[tuple[str, list[Row]]]:
        measures = {
            "solves": solves.measure(self._setup),
            "plans": plans.measure(self._setup, self._entrants),
            "runs": runs.measure(self._setup),
            "traces": traces.measure(self._setup),
        }
        return ((part, rows) for part in self.parts for rows in measures[part])
