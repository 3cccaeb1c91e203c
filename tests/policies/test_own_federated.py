"""A user's federated planner: what is counted, what its coordinator gets, and how its failures are told."""

import inspect
import math
import re
import runpy
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies import plan as plan_module
from policies.own import plugins
from policies.own.federated import FederatedPlanner
from policies.problem import Problem
from policies.settings import PlannerSettings
from policies.validation import validate
from simulator import InputError, PolicyError, simulate
from simulator.control import planning
from simulator.latency import stopwatch
from simulator.station.execution import EXECUTIONS
from tests.experiments.sweeping import BASE, in_process, write_study
from tests.simulator.following import on_gains, table
from tests.support import POWER_W, RADIO, ROOT, SLOT_BITS, plan_for, random_snr, scenario, users_of, write_fcd
from twinsched import Grant, sweep

DUAL = runpy.run_path(str(ROOT / "examples" / "dual.py"))["DualDecomposition"]
SLOTS, USERS = 10, 5
SMALL = {"periods": 3, "time__period_slots": SLOTS, "users__count": USERS, "users__demand_bits": 1e9}
KEY_BYTES = 32 + 4 * 32 + 8
"""A twin sends its public key, and gets those of its four neighbours with the size of the group."""


class Bidder:
    def start(self, user, problem, rng):
        self.user, self.bid = user, np.full(problem.horizon, user.demand_bits / 1e6)

    def offer(self, *values):
        return self.bid

    def one(self):
        return 1

    def shares(self, totals):
        return self.bid / totals


def federated(coordinate=None, **methods):
    """A policy whose twin is a `Bidder` with some more methods."""

    def bids(problem, twins):
        twins.finish("shares", twins.sum("offer"))

    def lead(self, problem, twins, rng):
        (coordinate or bids)(problem, twins)

    return type("Mine", (), {"twin": type("Twin", (Bidder,), methods), "coordinate": lead})


def in_rounds(count):
    def coordinate(problem, twins):
        for _ in range(count - 1):
            totals = twins.sum("offer")
        twins.finish("shares", totals)

    return federated(coordinate)


def run(policy, strict=True, **keys):
    return simulate(scenario(**SMALL | keys), policy, strict=strict)


def column(result, name):
    return [row[name] for row in result.plans]


def plan_by(policy, users, tap=None, parallel=False, **keys):
    problem = Problem("p1", RADIO, users[0].gains.size, parallel_twins=parallel)
    plan = FederatedPlanner(policy, PlannerSettings(**keys), tap).plan(problem, users, np.random.default_rng(0))
    validate(plan, problem, users, 4)
    return plan


# What is measured


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("masking", [True, False])
def test_rounds_and_bytes_match_a_count_by_hand(masking, parallel):
    def coordinate(problem, twins):
        twins.tell("offer", 1.5, np.zeros(3))
        assert twins.sum("one") == twins.count == USERS
        totals = twins.sum("offer", 7)
        assert twins.gather("offer").shape == (USERS, SLOTS)
        twins.finish("shares", totals)

    users = users_of(np.ones((USERS, SLOTS)), 1)
    plan = plan_by(federated(coordinate)(), users, masking=masking, parallel=parallel)
    summand = 16 if masking else 8
    each = (8 + 3 * 8) + summand + (8 + SLOTS * summand) + SLOTS * 8 + (SLOTS * 8 + SLOTS * 8)
    assert (plan.rounds, plan.message_bytes) == (4 + masking, USERS * (each + KEY_BYTES * masking))


@pytest.mark.parametrize("rounds", [2, 51])
def test_a_rounds_delay_is_the_round_trip_and_its_bytes(rounds):
    result = run(in_rounds(rounds), latency__round_trip_s=1e-4, latency__link_bps=1e8)
    size = USERS * SLOTS * 16 * rounds
    assert column(result, "rounds") == [rounds + 1, rounds, rounds]  # the first plan also agrees on keys
    assert column(result, "message_bytes")[1:] == [size] * 2
    assert column(result, "latency_s")[1:] == pytest.approx([rounds * 1e-4 + 8 * size / 1e8] * 2)


