"""One solve of the P1 relaxation, at the T of the default plan, beside that whole plan, masked and not."""

from collections.abc import Callable, Iterator
from functools import partial

from channel.streams import stream
from experiments.benchmarks.plans import ENTRANTS
from experiments.benchmarks.timing import Row, Setup, spread
from experiments.cells import Cell, draw_cell
from policies.catalogue import planner_for, ready_planner
from policies.federation.connection import TwinConnection
from policies.federation.messages import Survey
from policies.plan import Plan
from policies.problem import Problem, User
from policies.rounding.relaxation import Notes
from policies.solvers.registry import SOLVERS
from simulator import InputError
from simulator.scenario.policy_keys import PolicySettings

UNMASKED, PLAN, NEW_KEYS = "price plan, unmasked", "price plan", "price plan, new keys"
SOLVES = {"Clarabel, one solve": "clarabel", "SCS, one solve": "central", "admm, one solve": "admm"}


def measure(setup: Setup) -> Iterator[list[Row]]:
    keys = {"policy.name": "fps"}
    policies = {job: setup.scenarios(keys | ENTRANTS[entrant])[0].policy for job, entrant in SOLVES.items()}
    trials = []
    for scenario in setup.scenarios(keys | ENTRANTS["price"]):
        cell, masked = draw_cell(scenario), scenario.policy.model_copy(update={"masking": True})
        jobs: dict[str, Callable[[], object]] = {
            UNMASKED: cell.planning(scenario.policy.model_copy(update={"masking": False})),
            PLAN: cell.planning(masked),
            NEW_KEYS: partial(_first_plan, masked, cell),
        }
        slots = _first_plan(masked, cell).slots
        jobs |= {job: one_solve(policy, cell.problem, cell.users, slots) for job, policy in policies.items()}
        trials.append(dict(zip(jobs, setup.seconds(*jobs.values()), strict=True)))
    yield [
        {
            "job": job,
            "time_s": spread(trial[job] for trial in trials),
            "times_price": spread(trial[job] / trial[PLAN] for trial in trials),
            "times_scs": spread(trial[job] / trial["SCS, one solve"] for trial in trials),
        }
        for job in trials[0]
    ]


def _first_plan(policy: PolicySettings, cell: Cell) -> Plan:
    return planner_for(policy).plan(cell.problem, cell.users, stream(cell.seed, "rounding"))


def one_solve(policy: PolicySettings, problem: Problem, users: list[User], slots: int) -> Callable[[], object]:
    link = TwinConnection(ready_planner(policy, problem, users).connect(problem, users, lambda: 0))
    if not link.total(Survey(problem.horizon, policy.max_boost)).any():
        raise InputError("no user can be served, so there is no relaxation to time; lower users.demand_bits")
    return lambda: SOLVERS[policy.solver](policy).band(link, problem, Notes()).probe(slots)
