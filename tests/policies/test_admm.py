"""admm against the printed algorithms and against central."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.cells import draw_cell
from policies.catalogue import planner_for
from policies.federation.connection import TwinConnection
from policies.federation.messages import Admit, Choose, Queue, Survey
from policies.federation.presence import lifted
from policies.problem import Problem, User
from policies.rounding.relaxation import Notes
from policies.solvers.admm.consensus import Consensus
from policies.solvers.admm.messages import Enrol
from policies.solvers.tables import AdmmSettings
from tests.policies import printed
from tests.support import RADIO, plan_for, policy_for, random_snr, scenario, users_of

QUICK = AdmmSettings(beta=2.0, rho=0.5, q=0.5, s_bar=0.2, eps1=0.2, eps2=0.05)
"""These settings end after a few rounds of Algorithm 1, so the whole course can be compared."""
TIGHT = {"eps1": 1e-3, "eps2": 1e-3}
SNR = np.array([[9.0, 0.4, 3], [2, 5, 0.02], [1, 2, 4]])
NATS, SLOTS = np.array([1.5, 1.2, 0.9]), np.array([1, 3, 2])
COURSES = pytest.mark.parametrize(
    ("settings", "most"), [(QUICK, None), (AdmmSettings(), 40)], ids=["whole", "paper"]
)


def compiled(kind, users, settings, start, chosen=None):
    problem = Problem(kind, RADIO, 3, float(kind != "p2"))
    link = TwinConnection(
        planner_for(policy_for(kind, solver="admm", admm=settings)).connect(problem, users, lambda: 0)
    )
    if kind == "p3":
        link.total(Queue(3, 2))
        link.tell(Admit(2))
    else:
        link.total(Survey(3, 1000.0))
    if chosen is not None:
        link.tell(Choose(chosen))
    usable = np.array(link.each(Enrol(3, chosen is not None)))
    return Consensus(link, settings, Notes()).iterates(start, usable)


def assert_same_course(ours, theirs, most):
    ours, theirs = np.array(list(islice(ours, most))), np.array(list(islice(theirs, most)))
    assert len(ours) == len(theirs) >= 40
    assert np.abs(ours[0] - ours[-1]).max() > 0.005
    assert ours == pytest.approx(theirs, abs=2e-5)


def nats(snr, w):
    at = np.where(w.real > 1e-6, w, 1e-6)
    return (at * np.log(1 + snr / at) + (np.log(1 + snr / at) - snr / (snr + at)) * (w - at)).sum()


@pytest.mark.slow
@COURSES
@pytest.mark.parametrize("kind", ["p1", "p2"])
def test_fixed_power_follows_the_printed_algorithms(kind, settings, most):
    def shared(phi):
        w, x = phi[:-1].reshape(3, 2, 3).transpose(1, 0, 2)
        return np.r_[w.sum(axis=0) - 1, (w - x).ravel()]

    def local(m):
        def c(phi):
            w, x = phi[:-1].reshape(3, 2, 3)[m]
            return np.array(
                [phi[-1] - nats(SNR[m], w) / NATS[m], x.sum() / SLOTS[m] - (phi[-1] if kind == "p2" else 1)]
            )

        return c

    start = np.c_[np.full((3, 6), 0.4), np.zeros(3)]
    ours = (
        np.r_[phi[:, :-1].ravel(), phi[0, -1]]
        for phi in compiled(kind, users_of(SNR, NATS, SLOTS), settings, start)
    )
    theirs = printed.iterates(
        [shared, *map(local, range(3))],
        -np.eye(19)[-1],
        np.r_[np.full(18, 0.4), 0],
        settings,
        [np.inf] * 4,
        np.full((3, 19), -np.inf),
    )
    assert_same_course(ours, theirs, most)


@pytest.mark.slow
@COURSES
def test_reoptimisation_follows_the_printed_algorithms(settings, most):
    chosen = np.array([[1, 0, 0], [1, 1, 1], [0, 1, 1]], dtype=bool)

    def widths(phi):
        w = np.zeros((3, 3), dtype=phi.dtype)
        w[chosen] = phi[:-1]
        return w

    local = [
        lambda phi, m=m: np.array([phi[-1] - nats(SNR[m] * chosen[m], widths(phi)[m]) / NATS[m]]) for m in range(3)
    ]
    course = compiled("p1", users_of(SNR, NATS, SLOTS), settings, np.c_[0.5 * chosen, np.zeros(3)], chosen)
    theirs = printed.iterates(
        [lambda phi: widths(phi).sum(axis=0) - 1, *local],
        -np.eye(7)[-1],
        np.r_[np.full(6, 0.5), 0],
        settings,
        [np.inf] * 4,
        np.full((3, 7), -np.inf),
    )
    assert_same_course((np.r_[phi[:, :-1][chosen], phi[0, -1]] for phi in course), theirs, most)


@COURSES
def test_power_control_follows_the_printed_algorithms(settings, most):
    budgets = np.array([0.3, 0.1, 0.6])
    cost = 1 / (SNR + 0.3) / budgets[:, None]
    local = [
        lambda x, m=m: np.array([1 - x.reshape(3, 3)[m].sum(), x.reshape(3, 3)[m] @ cost[m] - 1]) for m in range(3)
    ]
    course = compiled("p3", users_of(SNR + 0.3, np.log(2), budgets), settings, np.zeros((3, 3)))
    floors = np.where(np.repeat(np.eye(3), 3, axis=1), 0, -np.inf)
    theirs = printed.iterates(
        [lambda x: x.reshape(3, 3).sum(axis=0) - 1, *local],
        np.zeros(9),
        np.zeros(9),
        settings,
        [np.inf] + [[np.inf, 1]] * 3,
        floors,
    )
    assert_same_course((phi.ravel() for phi in course), theirs, most)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "nats"), [("p1", 14), ("p2", 40)])
def test_with_tight_tolerances_gamma_is_centrals(seed, kind, nats):
    users = users_of(random_snr(seed, 6, 12, spread=0.5), nats)
    ours, theirs = (plan_for(kind, users, solver=name, admm=TIGHT, max_boost=1.0) for name in ("admm", "central"))
    assert not ours.warnings
    assert ours.fraction == pytest.approx(theirs.fraction, rel=0.005)
    assert theirs.fraction < 1


def test_a_horizon_that_is_too_short_takes_nearly_the_least_boost():
    users = users_of(random_snr(0, 6, 12, spread=0.5), 14)
    least = plan_for("p1", users).bandwidth_boost
    assert 1.5 < least <= plan_for("p1", users, solver="admm", admm=TIGHT).bandwidth_boost < 1.01 * least


def test_the_cap_on_rounds_is_reported():
    plan = plan_for("p1", users_of(random_snr(0, 4, 30), 8), solver="admm", admm={"max_rounds": 30})
    assert plan.status == "capped"
    assert "policy.admm.max_rounds = 30" in plan.warnings[0]


def test_without_lifting_a_slot_has_few_users_and_the_boost_is_large():
    users = users_of(random_snr(0, 8, 24, spread=0.3), 6)
    with_it, without = (plan_for("p1", users, solver="admm", admm={"lift": on}) for on in (True, False))
    assert (without.share > 0).sum() < 0.6 * (with_it.share > 0).sum()
    assert without.slots * without.bandwidth_boost > 1.1 * with_it.slots * with_it.bandwidth_boost


@given(st.lists(st.one_of(st.just(0.0), st.floats(1e-6, 1)), min_size=1, max_size=12), st.integers(0, 14))
def test_lifting_scales_the_shares_to_the_energy_limit(shares, total):
    shares = np.array(shares)
    (x,) = lifted(shares[None], np.array([total]))
    assert x.sum() == pytest.approx(min(total, shares.size))
    assert ((x >= 0) & (x <= 1)).all()
    if (below := (x < 1) & (shares > 0)).any():
        kappa = (x[below] / shares[below]).max()
        assert x == pytest.approx(np.minimum(1, kappa * shares), abs=1e-5)


def test_a_user_who_has_nearly_finished_does_not_hold_a_block_up():
    gains = 10 ** np.random.default_rng(0).uniform(-12.5, -11, (6, 1)) * np.ones(10)
    users = [User(seat, 8e5 if seat else 1.0, 0.004, 0.1, 2e7, row) for seat, row in enumerate(gains)]
    ours, exact = (
        planner_for(policy_for("p2", solver=solver)).plan(
            Problem("p2", RADIO, 10, 0.25), users, np.random.default_rng(0)
        )
        for solver in ("admm", "price")
    )
    assert ours.status != "capped" and ours.rounds < 60_000
    assert (ours.unserved, ours.fraction) == (exact.unserved, exact.fraction)
    assert ours.bandwidth_boost == pytest.approx(exact.bandwidth_boost, rel=0.02)


@pytest.mark.parametrize("reoptimize", [False, True])
def test_one_weak_user_does_not_leave_a_block_that_serves_nobody(reoptimize):
    given = scenario(policy__name="fps-block", policy__solver="admm", policy__reoptimize=reoptimize, seed=4)
    cell = draw_cell(given)
    plan = planner_for(given.policy).plan(cell.problem, cell.users, np.random.default_rng(0))
    assert plan.unserved == (np.argmin([user.gains.max() for user in cell.users]),)
    assert plan.fraction > 0.1


def test_parallel_twins_are_timed_one_by_one_and_give_the_same_plan(monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr("policies.plan.stopwatch_s", lambda: next(ticks))
    users = [User(seat, 1e5, 1.0, 0.1, 2e7, np.full(3, 1e-11 * (seat + 1))) for seat in range(4)]
    together, apart = (
        planner_for(policy_for("p1", solver="admm")).plan(
            Problem("p1", RADIO, 3, parallel_twins=parallel), users, np.random.default_rng(0)
        )
        for parallel in (False, True)
    )
    assert (together.share == apart.share).all()
    assert apart.signalling.twins_s == 4 * apart.signalling.slowest_twins_s >= 4 * apart.rounds
