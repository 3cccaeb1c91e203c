import json

import numpy as np
import pytest

from simulator import InputError, Scenario, load_scenario, plan_instance
from simulator.scenario.files import parse_overrides, to_toml
from tests.support import INSTANCES, read_json


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_scenario_however_it_is_saved(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_bytes(newline.join(["seed = 7", "[mobility]", 'trace = "é.xml"']).encode(encoding))
    scenario = load_scenario(tmp_path / "s.toml")
    assert (scenario.seed, scenario.mobility.trace) == (7, str(tmp_path / "é.xml"))


def test_a_scenario_in_a_code_page_is_refused(tmp_path):
    (tmp_path / "s.toml").write_bytes('[mobility]\ntrace = "é.xml"'.encode("cp1252"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_scenario(tmp_path / "s.toml")


def test_overrides_win_and_their_paths_start_here(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "s.toml").write_text("[users]\ncount = 3\npower_w = 0.2")
    monkeypatch.chdir(tmp_path)
    texts = [
        "users.count=2e0",
        "policy.name=pcs",
        "users.energy_j=[1, 2]",
        "mobility.trace=1",
        "policy.reoptimize=False",
    ]
    scenario = load_scenario("sub/s.toml", parse_overrides(texts))
    assert (scenario.users.count, scenario.users.power_w, scenario.users.energy_j) == (2, 0.2, [1, 2])
    assert (scenario.policy.name, scenario.policy.reoptimize) == ("pcs", False)
    assert scenario.mobility.trace == str(tmp_path / "1")


def test_numpy_values_are_welcome_from_python():
    users = load_scenario(overrides={"users.count": np.int64(2), "users.power_w": np.array([0.1, 0.2])}).users
    assert (users.count, users.power_w) == (2, [0.1, 0.2])


def test_a_written_scenario_reads_back(tmp_path):
    (tmp_path / "s.toml").write_text(to_toml(Scenario()))
    assert load_scenario(tmp_path / "s.toml") == Scenario()


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("users.cuont=3", "unknown key users.cuont; did you mean users.count"),
        ("speed_kmh=3", "did you mean mobility.speed_kmh"),
        ("mobility.speed=3", "did you mean mobility.speed_kmh"),
        ("zzz.y=3", "the keys there are seed, periods, warm_up_periods, time"),
        ("users.energy_j=nan", "users.energy_j is nan, but should be a finite number"),
        ("users.energy_j=0", "users.energy_j is 0, but should be greater than or equal to 1e-15"),
        ("users.energy_j=[1, -1]", r"users.energy_j\[1\] is -1"),
        ("users.energy_j=[1, 1]", "2 values, but users.count is 10"),
        ("users.count=true", "users.count is True, but should be a valid integer"),
        ("users.count=2.5", "users.count is 2.5"),
        ("users=3", "should be a table"),
        ("policy.solver=simplex", "policy.solver is 'simplex', but should be one of 'price'"),
        ("policy.max_boost=0.5", "policy.max_boost is 0.5"),
        ("latency.model=fixed", "needs latency.fixed_s"),
        ("latency.fixed_s=1", "has no effect"),
        ("cell.position=[0, 0]", "set mobility.trace"),
        ("seed", "write section.key=value"),
    ],
)
def test_bad_settings_are_named(assignment, message):
    with pytest.raises(InputError, match=message):
        load_scenario(overrides=parse_overrides([assignment]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read"),
        (" \n", "empty"),
        ("seed = 1\nseed", "line 2|end of document"),
        ("sed = 1", "did you mean seed"),
    ],
)
def test_bad_scenario_files_are_named(tmp_path, text, message):
    if text is not None:
        (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml: .*({message})"):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data["users"][2]["gains"].pop(), r"users\[2\].gains has 99 values"),
        (lambda data: data["users"][1]["gains"].__setitem__(4, -90), r"users\[1\].gains\[4\] is -90"),
        (lambda data: data["users"][0].update(energy_j=float("nan")), "finite"),
        (lambda data: data["users"][0].pop("power_w"), "power_w is missing"),
        (lambda data: data["users"][0].update(power=1), r"did you mean users.power_w"),
        (lambda data: data.update(problem="p3"), "rate_bps is missing"),
        (lambda data: data.pop("slot_s"), "slot_s is missing"),
        (lambda data: data["users"].clear(), "at least 1"),
    ],
)
def test_bad_instances_are_named(tmp_path, damage, message):
    data = read_json(INSTANCES[0])
    damage(data)
    (tmp_path / "i.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"i.json: .*{message}"):
        plan_instance(tmp_path / "i.json")


def test_an_instance_decides_its_own_problem():
    with pytest.raises(InputError, match="is a p1 instance"):
        plan_instance(INSTANCES[0], {"policy.name": "pcs"})
