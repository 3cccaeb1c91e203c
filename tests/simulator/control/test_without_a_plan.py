"""The first plan pays its latency, the band is shared equally until a plan arrives, and no step invents a miss."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import simulate
from simulator.scenario.timing import plan_windows
from tests.simulator.following import on_gains
from tests.support import scenario

NR = {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 1e7, "users__demand_bits": 1e5}
WEB = {"traffic__classes": {"web": {"arrivals": "poisson", "interval_s": 0.05, "bits": 4e4, "deadline_s": 0.1}}}


@pytest.mark.parametrize("cell", [{}, WEB, NR | {"link__tdd": "DDSUU", "link__p0_dbm": -90}, NR | WEB])
@pytest.mark.parametrize(
    ("name", "execution"),
    [("fps", None), ("fps", "adaptive"), ("fps-block", None), ("rolling", None), ("rolling", "own-threshold")],
)
def test_a_planner_whose_plans_never_arrive_is_equal(name, execution, cell):
    keys = cell | {"periods": 3, "users__energy_j": 0.004 if "link__model" in cell else 0.015}
    late = simulate(scenario(**keys, policy__name=name, policy__execution=execution, latency__fixed_s=86_400))
    assert late.uploads == simulate(scenario(**keys, policy__name="equal")).uploads
    assert late.summary["fallback_pct"] == 100 and late.summary["deadline_miss_pct"] in (100, None)


def test_so_is_a_scheduler_whose_decisions_never_arrive():
    keys = {"policy__name": "max-rate", "policy__decision_lead_slots": 2, "latency__round_trip_s": 86_400}
    late = simulate(scenario(periods=2, **keys))
    assert late.uploads == simulate(scenario(periods=2, policy__name="equal")).uploads
    assert late.summary["fallback_pct"] == 100


@pytest.mark.parametrize(("warm_up", "fallback_pct"), [(0, 50), (1, 100 / 3), (2, 0)])
def test_the_fallback_is_the_part_of_the_busy_slots_before_the_first_plan(tmp_path, warm_up, fallback_pct):
    """A user sends in four slots of each period. The first plan is two periods late, and then stays in force."""
    keys = {"time__period_slots": 10, "channel__forecast": "exact", "warm_up_periods": warm_up}
    result = simulate(on_gains(tmp_path, np.ones((1, 40)), 3.9 * np.log(2), **keys, latency__fixed_s=0.14))
    first = result.plans[0]
    assert (first["plan"], first["release_s"], first["outcome"], first["adopted_s"]) == (0, -0.05, "late", 0.1)
    assert [(row["busy_slots"], row["fallback_slots"]) for row in result.periods] == [(4, 4)] * 2 + [(4, 0)] * 2
    assert result.summary["fallback_pct"] == pytest.approx(fallback_pct)


@pytest.mark.parametrize("name", ["fps", "fps-block", "pcs", "rolling", "equal", "clairvoyant"])
def test_plans_on_time_leave_no_fallback(name):
    assert simulate(scenario(periods=2, policy__name=name)).summary["fallback_pct"] == 0


def test_a_replay_repeats_a_late_first_plan_and_gives_one_without_a_row_no_time(tmp_path):
    (late := simulate(scenario(periods=3, latency__fixed_s=0.6))).save(tmp_path)
    replay = scenario(periods=3, latency__model="replay", latency__replay=tmp_path)
    assert simulate(replay).uploads == late.uploads and late.summary["fallback_pct"] > 30
    (tmp_path / "plans.csv").write_text("plan,latency_s\n1,0.6\n2,0.6\n")
    assert [row["latency_s"] for row in simulate(replay).plans] == [0, 0.6, None]


@pytest.mark.parametrize("latency_s", [0.006, 0.165])
@pytest.mark.parametrize(("name", "key"), [("rolling", "policy__step_slots"), ("fps-block", "time__block_slots")])
def test_a_step_that_does_not_divide_the_period_misses_nothing(name, key, latency_s):
    summary = simulate(scenario(periods=4, policy__name=name, latency__fixed_s=latency_s, **{key: 33})).summary
    assert (summary["plans"], summary["deadline_misses"], summary["deadline_s"]) == (12, 0, 0.165)


@given(length=st.integers(1, 30), step=st.integers(1, 40), slot=st.integers(0, 59))
def test_frames_tile_each_period_and_none_is_shorter_than_a_step(length, step, slot):
    run = scenario(policy__name="rolling", time__period_slots=length, policy__step_slots=step)
    starts, ends = np.array(tiles := list(plan_windows(run, 0, 60 * length))).T
    assert (starts[1:] == ends[:-1]).all() and set(range(0, 60 * length, length)) <= set(starts)
    assert min(step, length) <= (ends - starts).min() <= (ends - starts).max() < 2 * step
    assert list(plan_windows(run, slot, slot + 1)) == [(start, end) for start, end in tiles if start <= slot < end]
