"""Fading against theory. Tolerances are about four standard errors."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0

from channel.fading import GaussMarkov, Jakes

MODELS = pytest.mark.parametrize("model", [GaussMarkov, Jakes])


def cycles_at(kmh):
    return kmh / 3.6 * 9e8 / 299_792_458 * 0.005


def ensemble(model, kmh, slots, users=4000, past=0):
    rows = []
    for user in range(users):
        fading = model(np.random.default_rng(user))
        before = fading.before(np.full(past, cycles_at(kmh)))[::-1]
        rows.append(np.concatenate([before, fading.advance(np.full(slots, cycles_at(kmh)))]))
    return np.array(rows)


def theory(model, kmh, lags):
    return j0(2 * np.pi * cycles_at(kmh)) ** lags if model is GaussMarkov else j0(2 * np.pi * cycles_at(kmh) * lags)


@MODELS
def test_gain_is_exponential_with_mean_one_from_the_first_slot(model):
    power = np.abs(ensemble(model, 10, 30, past=5)) ** 2
    assert power.mean(axis=0) == pytest.approx(1, abs=0.065)
    for slot in (0, 5, 34):
        assert stats.kstest(power[:, slot], "expon").pvalue > 0.001


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize("kmh", [10, 50, 130])
def test_correlation_at_every_lag_also_across_time_zero(model, kmh):
    h = ensemble(model, kmh, 25, past=5)
    measured = (h * h[:, :1].conj()).mean(axis=0)
    assert np.abs(measured - theory(model, kmh, np.arange(30))).max() < 0.065
    assert model.correlation(cycles_at(kmh), np.arange(30.0)) == pytest.approx(theory(model, kmh, np.arange(30)))


@MODELS
def test_one_users_time_averages_match_too(model):
    fading = model(np.random.default_rng(3))
    h = np.concatenate([fading.advance(np.full(1000, cycles_at(50))) for _ in range(60)])
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1, abs=0.03)
    assert np.mean(np.abs(h) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.008)
    for lag in (1, 3, 10):
        assert abs(np.mean(h[lag:] * h[:-lag].conj()) - theory(model, 50, lag)) < 0.03


@MODELS
def test_at_rest_nothing_changes(model):
    h = ensemble(model, 0, 50, users=3, past=4)
    assert (h == h[:, :1]).all()
    assert len(set(h[:, 0])) == 3


def test_rho_turns_negative_near_92_kmh():
    assert (
        GaussMarkov.correlation(cycles_at(91), np.ones(1)) > 0 > GaussMarkov.correlation(cycles_at(93), np.ones(1))
    )


@MODELS
def test_each_slot_follows_its_own_speed(model):
    h = model(np.random.default_rng(0)).advance(np.array([0, 0, 0.2, 0, 0.2, 0]))
    assert (np.diff(h) != 0).tolist() == [False, False, True, False, True]


@MODELS
def test_continuations_have_the_conditional_mean_and_correlation(model):
    lags, latest = np.arange(3.0, 13), 1.5 - 0.5j
    futures = model.continuations(latest, cycles_at(20), lags, 20_000, np.random.default_rng(1))
    r = theory(model, 20, lags)
    assert np.abs(futures.mean(axis=1) - r * latest).max() < 0.03
    assert futures.var(axis=1) == pytest.approx(1 - r**2, abs=0.03)
    covariance = np.mean((futures[4] - r[4] * latest) * (futures[2] - r[2] * latest).conj())
    assert abs(covariance - (theory(model, 20, 2) - r[4] * r[2])) < 0.03


@pytest.mark.parametrize("cycles", [0, 0.001, 0.04, 0.9, 3.9, 50])
def test_jakes_field_is_the_sum_of_its_waves_at_any_speed(cycles):
    fading, steps = Jakes(np.random.default_rng(1)), cycles * np.random.default_rng(2).uniform(0, 2, 900)
    found = np.r_[fading.before(steps[:70]), fading.advance(steps[:400]), fading.advance(steps[400:])]
    places = np.r_[-steps[:70].cumsum(), 0, steps[:-1].cumsum()]
    assert np.abs(found - np.exp(1j * np.outer(places, fading._shifts)) @ fading._waves).max() < 1e-6
