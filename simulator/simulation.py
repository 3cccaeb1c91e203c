"""One run, from its scenario to its result."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from channel.files.how_read import as_records
from channel.streams import Deferred
from policies.catalogue import solver_start
from policies.jit import stopwatch_s
from policies.own.plugins import OwnPolicy, copy_of, entry_of, known, line_up, name_of
from policies.protocols import Planner, SlotPolicy
from policies.view import Scheduler
from simulator.clock import Clock, Phase, Process
from simulator.control.clairvoyance import Foresight, check_foresight
from simulator.control.deciding_ahead import SchedulingAhead
from simulator.control.plan_log import PlanLog
from simulator.control.planning import PlanningLoop
from simulator.control.processor import Processor
from simulator.control.twin_moves import TwinMoves
from simulator.latency.model import Latency, LatencyModel
from simulator.population.population import Population
from simulator.population.radio_map import Channels, channels_of
from simulator.progress import progress_line
from simulator.results.cells import cell_columns, handover_columns
from simulator.results.deadlines import miss_cost
from simulator.results.diagnosis import implausible_keys
from simulator.results.freshness import Freshness
from simulator.results.own_metrics import Metrics, own_metrics
from simulator.results.provenance import provenance
from simulator.results.result import Result
from simulator.results.scoring import Scorer, plan_columns
from simulator.results.summary import Records, summarise, warnings_about
from simulator.results.tables import Columns
from simulator.scenario.files import ScenarioLike, as_scenario, with_policy_name
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import checked_periods, plan_windows
from simulator.scenario.unused_keys import half_used, set_in_vain, unused_keys, worded
from simulator.station.cell import Cell, go_in_step
from simulator.station.execution import EXECUTIONS
from simulator.station.group import Group
from simulator.station.link import Link
from simulator.station.link.nr import Nr
from simulator.station.link.shannon import Shannon
from simulator.station.network import Network
from simulator.station.scheduling import Asked, Scheduling
from simulator.station.uploads import RunTables, tables_of

log = logging.getLogger("twinsched")

LINKS: dict[str, Callable[[Scenario, RunTables], Link]] = {"shannon": Shannon, "nr": Nr}
"""By `link.model`, what makes a run's link."""