def test_a_round_waits_for_the_slowest_twin():
    """The largest of n exponentials has the mean 1 + 1/2 + ... + 1/n, and the variance 1 + 1/4 + ... + 1/n^2."""
    result, orders = run(in_rounds(1000), latency__jitter_s=1e-6), np.arange(1, USERS + 1)
    deviation = math.sqrt((1 / orders**2).sum() / 2000)
    assert sum(column(result, "network_s")[1:]) / 2000e-6 == pytest.approx((1 / orders).sum(), abs=4 * deviation)


@pytest.fixture
def clock(monkeypatch):
    """Time passes only where a test adds to the list's one number."""
    now = [0.0]
    for module in (planning, plan_module, stopwatch):
        monkeypatch.setattr(module, "stopwatch_s", lambda: now[0])
    return now


@pytest.mark.parametrize(("parallel", "twins_ms"), [(False, 1 + 2 + 3 + 4 + 5), (True, 5)])
def test_parallel_twins_cost_only_the_slowest(clock, parallel, twins_ms):
    def slow(method):
        def timed(self, *values):
            answer = method(self, *values)
            clock[0] += 1e-4 * (1 + self.user.id)
            return answer

        return timed

    def coordinate(problem, twins):
        clock[0] += 0.002
        twins.tell("offer")
        twins.finish("shares", twins.sum("offer"))

    mine = federated(coordinate, **{name: slow(getattr(Bidder, name)) for name in ("start", "offer", "shares")})
    result = run(mine, latency__model="measured", latency__fixed_s=None, latency__parallel_twins=parallel)
    assert column(result, "compute_s") == pytest.approx([0.002 + 4e-4 * twins_ms] * 3)


def hurried(problem, twins):
    totals = twins.sum("offer")
    while twins.has_time(2):
        totals = twins.sum("offer")
    twins.finish("shares", totals)


def test_a_coordinator_that_watches_the_clock_uses_the_rounds_that_fit(tmp_path):
    result = run(federated(hurried), latency__round_trip_s=0.006, policy__round_limit=30)
    assert [column(result, name) for name in ("rounds", "settled_after", "missed")] == [[8] * 3, [7] * 3, [0] * 3]
    result.save(tmp_path / "run")
    again = run(
        federated(hurried), latency__model="replay", latency__replay=tmp_path / "run", policy__round_limit=30
    )
    assert (again.plans, again.summary["warnings"]) == (result.plans, result.summary["warnings"])
    other = run(in_rounds(3), latency__model="replay", latency__replay=tmp_path / "run")
    assert any("in 3 plans, the replay took other rounds" in each for each in other.summary["warnings"])


@pytest.mark.parametrize("ahead", [1, 10])
def test_the_clock_allows_for_the_compute_time_of_many_rounds(clock, ahead):
    def coordinate(problem, twins):
        for _ in range(30):
            clock[0] += 0.003
            totals = twins.sum("offer")
            if not twins.has_time(ahead):
                break
        for _ in range(ahead - 1):
            clock[0] += 0.003
            twins.sum("offer")
        twins.finish("shares", totals)

    result = run(federated(coordinate), latency__model="measured", latency__fixed_s=None)
    assert column(result, "outcome") == ["on_time"] * 3 and min(column(result, "rounds")) > 1


