"""Users' own planners and schedulers, by each of the three ways in."""

import itertools
import json
import sys

import numpy as np
import pytest

from policies.own import plugins
from simulator import InputError, load_scenario, simulate
from simulator.control import planning
from simulator.station import scheduling
from tests.simulator.following import on_gains, table
from tests.support import NAT_BITS, ROOT, SLOT_J, random_snr, scenario, twinsched

SMALL = {"periods": 3, "time__period_slots": 10, "users__count": 2, "users__demand_bits": 4e5}
QUICK = ("--json", "--set=periods=2", "--set=time.period_slots=10", "--set=users.count=2")
SOURCE = """
from pathlib import Path
Path(__file__).with_name("loaded").touch()

class First:
    def share(self, slot):
        return slot.ids == slot.ids[0]
"""


@pytest.fixture(autouse=True)
def nothing_loaded(monkeypatch):
    monkeypatch.setattr(plugins, "plugged_in", {})


def scheduler(answer, **attributes):
    return type("Mine", (), {"share": lambda self, slot: answer(slot), **attributes})()


def planner(answer, **attributes):
    return type("Mine", (), {"plan": lambda self, problem, users, rng: answer(problem, users), **attributes})()


def evenly(slot):
    return np.full(slot.ids.size, 1 / slot.ids.size)


def halves(problem, users):
    return np.full((len(users), problem.horizon), 0.5)


def test_a_scheduler_that_splits_evenly_is_equal():
    mine, equal = simulate(scenario(**SMALL), scheduler(evenly)), simulate(scenario(**SMALL, policy__name="equal"))
    assert (mine.uploads, mine.slots) == (equal.uploads, equal.slots)
    assert [mine.summary[key] for key in ("policy", "private", "causal", "deadline_s")] == [
        "Mine",
        False,
        True,
        None,
    ]
    assert mine.summary["decisions"] == sum(row["makespan_slots"] for row in mine.periods)


def test_a_scheduler_is_told_the_truth_and_cannot_change_it(tmp_path):
    told = []

    def meddle(slot):
        told.append((slot.index, slot.gains.copy(), slot.remaining_bits.copy(), slot.energy_j.copy()))
        for array in (slot.gains, slot.remaining_bits, slot.energy_j, slot.demand_bits, slot.power_w):
            array[:] = 1
        return evenly(slot)

    given = on_gains(tmp_path, random_snr(0, 2, 10), 100, users__energy_j=4 * SLOT_J)
    result = simulate(given, scheduler(meddle))
    assert result.uploads == simulate(given, scheduler(evenly)).uploads
    index, gains, left, energy_j = map(np.array, zip(*told, strict=True))
    assert index.tolist() == [0, 1, 2, 3]
    assert (table(result, "gain")[:, :4] == gains.T).all()
    assert (left.T[:, 1:] == table(result, "remaining_bits")[:, :3]).all()
    assert energy_j[:, 0] == pytest.approx(np.array([4, 3, 2, 1]) * SLOT_J)


def test_a_planners_shares_and_boost_are_carried_out(tmp_path):
    mine = planner(lambda problem, users: ([[0.25] * 10, [0.75] * 10], 2))
    result = simulate(
        on_gains(
            tmp_path, np.ones((2, 20)), 100, time__period_slots=10, channel__forecast="exact", policy__max_boost=2
        ),
        mine,
    )
    expected = [10 * width * np.log1p(1 / width) * NAT_BITS for width in (0.5, 1.5)]
    assert [row["sent_bits"] for row in result.uploads] == pytest.approx(expected * 2)
    assert (result.summary["bandwidth_boost"], result.plans[0]["status"]) == (2, "overloaded")


def test_with_step_slots_a_planner_is_asked_for_the_rest_of_the_period():
    asked = []
    mine = planner(lambda problem, users: asked.append((problem.start, problem.horizon)) or halves(problem, users))
    simulate(scenario(**SMALL | {"periods": 2, "users__demand_bits": 1e9}, policy__step_slots=4), mine)
    assert asked == [(0, 10), (4, 6), (10, 10), (14, 6)]


@pytest.mark.parametrize("make", [scheduler, planner])
def test_a_vanishing_share_carries_nothing(make):
    """As a softmax gives. The noise in so narrow a band is 0 in floating point."""
    row = np.array([1, 1e-320])
    mine = make(lambda *asked: row if make is scheduler else np.tile(row[:, None], 10))
    result = simulate(scenario(**SMALL | {"users__demand_bits": 1e9}), mine)
    assert [row["lost_bits"] for row in result.uploads[1::2]] == [1e9] * 3
    assert result.summary["policy_failures"] == 0


