"""The link, and what reaches the coordinator over it."""

import gc
import types
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.federation.band_twin import BandTwins
from policies.federation.connection import TwinConnection, summed
from policies.federation.masking import Masker
from policies.federation.messages import Grants, RequestBand, ShowPresence, Summed, Survey
from policies.federation.presence import STEPS, coarse, largest
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import TwinHost
from policies.fps.coordinator import FpsCoordinator
from policies.fps.planner import FixedPowerPlanner
from policies.pcs.coordinator import PcsCoordinator
from policies.plan import Signalling
from policies.problem import Problem, User, Users
from policies.solvers.price.messages import BandPrices
from tests.support import RADIO, plan_for, policy_for, random_snr, users_of

SCARCE = users_of(random_snr(0, 6, 12), 9, slots=7)
WEAK = users_of(random_snr(0, 4, 12), 1.3, slots=0.1)
CROWD = users_of(random_snr(0, 9, 12), 1.3, slots=0.1)


@dataclass(frozen=True)
class Ask(Summed):
    values: np.ndarray
    factor: float


def exchanges(kind, users, **settings):
    seen = []
    plan_for(kind, users, tap=seen.append, **settings)
    return seen


def in_the_clear(seen):
    return {type(each.messages[0]).__name__ for each in seen if each.answers and each.answers[0].dtype != np.uint64}


