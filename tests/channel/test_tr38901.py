"""The 3GPP cells, shadowing and Rician fading, each against its formula."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from channel.fading import GaussMarkov, Jakes
from channel.forecasts import FORECASTS, Window
from channel.forecasts.measurements import Measuring
from channel.forecasts.path_gain import chance_of_sight
from channel.mobility import StraightMotion
from channel.modelled import POSITION
from channel.propagation.path_process import PathProcess, correlation
from simulator import InputError, channels, simulate
from tests.support import forecast_of, modelled, scenario

LOSS_DB = {
    ("rma", True): {10: 77.3784, 100: 87.2965, 1000: 108.5577, 10000: 140.3896},
    ("rma", False): {10: 77.3784, 100: 95.7718, 1000: 133.5223, 5000: 160.5169},
    ("uma", True): {10: 72.938, 100: 86.2362, 1000: 109.7252, 5000: 137.6794},
    ("uma", False): {10: 82.5131, 100: 106.1356, 1000: 144.7641, 5000: 172.0753},
    ("umi", True): {10: 69.8591, 100: 88.4122, 1000: 119.3114, 5000: 147.2696},
    ("umi", False): {10: 76.7563, 100: 107.9432, 1000: 143.1886, 5000: 167.8617},
}
"""At 5 GHz and the usual heights, by ground distance. The numbers are those of ns-3's test suite."""
SIGHT = {
    "uma": lambda r: np.where(r <= 18, 1, 18 / r + (1 - 18 / r) * np.exp(-r / 63)),
    "umi": lambda r: np.where(r <= 18, 1, 18 / r + (1 - 18 / r) * np.exp(-r / 36)),
    "rma": lambda r: np.where(r <= 10, 1, np.exp(-(r - 10) / 1000)),
}


def decibels(values):
    return 10 * np.log10(values)


def loss_db(name, sight, distance_m, **keys):
    keys = {"cell__carrier_hz": 5e9, "cell__line_of_sight": "always" if sight else "never"} | keys
    (condition,) = scenario(cell__propagation=name, **keys).propagation.conditions
    return -decibels(condition.path_gain(np.array(distance_m, dtype=float)))


@pytest.mark.parametrize(("name", "sight"), LOSS_DB)
def test_path_loss_matches_the_reference(name, sight):
    expected = LOSS_DB[name, sight]
    assert loss_db(name, sight, list(expected)) == pytest.approx(list(expected.values()), abs=0.01)


def test_path_loss_at_other_heights_and_beyond_the_breakpoint():
    lg, f, b, u, r = math.log10, 2e9, 30, 4, 6000
    keys = {"cell__carrier_hz": f, "cell__station_height_m": b, "cell__user_height_m": u}
    d, k, big_f = math.hypot(r, b - u), 4 * (b - 1) * (u - 1) * f / 299_792_458, lg(2)
    far = 40 * lg(d) + 20 * big_f
    assert loss_db("uma", True, r, **keys) == pytest.approx(28 + far - 9 * lg(k**2 + (b - u) ** 2))
    assert loss_db("umi", True, r, **keys) == pytest.approx(32.4 + far - 9.5 * lg(k**2 + (b - u) ** 2))
    assert loss_db("uma", False, r, **keys) == pytest.approx(13.54 + 39.08 * lg(d) + 20 * big_f - 0.6 * 2.5)
    assert loss_db("umi", False, r, **keys) == pytest.approx(22.4 + 35.3 * lg(d) + 21.3 * big_f - 0.3 * 2.5)
    k = 2 * math.pi * b * u * f / 299_792_458
    near = 20 * lg(40 * math.pi * k * 2 / 3) + 0.03 * 5**1.72 * lg(k) - 0.044 * 5**1.72 + 0.002 * k * lg(5)
    assert loss_db("rma", True, r, **keys) == pytest.approx(near + 40 * lg(d / k))
    blocked = 161.04 - 7.1 * lg(20) + 7.5 * lg(5) - (24.37 - 3.7 * (5 / b) ** 2) * lg(b) + 20 * big_f + 4.97
    blocked += (43.42 - 3.1 * lg(b)) * (lg(d) - 3) - 3.2 * lg(11.75 * u) ** 2
    assert loss_db("rma", False, r, **keys) == pytest.approx(blocked)