def test_time_is_a_planners_latency_but_only_a_schedulers_report(monkeypatch):
    now = [0.0]
    for module in (planning, scheduling):
        monkeypatch.setattr(module, "stopwatch_s", lambda: now[0])

    def slow(answer):
        def timed(*asked):
            now[0] += 0.03
            return answer(*asked)

        return timed

    measured = scenario(**SMALL, latency__model="measured", latency__fixed_s=None, latency__scale=2)
    planned = simulate(measured, planner(slow(halves)))
    assert [row["outcome"] for row in planned.plans] == ["late", "skipped", "late"]
    assert planned.plans[0]["latency_s"] == pytest.approx(0.06)
    decided = simulate(measured, scheduler(slow(evenly)))
    assert decided.summary["decision_s"]["p50"] == pytest.approx(0.06)
    assert "longer than a slot" in decided.summary["warnings"][0]
    assert decided.uploads == simulate(scenario(**SMALL), scheduler(evenly)).uploads


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda slot: 1 / 0, "ZeroDivisionError"),
        (lambda slot: sys.exit("enough"), "SystemExit: enough"),
        (lambda slot: None, "a NoneType"),
        (lambda slot: [0.1] * 3, "one number for each user"),
        (lambda slot: [0.6, 0.6], "add up to more than 1"),
        (lambda slot: [-0.1, 0.5], "from 0 to 1"),
        (lambda slot: [np.nan, 0.5], "from 0 to 1"),
    ],
)
def test_a_slot_whose_scheduler_fails_is_shared_equally_and_counted(answer, cause):
    given = scenario(**SMALL | {"users__demand_bits": 1e9})
    result = simulate(given, scheduler(answer))
    assert result.summary["failed_decisions"] == result.summary["decisions"] == 30
    assert cause in result.summary["warnings"][0]
    assert result.uploads == simulate(given, scheduler(evenly)).uploads


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda problem, users: {}["x"], "KeyError"),
        (lambda problem, users: sys.exit("enough"), "SystemExit: enough"),
        (lambda problem, users: "plan", "a str"),
        (lambda problem, users: np.zeros((10, 2)), "shape (10, 2)"),
        (lambda problem, users: np.zeros((2, 11)), "at most 10 slots"),
        (lambda problem, users: np.full((2, 1), 0.6), "beyond the band"),
        (lambda problem, users: np.full((2, 6), 0.5), "overspend energy"),
        (lambda problem, users: (np.full((2, 1), 0.5), 5), "outside 1 to 1"),
        (lambda problem, users: (np.full((2, 1), 0.5), np.nan), "the boost is nan"),
        (lambda problem, users: users[0].gains.fill(1), "read-only"),
    ],
)
def test_a_plan_that_fails_is_a_miss_with_its_cause(answer, cause):
    result = simulate(scenario(**SMALL, users__energy_j=5 * SLOT_J), planner(answer))
    assert [(row["outcome"], row["missed"]) for row in result.plans] == [("failed", 1)] * 3
    assert cause in result.plans[0]["cause"] and cause in result.summary["warnings"][0]
    assert result.summary["unplanned_pct"] == 100


def test_a_policy_sets_its_name_and_marks_but_exact_forecasts_are_never_causal():
    summary = simulate(scenario(**SMALL), scheduler(evenly, name="fair", private=True, causal=False)).summary
    assert (summary["policy"], summary["private"], summary["causal"]) == ("fair", True, False)
    assert not simulate(scenario(**SMALL, channel__forecast="exact"), planner(halves, causal=True)).summary[
        "causal"
    ]


class Loyal:
    """Fails if it meets a second user."""

    def __init__(self):
        self.met = set()

    def share(self, slot):
        self.met |= set(slot.ids.tolist())
        return [1.0] * len(self.met)


@pytest.mark.parametrize("policy", [Loyal, Loyal()], ids=["class", "object"])
def test_each_group_has_its_own_instance(policy):
    summary = simulate(scenario(**SMALL, cell__groups=2), policy).summary
    assert summary["decisions"] > 6 and summary["failed_decisions"] == 0


def test_a_policys_random_numbers_follow_the_seed(tmp_path):
    mine, snr = scheduler(lambda slot: slot.rng.dirichlet(np.ones(slot.ids.size))), np.ones((2, 10))
    one, again, two = (simulate(on_gains(tmp_path, snr, 100, seed=seed), mine).uploads for seed in (1, 1, 2))
    assert one == again != two


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (object(), "not one kind of policy"),
        (scheduler(evenly, plan=halves), "not one kind of policy"),
        (itertools.repeat, "cannot be set up: TypeError"),
    ],
)
def test_what_is_no_policy_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        simulate(scenario(**SMALL), policy)