def simulate(
    scenario: ScenarioLike = None,
    policy: OwnPolicy | type | None = None,
    *,
    metrics: Metrics | None = None,
    strict: bool = False,
    progress: bool | None = None,
) -> Result:
    """Simulate a scenario, with each plan's latency held against its deadline.

    Args:
        scenario: A TOML file's path, a dict of dotted keys, or a `Scenario`. By default the paper's.
        policy: Your own `SlotPolicy`, `PlanningPolicy` or `FederatedPolicy`, as a class or an object, in place of
            `policy.name`. A class is called with the scenario's `policy.options` and `policy.options_for`.
        metrics: Your own, as a function from the `Result` to a dict of numbers. They become `summary["own"]`.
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
    simulation = Simulation(scenario, policy=policy, metrics=[metrics] if metrics else [], strict=strict)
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
    """Construction is the start-up: it reads the input files and draws the uploads. `run` works once.

    A `planner` stands in for the policy's own. A study names the keys without effect itself, so its runs are not
    `naming_keys`. A `quiet` run keeps its warnings from the logger.
    """

    def __init__(
        self,
        scenario: Scenario,
        planner: Planner | None = None,
        policy: object | None = None,
        *,
        metrics: Sequence[Metrics] = (),
        strict: bool = False,
        naming_keys: bool = True,
        quiet: bool = False,
    ) -> None:
        if policy is not None:
            scenario = with_policy_name(scenario, name_of(policy))
        self._as_given, self._metrics, self._quiet = scenario, metrics, quiet
        self._again = partial(Simulation, strict=strict, naming_keys=False)
        self._unspoilt_policy = copy_of(policy) if scenario.latency.miss_cost else None

        # Who is in the cell, and when.
        self._population = Population(scenario)
        scenario = self._scenario = self._population.scenario
        self.periods = checked_periods(scenario)
        entry = entry_of(scenario.policy, policy)
        check_foresight(scenario, entry)
        in_vain = worded(set_in_vain(self._as_given, unused_keys(scenario, entry))) if naming_keys else []
        self._warnings: list[str] = []
        self._inputs = list(self._population.inputs)
        self._warn([*self._population.warnings, *implausible_keys(scenario), *in_vain, *half_used(scenario, entry)])

        # Each group gets its own copy of the policy: a planner, or a scheduler at the base station.
        self._entry, policies = line_up(scenario.policy, scenario.groups, policy)
        self._clock = Clock(scenario.time.slot_s, first_slot=-scenario.lead_slots)
        self._lead = self._entry.decision_lead(scenario.policy)
        processors, tables = self._processors(), tables_of(self._population)
        self._tables = tables
        self._scorer, self._groups = Scorer(self._population, tables), list[Group]()
        self._planning, self._foresights = list[Process](), list[Foresight]()
        link = LINKS[scenario.link.model](scenario, tables)
        drops, last_slots = tables.drops(scenario.run_slots)
        group_of_drop = self._population.groups_at(tables.owners(drops), last_slots)
        for number, each in enumerate(policies):
            own_drops, own_link = drops[group_of_drop == number], link.of_group(number)
            cell = Cell(scenario, number // scenario.cell.groups, tables, own_drops, own_link, self._lead)
            self._add_group(number, cell, planner or each, processors[number] if processors else None, strict)

        self._network = (
            Network(self._population, self._groups, self._lead > 0) if go_in_step(scenario, tables) else None
        )
        self._twin_moves = TwinMoves(self._clock, policies if self._network else (), scenario.twin_move_slots)

    def run(self, on_period: Callable[[], None] = lambda: None) -> Result:
        """The planners and the base station run side by side, and each period is scored as it ends."""
        scenario, scorer, started = self._scenario, self._scorer, stopwatch_s()
        self._clock.run(self._base_station(on_period), beside=self._planning)
        wall_s, uploads = stopwatch_s() - started, scorer.uploads()
        tables = {
            "plans": plan_columns(self._log, scenario),
            "periods": scorer.periods(uploads),
            "uploads": uploads,
            "handovers": handover_columns(self._population),
        }
        tables["cells"] = cell_columns(self._population, scorer.by_cell, tables)
        schedulers = [each for group in self._groups if (each := group.scheduling or group.requests)]
        records = Records(
            self._log, scorer, schedulers, freshness := Freshness(self._population, self._tables), **tables
        )
        summary = summarise(scenario, self._entry, records, self._clock)
        summary["users_in_cell"] = self._population.count_until(scenario.run_slots)
        if scenario.latency.miss_cost and summary["deadline_s"] is not None:
            hurt = summary["deadline_misses"] or summary["settled_plans"]
            summary["miss_cost"] = miss_cost(summary, self._without_latency().summary if hurt else summary)
        self._warn(warnings_about(scenario, summary, records))
        summary |= {"wall_s": wall_s, "inputs": self._inputs, "warnings": self._warnings, **provenance()}
        result = Result(
            scenario, summary, tables | {"slots": scorer.slot_log.columns(), "users": freshness.of_users()}
        )
        summary["own"], failures = own_metrics(self._metrics, result)
        self._warn(failures)
        return result

    def period_by_period(self) -> Iterator[tuple[Group, Columns]]:
        """In place of `run`, for a caller that carries the slots of the one group itself.

        It yields as each period has begun, and once more at the end, with the uploads of the period before.
        """
        self._clock.env.process(self._base_station(lambda: None))
        for period in range(self.periods + 1):
            closed = self._scorer.closed
            self._clock.env.run(self._clock.until(period * self._scenario.time.period_slots, Phase.SEND))
            yield self._groups[0], self._scorer.uploads(since=closed)

    @property
    def most_users(self) -> int:
        """In the cell at any one time."""
        return self._population.most_users

    @property
    def scenario(self) -> Scenario:
        """With what its files decide, such as the number of cells and whether there are queues."""
        return self._scenario

    def _base_station(self, on_period: Callable[[], None]) -> Process:
        """It hands users over, starts each period's uploads, puts plans in force, and carries the slots."""
        clock, length = self._clock, self._scenario.time.period_slots
        yield clock.until(0, Phase.BOUNDARY)
        for period in range(self.periods):
            origin = period * length
            for handover in self._network.hand_over(origin) if self._network else ():
                self._twin_moves.begin(handover)
            for group in self._groups:
                group.open(self._population.present(origin, group.number), origin)
            for foresight in self._foresights:
                foresight.plan()
            for start, end in plan_windows(self._scenario, origin, origin + length):
                for group in self._groups:
                    group.adopt(start, end, clock.seconds(start))
                yield clock.until(end, Phase.BOUNDARY)
                for group in self._groups:
                    self._carry(group, end)
            self._scorer.score(period, self._groups)
            for group in self._groups:
                group.cell.close()
            self._tables.check_room()
            on_period()

    def _carry(self, group: Group, until: int) -> None:
        (self._network or group).carry(until)

    def _add_group(
        self,
        number: int,
        cell: Cell,
        policy: Planner | SlotPolicy | Scheduler,
        processor: Processor | None,
        strict: bool,
    ) -> None:
        scenario, population = self._scenario, self._population
        execution = EXECUTIONS[self._entry.execution_for(scenario.policy)]
        rng, is_timed = Deferred(scenario.seed, "scheduling", number), scenario.latency.model == "measured"

        def asking(decider: SlotPolicy | Scheduler) -> Scheduling:
            asked = Asked(decider, rng.stream, scenario.has_queues, scenario.has_updates, strict)
            if self._lead and processor is not None:
                return SchedulingAhead(cell, asked, self._lead, processor, population)
            return Scheduling(cell, asked, is_timed)

        if isinstance(policy, SlotPolicy | Scheduler):
            self._groups.append(Group(number, cell, execution, asking(policy), asking))
            return
        self._groups.append(group := Group(number, cell, execution, None, asking))
        if processor is None:
            solver_start(scenario.policy, self._entry)()
            self._foresights.append(Foresight(scenario, group, policy, self._log))
        else:
            loop = PlanningLoop(
                population, group, policy, self._entry, processor, strict, partial(self._carry, group)
            )
            self._planning.append(loop.run(self.periods))

    def _processors(self) -> list[Processor]:
        """One for each group, if the policy works against deadlines. All write to one log."""
        scenario, groups = self._scenario, self._scenario.groups
        length, pattern = scenario.time.period_slots, scenario.access.uplink_pattern
        plans = self.periods * len(list(plan_windows(scenario, 0, length))) * self._entry.has_deadline
        decisions = -(-self.periods * length // pattern.size) * int(pattern.sum()) if self._lead else 0
        self._log = PlanLog((plans + decisions) * groups)
        if not plans and not decisions:
            return []
        latency = LatencyModel(scenario.latency, scenario.seed, max(plans - 1, 0), groups)
        self._warn(latency.warnings)
        self._inputs += as_records(latency.how_read)
        return [
            Processor(number, self._clock, latency, self._log, overlaps=decisions > 0) for number in range(groups)
        ]

    def _without_latency(self) -> Result:
        """The same seed, and so the same channel, with every plan on time."""
        instant = self._as_given.model_copy(update={"latency": Latency(model="fixed", fixed_s=0.0)})
        return self._again(instant, policy=self._unspoilt_policy, quiet=True).run()

    def _warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self._warnings.append(warning)
            if not self._quiet:
                log.warning(warning)