def crossing(**keys):
    """Users who move 2 m in each of 4,000 slots."""
    usual = {"users__count": 40, "periods": 40, "mobility__speed_kmh": 7.2, "time__slot_s": 1}
    return channels(scenario(**usual | keys))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "radius_m"), [("uma", 300), ("umi", 200), ("rma", 2000)])
def test_the_share_in_line_of_sight_by_distance(name, radius_m):
    radio = crossing(cell__propagation=name, cell__radius_m=radius_m, users__count=120)
    distance_m = np.hypot(radio.x_m, radio.y_m)
    for ring in np.linspace(0, radius_m, 5)[:-1]:
        inside = (ring <= distance_m) & (distance_m < ring + radius_m / 4)
        assert radio.line_of_sight[inside].mean() == pytest.approx(SIGHT[name](distance_m[inside]).mean(), abs=0.04)
    assert ((radio.k_factor > 0) == (radio.line_of_sight == 1)).all()


def lagged(values, lag):
    return np.corrcoef(values[:, :-lag].ravel(), values[:, lag:].ravel())[0, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "deviation_db", "distance_m"),
    [
        ({"cell__propagation": "uma", "cell__line_of_sight": "always"}, 4, 37),
        ({"cell__propagation": "uma", "cell__line_of_sight": "never"}, 6, 50),
        ({"cell__propagation": "umi", "cell__line_of_sight": "always"}, 4, 10),
        ({"cell__propagation": "umi", "cell__line_of_sight": "never"}, 7.82, 13),
        ({"cell__propagation": "rma", "cell__line_of_sight": "always", "cell__carrier_hz": 5e9}, 4, 37),
        ({"cell__propagation": "rma", "cell__line_of_sight": "never"}, 8, 120),
        ({"cell__propagation": "uma", "cell__line_of_sight": "never", "cell__shadowing_db": 2}, 2, 50),
        ({"cell__shadowing_db": 6}, 6, 50),
        ({"cell__shadowing_db": 6, "cell__shadowing_distance_m": 20}, 6, 20),
    ],
)
def test_the_spread_and_decorrelation_of_shadowing(keys, deviation_db, distance_m):
    shadow_db = decibels(crossing(**keys).path_gain / crossing(**keys | {"cell__shadowing_db": 0}).path_gain)
    assert shadow_db.std() == pytest.approx(deviation_db, rel=0.04)
    assert abs(shadow_db.mean()) < 0.08 * deviation_db
    for lag in (1, round(distance_m / 2), distance_m):
        assert lagged(shadow_db, lag) == pytest.approx(math.exp(-2 * lag / distance_m), abs=0.035)


def test_rural_shadowing_is_wider_beyond_the_breakpoint():
    keys = {"cell__propagation": "rma", "cell__line_of_sight": "always", "cell__carrier_hz": 6e8}
    radio = crossing(**keys)
    shadow_db = decibels(radio.path_gain / crossing(**keys, cell__shadowing_db=0).path_gain)
    far = np.hypot(radio.x_m, radio.y_m) > 2 * math.pi * 35 * 1.5 * 6e8 / 3e8
    assert [shadow_db[~far].std(), shadow_db[far].std()] == pytest.approx([4, 6], rel=0.06)


@pytest.mark.parametrize(
    ("name", "mean_db", "deviation_db", "distance_m"), [("uma", 9, 3.5, 12), ("umi", 9, 5, 15), ("rma", 7, 4, 40)]
)
def test_the_rician_factor_of_each_cell(name, mean_db, deviation_db, distance_m):
    radio = crossing(cell__propagation=name, cell__line_of_sight="always")
    k, power = radio.k_factor, radio.gains / radio.path_gain
    assert [decibels(k).mean(), decibels(k).std()] == pytest.approx([mean_db, deviation_db], abs=0.2)
    assert lagged(decibels(k), 6) == pytest.approx(math.exp(-12 / distance_m), abs=0.03)
    assert stats.kstest(stats.ncx2.cdf(2 * (k + 1) * power, 2, 2 * k)[:, ::40].ravel(), "uniform").statistic < 0.03


