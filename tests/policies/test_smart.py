from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from policies.federation.connection import TwinConnection
from policies.federation.twins import TwinHost
from policies.plan import Signalling
from policies.rounding import smart
from policies.rounding.dependent import UNIT, round_among, to_units
from policies.rounding.smart import Mixture, crossing


def link_to(decibels):
    return TwinConnection(
        TwinHost(
            [smart.twin_half(10 ** (decibels / 10), lambda: np.ones(len(decibels), bool))],
            Signalling(),
            len(decibels),
        )
    )


def two_regimes(seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((8, 100)) < 0.3, rng.normal(-125, 4, (8, 100)), rng.normal(-108, 3, (8, 100)))


@pytest.mark.parametrize("seed", range(3))
def test_federated_em_takes_the_steps_of_pooled_em(seed):
    decibels = two_regimes(seed)
    pooled, steps = decibels.reshape(-1, 1), list(islice(smart.mixtures(link_to(decibels), 100), 50))
    assert steps[0].means.mean() == pytest.approx(pooled.mean())
    assert len(steps) > 3
    for before, after in pairwise(steps):
        parts = before.weights * norm.pdf(pooled, before.means, np.sqrt(before.variances))
        parts /= parts.sum(axis=1, keepdims=True)
        means = (parts * pooled).sum(axis=0) / parts.sum(axis=0)
        assert after.weights == pytest.approx(parts.mean(axis=0), rel=1e-9)
        assert after.means == pytest.approx(means, rel=1e-9)
        assert after.variances == pytest.approx(
            (parts * (pooled - means) ** 2).sum(axis=0) / parts.sum(axis=0), rel=1e-9
        )
    assert steps[-1].means == pytest.approx([-125, -108], abs=1)


def test_the_threshold_is_where_the_densities_cross_or_else_midway():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([-125.0, -108]), np.array([16.0, 9]))
    weak, strong = mixture.weights * norm.pdf(crossing(mixture), mixture.means, [4, 3])
    assert -125 < crossing(mixture) < -108
    assert weak == pytest.approx(strong)
    assert crossing(Mixture(np.array([0.01, 0.99]), np.array([-110.0, -108]), np.array([9.0, 9]))) == -109


def test_twins_send_one_bit_for_each_edge_asked_for():
    decibels = np.array([[-130.0, -100, -131, -np.inf], [-101, -129, -99, -100]])
    edges = np.array([[1, 1, 0, 1], [1, 1, 1, 0]], dtype=bool)
    assert smart.strong_edges(link_to(decibels), edges).tolist() == [[0, 1, 0, 0], [1, 0, 1, 0]]
    assert sum(bits.size for bits in link_to(decibels).each(smart.Compare(0.0, edges))) == 6


@pytest.mark.parametrize("decibels", [np.full((2, 3), -110.0), np.full((2, 3), -np.inf), np.array([[-90.0]])])
def test_gains_without_two_regimes_still_give_a_threshold(decibels):
    strong = smart.strong_edges(link_to(decibels), np.ones(decibels.shape, dtype=bool))
    assert strong.all() or not strong.any()


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(1, 12))
def test_a_stage_moves_its_own_edges_until_they_hold_no_cycle(seed, users, slots):
    rng = np.random.default_rng(seed)
    units, edges = to_units(rng.random((users, slots))), rng.random((users, slots)) < 0.6
    stepped = round_among(units, edges, rng)
    assert (stepped == units)[~edges].all()
    user, slot = np.nonzero(edges & (stepped % UNIT > 0))
    incidence = np.eye(users + slots)[user] - np.eye(users + slots)[users + slot]
    assert not user.size or np.linalg.matrix_rank(incidence) == user.size  # a forest
    for axis in (0, 1):
        before, after = units.sum(axis), stepped.sum(axis)
        assert (before // UNIT * UNIT <= after).all() and (after <= -(-before // UNIT) * UNIT).all()