@pytest.mark.parametrize(
    ("coordinate", "keys", "sees"),
    [
        (None, {}, "sums"),
        (None, {"policy__masking": False}, "users"),
        (None, {"users__count": 2}, "users"),
        (None, {"users__count": 1}, "users"),
        (None, {"users__count": 1, "policy__step_slots": 5}, "nothing"),
        (lambda problem, twins: twins.finish("shares", twins.gather("offer").sum(axis=0)), {}, "users"),
        (lambda problem, twins: twins.finish("shares", 1e4), {}, "nothing"),
    ],
)
def test_the_mark_is_what_happened_whatever_the_planner_declares(coordinate, keys, sees):
    mine = federated(coordinate)
    mine.private, mine.rounds = True, 40
    result = run(mine, **keys)
    assert (result.summary["coordinator_sees"], result.summary["private"]) == (sees, sees != "users")
    assert max(column(result, "rounds")[1:]) <= 2 and result.summary["failed_plans"] == 0
    assert (result.summary["withheld_plans"] > 0) == ("policy__step_slots" in keys)


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize(
    ("staying", "steps", "says_so", "sees"),
    [
        (3, None, True, "sums"),
        (3, None, False, "sums"),
        (2, None, True, "users"),
        (2, None, False, "users"),
        (2, 5, True, "nothing"),
        (2, 5, False, "users"),
        (0, None, True, "nothing"),
    ],
)
def test_twins_that_sit_out_or_answer_zeros_hide_nobody(parallel, staying, steps, says_so, sees):
    def start(self, user, problem, rng):
        stays = user.id >= USERS - staying
        self.bid = np.full(problem.horizon, float(stays))
        return np.bool_(stays) if says_so else None

    def coordinate(problem, twins):
        assert twins.count == (staying if says_so else USERS)
        twins.finish("shares", twins.sum("offer"))

    keys = {"policy__step_slots": steps, "latency__parallel_twins": parallel}
    result = run(federated(coordinate, start=start), **keys)
    assert result.summary["coordinator_sees"] == sees
    assert any("too few for sums" in each for each in result.summary["warnings"]) == (sees == "users")
    if result.summary["withheld_plans"]:  # all users then go by their own thresholds
        assert set(column(result, "rounds")) == {1} and (staying, steps, says_so) == (2, 5, True)
        return
    assert set(column(result, "unserved")) == {USERS - staying}
    expected = [0] * (USERS - staying) + [9e6 / max(staying, 1)] * staying
    assert table(result, "bandwidth_hz")[:, 0] == pytest.approx(expected)
    assert set(column(result, "rounds")[1:]) == {2 if staying else 1}


def test_a_twin_lasts_for_its_users_visit_and_a_newcomer_costs_a_round_for_keys(tmp_path):
    steps = {
        time: {name: (50, 9 * ord(name)) for name in "abc" + "d" * int(time > 0.12)} for time in np.arange(7) / 20
    }
    starts = []

    def start(self, user, problem, rng):
        starts.append((self, user.id))
        Bidder.start(self, user, problem, rng)

    keys = {"periods": 6, "time__period_slots": SLOTS, "cell__position": [0, 0], "users__demand_bits": 1e9}
    given = scenario(**keys, mobility__trace=write_fcd(tmp_path / "t.xml", steps))
    result = simulate(given, federated(start=start), strict=True)
    assert len(set(starts)) == 4 < len(starts)
    users = column(result, "users")
    assert (users[0], users[-1]) == (3, 4)
    assert column(result, "rounds") == [2 + (grew > 0) for grew in np.diff([0, *users])]


# What the coordinator is given


def everything_given(policy, users):
    """The coordinator's arguments, and all that its calls return."""
    seen = []

    class Listening:
        def __init__(self, twins):
            self.twins, self.count = twins, twins.count

        def __getattr__(self, name):
            return lambda *values: seen.append(getattr(self.twins, name)(*values)) or seen[-1]

    class Wrapped:
        twin = policy.twin

        def coordinate(self, problem, twins, rng):
            public = {name: value for name, value in vars(twins).items() if name[0] != "_"}
            seen.extend([repr(vars(problem)), repr(public), repr(rng.bit_generator.state)])
            policy.coordinate(problem, Listening(twins), rng)

    plan = plan_by(Wrapped(), users)
    return [each.tolist() if isinstance(each, np.ndarray) else each for each in seen], plan


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(3, 7).flatmap(lambda count: st.permutations(range(count))))
def test_permuting_the_users_data_changes_nothing_that_the_coordinator_gets(seed, order):
    class Undrawn(DUAL.twin):
        def start(self, user, problem, rng):
            takes_part = super().start(user, problem, rng)
            self.liking = self.snr
            return takes_part

    policy, rng = DUAL(patience=4), np.random.default_rng(seed)
    policy.twin, count = Undrawn, len(order)
    users = users_of(random_snr(seed, count, 12), rng.uniform(0.5, 4, count), rng.integers(4, 14, count))
    moved = [replace(users[other], id=seat) for seat, other in enumerate(order)]
    (seen, plan), (seen_moved, plan_moved) = (everything_given(policy, each) for each in (users, moved))
    assert seen == seen_moved and len(seen) > 4
    assert (plan_moved.share == plan.share[list(order)]).all()


