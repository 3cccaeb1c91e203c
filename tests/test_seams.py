"""A new policy, execution, link, traffic, channel or latency model takes one class, and no other edit."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from channel.fading import FADINGS
from channel.forecasts import FORECASTS, Forecast
from channel.propagation import PROPAGATIONS
from channel.propagation.model import Condition, Propagation
from policies.catalogue import CATALOGUE, Entry
from policies.federation.connection import TwinConnection
from policies.federation.federation import Federation
from policies.federation.messages import Summed
from policies.jit import kernel
from policies.plan import idle_plan, plan_of
from policies.view import Scheduler
from simulator import InputError, simulate
from simulator.arrivals import ARRIVALS, Moments, Process
from simulator.latency.compute import ComputeTime
from simulator.latency.model import COMPUTE_TIMES
from simulator.simulation import LINKS
from simulator.station.execution import EXECUTIONS, Execution
from simulator.station.link import shannon
from tests.simulator.following import on_gains, table
from tests.support import SLOT_BITS, SLOT_J, scenario, twinsched

SMALL = {"periods": 3, "time__period_slots": 10, "users__count": 3, "users__demand_bits": [1e5, 3e5, 4e5]}


@dataclass(frozen=True)
class TellBacklog(Summed):
    """Summed answer, (1,): your demand."""


@dataclass(frozen=True)
class TakeYourPart:
    backlog: float


class ByBacklog:
    """Each twin takes its part of the summed demand as its share of every slot."""

    def __init__(self, settings, tap):
        self.federation = Federation(settings.masking, settings.mask_neighbours, tap)

    @property
    def signalling(self):
        return self.federation.signalling

    def plan(self, problem, users, rng):
        def twin(user):
            return {
                TellBacklog: lambda _: np.array([user.demand_bits]),
                TakeYourPart: lambda told: np.full(problem.horizon, user.demand_bits / told.backlog),
            }

        with self.federation.planning(problem.parallel_twins) as traffic:
            if not users:
                return idle_plan(problem)
            twins = self.federation.connect(problem, users, list(map(twin, users)), lambda: len(users))
            (backlog,) = TwinConnection(twins, self.federation.tap).total(TellBacklog())
            shares = twins.take(TakeYourPart(backlog))
            return plan_of(np.array(shares), 1.0, problem, users, None, traffic)


def test_a_policy_with_its_own_summed_message(monkeypatch):
    with pytest.raises(InputError, match="should be one of"):
        scenario(policy__name="by-backlog")
    monkeypatch.setitem(CATALOGUE, "by-backlog", Entry(ByBacklog, "period"))
    keys = SMALL | {"policy__name": "by-backlog", "latency__round_trip_s": 0.004}
    result = simulate(scenario(**keys))
    assert table(result, "bandwidth_hz")[:, 0] == pytest.approx(9e6 * np.array([1, 3, 4]) / 8)
    assert [(row["rounds"], row["latency_s"], row["outcome"]) for row in result.plans[1:]] == [
        (2, 0.008, "on_time")
    ] * 2
    assert result.summary["private"] and not simulate(scenario(**keys, policy__masking=False)).summary["private"]
    assert twinsched("run", "--set=policy.name=by-backlog", "--set=time.period_slots=50").stdout.startswith(
        "by-backlog (private"
    )


@kernel
def to_the_strongest(cell):
    entries = cell.entries[cell.status[0].now]
    entries[(entries["report"] * entries["can_send"]).argmax()].granted_hz = cell.status[0].plan_hz


@kernel
def strongest_alone(view):
    view.users[view.users["gain"].argmax()].share = 1.0


def test_a_built_in_scheduler(monkeypatch):
    monkeypatch.setitem(CATALOGUE, "greedy", Entry(lambda *_: Scheduler(strongest_alone), "slot"))
    result = simulate(scenario(**SMALL | {"users__demand_bits": 1e9}, policy__name="greedy"))
    assert (table(result, "bandwidth_hz").argmax(axis=0) == table(result, "gain").argmax(axis=0)).all()


def test_an_execution(monkeypatch):
    monkeypatch.setitem(EXECUTIONS, "strongest", Execution(to_the_strongest, "all"))
    monkeypatch.setitem(CATALOGUE, "greedy", Entry(ByBacklog, "period", execution="strongest"))
    result = simulate(scenario(**SMALL | {"users__demand_bits": 1e9}, policy__name="greedy"))
    assert (table(result, "bandwidth_hz").argmax(axis=0) == table(result, "gain").argmax(axis=0)).all()


@kernel
def receive_two_in_three(cell, link):
    if cell.status[0].now % 3 != 2:
        shannon.receive(cell, link)


class LosesEveryThirdBlock(shannon.Shannon):
    def __init__(self, *given):
        super().__init__(*given)
        self.receive = receive_two_in_three


def test_a_link_that_loses_blocks(tmp_path, monkeypatch):
    """One user at an SNR of 1 needs four slots. The planner does not know that the third is lost."""
    given = on_gains(tmp_path, np.ones((1, 9)), 3.9 * math.log(2), channel__forecast="exact")
    (clean,) = simulate(given).uploads
    monkeypatch.setitem(LINKS, "shannon", LosesEveryThirdBlock)
    (lossy,) = simulate(given).uploads
    assert (clean["finish_slots"], clean["violation_pct"]) == (4, 0)
    assert (lossy["finish_slots"], lossy["energy_j"]) == (5, pytest.approx(5 * SLOT_J))
    assert lossy["violation_pct"] == pytest.approx(100 * 0.9 / 3.9)


def in_mid_period(keys, stay):
    times_s = np.arange(stay.start_s + 0.6 * stay.period_s, stay.end_s, stay.period_s)
    return Moments(times_s, np.full(times_s.size, np.inf))


@pytest.mark.parametrize("policy", ["equal", "fps", "rolling"])
def test_arrivals_in_mid_period(tmp_path, monkeypatch, policy):
    """Each takes six slots, and so ends in the next period. The last is due after the run."""
    keys = {"time__period_slots": 10, "channel__forecast": "exact", "policy__name": policy, "policy__max_boost": 1}
    keys["traffic__classes"] = {"a": {"arrivals": "mid-period", "bits": 5.5 * SLOT_BITS, "deadline_s": 0.05}}
    monkeypatch.setitem(ARRIVALS, "mid-period", Process(in_mid_period, ("bits", "deadline_s")))
    result = simulate(on_gains(tmp_path, np.ones((1, 30)), 1, **keys))
    assert [(row["period"], row["finish_slots"], row["scored"]) for row in result.uploads] == [
        (1, 6, 1),
        (2, 6, 1),
        (2, None, 0),
    ]
    assert [row["slot"] for row in result.slots if row["period"] == 1 and row["bandwidth_hz"]] == [0, 1, 6, 7, 8, 9]


class Alternating:
    """|h|^2 is 1.5 and 0.5 by turns."""

    def __init__(self, rng):
        self.made = 0

    def advance(self, cycles):
        self.made += cycles.size
        return np.sqrt(1 + 0.5 * (-1.0) ** np.arange(self.made - cycles.size, self.made)) + 0j

    def before(self, cycles):
        return np.ones(cycles.size, complex)

    def correlation(self, cycles, lags):
        return 0 * lags


def flat(site):
    return Propagation(site.carrier_hz, (Condition(lambda distance_m: np.full(distance_m.shape, 1e-11)),))


def test_a_fading_a_propagation_and_a_forecast(monkeypatch):
    def cautious(channels, window, randomness):
        return 0.5 * channels[0].path_gain_forecast(channels, window).path_gain

    monkeypatch.setitem(FADINGS, "alternating", Alternating)
    monkeypatch.setitem(PROPAGATIONS, "flat", flat)
    monkeypatch.setitem(FORECASTS, "cautious", Forecast(cautious, None))
    keys = SMALL | {"channel__fading": "alternating", "cell__propagation": "flat"}
    for forecast, expected in (("mean", 1e-11), ("cautious", 0.5e-11)):
        result = simulate(scenario(**keys, channel__forecast=forecast))
        assert table(result, "gain") == pytest.approx(np.tile([1.5e-11, 0.5e-11], (3, 5)), rel=1e-9, abs=0)
        assert table(result, "forecast_gain")[:, 0] == pytest.approx([expected] * 3, rel=1e-9, abs=0)
    assert result.summary["violation_pct"] == 0


def test_a_latency_model_with_its_own_random_stream(monkeypatch):
    @dataclass
    class Erratic(ComputeTime):
        rng: np.random.Generator

        def seconds(self, job):
            return self.rng.uniform(0, 0.001 * job.signalling.rounds)

    monkeypatch.setitem(COMPUTE_TIMES, "erratic", lambda setting: Erratic(setting.rng))
    keys = SMALL | {"latency__model": "erratic", "latency__fixed_s": None}
    one, again, other = (simulate(scenario(**keys, seed=seed)) for seed in (1, 1, 2))
    assert all(0 < row["latency_s"] < 0.001 * row["rounds"] for row in one.plans)
    assert one.plans == again.plans and one.plans[0]["latency_s"] != other.plans[0]["latency_s"]
    assert one.uploads == simulate(scenario(**SMALL)).uploads
