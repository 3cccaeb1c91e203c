import json

import numpy as np
import pytest
from typer.testing import CliRunner

from experiments.cli import app
from simulator import load_scenario, simulate

BASE = {"latency.model": "fixed", "latency.fixed_s": 0.001, "latency.round_trip_s": 1e-4, "periods": 3}


def run(keys, policy=None):
    return simulate(load_scenario(overrides=BASE | keys), policy).summary


@pytest.mark.parametrize("key", ["round_trip_s", "scale"])
@pytest.mark.parametrize(
    "keys",
    [
        {"policy.name": "fps"},
        {"policy.name": "pcs", "latency.jitter_s": 1e-4, "latency.link_bps": 1e9},
        {"policy.name": "fps-block", "cell.groups": 2},
        {"policy.name": "rolling", "latency.scale": 0},
    ],
)
def test_the_headroom_is_the_last_value_with_no_miss(keys, key):
    limit = run(keys)["headroom"][key]
    assert run(keys | {f"latency.{key}": limit * (1 - 1e-6)})["deadline_misses"] == 0
    assert run(keys | {f"latency.{key}": limit * (1 + 1e-4)})["deadline_misses"] > 0


def test_with_a_long_lead_the_headroom_ends_at_the_next_release():
    keys = {"policy.name": "fps-block", "policy.lead_slots": 20, "latency.round_trip_s": 0}
    assert run(keys)["headroom"]["scale"] == pytest.approx(50)


def test_headroom_is_null_where_no_value_would_do_or_every_value_would():
    assert run({"latency.fixed_s": 0.6})["headroom"]["round_trip_s"] is None
    assert run({"latency.fixed_s": 0.0})["headroom"]["scale"] is None
    assert run({"policy.name": "equal"})["headroom"] == {"round_trip_s": None, "scale": None}


class Halves:
    def __init__(self):
        self.plans = 0

    def plan(self, problem, users, rng):
        self.plans += 1
        return np.full((len(users), 20), 1 / len(users))


def test_stale_slots_are_those_under_an_older_plan():
    assert run({}, Halves)["stale_slots_pct"] == 0
    assert run({"latency.fixed_s": 0.6, "periods": 4}, Halves)["stale_slots_pct"] == 100
    assert run({"policy.name": "equal"})["stale_slots_pct"] is None


def test_the_miss_cost_is_the_difference_from_the_same_seed_on_time():
    keys = {"policy.name": "fps-block", "latency.round_trip_s": 0.02}
    late, on_time = run(keys | {"latency.miss_cost": True}), run({"policy.name": "fps-block"})
    assert on_time["deadline_misses"] == 0 < late["deadline_misses"]
    assert late["miss_cost"] == {key: late[key] - on_time[key] for key in late["miss_cost"]}
    assert late["miss_cost"]["violation_pct"] != 0
    assert on_time["miss_cost"] is None


def test_the_second_run_leaves_the_users_own_object_alone():
    policy = Halves()
    run({"latency.fixed_s": 1000, "latency.miss_cost": True}, policy)
    assert policy.plans == 1


@pytest.mark.slow
def test_one_command_gives_the_headroom_and_says_why_misses_cost_nothing(tmp_path):
    keys = ["latency.model=fixed", "latency.fixed_s=0.6", "periods=3", "warm_up_periods=1", "mobility.speed_kmh=0"]
    options = [word for key in keys for word in ("--set", key)]
    shown = CliRunner().invoke(app, ["run", "--miss-cost", "--out", str(tmp_path), *options])
    for text in (" ".join(shown.stdout.split()), (tmp_path / "report.html").read_text()):
        assert "latency.scale up to 0.833" in text
        assert "the old plan was still as good" in text
    assert json.loads((tmp_path / "summary.json").read_text())["miss_cost"]["on_time_pct"] == 0