def test_the_same_check_tells_a_coordinator_that_gathers():
    policy = federated(lambda problem, twins: twins.finish("shares", twins.gather("offer").sum(axis=0)))()
    users = users_of(np.ones((3, 4)), [1, 2, 3])
    assert everything_given(policy, users)[0] != everything_given(policy, users[::-1])[0]


def test_nothing_travels_back_inside_a_value_and_no_twin_reads_anothers():
    def scribble(self, values):
        was, values[:] = values.copy(), self.user.demand_bits
        self.user.gains[:] = 0
        return was

    def coordinate(problem, twins):
        assert not twins.sum("scribble", zeros := np.zeros(2)).any() and not zeros.any()
        assert twins.finish("shares", twins.sum("offer")) is None and problem.idle == ()

    keys = {"traffic__activity": 0.7, "users__count": 8}
    assert run(federated(coordinate, scribble=scribble), **keys).uploads == run(federated(), **keys).uploads


@pytest.mark.parametrize("is_federated", [True, False])
@pytest.mark.parametrize("keys", [{}, {"policy__step_slots": 5}])
def test_noise_on_the_gains_is_one_offset_for_each_user(is_federated, keys):
    class Plain:
        def plan(self, problem, users, rng):
            seen.extend(user.gains for user in users)
            return np.full((len(users), problem.horizon), 1 / len(users))

    def start(self, user, problem, rng):
        seen.append(user.gains)
        Bidder.start(self, user, problem, rng)

    seen, policy = [], federated(start=start) if is_federated else Plain
    summaries = [run(policy, policy__gain_noise_db=noise, **keys).summary for noise in (0, 6)]
    half = len(seen) // 2
    ratios = np.hstack(
        [np.divide(seen[half + i : half + i + USERS], seen[i : i + USERS]) for i in range(0, half, USERS)]
    )
    assert ratios == pytest.approx(ratios[:, :1] * np.ones_like(ratios)) and np.unique(ratios[:, 0]).size == USERS
    assert (summaries[1]["no_guarantee"] is None) == (not keys)


# Where it works


@pytest.mark.parametrize("execution", sorted(EXECUTIONS.keys() - {"power-control"}))
@pytest.mark.parametrize("keys", [{}, {"policy__step_slots": 4}, {"cell__groups": 2, "users__count": 8}])
def test_it_is_carried_out_as_the_same_shares_from_a_plain_planner(execution, keys):
    class Plain:
        def plan(self, problem, users, rng):
            bids = np.array([np.full(problem.horizon, user.demand_bits) for user in users])
            return bids / bids.sum(axis=0)

    keys = keys | {"policy__execution": execution, "users__demand_bits": 2e5, "traffic__spread": 0.5}
    mine, plain = (run(policy, **keys) for policy in (federated(), Plain))
    sent = [[row["sent_bits"] for row in each.uploads] for each in (mine, plain)]
    assert sent[0] == pytest.approx(sent[1]) and min(sent[0]) > 0
    assert mine.summary["coordinator_sees"] == "sums"


def test_it_runs_from_a_notebook_and_from_a_package_as_from_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plugins, "plugged_in", {})
    monkeypatch.setattr("experiments.sweeping.run_locally", in_process)
    monkeypatch.setattr("experiments.sweeping.write_report", lambda folder: None)
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[twinsched.policies]\npackaged = {__name__}:DUAL\n")
    monkeypatch.syspath_prepend(tmp_path)
    study = write_study('runs = 1\nvary."policy.name" = ["Mine", "packaged"]')
    frame = sweep(study, "out", policies=[in_rounds(7)])
    alone = [simulate(tomllib.loads(BASE), policy).summary for policy in (in_rounds(7), DUAL)]
    for name in ("rounds", "message_bytes", "energy_j", "coordinator_sees"):
        assert frame[name].tolist() == [summary[name] for summary in alone]


