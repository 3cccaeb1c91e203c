"""`clairvoyant`: the plan that the true gains allow, made in no time at the start of each period."""

from collections import Counter
from collections.abc import Sequence

from channel.streams import stream
from policies.clairvoyant import Clairvoyant
from policies.problem import Problem, Radio
from policies.validation import validate
from simulator.scenario import Scenario
from simulator.schedule import Schedule
from simulator.visit import Member


class Foresight:
    def __init__(self, scenario: Scenario) -> None:
        self.warnings: Counter[str] = Counter()
        self._scenario = scenario
        self._planner = Clairvoyant(scenario.policy)

    def schedule(self, members: Sequence[Member], radio: Radio, origin: int) -> Schedule:
        """It plans for those who stay for the whole period, since only their uploads are scored."""
        scenario, slots = self._scenario, self._scenario.time.period_slots
        problem, rng = Problem("p1", radio, slots, start=origin), stream(scenario.seed, "rounding", origin // slots)
        end = origin + slots
        users = [member.user(member.channel.gains(origin, end)) for member in members if member.end_slot >= end]
        plan = self._planner.plan(problem, users, rng)
        validate(plan, problem, users, scenario.policy.max_boost)
        self.warnings.update(plan.warnings)
        return Schedule.of(plan, users, origin, promising=True)
