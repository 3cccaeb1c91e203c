"""Real links, varying traffic and 3GPP cells in whole runs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simulator import InputError, channels, load_scenario, simulate
from tests.simulator.following import only_the_first_plan, table
from tests.support import ROOT, scenario, write_fcd

LINK = {"cell__noise_figure_db": 5, "cell__snr_gap_db": 3, "cell__efficiency": 0.6}
SMALL = {
    "periods": 3,
    "users__count": 4,
    "time__period_slots": 20,
    "time__block_slots": 5,
    "users__demand_bits": 2e5,
}
POLICIES = ["fps", "fps-block", "pcs", "rolling", "equal", "proportional-fair", "clairvoyant"]


def test_the_station_carries_what_the_links_formula_says():
    result = simulate(scenario(**LINK, periods=1, users__demand_bits=1e9, users__energy_j=1, policy__name="equal"))
    snr = 0.1 * table(result, "gain") / (10 ** (-20.4 + 0.5) * 0.9e6)
    sent = 0.6 * 0.005 * 0.9e6 * np.log2(1 + snr / 10**0.3).sum(axis=1)
    assert [row["sent_bits"] for row in result.uploads] == pytest.approx(sent)
    assert [row["mean_snr_db"] for row in result.uploads] == pytest.approx(10 * np.log10(snr.mean(axis=1) / 10))
    assert result.summary["spectral_efficiency"] == pytest.approx(sent.sum() / (9e6 * 0.5))


def test_power_control_pays_for_the_link():
    result = simulate(scenario(**LINK, periods=1, users__rate_bps=2e7, users__count=3, policy__name="pcs"))
    power_w = 10 ** (-20.4 + 0.8) * 9e6 * (2 ** (2e7 / (0.6 * 9e6)) - 1) / table(result, "gain")
    spent_j = 0.005 * (power_w * (table(result, "bandwidth_hz") > 0)).sum(axis=1)
    assert [row["energy_j"] for row in result.uploads] == pytest.approx(spent_j)


@pytest.mark.parametrize(
    "keys",
    [{"policy__name": name} for name in POLICIES]
    + [{"policy__solver": solver, "periods": 1} for solver in ("admm", "central", "optimum")]
    + [
        {"policy__reliability": 0.9, "policy__execution": "adaptive"},
        {"policy__name": "pcs", "policy__reliability": 0.9},
    ],
    ids=str,
)
def test_a_real_link_is_a_perfect_one_with_more_noise_and_more_bits(keys):
    real = simulate(scenario(**SMALL | keys, **LINK | {"cell__efficiency": 0.5}, users__rate_bps=1e7))
    more = {"users__demand_bits": 4e5, "users__rate_bps": 2e7, "cell__noise_dbm_hz": -166}
    perfect = simulate(scenario(**SMALL | keys | more))
    assert table(real, "bandwidth_hz") == pytest.approx(table(perfect, "bandwidth_hz"), abs=9e3)
    assert [row["energy_j"] for row in real.uploads] == pytest.approx([row["energy_j"] for row in perfect.uploads])


@settings(max_examples=60)
@given(
    st.fixed_dictionaries({
        "seed": st.integers(0, 1000),
        "policy__name": st.sampled_from(POLICIES[:4]),
        "cell__propagation": st.sampled_from(["log-distance", "uma", "umi", "rma"]),
        "cell__line_of_sight": st.sampled_from(["auto", "always", "never"]),
        "cell__shadowing_db": st.sampled_from([None, 0, 8]),
        "cell__radius_m": st.sampled_from([100, 1000]),
        "cell__noise_figure_db": st.sampled_from([0, 5]),
        "cell__snr_gap_db": st.sampled_from([0, 7.4]),
        "cell__efficiency": st.sampled_from([1, 0.4]),
        "channel__k_factor_db": st.sampled_from([None, 6]),
        "channel__fading": st.sampled_from(["gauss-markov", "jakes"]),
        "mobility__speed_kmh": st.sampled_from([0, 3, 120]),
        "traffic__activity": st.sampled_from([1, 0.6]),
        "traffic__spread": st.sampled_from([0, 1.5]),
        "users__rate_bps": st.just(2e7),
    })
)  # fmt: skip
def test_exact_forecasts_violate_nothing(keys):
    summary = simulate(scenario(**SMALL, **keys, channel__forecast="exact"), strict=True).summary
    assert summary["violation_pct"] in (0, None) and summary["deadline_misses"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("name", "radius_m"), [("uma", 300), ("umi", 150), ("rma", 1000)])
def test_promises_are_kept_with_the_chance_asked_for(name, radius_m):
    keys = {"cell__propagation": name, "cell__radius_m": radius_m, "cell__carrier_hz": 3.5e9, "periods": 30}
    keys |= {"mobility__speed_kmh": 50, "policy__reliability": 0.9, "users__demand_bits": 8e5, **LINK}
    kept = [simulate(scenario(**keys, seed=seed)).summary["promises_kept_pct"] for seed in (1, 2, 3)]
    assert 86 <= np.mean(kept) <= 95


def sizes(result):
    return {(row["period"], row["user"]): row["demand_bits"] for row in result.uploads}


def test_uploads_come_with_their_chance_and_their_sizes_are_log_normal():
    keys = {"policy__name": "equal", "time__period_slots": 1, "periods": 800, "traffic__spread": 0.8}
    some, everyone = sizes(simulate(scenario(**keys, traffic__activity=0.3))), sizes(simulate(scenario(**keys)))
    assert len(some) / 8000 == pytest.approx(0.3, abs=0.015) and some.items() <= everyone.items()
    bits = np.array(list(everyone.values()))
    assert [bits.mean(), bits.std()] == pytest.approx([1.6e6, 0.8 * 1.6e6], rel=0.04)
    assert stats.normaltest(np.log(bits)).pvalue > 0.01
    assert abs(np.corrcoef(np.log(bits[10:]), np.log(bits[:-10]))[0, 1]) < 0.04


def test_every_policy_gets_the_same_traffic_and_the_same_channel():
    keys = SMALL | {
        "traffic__activity": 0.7,
        "traffic__spread": 1,
        "cell__propagation": "umi",
        "cell__radius_m": 200,
    }
    results, radio = (
        [simulate(scenario(**keys, policy__name=name)) for name in POLICIES],
        channels(scenario(**keys)),
    )
    assert all(sizes(result) == sizes(results[0]) for result in results) and 3 < len(sizes(results[0])) < 12
    for row in (row for result in results for row in result.slots):
        assert row["gain"] == radio.gains[int(row["user"]), 20 * row["period"] + row["slot"]]
    assert sizes(simulate(scenario(**keys, seed=2))) != sizes(results[0])


@pytest.mark.parametrize("name", ["fps", "fps-block", "pcs"])
def test_sizes_stay_private_and_a_stale_plan_now_costs(name, tmp_path):
    keys = {
        "policy__name": name,
        "traffic__activity": 0.8,
        "traffic__spread": 0.7,
        "users__count": 14,
        "periods": 8,
    }
    keys |= {"users__demand_bits": 8e5, "users__rate_bps": 4e7, "cell__radius_m": 400 if name == "pcs" else 1000}
    fresh, stale = (simulate(scenario(**keys, **late)).summary for late in ({}, only_the_first_plan(tmp_path)))
    assert fresh["private"] and stale["makespan_slots"] > fresh["makespan_slots"]


def listed(tmp_path, text, **keys):
    (tmp_path / "uploads.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return simulate(scenario(traffic__file=tmp_path / "uploads.csv", users__count=3, time__period_slots=20, **keys))


@pytest.mark.parametrize(
    "text",
    [
        "period,user,bits\n0,1,250000\n2,0,4000\n2,1,0\n",
        "Uploads of day 3\n\nUser;Size (kbit);Period;Note\n1,0;250,0;0,0;a\n;;;\n0,0;4,0;2,0;\n",
        'sep=,\nperiod,user,bits\n0,1,"250,000"\n2,0,"4,000"'.encode("utf-16"),
        "# period ue bytes\n2 0 500\n0 1 31250\n",
        "period\tid\tdemand_bits\r\n0\t1\t2.5e5\r\n2\t0\t4000\r\n",
    ],
)
def test_uploads_from_a_file(tmp_path, text):
    result = listed(tmp_path, text)
    assert sizes(result) == {(0, "1"): 250_000, (2, "0"): 4000} and result.summary["periods"] == 3
    assert result.summary["on_time_pct"] == 100 and result.summary["due_plans"] == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,5000", "no line names the columns period or time, .*; give a header"),
        ("period,user,bits", "lists no upload"),
        ("period,user,bits\n0,3,100", "line 2: there is no user '3'; the run's users are 0, 1, 2"),
        ("period,user,bits\n0,1,100\n0,1,200", "line 3: user 1 has a second upload in period 0"),
        ("period,user,bits\n0.5,1,100", "not a whole number"),
        ("period,user,bits\n1e30,1,100", "over the limit"),
        ("period,user,bits\n0,1,-100", "negative"),
        ("period,user,bits\n0,1,1e300", "outside 1 to"),
        ("period,user,bits\n0,1,many", "'many', which is not a number"),
        ("period,user,bits\n0,1,250,000", "4 field"),
        ("period;user;bits\n0;1;250.000", "may be a decimal mark or group thousands"),
        ("period,user,size\n0,1,100", "'size' has no unit"),
        ("period,user,size (MB)\n0,1,100", "is in 'mb'"),
    ],
)
def test_a_bad_file_of_uploads(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        listed(tmp_path, text)


def test_listed_uploads_and_channels_on_a_trace(tmp_path):
    steps = {0: {"a": (100, 0)}, 0.2: {"a": (102, 0), "b": (0, 300)}, 0.4: {"a": (104, 0), "b": (0, 304)}}
    keys = {"mobility__trace": write_fcd(tmp_path / "t.xml", steps), "cell__position": [0, 0]}
    result = listed(tmp_path, "period,user,bits\n1,a,100\n1,b,200\n2,b,300\n9,a,400", **keys)
    assert sizes(result) == {(1, "a"): 100, (2, "b"): 300}
    assert any(each.startswith("2 of the 4 uploads") for each in result.summary["warnings"])
    radio = channels(scenario(**keys, time__period_slots=20))
    assert (
        radio.users == ("a", "b") and np.isnan(radio.gains[1, :40]).all() and np.isfinite(radio.gains[:, 40:]).all()
    )
    assert radio.x_m[0] == pytest.approx(100 + 0.05 * np.arange(80)) and radio.y_m[1, 60] == pytest.approx(302)
    assert radio.path_gain[0, 0] == pytest.approx(
        (299_792_458 / 9e8 / (4 * math.pi)) ** 2 / 100**3, rel=1e-9, abs=0
    )


def test_channels_of_a_file_of_gains_and_their_limit(tmp_path):
    np.save(tmp_path / "g.npy", gains := np.random.default_rng(0).random((2, 100)) * 1e-10)
    radio = channels(scenario(channel__gains=tmp_path / "g.npy"))
    assert (radio.gains == gains).all() and np.isnan([radio.path_gain, radio.x_m]).all()
    with pytest.raises(InputError, match="more than the 20,000,000 gains"):
        channels(scenario(periods=30_000))


@pytest.mark.parametrize("name", ["urban-micro", "urban-macro", "small-cell"])
def test_the_example_cells_are_realistic_and_most_uploads_succeed(name):
    keys = {"latency.model": "fixed", "latency.fixed_s": 0, "periods": 20}
    summary = simulate(load_scenario(ROOT / "examples" / f"{name}.toml", keys)).summary
    assert not summary["warnings"]
    assert summary["on_time_pct"] > 85 and summary["scored_uploads"] > 40
    assert summary["peak_power_w"] <= 0.2 and summary["spectral_efficiency"] < 7.41
