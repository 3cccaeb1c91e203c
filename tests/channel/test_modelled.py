import numpy as np
import pytest

from channel.fading import GaussMarkov, Jakes
from channel.forecasts import FORECASTS, Window
from channel.mobility import StraightMotion
from channel.modelled import CHUNK_SLOTS
from tests.support import forecast_of, modelled

MODELS = pytest.mark.parametrize("model", [GaussMarkov, Jakes])


def channel(model, seed, history=0, exponent=3.0, **keys):
    motion, fading = StraightMotion(30 + 0j, 0.0, 4.0, 1000.0), model(np.random.default_rng(seed))
    return modelled(motion, fading, exponent, history=history, seed=seed, **keys)


def forecast(of, kind, now, start, stop, seed=0):
    return FORECASTS[kind].from_models([of], Window(now, start, stop), lambda _: np.random.default_rng([1, seed]))[
        0
    ]


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize("kind", ["mean", "sampled"])
@pytest.mark.parametrize("keys", [{}, {"channel__k_factor_db": 3}], ids=["rayleigh", "rician"])
def test_forecasts_are_unbiased_given_what_the_twin_knows(model, kind, keys, monkeypatch):
    monkeypatch.setattr("channel.modelled.CHUNK_SLOTS", 30)
    channels = [channel(model, seed, **keys) for seed in range(2000)]
    expected = np.array([forecast(each, kind, 2, 3, 30, seed) for seed, each in enumerate(channels)])
    true = np.array([each.gains(2, 30) for each in channels])
    strong = true[:, 0] > np.median(true[:, 0])
    for group in (strong, ~strong):  # a forecast of the path loss alone would pass on the whole, but not on each
        errors = true[group, 1:] - expected[group]
        assert (np.abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / np.sqrt(group.sum())).all()


@MODELS
@pytest.mark.parametrize("kind", ["mean", "sampled", "last", "exact"])
def test_only_exact_reads_the_future(model, kind):
    class Diverging(model):
        def advance(self, cycles):
            h = super().advance(cycles)
            h[11:] *= 2
            return h

    same = forecast(channel(model, 1), kind, 10, 11, 60) == forecast(channel(Diverging, 1), kind, 10, 11, 60)
    assert not same.any() if kind == "exact" else same.all()


def test_last_and_exact():
    each = channel(GaussMarkov, 1)
    assert (forecast(each, "last", 4, 10, 20) == each.gains(4, 5)).all()
    assert (forecast(each, "exact", 4, 10, 20) == each.gains(10, 20)).all()


def test_the_mean_forecast_decays_to_the_path_loss():
    distances = 30 + 4 * 0.005 * np.arange(900, 905)
    assert forecast(channel(GaussMarkov, 1), "mean", 0, 900, 905) * distances**3 == pytest.approx(1)


@MODELS
@pytest.mark.parametrize("keys", [{}, {"cell__propagation": "umi"}], ids=["paper", "umi"])
def test_gains_do_not_depend_on_history_or_on_the_order_of_calls(model, keys):
    whole, stepped = channel(model, 5, history=10, **keys).gains(-10, 1500), channel(model, 5, history=100, **keys)
    parts = []
    for start in range(-10, 1500, 10):
        stepped.forget(start)
        parts.append(stepped.gains(start, start + 70)[:10])
        assert len(stepped._kept) <= CHUNK_SLOTS + 70
    assert (np.concatenate(parts[1:]) == whole[10:]).all() and parts[0] == pytest.approx(
        whole[:10], rel=1e-9, abs=0
    )
    with pytest.raises(IndexError):
        stepped.gains(0, 10)


@pytest.mark.parametrize("keys", [{}, {"channel__k_factor_db": 6}, {"cell__shadowing_db": 6}], ids=str)
@pytest.mark.parametrize("speeds", [(30, 30), (30, 2)])
def test_a_foreseen_path_is_forecast_as_if_each_twin_had_worked_it_out(keys, speeds):
    def channels(foreseen):
        motions = [StraightMotion(20 + 5j * seed, 1.0, speed, 40) for seed, speed in enumerate(speeds)]
        for motion in motions:
            motion.is_foreseen = foreseen
        fadings = [GaussMarkov(np.random.default_rng(seed)) for seed in range(2)]
        return [modelled(*each, exponent=3, **keys) for each in zip(motions, fadings, strict=True)]

    window, both = Window(300, 302, 700), channels(True)  # over the cell's edge, and into another chunk
    worked_out = [forecast_of(each, *window) for each in channels(False)]
    assert both[0].forecasts(both, window, None) == pytest.approx(np.array(worked_out), rel=1e-9, abs=0)