def test_the_link_counts_rounds_bytes_and_time(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("policies.plan.stopwatch_s", lambda: now[0])

    def twin(seconds):
        def answer(message):
            now[0] += seconds
            return message.values * seconds

        return {Ask: answer}

    traffic = Signalling()
    link, message = TwinConnection(TwinHost([twin(1.0), twin(3.0)], traffic)), Ask(np.ones(4), 2.0)
    assert link.total(message).tolist() == [4] * 4
    assert traffic == Signalling(asked=[2], bytes=2 * (40 + 32), twins_s=4, slowest_twins_s=3, exposed=True)
    link.tell(message)
    assert traffic == Signalling(asked=[2], bytes=2 * (40 + 32 + 40), twins_s=8, slowest_twins_s=6, exposed=True)


@pytest.mark.parametrize(
    ("kind", "settings", "clear"),
    [
        ("p1", {}, set()),
        ("p2", {}, set()),
        ("p1", {"reoptimize": False}, {"RequestBand"}),
        ("p1", {"rounding": "simple"}, {"ShowPresence"}),
        ("p1", {"rounding": "smart"}, {"ShowPresence", "Compare"}),
        ("p3", {}, set()),
        ("p3", {"rounding": "simple", "reoptimize": False}, {"CountSlots", "ShowPresence"}),
        ("p3", {"rounding": "simple"}, {"CountSlots", "ShowPresence", "Trade"}),
    ],
)
def test_each_path_shows_only_what_the_manual_lists(kind, settings, clear):
    assert in_the_clear(exchanges(kind, WEAK if kind == "p3" else SCARCE, **settings)) == {"OfferKey", *clear}


def test_on_the_default_path_a_coordinator_cannot_get_a_twins_answer_by_asking():
    link = TwinConnection(FixedPowerPlanner(policy_for("p1")).connect(Problem("p1", RADIO, 12), SCARCE, lambda: 0))
    link.total(Survey(12, 4.0))
    assert link.each(BandPrices(np.ones(12), 1.0, 1.0, 0.1))[0].dtype == np.uint64
    for message in (ShowPresence(), RequestBand(np.ones(12), 1.0, 1.0)):
        with pytest.raises(KeyError):
            link.each(message)


@pytest.mark.parametrize(("kind", "users"), [("p1", SCARCE), ("p3", WEAK), ("p3", CROWD)])
def test_on_the_default_path_every_twin_is_told_the_same(kind, users):
    for each in exchanges(kind, users)[2:]:  # after the keys
        assert all(message is each.messages[0] for message in each.messages)


@pytest.mark.parametrize("kind", ["p1", "p2"])
def test_the_sums_do_not_change_when_users_are_permuted(kind):
    def sums(users):
        asked = [each for each in exchanges(kind, users) if isinstance(each.messages[0], Summed)]
        return [summed(each.answers, each.messages[0].flags).tolist() for each in asked]

    assert len(sums(SCARCE)) > 10
    assert sums(SCARCE) == sums([SCARCE[seat] for seat in (3, 0, 5, 1, 4, 2)]) != sums(SCARCE[1:])


def test_the_survey_tells_the_longest_time_alone_and_not_the_others():
    def survey(nats):
        users = [replace(user, id=seat) for seat, each in enumerate(nats) for user in users_of([[1.0] * 9], each)]
        (asked,) = [each for each in exchanges("p1", users) if isinstance(each.messages[0], Survey)]
        assert np.abs(summed(asked.answers, 0)[:4]).min() > 1e9  # random where anyone raised a flag
        return Survey.read(summed(asked.answers, 9))

    assert survey([0.5, 0.5, 3]) == survey([2, 3, 3]) == (3, 5)


def reachable(root):
    """Every object that `root` leads to without crossing the link."""
    found, waiting = {}, [root]
    while waiting:
        each = waiting.pop()
        if id(each) in found or isinstance(each, TwinHost | type | types.ModuleType):
            continue
        found[id(each)] = each
        if isinstance(each, types.FunctionType):
            waiting += [*(each.__closure__ or ()), *(each.__defaults__ or ())]
        else:
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return list(found.values())


@pytest.mark.parametrize("kind", ["p1", "p2", "p3"])
@pytest.mark.parametrize(("solver", "rounding"), [("price", "auto"), ("price", "smart"), ("admm", "auto")])
def test_the_coordinator_holds_no_reference_to_private_data(monkeypatch, kind, solver, rounding):
    users, twins, coordinators, leaks = WEAK if kind == "p3" else SCARCE, [], [], []
    for owner, kept in (
        (BandTwins, twins),
        (SlotTwins, twins),
        (FpsCoordinator, coordinators),
        (PcsCoordinator, coordinators),
    ):

        def build(self, *arguments, original=owner.__init__, kept=kept):
            original(self, *arguments)
            kept.append(self)

        monkeypatch.setattr(owner, "__init__", build)

    def inspect():
        private = [user.gains for user in users] + [twin.cost if kind == "p3" else twin.snr for twin in twins]
        for each in reachable(coordinators):
            if isinstance(each, User | Users | BandTwins | SlotTwins | Masker | Grants | FixedPowerPlanner):
                leaks.append(each)
            elif isinstance(each, np.ndarray):
                leaks.extend(each for secret in private if np.shares_memory(each, secret))

    take = TwinHost.take
    monkeypatch.setattr(TwinHost, "take", lambda *given, **named: inspect() or take(*given, **named))
    plan_for(kind, users, solver=solver, rounding=rounding, admm={"max_rounds": 5})
    assert len(reachable(coordinators)) > 30
    assert leaks == []
    coordinators[0].slip = users[0].gains[1:]
    inspect()
    assert leaks


def test_a_shown_x_is_coarse_and_keeps_its_sum():
    x = np.random.default_rng(0).dirichlet(np.ones(40), 1) * 3
    assert (coarse(x) * STEPS % 1 == 0).all()
    assert coarse(x).sum() == 3
    assert np.abs(coarse(x) - x).max() < 1 / STEPS


@given(st.lists(st.sampled_from([0.0, 0.5, 1.0]), min_size=1, max_size=8), st.integers(0, 10))
def test_of_equal_values_the_first_are_among_the_largest(values, count):
    expected = sorted(range(len(values)), key=lambda place: -values[place])[:count]
    assert np.flatnonzero(largest(np.array([values]), np.array([count]))).tolist() == sorted(expected)
