"""Forecasts from the twin's noisy past, and the law of their errors."""

import tracemalloc

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import j0

from channel.fading import GaussMarkov, Jakes
from channel.forecasts import FORECASTS, Window, wiener
from channel.forecasts.measurements import Measuring
from channel.forecasts.path_gain import STATE, ChannelState, PathGainForecast
from channel.forecasts.predictors import fitted
from channel.forecasts.wiener import FadingStatistics, WienerForecast
from channel.mobility import StraightMotion
from channel.recorded import RecordedChannel
from tests.support import forecast_of, modelled, scenario

MODELS = pytest.mark.parametrize("model", [GaussMarkov, Jakes])
HISTORY = FORECASTS["history"]


def channel(model, seed, speed_m_s=1.0, history=40, snr_db=20):
    """With a path gain of 1."""
    motion, fading = StraightMotion(30 + 0j, 0.0, speed_m_s, 1000.0), model(np.random.default_rng(seed))
    measuring = Measuring(32, snr_db, np.random.default_rng([1, seed]))
    return modelled(motion, fading, 0, "history", history, measuring)


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize("snr_db", [5, 30])
def test_its_stated_error_is_its_real_one(model, snr_db, monkeypatch):
    monkeypatch.setattr("channel.modelled.CHUNK_SLOTS", 30)
    channels, window = [channel(model, seed, snr_db=snr_db) for seed in range(2500)], Window(2, 3, 30)
    outlooks = [each.outlook(window) for each in channels]
    forecast, true = np.array([each.gains for each in outlooks]), np.array([each.gains(3, 30) for each in channels])
    stated = np.array([each.spread for each in outlooks]) * forecast**2
    assert ((true - forecast) ** 2).mean(axis=0) == pytest.approx(stated.mean(axis=0), rel=0.2)
    assert (np.abs((true - forecast).mean(axis=0)) < 4 * np.sqrt(stated.mean(axis=0) / 2500)).all()
    slots = np.arange(0, 27, 2)
    futures = [each.futures(slots, 99, 7919 * seed) * each.gains[slots, None] for seed, each in enumerate(outlooks)]
    ranks = (np.log(futures).sum(axis=1) < np.log(true[:, slots]).sum(axis=1, keepdims=True)).sum(axis=1)
    assert np.bincount(ranks // 20) / 2500 == pytest.approx([0.2] * 5, abs=0.03)


def test_with_one_value_and_no_noise_it_is_the_mean_forecast():
    twin = ChannelState(0j, 0.02, 1.2 - 0.9j, 0.0, 1.0, 0, 0.0, 0.0, 0.0)
    path = PathGainForecast(
        scenario().propagation,
        np.array([[(*twin, 1.0)]], STATE),
        np.arange(3.0, 40),
        np.zeros((1, 37), complex),
        np.ones((1, 37)),
    )
    forecast = WienerForecast(
        FadingStatistics(Jakes.correlation, 0.02, 1, 0.0), np.array([twin.scattered]), path, 0
    )
    assert forecast.gains == pytest.approx(1 + j0(2 * np.pi * 0.02 * np.arange(3, 40)) ** 2 * (2.25 - 1))


@MODELS
@pytest.mark.parametrize("cycles", [0.0, 1e-4, 0.0125, 0.4])
@pytest.mark.parametrize(("size", "noise"), [(1, 0.01), (2, 100.0), (64, 0.01), (200, 1e-8)])
def test_the_variance_by_recursion_is_that_of_a_solution_for_each_lag(model, cycles, size, noise):
    correlation, _, variance = wiener._wiener(FadingStatistics(model.correlation, cycles, size, noise), 1024)
    between = correlation[np.arange(size)[:, None] + np.arange(1024)]
    weights = np.linalg.solve(toeplitz(correlation[:size]) + noise * np.eye(size), between)
    assert variance[:1024] == pytest.approx(1 - (weights * between).sum(axis=0), rel=1e-4, abs=1e-11)


def test_many_speeds_on_long_periods_take_little_memory():
    tracemalloc.start()
    for speed in range(1, 300):
        wiener._wiener(FadingStatistics(Jakes.correlation, speed / 1000, 64, 0.01), 1 << 14)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 40e6


def test_under_jakes_fading_the_past_says_much_more_than_the_latest_value():
    errors = []
    for seed in range(200):
        each, window = channel(Jakes, seed), Window(5, 15, 16)
        forecasts = [FORECASTS[kind].from_models([each], window, None)[0, 0] for kind in ("history", "mean")]
        errors.append((forecasts - each.gains(15, 16)) ** 2)
    history, latest = np.mean(errors, axis=0)
    assert history < latest / 4


@MODELS
def test_it_reads_no_later_slot_and_the_same_past_whatever_the_lead(model):
    class Diverging(model):
        def advance(self, cycles):
            h = super().advance(cycles)
            h[11:] *= 2
            return h

    def forecast(of, now):
        return forecast_of(of, now, now + 1, now + 30).tolist()

    assert forecast(channel(model, 1), 10) == forecast(channel(Diverging, 1), 10)
    assert forecast(channel(model, 1), 11) != forecast(channel(Diverging, 1), 11)
    assert forecast(channel(model, 1), 10) == pytest.approx(forecast(channel(model, 1, history=140), 10))
    forgetful = channel(model, 1)
    forgetful.forget(700)
    assert forecast(forgetful, 700) == forecast(channel(model, 1), 700)


def test_a_newcomer_predicts_from_what_it_has():
    assert channel(Jakes, 0, history=0).measured(3)[0].size == 4


def recorded(gains, kind="history"):
    return RecordedChannel(gains, FORECASTS[kind], 50, Measuring(16, 30, np.random.default_rng(0)))


def test_on_a_record_the_fit_finds_the_autoregression_that_made_it():
    rng, values = np.random.default_rng(0), [0.0, 0.0]
    for news in rng.normal(size=20_000):
        values.append(1.5 * values[-1] - 0.7 * values[-2] + news)
    weights = fitted(100 + np.array(values), 16, 3).weights[:, -2:]
    assert weights == pytest.approx(np.array([[0, 1], [-0.7, 1.5], [-1.05, 1.55], weights[3]]), abs=0.04)


def test_on_a_record_it_reads_no_later_slot():
    gains = np.abs(Jakes(np.random.default_rng(0)).advance(np.full(400, 0.02))) ** 2
    other, window = np.r_[gains[:301], 9 * gains[301:]], Window(300, 302, 340)
    one, two = recorded(gains).outlook(window), recorded(other).outlook(window)
    assert (one.gains == two.gains).all() and (one.gains > 0).all()
    assert (one.futures(np.arange(9), 50, 1) == two.futures(np.arange(9), 50, 1)).all()


@pytest.mark.parametrize("gain", [0.0, 1e-12])
def test_a_record_that_never_changes_has_no_error(gain):
    outlook = RecordedChannel(np.full(90, gain), FORECASTS["mean"], 50).outlook(Window(60, 62, 70))
    assert outlook.gains == pytest.approx([gain] * 8, rel=1e-9, abs=0)
    assert outlook.futures(np.arange(8), 5, 0) == pytest.approx(np.ones((8, 5)))


def test_on_measured_fading_it_beats_the_mean_and_the_latest_value(shared_file):
    path = shared_file("measured/ltesim_peda_30kmh_power.csv")
    errors = {kind: [] for kind in ("history", "mean", "last")}
    for gains in np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T:
        for kind, found in errors.items():
            each = recorded(gains, kind)
            found += [
                each.forecast(Window(now, now + 3, now + 4))[0] - gains[now + 3] for now in range(300, 990, 7)
            ]
    history, mean, last = (np.mean(np.square(each)) for each in errors.values())
    assert history < 0.8 * min(mean, last)
