"""One run, from its scenario to its result."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from time import perf_counter

from channel.files.how_read import as_records
from channel.forecasts.wiener import noise_bank
from channel.streams import stream
from policies.baselines import own_threshold
from policies.federation import masking
from policies.own.plugins import OwnPolicy, copy_of, entry_of, known, line_up, name_of
from policies.protocols import Planner, SlotPolicy
from policies.warm_up import warm_up
from simulator.clock import Clock, Phase, Process, Undisturbed
from simulator.control.clairvoyance import check_traffic, plan_with_foresight
from simulator.control.deciding_ahead import Decider, ScheduledAhead
from simulator.control.in_flight import load_deducting
from simulator.control.plan_log import PlanLog
from simulator.control.planning import PlanningLoop
from simulator.latency.model import Latency, LatencyModel
from simulator.population.population import Population
from simulator.population.radio_map import Channels, channels_of
from simulator.progress import progress_line
from simulator.results.deadlines import miss_cost
from simulator.results.diagnosis import implausible_keys
from simulator.results.provenance import provenance
from simulator.results.result import Result
from simulator.results.rows import UploadRow, as_dicts
from simulator.results.scoring import Scorer
from simulator.results.summary import Records, summarise, warnings_about
from simulator.scenario.files import ScenarioLike, as_scenario
from simulator.scenario.keys import Scenario
from simulator.scenario.own_policy import with_policy_name
from simulator.scenario.timing import checked_periods, frames
from simulator.scenario.unused_keys import half_used, set_in_vain, unused_keys, worded
from simulator.siblings import own_packages
from simulator.station.base_station import BaseStation
from simulator.station.cell import Cell
from simulator.station.execution import EXECUTIONS, Execution
from simulator.station.followed import PlanRecord
from simulator.station.group import Group, PeriodView
from simulator.station.kernels import load_kernels
from simulator.station.link import Link
from simulator.station.link.nr import Nr
from simulator.station.link.shannon import Shannon
from simulator.station.senders import Setting
from simulator.station.slot_scheduler import Scheduled, SlotScheduler

log = logging.getLogger("twinsched")

LINKS: dict[str, Callable[[Scenario, int], Link]] = {"shannon": Shannon, "nr": Nr}
"""By `link.model`, what makes the link of the group with that number."""


def simulate(
    scenario: ScenarioLike = None,
    policy: OwnPolicy | type | None = None,
    *,
    strict: bool = False,
    progress: bool | None = None,
) -> Result:
    """Simulate a scenario, with each plan's latency held against its deadline.

    Args:
        scenario: A TOML file's path, a dict of dotted keys, or a `Scenario`. By default the paper's.
        policy: Your own `SlotPolicy`, `PlanningPolicy` or `FederatedPolicy`, as a class or an object, in place of
            `policy.name`. A class is called with the scenario's `policy.options` and `policy.options_for`.
        strict: Raise `PolicyError` at the policy's first failure. Otherwise a failure costs that plan or slot,
            and the run goes on.
        progress: Whether to count the periods as they pass. By default that is done in a notebook only.

    Raises:
        InputError: For a bad trace, file of gains, file of latencies or policy.

    Warnings stand in the summary, and also go to the logger "twinsched".

    >>> import twinsched
    >>> slow = {"latency.model": "fixed", "latency.fixed_s": "600 ms", "periods": 5}
    >>> twinsched.simulate(slow).summary["deadline_miss_pct"]
    100.0
    """
    with known({} if policy is None else {name_of(policy): policy}):  # the scenario may name it
        scenario = as_scenario(scenario)
    simulation = Simulation(scenario, policy=policy, strict=strict)
    with progress_line("Periods", simulation.periods, progress) as advance:
        return simulation.run(advance)


def channels(scenario: ScenarioLike = None) -> Channels:
    """The true gains, path gains and positions of a whole run, which are the same for every policy.

    Args:
        scenario: As for `simulate`.

    Raises:
        InputError: If the users times the slots are over 20 million, which take about 1 GB.

    >>> import twinsched
    >>> twinsched.channels({"cell.propagation": "uma"}).gains.shape
    (10, 2000)
    """
    found, warnings = channels_of(as_scenario(scenario))
    for warning in warnings:
        log.warning(warning)
    return found


class Simulation:
    """Construction is the start-up: it reads the input files and loads the kernels. `run` works once.

    A `planner` stands in for the policy's own. A study names the keys without effect itself, so its runs are not
    `naming_keys`. A `quiet` run keeps its warnings from the logger.
    """

    def __init__(
        self,
        scenario: Scenario,
        planner: Planner | None = None,
        policy: object | None = None,
        *,
        strict: bool = False,
        naming_keys: bool = True,
        quiet: bool = False,
    ) -> None:
        if policy is not None:
            scenario = with_policy_name(scenario, name_of(policy))
        self._as_given, self._quiet = scenario, quiet
        self._again = partial(Simulation, strict=strict, naming_keys=False)
        self._unspoilt_policy = copy_of(policy) if scenario.latency.miss_cost else None

        # Who is in the cell, and when.
        self._population = Population(scenario)
        scenario = self._scenario = self._population.scenario
        self.periods = checked_periods(scenario)
        entry = entry_of(scenario.policy, policy)
        check_traffic(scenario, entry)
        in_vain = worded(set_in_vain(self._as_given, unused_keys(scenario, entry))) if naming_keys else []
        self._warnings: list[str] = []
        self._inputs = list(self._population.inputs)
        self._warn([*self._population.warnings, *implausible_keys(scenario), *in_vain, *half_used(scenario, entry)])

        # Each group gets its own copy of the policy: a planner, or a scheduler at the base station.
        self._entry, policies = line_up(scenario.policy, scenario.cell.groups, policy)
        with Undisturbed(), own_packages("policies", "simulator"):  # Numba's cache imports the packages by name
            warm_up(scenario.policy)
            if self._entry.timing in ("block", "step"):
                load_deducting()
                own_threshold.load_kernels()  # for plans that are withheld
            if scenario.policy.reliability is not None:
                noise_bank()
            if self._entry.federated:
                masking.load_kernels()
            load_kernels()
            self._lead = self._entry.decision_lead(scenario.policy)
            setting = Setting(
                radio=scenario.radio,
                slots=scenario.time.period_slots,
                controlled=self._entry.problem == "p3",
                lead_slots=self._lead,
                are_exact=not scenario.report_delay_slots and scenario.channel.report_snr_db is None,
                has_queues=scenario.traffic.has_queues,
                access=scenario.access,
                overdraw=scenario.policy.overdraws,
            )
            cells = [Cell(setting, LINKS[scenario.link.model](scenario, number)) for number in range(len(policies))]
        self._planners = [planner or each for each in policies if not isinstance(each, SlotPolicy)]
        schedulers = [
            SlotScheduler(each, stream(scenario.seed, "scheduling", number), strict)
            for number, each in enumerate(policies)
            if isinstance(each, SlotPolicy)
        ]
        self._clock = Clock(scenario.time.slot_s, first_slot=-scenario.lead_slots)
        scorer = Scorer(scenario, self._clock)
        self._records = Records(PlanLog(), scorer, schedulers)
        self._groups = [
            Group(number, cell, execution, planned=not schedulers)
            for number, (cell, execution) in enumerate(zip(cells, self._executions(), strict=True))
        ]
        self._control = list(self._planning_processes(strict))

    def run(self, on_period: Callable[[], None] = lambda: None) -> Result:
        """The planners and the base station run side by side, and each period is scored as it ends."""
        scenario, records, started = self._scenario, self._records, perf_counter()

        def end_period(period: int, groups: Sequence[PeriodView]) -> None:
            records.scorer.score(period, groups)
            on_period()

        station = BaseStation(scenario, self._clock, self._population, self._groups)
        self._clock.run(station.run(self.periods, end_period), beside=self._control)
        wall_s = perf_counter() - started

        records.plans.rows.sort(key=lambda row: (row["plan"], row["group"]))
        with own_packages("policies"):  # a kernel may load
            summary = summarise(scenario, self._entry, records, self._clock)
        summary["users_in_cell"] = self._population.count_until(self.periods * scenario.time.period_slots)
        if scenario.latency.miss_cost and summary["deadline_s"] is not None:
            hurt = summary["deadline_misses"] or summary["settled_plans"]
            summary["miss_cost"] = miss_cost(summary, self._without_latency().summary if hurt else summary)
        self._warn(warnings_about(scenario, summary, records))
        summary |= {"wall_s": wall_s, "inputs": self._inputs, "warnings": self._warnings, **provenance()}
        scorer = records.scorer
        uploads = as_dicts(scorer.uploads) if scenario.traffic.has_queues else scorer.uploads
        return Result(scenario, summary, records.plans.rows, scorer.periods, uploads, scorer.slot_log)

    def period_by_period(self) -> Iterator[tuple[Group, list[UploadRow]]]:
        """In place of `run`, for a caller that carries the slots of the one group itself.

        It yields as each period has begun, and once more at the end, with the rows of the period before.
        """
        scorer, group = self._records.scorer, self._groups[0]
        station = BaseStation(self._scenario, self._clock, self._population, self._groups)
        self._clock.env.process(station.run(self.periods, scorer.score))
        for period in range(self.periods + 1):
            scored = len(scorer.uploads)
            self._clock.env.run(self._clock.until(period * self._scenario.time.period_slots, Phase.SEND))
            yield group, as_dicts(scorer.uploads[scored:])

    @property
    def most_users(self) -> int:
        """In the cell at any one time."""
        return self._population.most_users

    @property
    def has_queues(self) -> bool:
        """Which a file of uploads may decide."""
        return self._scenario.traffic.has_queues

    def _without_latency(self) -> Result:
        """The same seed, and so the same channel, with every plan on time."""
        instant = self._as_given.model_copy(update={"latency": Latency(model="fixed", fixed_s=0.0)})
        return self._again(instant, policy=self._unspoilt_policy, quiet=True).run()

    def _executions(self) -> list[Callable[[Cell, PlanRecord], Execution]]:
        """For each group, what makes its execution in each period."""
        scenario, schedulers = self._scenario, self._records.schedulers
        if not schedulers:
            make = EXECUTIONS[self._entry.execution_for(scenario.policy)].make
            return [lambda cell, _: make(cell)] * len(self._planners)
        if not self._lead:
            return [partial(Scheduled, each) for each in schedulers]
        latency = self._latency(0, len(schedulers))
        return [
            partial(ScheduledAhead, Decider(each, self._lead, number, self._clock, latency, self._records.plans))
            for number, each in enumerate(schedulers)
        ]

    def _planning_processes(self, strict: bool) -> Iterator[Process]:
        scenario, clock, population, plans = self._scenario, self._clock, self._population, self._records.plans
        planned = zip(self._groups, self._planners, strict=False)
        if not self._entry.has_deadline:
            for group, planner in planned:
                yield plan_with_foresight(scenario, clock, population, group, planner, plans)
            return
        counted = self.periods * len(list(frames(scenario, 0, scenario.time.period_slots))) - 1
        latency = self._latency(counted, len(self._groups))
        for group, planner in planned:
            loop = PlanningLoop(scenario, clock, population, group, planner, self._entry, latency, plans, strict)
            yield loop.run(self.periods)

    def _latency(self, releases: int, groups: int) -> LatencyModel:
        latency = LatencyModel(self._scenario.latency, self._scenario.seed, releases, groups)
        self._warn(latency.warnings)
        self._inputs += as_records(latency.how_read)
        return latency

    def _warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self._warnings.append(warning)
            if not self._quiet:
                log.warning(warning)