def test_with_reliability_its_promises_are_kept_more_often():
    keys = {"periods": 12, "time__period_slots": 30, "users__demand_bits": 3e5, "users__energy_j": 1.0}
    plain, reliable = (run(DUAL, **keys | more).summary for more in ({}, {"policy__reliability": 0.9}))
    assert plain["promises_kept_pct"] < 70 and reliable["promises_kept_pct"] > 80
    assert reliable["promised_pct"] > 99


def test_with_reliability_a_twin_may_still_grant_its_highest_power():
    mine = federated(shares=lambda self, totals: Grant(self.bid / totals, self.user.max_power_w))
    assert run(mine, policy__reliability=0.9, users__max_power_w=0.2).summary["peak_power_w"] == pytest.approx(0.2)


def test_twins_may_answer_with_a_grant_and_others_with_shares(tmp_path):
    def shares(self, totals):
        half = np.full(2, 0.5)
        return half if self.user.id else Grant(half, [self.user.max_power_w / 5, 0])

    def coordinate(problem, twins):
        twins.finish("shares", 0, boost=problem.max_boost)

    keys = {"channel__forecast": "exact", "time__period_slots": 2, "policy__max_boost": 2}
    result = simulate(on_gains(tmp_path, np.full((2, 4), 15.0), 1e4, **keys), federated(coordinate, shares=shares))
    assert table(result, "power_w") == pytest.approx(np.array([[1 / 5, 0], [1, 1]]) * POWER_W)
    assert [row["sent_bits"] for row in result.uploads[:2]] == pytest.approx([2 * SLOT_BITS, 8 * SLOT_BITS])
    assert column(result, "message_bytes")[1:] == [2 * 8 + 2 * 2 * 8 + 2 * 8]


@pytest.mark.parametrize("seed", range(3))
def test_with_ample_energy_the_examples_plans_are_within_5_percent_of_fps(seed):
    users = users_of(random_snr(seed, 8, 100, 0.5), 25)
    plan, best = plan_by(DUAL(), users), plan_for("p1", users)
    assert plan.status == "feasible" and 40 < best.slots <= plan.slots <= 1.05 * best.slots


# Errors


def raises(self):
    return 1 / (self.user.id - 3)  # raises


def endless(problem, twins):
    while True:
        twins.sum("offer")  # endless


def chatter(problem, twins):
    while True:
        twins.tell("offer")  # chatter


def misspelt(problem, twins):
    twins.sum("ofer")  # misspelt


def stubborn(problem, twins):
    while True:
        try:
            twins.sum("offer")
        except Exception:
            continue


def too_wide(self, totals):  # too_wide
    return np.full(SLOTS, 0.3)


def line_of(mark):
    lines = inspect.getsource(sys.modules[__name__]).splitlines()
    return next(number for number, line in enumerate(lines, 1) if line.endswith(f"  # {mark}"))


FAULTS = [
    (federated(offer=raises), "ZeroDivisionError", "raises"),
    (federated(misspelt), "Twin has no method 'ofer', but only offer, one, shares, start", "misspelt"),
    (
        federated(endless),
        "not finished after 20 rounds; end its loop sooner, or raise policy.round_limit",
        "endless",
    ),
    (federated(chatter), "after 20 calls without a round", "chatter"),
    (federated(shares=too_wide), "filled beyond the band", "too_wide"),
    (federated(stubborn, offer=raises), "ZeroDivisionError", "raises"),
    (federated(start=lambda self, user, problem, rng: sys.exit("enough")), "SystemExit: enough", None),
    (federated(offer=lambda self: np.ones(1 + self.user.id)), "(1,) for one twin and (2,) for another", None),
    (federated(offer=lambda self: math.nan if self.user.id == 3 else 1), "offer answered with NaN", None),
    (federated(offer=lambda self: 2.0**61), "would overflow the sum", None),
    (federated(offer=lambda self: math.inf), "would overflow the sum", None),
    (federated(offer=lambda self: None), "offer answered with a NoneType", None),
    (federated(shares=lambda self, totals: 0.1), "one share for each of at most 10 slots", None),
    (federated(shares=lambda self, totals: Grant([0.1], 0.2)), "above the user's highest, 0.1 W", None),
    (federated(lambda problem, twins: twins.sum("offer")), "ended without a plan", None),
    (federated(lambda problem, twins: twins.sum("offer", {})), "value 1 is a dict", None),
    (federated(lambda problem, twins: twins.sum(Bidder.offer)), "as text", None),
    (federated(lambda problem, twins: twins.finish("shares", 1e4, boost=5)), "outside 1 to 1", None),
    (federated(lambda problem, twins: [twins.finish("shares", 1e4), twins.sum("one")]), "the last call", None),
]


