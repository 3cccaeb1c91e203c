"""The mark `private`, against what the coordinator really got in a run."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.catalogue import planner_for
from policies.federation.band_twin import BandTwins
from policies.federation.connection import summed
from policies.federation.masking import Ring
from policies.federation.messages import Summed
from policies.fps.coordinator import FpsCoordinator
from policies.problem import Problem, User, Users
from policies.rolling.coordinator import RollingCoordinator
from policies.rolling.twin import RollingTwins
from simulator import simulate
from simulator.population.population import Population
from simulator.scenario.policy_keys import PolicySettings
from simulator.simulation import Simulation
from tests.policies.test_federation import in_the_clear, reachable
from tests.simulator.following import on_gains, table
from tests.support import RADIO, SLOT_J, random_snr, scenario, users_of

NAMES = pytest.mark.parametrize("name", ["rolling", "fps-block"])
SMALL = {"periods": 2, "time__period_slots": 30, "time__block_slots": 5, "users__count": 5}


def problem_for(name, **keys):
    return Problem("p2" if name == "fps-block" else "p1", RADIO, 12, **keys)


@NAMES
def test_the_default_run_is_private(name):
    summary = simulate(scenario(policy__name=name, periods=5)).summary
    assert (summary["private"], summary["exposed_plans"], summary["warnings"]) == (True, 0, [])


@NAMES
@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([2, 6, 100]), st.sampled_from([2e5, 1e6, 4e6]))
def test_every_sum_that_the_coordinator_gets_has_three_users_in_it(name, seed, paid, demand):
    keys = {"seed": seed, "users__energy_j": paid * SLOT_J, "users__demand_bits": demand}
    given, seen, answering = scenario(policy__name=name, **SMALL, **keys), [], []

    def tap(exchange):
        seen.append(exchange)
        if isinstance(exchange.messages[0], Summed):
            assert len(exchange.answers) == 5
            served, active = answering[-1]()
            assert served >= 3 or (not served and active >= 3)

    def note_band_twins(twins, *given, build=BandTwins.__init__):
        build(twins, *given)
        answering.append(lambda: (twins.served.sum(), twins.count))

    def note_rolling_twins(twins, problem, users, brief=RollingTwins.brief):
        answering.append(lambda: (twins._buyers[-1].sum(), len(users)))
        return brief(twins, problem, users)

    planner = planner_for(given.policy, tap)
    simulation, plan = Simulation(given, planner), planner.plan
    planner.plan = lambda *asked: answering.clear() or plan(*asked)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BandTwins, "__init__", note_band_twins)
        patch.setattr(RollingTwins, "brief", note_rolling_twins)
        summary = simulation.run().summary
    assert (summary["policy_failures"], summary["private"], in_the_clear(seen)) == (0, True, {"OfferKey"})


@NAMES
@pytest.mark.parametrize("active", [1, 2])
def test_twins_too_few_to_hide_send_nothing_and_get_no_plan(name, active):
    users, seen = users_of(random_snr(0, active, 12), 6, slots=8), []
    problem = problem_for(name, idle=(7, 8, 9))
    planner = planner_for(PolicySettings(name=name), seen.append)
    plan = planner.plan(problem, users, np.random.default_rng(0))
    plain = planner_for(PolicySettings(name=name, masking=False)).plan(problem, users, np.random.default_rng(0))
    assert [type(each.messages[0]).__name__ for each in seen] == ["OfferKey", "Pair"]
    assert (plan.rounds, plan.signalling.exposed, plain.signalling.exposed) == (1 + 1, False, True)
    assert (plan.status, plan.slots) == ("withheld", 0)
    again = planner.plan(problem, users, np.random.default_rng(0))
    assert again.message_bytes <= (active + 3) * 8 * (12 + 4)  # the coordinator's question, and no answer


@NAMES
@pytest.mark.parametrize("keys", [{}, {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 1e7}])
def test_users_too_few_to_hide_share_the_band_by_their_own_thresholds(name, keys):
    keys = keys | {"users__count": 2, "users__energy_j": 0.002, "users__demand_bits": 2e5, "periods": 3}
    planned, own = (simulate(scenario(**keys, policy__name=each)) for each in (name, "own-threshold"))
    assert planned.slots == own.slots != simulate(scenario(**keys, policy__name="equal")).slots
    marks = [planned.summary[mark] for mark in ("private", "coordinator_sees", "station_sees", "fallback_pct")]
    assert marks == [True, "nothing", "requests", 0] and planned.summary["withheld_plans"] > 0


@NAMES
def test_what_the_base_station_planned_leaves_no_trace_in_what_the_coordinator_sends_next(name):
    def sent(lone_nats):
        seen, rng = [], np.random.default_rng(0)
        planner, users = planner_for(PolicySettings(name=name), seen.append), users_of(random_snr(0, 4, 12), 2)
        planner.plan(problem_for(name), users, rng)
        planner.plan(problem_for(name, start=12, idle=(1, 2, 3)), users_of(random_snr(1, 1, 12), lone_nats), rng)
        seen.clear()
        planner.plan(problem_for(name, start=24), users, rng)
        return next(each.messages[0].prices.tolist() for each in seen if hasattr(each.messages[0], "prices"))

    assert sent(1) == sent(15)


@NAMES
def test_the_coordinator_cannot_tell_who_is_idle(name, monkeypatch):
    told = []
    for owner, method in ((RollingCoordinator, "step"), (FpsCoordinator, "__init__")):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *given, run=original: told.append(given[2]) or run(*given))
    rows = random_snr(0, 3, 12)

    def view(active):
        seen, idle = [], tuple(sorted({0, 1, 2, 3, 4} - set(active)))
        users = [replace(user, id=own) for user, own in zip(users_of(rows, 4), active, strict=True)]
        planner = planner_for(PolicySettings(name=name), seen.append)
        words, mask = [], Ring.mask

        def noted(ring, values, places, flags, masked):
            mask(ring, values, places, flags, masked)
            words.append((places.tolist(), masked))

        with monkeypatch.context() as patch:
            patch.setattr(Ring, "mask", noted)
            planner.plan(problem_for(name, idle=idle), users, np.random.default_rng(0))
        rounds = [each for each in seen if isinstance(each.messages[0], Summed)]
        assert words[0][0] == [*active, *idle] and (np.array(rounds[0].answers) == words[0][1]).all()
        return [(list(each.seats), summed(each.answers, each.messages[0].flags).tolist()) for each in rounds]

    assert view([0, 1, 2]) == view([1, 3, 4])
    assert {problem.idle for problem in told} == {()}


def test_one_plan_that_exposes_a_user_is_counted_even_if_it_is_the_first():
    result = simulate(scenario(periods=3, users__count=2))
    assert ([row["exposed"] for row in result.plans], result.summary["exposed_plans"]) == ([1, 1, 1], 3)
    assert not simulate(scenario(periods=1, users__count=2)).summary["private"]


def test_users_out_of_reach_hide_nobody(tmp_path):
    snr = np.array([[9.0] * 4, [9.0] * 4, [1e-9] * 4, [1e-9] * 4])
    assert not simulate(on_gains(tmp_path, snr, 1, channel__forecast="exact")).summary["private"]


@pytest.mark.parametrize("claim", [False, True])
def test_a_users_planner_gets_everything_and_is_private_only_on_its_word(claim):
    class Mine:
        private = claim

        def plan(self, problem, users, rng):
            return np.zeros((len(users), 1))

    summary = simulate(scenario(periods=3), Mine).summary
    assert (summary["private"], summary["exposed_plans"]) == (claim, 0 if claim else 3)


def test_every_twin_has_its_own_secret_which_follows_the_seed():
    def secrets(seed):
        return [member.secret for member in Population(scenario(seed=seed)).present(0)]

    assert secrets(1) == secrets(1) and len({*secrets(1), *secrets(2)}) == 20
    assert min(secrets(1)) > 2**100


@pytest.mark.parametrize("name", ["fps", "fps-block", "rolling"])
def test_a_twins_choices_follow_its_own_secret_in_a_run(tmp_path, monkeypatch, name):
    """All that the coordinator has is the same in both runs."""
    keys = {"policy__name": name, "channel__forecast": "exact", "users__energy_j": 6 * SLOT_J}
    given, bands = on_gains(tmp_path, np.full((5, 20), 3.0), 7.5, **keys), []
    for offset in (1, 1, 2):
        monkeypatch.setattr(
            "simulator.population.population.secret", lambda seed, _, user, __, more=offset: 10 * more + int(user)
        )
        bands.append(table(simulate(given), "bandwidth_hz").tolist())
    assert bands[0] == bands[1] != bands[2]


@pytest.mark.parametrize("name", ["fps", "fps-block", "rolling"])
def test_neither_the_coordinator_nor_another_twin_holds_what_a_twins_stream_comes_from(monkeypatch, name):
    users = [replace(user, secret=2**100 + user.id) for user in users_of(np.full((4, 12), 3.0), 5, slots=5)]
    coordinators, twins = [], []
    for owner, kept in (
        (FpsCoordinator, coordinators),
        (RollingCoordinator, coordinators),
        (BandTwins, twins),
        (RollingTwins, twins),
    ):
        original = owner.__init__
        monkeypatch.setattr(
            owner, "__init__", lambda own, *given, run=original, kept=kept: kept.append(own) or run(own, *given)
        )
    planner_for(PolicySettings(name=name)).plan(
        replace(problem_for(name), parallel_twins=True), users, np.random.default_rng(0)
    )

    def secrets_of(party):
        found = reachable(party)
        seeds = [each.bit_generator.seed_seq.entropy for each in found if isinstance(each, np.random.Generator)]
        held = {secret for each in found if isinstance(each, Users) for secret in each.secrets}
        seeding = {int.from_bytes(words[:4].astype("<u4").tobytes(), "little") for words in seeds}
        return held | {each.secret for each in found if isinstance(each, User)} | seeding

    assert [secrets_of(each) for each in coordinators] == [set()]
    assert [secrets_of(twin) for twin in twins] == [{user.secret} for user in users]
