"""One solve of the P1 relaxation, at the T of the default plan, beside the whole of that plan."""

from collections.abc import Callable, Iterator
from functools import partial

from channel.streams import stream
from experiments.benchmarks.cases import Row, Setup, draw_case, spread
from experiments.benchmarks.plans import ENTRANTS
from policies.federation.link import Traffic
from policies.federation.messages import Survey
from policies.planner import Planner
from policies.problem import Problem, User
from policies.settings import PolicySettings
from policies.solvers.interface import Notes
from policies.solvers.registry import SOLVERS
from simulator import InputError
from simulator.planning import start_planner

PLAN = "price, whole plan"
SOLVES = {"Clarabel, one solve": "clarabel", "SCS, one solve": "central", "admm, one solve": "admm"}


def measure(setup: Setup) -> Iterator[list[Row]]:
    keys = {"policy.name": "fps"}
    policies = {job: setup.scenarios(keys | ENTRANTS[entrant])[0].policy for job, entrant in SOLVES.items()}
    trials = []
    for scenario in setup.scenarios(keys | ENTRANTS["price"]):
        for policy in (scenario.policy, *policies.values()):
            start_planner(policy)
        problem, users = draw_case(scenario)
        plan = partial(Planner(scenario.policy).plan, problem, users, stream(scenario.seed, "rounding"))
        slots = plan().slots
        jobs = {PLAN: plan} | {job: _solve(policy, problem, users, slots) for job, policy in policies.items()}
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


def _solve(policy: PolicySettings, problem: Problem, users: list[User], slots: int) -> Callable[[], object]:
    link = Planner(policy).connect(problem, users, Traffic())
    if not link.total(Survey(policy.max_boost)).any():
        raise InputError("no user can be served, so there is no relaxation to time; lower users.demand_bits")
    return lambda: SOLVERS[policy.solver](policy).band(link, problem, Notes()).probe(slots)
