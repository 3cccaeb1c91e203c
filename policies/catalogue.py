"""The built-in policies, by the name that `policy.name` takes. All that others know of a policy stands here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from policies.auction.planner import AuctionPlanner
from policies.baselines.clairvoyant import Clairvoyant
from policies.baselines.earliest_deadline import earliest_deadline
from policies.baselines.edf_admission import edf_admission
from policies.baselines.m_lwdf import m_lwdf
from policies.baselines.opportunistic import opportunistic
from policies.baselines.own_threshold import own_threshold
from policies.baselines.textbook import equal, max_age, max_rate, proportional_fair, round_robin
from policies.federation.connection import Tap
from policies.fps.planner import FixedPowerPlanner
from policies.pcs.planner import PowerControlPlanner
from policies.problem import Kind, Problem, User
from policies.protocols import Planner, SlotPolicy
from policies.rolling.planner import RollingPlanner
from policies.settings import PlannerSettings
from policies.solvers.planner import SolverPlanner
from policies.solvers.registry import SOLVERS
from policies.view import Scheduler

Timing = Literal["period", "block", "step", "slot", "foresight"]
"""When a policy decides. The first three plan ahead against a deadline: for a period, for a block, or for the rest
of the period every few slots. `slot` shares out each slot as it comes, and `foresight` plans on the true gains."""

Sight = Literal["nothing", "requests", "bids", "all"]
"""What the rule that sets the shares reads: who wants the slot, their bids, or gains and backlogs or batteries."""


@dataclass(frozen=True)
class Entry:
    """`build` makes one group's planner, or its scheduler if the timing is `slot`.

    `execution` names how the base station carries its plans out. One that `promises_demand` is held to its users'
    demands, and any other to what its shares carry on the forecast. One that `uses_solver` reads `policy.solver`
    and its keys. `station_sees` is what a slot scheduler reads, and a policy `uses_reports` if anyone acts on a
    reported gain. Twins that `uses_forecasts` are given those at each release, and others only their own notes.
    `step_slots` is the default for that key, and `own_keys` are those of `[policy]` that few policies read.
    A user's `own` policy may be `federated`, with twins of its own, or else may have `declared`
    itself private.
    """

    build: Callable[[PlannerSettings, Tap | None], Planner | SlotPolicy | Scheduler]
    timing: Timing
    problem: Kind = "p1"
    execution: str = "planned"
    promises_demand: bool = False
    uses_solver: bool = False
    station_sees: Sight = "all"
    causal: bool = True
    uses_reports: bool = True
    uses_forecasts: bool = True
    own_keys: tuple[str, ...] = ()
    step_slots: int = 2
    own: bool = False
    federated: bool = False
    declared: bool = False

    @property
    def has_deadline(self) -> bool:
        """Whether it makes plans against one."""
        return self.timing in ("period", "block", "step")

    @property
    def executes_by_choice(self) -> bool:
        """Whether `policy.execution` applies: to all that plan shares at fixed power against a deadline."""
        return self.has_deadline and self.uses_forecasts and self.problem != "p3"

    @property
    def is_handed_users(self) -> bool:
        """Whether it is a user's policy that gets all users' data, with no link in between."""
        return self.own and not self.federated

    @property
    def takes_reliability(self) -> bool:
        """Whether `policy.reliability` applies."""
        return (self.promises_demand and self.has_deadline) or (self.federated and self.timing == "period")

    def decision_lead(self, settings: PlannerSettings) -> int:
        """The slots by which a slot scheduler decides ahead, and 0 for any other policy."""
        return (settings.decision_lead_slots or 0) if self.timing == "slot" else 0

    def why_not_anytime(self, settings: PlannerSettings) -> str | None:
        """None if its coordinator can settle early."""
        if self.federated:
            return f"the coordinator of {settings.name} decides that itself, with twins.has_time"
        if not (self.has_deadline and self.uses_solver):
            return f"{settings.name} has no solver that works against a deadline"
        if not SOLVERS[settings.solver](settings).anytime:
            return f"the {settings.solver} solver cannot stop early"
        if self.timing != "step" and not (settings.rounding in ("auto", "local") and settings.reoptimize):
            return "it needs the local rounding, with policy.reoptimize"
        return None

    def execution_for(self, settings: PlannerSettings) -> str:
        return (self.executes_by_choice and settings.execution) or self.execution


def _rolling(settings: PlannerSettings, tap: Tap | None) -> Planner:
    """With any solver but price, each step is a whole FPS plan."""
    if settings.solver == "price":
        return RollingPlanner(settings, tap)
    return FixedPowerPlanner(settings, tap, boosts_for_rounding=False)


def _scheduling(scheduler: Scheduler, sees: Sight = "all", uses_reports: bool = True) -> Entry:
    return Entry(lambda *_: scheduler, "slot", station_sees=sees, uses_reports=uses_reports)


EQUAL, OWN_THRESHOLD = Scheduler(equal), Scheduler(own_threshold, reads_outlook=True)
"""These also stand in where a plan is missing or withheld."""

_papers = partial(Entry, promises_demand=True, uses_solver=True)

CATALOGUE: dict[str, Entry] = {
    "fps": _papers(FixedPowerPlanner, "period"),
    "fps-block": _papers(partial(FixedPowerPlanner, withholding=True), "block", "p2"),
    "pcs": _papers(PowerControlPlanner, "period", "p3", "power-control"),
    "rolling": Entry(_rolling, "step", execution="reuse", uses_solver=True),
    "auction": Entry(AuctionPlanner, "step", uses_forecasts=False, own_keys=("standing", "price"), step_slots=20),
    "equal": _scheduling(EQUAL, "requests", uses_reports=False),
    "round-robin": _scheduling(Scheduler(round_robin)),
    "own-threshold": _scheduling(OWN_THRESHOLD, "requests"),
    "max-rate": _scheduling(Scheduler(max_rate)),
    "max-age": _scheduling(Scheduler(max_age)),
    "proportional-fair": _scheduling(Scheduler(proportional_fair)),
    "earliest-deadline": _scheduling(Scheduler(earliest_deadline, reads_outlook=True)),
    "m-lwdf": _scheduling(Scheduler(m_lwdf, reads_outlook=True)),
    "edf-admission": Entry(edf_admission, "slot", own_keys=("standing",)),
    "opportunistic": _scheduling(Scheduler(opportunistic, reads_outlook=True)),
    "clairvoyant": Entry(
        Clairvoyant, "foresight", promises_demand=True, uses_solver=True, causal=False, uses_reports=False
    ),
}

PAPERS: dict[Kind, str] = {"p1": "fps", "p2": "fps-block", "p3": "pcs"}
"""The paper's policy for each of its problems."""


def planner_for(settings: PlannerSettings, tap: Tap | None = None) -> Planner:
    """The planner of a built-in policy that plans."""
    planner = CATALOGUE[settings.name].build(settings, tap)
    assert not isinstance(planner, SlotPolicy | Scheduler)
    return planner


def solver_start(settings: PlannerSettings, entry: Entry) -> Callable[[], None]:
    """What to call before each plan, since a solver's process may have been stopped at its time limit."""
    return partial(SOLVERS[settings.solver](settings).start, entry.problem) if entry.uses_solver else lambda: None


def ready_planner(settings: PlannerSettings, problem: Problem, users: Sequence[User]) -> SolverPlanner:
    """A planner as it is in the middle of a run: its solver has started, and these users have their keys.

    It plans for however few they are, since outside a run nothing could stand in for a withheld plan.
    """
    solver_start(settings, CATALOGUE[settings.name])()
    planner = planner_for(settings)
    assert isinstance(planner, SolverPlanner)
    planner.federation.withholding = False
    planner.federation.masks(problem, users)
    return planner
