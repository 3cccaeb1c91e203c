"""`clairvoyant`: the plan that the true gains allow, made in no time at the start of each period."""

from collections import Counter
from collections.abc import Sequence

from channel.streams import stream
from policies.admission import admit_most
from policies.plan import Plan
from policies.planner import Planner
from policies.problem import Problem, Radio, User
from policies.validation import validate
from simulator.scenario import Scenario
from simulator.schedule import Schedule
from simulator.visit import Member


class Foresight:
    def __init__(self, scenario: Scenario) -> None:
        self.warnings: Counter[str] = Counter()
        self._scenario = scenario
        self._planner = Planner(scenario.policy.model_copy(update={"masking": False}))

    def schedule(self, members: Sequence[Member], radio: Radio, origin: int) -> Schedule:
        """It plans for those who stay for the whole period, since only their uploads are scored.

        If not all of them can finish, it plans for as many as can.
        """
        scenario, slots = self._scenario, self._scenario.time.period_slots
        problem, rng = Problem("p1", radio, slots, start=origin), stream(scenario.seed, "rounding", origin // slots)

        def plan_for(users: list[User]) -> Plan:
            return self._planner.plan(problem, users, rng)

        end = origin + slots
        users = [member.user(member.channel.gains(origin, end)) for member in members if member.end_slot >= end]
        plan = plan_for(users)
        if plan.fraction < 1:
            in_reach = [user for seat, user in enumerate(users) if seat not in plan.unserved]
            admission = admit_most(problem, in_reach, scenario.policy.max_boost, plan_for)
            users, plan = admission.users, admission.plan
            self.warnings["not every upload could finish, so it served as many as could"] += 1
            if not admission.proven:
                self.warnings["the number of uploads that finish is not proven greatest"] += 1
        elif plan.slots > plan.bound.get("slots", slots):
            self.warnings["the makespan is not proven least, as it lies above the relaxation's"] += 1
        validate(plan, problem, users, scenario.policy.max_boost)
        self.warnings.update(plan.warnings)
        return Schedule.of(plan, users, origin, promising=True)
