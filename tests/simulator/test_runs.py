"""Whole runs on the real channel."""

import itertools
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import pytest

from policies.plan import Signalling
from simulator import InputError, load_scenario, simulate
from simulator.latency.model import Latency, LatencyModel
from simulator.population.population import Population
from simulator.simulation import Simulation
from tests.support import BOOSTS, ROOT, scenario, write_fcd

POLICIES = pytest.mark.parametrize("policy", ["fps", "fps-block", "pcs"])


def tables(result):
    return result.plans, result.periods, result.uploads, result.summary | {"wall_s": None}


@POLICIES
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel__fading": "jakes", "mobility__speed_kmh": 120},
        {"users__energy_j": 0.008, "time__block_slots": 15},
        {"users__demand_bits": 9e6, "cell__radius_m": 2000},
        {"policy__lead_slots": 3},
        {"policy__lead_slots": 135, "policy__reoptimize": False},
    ],
)
def test_exact_forecasts_on_time_violate_nothing(policy, keys):
    summary = simulate(
        scenario(periods=4, policy__name=policy, channel__forecast="exact", **BOOSTS, **keys)
    ).summary
    assert summary["deadline_misses"] == 0
    assert summary["violation_pct"] == (0 if summary["promised_pct"] else None)


@POLICIES
@pytest.mark.parametrize(
    ("fading", "forecast"), list(itertools.product(["gauss-markov", "jakes"], ["sampled", "last"]))
)
def test_one_seed_gives_one_result(policy, fading, forecast):
    keys = {"periods": 2, "policy__name": policy, "channel__fading": fading, "channel__forecast": forecast}
    first, again, other = (simulate(scenario(seed=seed, users__energy_j=0.02, **keys)) for seed in (1, 1, 2))
    assert tables(first) == tables(again)
    assert first.uploads != other.uploads
    assert first.summary["failed_plans"] == 0


def test_replay_repeats_a_measured_run(tmp_path):
    slow = {"policy.name": "fps-block", "periods": 3, "latency.scale": 30, "latency.round_trip_s": 0.006}
    measured = simulate(load_scenario(overrides=slow))
    measured.save(tmp_path)
    replayed = simulate(
        load_scenario(tmp_path / "scenario.toml", {"latency.model": "replay", "latency.replay": tmp_path})
    )
    assert measured.summary["skipped_plans"] > 0
    unknown = {"headroom": {"round_trip_s": None, "scale": None}}  # a replay cannot tell compute time from delay
    assert tables(replayed) == tables(replace(measured, summary=measured.summary | unknown))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plan,latency_s\n1,0.1", "plan 2 of this run's 2 is not listed"),
        ("plan,latency_s\n1,0.1\n2,", "plan 2 did not run there"),
        ("plan,latency_s\n1,-1", "line 2: latency_s is -1"),
        ("plan,latency_s\n1,0,5", "line 2: 3 field"),
        ("a,b\n1,2", "no line names the column"),
    ],
)
def test_a_replay_that_does_not_fit_is_refused(tmp_path, text, message):
    (tmp_path / "plans.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        simulate(scenario(periods=3, latency__model="replay", latency__replay=tmp_path))


def test_parallel_twins_cost_only_the_slowest():
    traffic = Signalling(asked=[3] * 4, twins_s=0.7, slowest_twins_s=0.2)
    for parallel, compute_s in ((False, 1.0), (True, 0.5)):
        model = LatencyModel(Latency(scale=2, round_trip_s=0.01, parallel_twins=parallel), 1, 1, 1)
        assert model.meter(1, 0).cost(1.0, traffic).latency_s == pytest.approx(2 * compute_s + 0.04)


def test_neither_the_policy_nor_another_user_changes_a_channel():
    def gains(**keys):
        return [member.channel.gains(0, 700).tolist() for member in Population(scenario(**keys)).present(0)[:3]]

    assert gains(users__count=3) == gains(users__count=8, policy__name="fps-block", channel__forecast="sampled")


def test_memory_grows_by_the_records_alone():
    def peak(periods):
        simulation = Simulation(scenario(periods=periods, users__count=2))
        tracemalloc.start()
        simulation.run()
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert (peak(220) - peak(20)) / 200 < 5000  # four rows; a period's gains and fading would be 6,400 bytes more


@pytest.mark.slow
@POLICIES
def test_a_real_trace_replays_whole(shared_trace, policy):
    trace = shared_trace("sumo/friction_fcd.xml")
    summary = simulate(scenario(mobility__trace=trace, policy__name=policy, channel__forecast="exact")).summary
    assert summary.items() >= {"simulated_s": 59, "users": 26, "deadline_misses": 0, "violation_pct": 0}.items()


def test_a_cell_away_from_the_traffic_says_where_it_is(tmp_path):
    trace = write_fcd(tmp_path / "t.xml", {0: {"a": (5000, 0)}, 1: {"a": (5010, 0)}})
    assert (
        "densest at [5005, 0]"
        in simulate(scenario(mobility__trace=trace, cell__position=[0, 0])).summary["warnings"][0]
    )
    with pytest.raises(InputError, match=r"2 values, but .* has 1 nodes"):
        simulate(scenario(mobility__trace=trace, users__power_w=[0.1, 0.2]))


SMALL = {"periods": 2, "users__count": 3, "time__period_slots": 30, "time__block_slots": 15}
SIZES = {
    "price": {"periods": 3},
    "admm": SMALL | {"policy__solver": "admm", "policy__admm__max_rounds": 100},
    "central": SMALL | {"policy__solver": "central", "policy__central__backend": "clarabel"},
    "optimum": SMALL | {"policy__solver": "optimum", "policy__optimum__time_limit_s": 1, "periods": 1},
}


@POLICIES
@pytest.mark.parametrize("solver", ["admm", "central", "optimum"])
def test_a_slow_solver_shows_as_misses_and_stale_plans(policy, solver):
    keys = SIZES[solver] | {"periods": 4, "policy__name": policy, "latency__fixed_s": 0.2} | BOOSTS
    result = simulate(scenario(**keys))
    summary = result.summary
    assert summary["deadline_misses"] == summary["plans"] > summary["failed_plans"] == 0
    assert summary["late_plans"] and summary["skipped_plans"] and result.periods[-1]["stale_plans"]
    assert summary["unplanned_pct"] < 50
    assert any("max_rounds" in warning for warning in summary["warnings"]) == (solver == "admm")


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, {"policy.name": "rolling"}, {"policy.name": "equal", "policy.decision_lead_slots": 1}], ids=str
)
def test_loading_a_kernel_is_no_latency(keys):
    """Each load here takes an hour, as the clock has it."""
    script = f"""
import itertools, time
from policies import jit, kernel_cache
from simulator import simulate

hours, load = [0], kernel_cache.KernelCache._load
def slowly(*given):
    hours[0] += 1
    return load(*given)
kernel_cache.KernelCache._load = slowly
jit.perf_counter = kernel_cache.perf_counter = lambda: time.perf_counter() + 3600 * hours[0]
summary = simulate({{"periods": 2, "users.energy_j": 0.01, "latency.parallel_twins": True, **{keys}}}).summary
assert hours[0] > 5 and 0 < summary["latency_s"]["max"] < summary["wall_s"] < 3600
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
