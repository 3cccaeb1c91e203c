"""Turns a scenario's `policy.name`, or a user's own policy, into a planner or a scheduler for each group."""

from collections.abc import Sequence
from dataclasses import dataclass

from policies import names
from policies.baselines import Equal, ProportionalFair
from policies.planner import planner_for
from policies.protocols import PlanningPolicy, SlotPolicy
from policies.shares import OwnPlanner
from simulator import plugins
from simulator.planning import Plans, start_planner
from simulator.scenario import Scenario
from simulator.unused_keys import Role

BASELINES = {"equal": Equal, "proportional-fair": ProportionalFair}


@dataclass(frozen=True)
class Lineup:
    """Each group has one of the `planners` or one of the `schedulers`. `clairvoyant` has neither.

    A run is private if its policy `can_be_private`, and then no plan exposes a user.
    """

    can_be_private: bool
    causal: bool
    planners: Sequence[Plans] = ()
    schedulers: Sequence[SlotPolicy] = ()


def role_of(name: str, own: object | None = None) -> Role:
    """How the policy of that name, or the user's `own`, decides. Nothing is built."""
    if name in names.BUILT_IN:
        return "scheduler" if name in BASELINES else "clairvoyant" if name == "clairvoyant" else "coordinated"
    return "own planner" if hasattr(plugins.find(name) if own is None else own, "plan") else "scheduler"


def line_up(scenario: Scenario, own: object | None) -> Lineup:
    settings, groups = scenario.policy, scenario.cell.groups
    forecasting = scenario.channel.forecast != "exact"
    if settings.name in names.BUILT_IN and settings.name not in BASELINES:
        start_planner(settings)
        if settings.name == "clairvoyant":
            return Lineup(can_be_private=False, causal=False)
        return Lineup(True, forecasting, [planner_for(settings) for _ in range(groups)])
    policy = own if own is not None else BASELINES.get(settings.name) or plugins.find(settings.name)
    made = plugins.instances(policy, groups, shared=own is None)
    private, causal = getattr(made[0], "private", False) is True, getattr(made[0], "causal", True) is True
    if planners := [OwnPlanner(each) for each in made if isinstance(each, PlanningPolicy)]:
        return Lineup(private, causal and forecasting, planners)
    return Lineup(private, causal, schedulers=[each for each in made if isinstance(each, SlotPolicy)])