@pytest.mark.parametrize(("policy", "cause", "mark"), FAULTS, ids=[fault[1][:30] for fault in FAULTS])
def test_a_fault_is_a_failed_plan_with_the_users_file_and_line(policy, cause, mark):
    result = run(policy, strict=False, policy__round_limit=20)
    assert column(result, "outcome") == ["failed"] * 3 and cause in result.plans[0]["cause"]
    line = int(re.search(r"\(test_own_federated.py, line (\d+)\)$", result.plans[0]["cause"])[1])
    assert mark is None or line == line_of(mark)
    with pytest.raises(PolicyError, match=re.escape(cause)):
        run(policy, policy__round_limit=20)


@pytest.mark.parametrize("parallel", [False, True])
def test_no_partial_sum_is_opened_and_the_next_plan_has_new_keys(parallel):
    def offer(self):
        return self.bid * (math.nan if self.user.id == 3 and broken else 1)

    def coordinate(problem, twins):
        try:
            totals = twins.sum("offer")
        except BaseException as error:
            caught.append(error)
            raise
        twins.finish("shares", totals)

    exchanges, caught, broken = [], [], False
    planner = FederatedPlanner(federated(coordinate, offer=offer)(), PlannerSettings(), exchanges.append)
    asked = Problem("p1", RADIO, 4, parallel_twins=parallel), users_of(np.ones((5, 4)), 1), None
    planner.plan(*asked)
    exchanges.clear()
    broken = True
    with pytest.raises(Exception, match="NaN"):
        planner.plan(*asked)
    assert not exchanges and not planner.signalling.summed and planner.signalling.rounds == 1
    assert [(error.args, error.__context__, error.__cause__) for error in caught] == [((), None, None)]
    broken = False
    plan = planner.plan(*asked)
    assert plan.rounds == 3 and plan.share == pytest.approx(np.full((5, 4), 0.2))


@pytest.mark.parametrize(("twin", "message"), [(Bidder(), "the class itself"), (dict, "needs a method start")])
def test_what_is_no_twin_is_refused_before_the_run(twin, message):
    with pytest.raises(InputError, match=message):
        run(type("Mine", (federated(),), {"twin": twin}))


WITH_OPTIONS = """
from functools import partial

class Twin:
    def __init__(self, part):
        self.part = 1 / part
    def start(self, user, problem, rng): ...
    def plan(self):
        return [self.part]

class Helper:
    def coordinate(self, x, y): ...

class Mine:
    def __init__(self, part):
        self.twin = partial(Twin, part)
    def coordinate(self, problem, twins, rng):
        twins.finish("plan")
"""


def test_a_coordinator_may_make_its_twin_with_options(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "plugged_in", {})
    (tmp_path / "mine.py").write_text(WITH_OPTIONS)
    assert plugins.load_plugin(tmp_path / "mine.py").policies == ["Mine"]
    result = run(None, policy__name="Mine", policy__options={"part": 8})
    assert table(result, "bandwidth_hz")[:, 0] == pytest.approx([9e6 / 8] * USERS)
    with pytest.raises(PolicyError, match=r"ZeroDivisionError.*mine.py, line 6"):
        run(None, policy__name="Mine", policy__options={"part": 0})
    with pytest.raises(InputError, match="but no twin; add twin ="):
        run(type("Mine", (), {"coordinate": federated().coordinate}))