@pytest.mark.parametrize("fading", ["gauss-markov", "jakes"])
@pytest.mark.parametrize("k_db", [0, 9])
def test_a_set_rician_factor_gives_the_rice_distribution(fading, k_db):
    radio = channels(
        scenario(users__count=30, mobility__speed_kmh=70, channel__fading=fading, channel__k_factor_db=k_db)
    )
    power, k = (radio.gains / radio.path_gain).ravel(), 10 ** (k_db / 10)
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert stats.kstest(2 * (k + 1) * power, stats.ncx2(2, 2 * k).cdf).statistic < 0.015


def test_the_direct_ray_turns_once_for_each_wavelength_of_approach():
    class Still:
        def advance(self, cycles):
            return np.ones(cycles.size, complex)

        before = advance

    wavelength_m = 299_792_458 / 9e8
    motion = StraightMotion(500 + 0j, math.pi, wavelength_m / (20 * 0.005), 1000.0)
    gains = modelled(motion, Still(), history=100, channel__k_factor_db=0).gains(-100, 1100)
    assert gains[20:] == pytest.approx(gains[:-20], abs=1e-6)
    assert gains[10:] + gains[:-10] == pytest.approx(2, abs=1e-6) and np.ptp(gains) > 1.9


@pytest.mark.parametrize("name", ["uma", "umi", "rma"])
def test_one_who_stands_still_keeps_its_channel_and_foresees_it(name):
    keys = {"cell__propagation": name, "mobility__speed_kmh": 0, "cell__radius_m": 150, "periods": 7}
    radio = channels(scenario(**keys))
    assert radio.gains / radio.gains[:, :1] == pytest.approx(1) and np.ptp(radio.line_of_sight, axis=1).max() == 0
    assert simulate(scenario(**keys)).summary["violation_pct"] < 1e-4