def test_a_file_with_one_policy_runs_it_unless_another_is_named(tmp_path, caplog):
    (tmp_path / "mine.py").write_text(SOURCE)
    assert json.loads(twinsched("run", "--plugin", tmp_path / "mine.py", *QUICK).stdout)["policy"] == "First"
    done = twinsched("run", "--plugin", tmp_path / "mine.py", "--set=policy.name=equal", *QUICK)
    assert json.loads(done.stdout)["policy"] == "equal"
    assert "not the plug-in" in done.stderr + caplog.text


@pytest.mark.parametrize("name", ["ByBacklog", "ByNeed"])
def test_the_manuals_policies_run_from_their_file(name):
    words = ("--plugin", ROOT / "examples" / "my_policies.py", f"--set=policy.name={name}", "--set=periods=2")
    summary = json.loads(twinsched("run", *words, "--set=latency.scale=0", "--json").stdout)
    assert summary["policy"] == name and summary["lost_bits_pct"] < 25
    assert summary["failed_plans"] == summary["failed_decisions"] == 0 < summary["plans"] + summary["decisions"]


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["x = 1\ny = x / 0"], "at line 2: ZeroDivisionError"),
        (["def ("], "SyntaxError"),
        (["raise SystemExit(0)"], "SystemExit"),
        (["class _Hidden:\n def share(self, slot): ..."], "defines no policy"),
        ([SOURCE + "class Second(First): ..."], "several policies"),
        ([SOURCE + "class Second(First): name = 'First'"], "same name"),
        ([SOURCE, SOURCE.replace("[0]", "[-1]")], "two plug-ins define 'First'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, sources, message):
    for number, source in enumerate(sources):
        (tmp_path / f"{number}.py").write_text(source)
    files = [f"--plugin={tmp_path / f'{number}.py'}" for number in range(len(sources))]
    done = twinsched("run", *files, "--set=policy.name=First" if sources[1:] else "--json", *QUICK)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in " ".join(done.stderr.split())


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package on the path, with a good and a broken entry point."""
    (tmp_path / "their_policy.py").write_text(SOURCE)
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[twinsched.policies]\nfirst = their_policy:First\nbroken = their_policy:Absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    sys.modules.pop("their_policy", None)


def test_an_entry_point_is_loaded_only_when_it_runs(installed):
    given = scenario(**SMALL, policy__name="first")
    simulate(scenario(**SMALL, policy__name="equal"))
    assert not (installed / "loaded").exists()
    result = simulate(given)
    assert (result.summary["policy"], table(result, "bandwidth_hz")[:, 0].tolist()) == ("first", [9e6, 0])
    assert (installed / "loaded").exists()
    with pytest.raises(InputError, match="broken = their_policy:Absent failed to load: AttributeError"):
        simulate(scenario(**SMALL, policy__name="broken"))


@pytest.mark.parametrize(
    "line",
    [
        *(f"policy.name = '{name}'" for name in ("their_policy.py", "their_policy:First", "their_policy.First")),
        "policy.name = 'First'",
        "policy.plugin = 'their_policy.py'",
        "plugins = ['their_policy.py']",
    ],
)
def test_a_scenario_file_alone_loads_no_code(installed, line):
    (installed / "s.toml").write_text(line)
    with pytest.raises(InputError, match="plugin"):
        load_scenario(installed / "s.toml")
    assert not (installed / "loaded").exists()


@pytest.mark.parametrize("rounds", [2, 51])
def test_a_planner_pays_once_for_all_users_data_and_for_its_shares(rounds):
    mine = planner(halves, rounds=rounds)
    result = simulate(scenario(**SMALL, latency__round_trip_s=1e-4, latency__link_bps=1e6), mine)
    size = 2 * 8 * (3 + 10) + 2 * 8 * 10
    assert result.plans[0]["message_bytes"] == size
    assert result.plans[0]["latency_s"] == pytest.approx(rounds * 1e-4 + 8 * size / 1e6)


def test_a_planner_is_warned_of_the_keys_that_do_nothing_for_it():
    keys = {"masking": False, "mask_neighbours": 2, "reliability": 0.9, "anytime": True, "round_limit": 9}
    given = {f"policy.{key}": value for key, value in keys.items()} | {"latency.parallel_twins": True}
    measured = {"latency.model": "measured", "latency.fixed_s": None}
    warnings = simulate(scenario(**SMALL | given | measured), planner(halves)).summary["warnings"]
    assert not [key for key in given if not any(key in each and "no effect" in each for each in warnings)]
