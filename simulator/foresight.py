"""`clairvoyant`: the plan that the true gains allow, made in no time at the start of each period."""

from collections import Counter
from collections.abc import Sequence

from channel.streams import stream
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
        """An upload that leaving cuts short counts in no makespan.

        So whoever would leave before the plan ends is left out of it, the earliest first.
        """
        scenario, slots = self._scenario, self._scenario.time.period_slots
        problem, rng = Problem("p1", radio, slots, start=origin), stream(scenario.seed, "rounding", origin // slots)
        while True:
            users = [
                User(
                    m.id, m.demand_bits, m.energy_j, m.power_w, m.rate_bps, m.channel.gains(origin, origin + slots)
                )
                for m in members
            ]
            plan = self._planner.plan(problem, users, rng)
            earliest = min((member.end_slot for member in members), default=origin + slots)
            if earliest >= origin + plan.slots:
                break
            members = [member for member in members if member.end_slot > earliest]
        validate(plan, problem, users, scenario.policy.max_boost)
        self.warnings.update(plan.warnings)
        if plan.slots > plan.bound.get("slots", slots):
            self.warnings["the makespan is not proven least, as it lies above the relaxation's"] += 1
        return Schedule.of(plan, users, origin, promising=True)