def test_a_path_process_does_not_depend_on_the_speed():
    def walked(step_m, count):
        process = PathProcess(10.0, np.random.default_rng(1))
        return np.concatenate([process.advance(np.full(count // 4, step_m)) for _ in range(4)])

    assert walked(0.125, 8000)[::8] == pytest.approx(walked(1.0, 1000))


@pytest.mark.parametrize("move_m", [0.2, 1.0, 3.0])
def test_the_correlation_allows_for_the_steps(move_m):
    values = PathProcess(50.0, np.random.default_rng(2), 50).advance(np.full(400_000, 0.1 * 1.0137))
    lag = round(move_m / 0.1)
    expected = 2 * (1 - correlation(np.array(lag * 0.10137), 50.0, 50))
    assert ((values[lag:] - values[:-lag]) ** 2).mean() == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    ("here", "there", "rho"), [(0.3, 0.2, 0.8), (0.5, 0.5, 0.3), (0.9, 0.4, 0.99), (0.1, 0.7, 0)]
)
def test_the_chance_of_sight_is_the_bivariate_normals(here, there, rho):
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(stats.norm.ppf([here, there]))
    found = chance_of_sight(np.array([[True], [False]]), np.array([[here, there]] * 2), np.full((2, 1), rho))
    assert found[:, 0] == pytest.approx([both / here, (there - both) / (1 - here)], abs=1e-4)


def driver(seed, model=GaussMarkov, forecast="mean", **keys):
    """It passes 60 m from a micro cell's station at 20 m/s."""
    motion, fading = StraightMotion(60j - 20, 0.0, 20.0, 1000.0), model(np.random.default_rng(seed))
    measuring = Measuring(16, 20, np.random.default_rng([seed, 1])) if forecast == "history" else None
    return modelled(motion, fading, 0, forecast, 20, measuring, seed, cell__propagation="umi", **keys)


@pytest.mark.slow
def test_the_expected_path_gain_is_the_mean_in_decibels_given_what_the_twin_knows(monkeypatch):
    monkeypatch.setattr("channel.modelled.CHUNK_SLOTS", 200)
    drivers, window = [driver(seed) for seed in range(1500)], Window(0, 5, 200)
    expected = decibels(drivers[0].path_gain_forecast(drivers, window).path_gain)
    true = decibels([each.truth(0, 200).path_gain for each in drivers])
    clear, shadow = (
        drivers[0].path_gain_forecast(drivers, window).column(name).ravel() for name in ("condition", "shadow")
    )
    for group in ((clear == sight) & (shadow * sign > 0) for sight in (0, 1) for sign in (1, -1)):
        errors = (true[:, 5:] - expected)[group][:, [0, 40, 100, 194]]
        assert (np.abs(errors.mean(axis=0)) < 3.5 * errors.std(axis=0) / math.sqrt(group.sum())).all()
    assert (true[:, -1] - expected[:, -1]).std() < 0.92 * (true[:, -1] - true[:, 0]).std()


@pytest.mark.slow
@pytest.mark.parametrize(("model", "forecast"), [(GaussMarkov, "mean"), (Jakes, "history")])
def test_true_gains_are_like_the_twins_random_futures(model, forecast, monkeypatch):
    monkeypatch.setattr("channel.modelled.CHUNK_SLOTS", 110)
    slots, ranks = np.array([0, 1, 30, 100]), []
    for seed in range(2000):
        each = driver(seed, model, forecast)
        outlook = each.outlook(Window(0, 1, 102))
        futures = outlook.futures(slots, 99, seed * 7919) * outlook.gains[slots, None]
        ranks.append((futures < each.gains(1, 102)[slots, None]).mean(axis=1))
    assert max(stats.kstest(rank, "uniform").statistic for rank in np.transpose(ranks)) < 0.05


@pytest.mark.parametrize("forecast", ["mean", "sampled", "history"])
def test_a_forecast_reads_no_other_user_and_nothing_ahead(forecast):
    def rows(drivers):
        return FORECASTS[forecast].from_models(drivers, Window(10, 12, 90), lambda _: np.random.default_rng(0))

    spoilt = driver(1, forecast=forecast)
    spoilt.extend(90)
    ahead = spoilt._kept[20 + 11 :, POSITION.stop :]  # all but its own path, which it knows
    ahead[:] = 1 - ahead
    together = rows([driver(seed, forecast=forecast) for seed in range(8)])
    assert rows([spoilt])[0] == pytest.approx(together[1], rel=1e-12, abs=0)
    assert rows([driver(9, forecast=forecast), spoilt])[1] == pytest.approx(together[1], rel=1e-12, abs=0)
    assert np.ptp(decibels(together), axis=0).min() > 3


def test_memory_does_not_grow_with_the_length_of_the_path():
    each, held = driver(0), []
    tracemalloc.start()
    for slot in range(0, 100_000, 10_000):
        each.forget(slot)
        assert np.isfinite(forecast_of(each, slot, slot + 1, slot + 100)).all()
        held.append(tracemalloc.get_traced_memory())
    tracemalloc.stop()
    assert held[-1][0] < held[1][0] + 100_000 and held[-1][1] < 1_000_000


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"cell__propagation": "rma", "cell__carrier_hz": 39e9},
            "is 39 GHz, but this RMa model holds only for 0.5 to 30",
        ),
        ({"cell__propagation": "uma", "cell__radius_m": 6000}, "cell.radius_m is 6000 m"),
        ({"cell__propagation": "uma", "cell__user_height_m": 20}, "only for 1.5 to 13 m"),
        ({"cell__propagation": "umi", "cell__station_height_m": 30}, "only for 10 m"),
        ({"cell__propagation": "umi", "cell__path_loss_exponent": 4}, "no effect, because cell.propagation is umi"),
        ({"cell__line_of_sight": "never"}, "no effect, because cell.propagation is log-distance"),
        (
            {"cell__propagation": "uma", "cell__line_of_sight": "never", "channel__k_factor_db": 3},
            "no user has line",
        ),
    ],
)
def test_warnings(keys, words):
    assert words in " ".join(simulate(scenario(periods=1, policy__name="equal", **keys)).summary["warnings"])


def test_users_stand_below_the_station():
    with pytest.raises(InputError, match="at 12 m, are not below the base station's, at 10 m"):
        scenario(cell__propagation="umi", cell__user_height_m=12)
