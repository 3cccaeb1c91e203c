"""Traces and measured channels in a run."""

import json

import numpy as np
import pytest
from scipy.special import j0

from channel.forecasts import Window
from simulator import InputError, load_scenario, simulate
from simulator.population.population import Population
from tests.support import ROOT, forecast_of, scenario, twinsched, write_fcd

EXAMPLE = ROOT / "examples" / "city.fcd.xml"
GAINS = 1e-11 * np.random.default_rng(0).exponential(size=(3, 200))


def gains_of(stop, **keys):
    return np.array([member.channel.gains(0, stop) for member in Population(scenario(**keys)).present(0)])


@pytest.fixture
def drive(tmp_path):
    """North at 11.1 m/s for 200 s, with a fix every fifth row. RSRP falls from -80 to -100 dBm."""
    rows = [f"{1.7e9 + t},{50 + 1e-4 * (t - t % 5)},7,{-200 if t % 7 == 3 else -80 - t / 10}" for t in range(201)]
    (tmp_path / "drive.csv").write_text("\n".join(["time,lat,lon,RSRP", *rows]))
    return tmp_path / "drive.csv"


def test_a_station_in_degrees_and_a_window(drive, tmp_path):
    keys = {"cell__latitude": 50.01, "cell__longitude": 7, "cell__radius_m": 300, "mobility__trace": drive}
    result = simulate(scenario(**keys, mobility__start_s=70, mobility__end_s=80))
    assert result.summary["periods"] == 20
    assert [row["period"] for row in result.uploads] == list(
        range(10, 20)
    )  # 300 m is 27 s, and the fix comes at 75
    result.save(tmp_path / "run")
    assert simulate(load_scenario(tmp_path / "run" / "scenario.toml")).uploads == result.uploads
    warnings = simulate(scenario(**keys | {"cell__longitude": 8}, periods=1)).summary["warnings"]
    assert "latitude 50.0" in warnings[0].partition("densest")[2] and "nobody was in the cell" in warnings[1]
    assert "after the run has ended" in simulate(scenario(**keys, periods=1)).summary["warnings"][0]


def test_rsrp_replaces_the_distance_law_and_fading_follows_the_true_speed(drive):
    keys = {"mobility__trace": drive, "cell__radius_m": 5000, "channel__path_gain": "measured"}
    (gains,) = gains_of(40_000, **keys, channel__reference_power_dbm=18)
    fading = gains / 10 ** ((-98 - np.arange(40_000) * 0.005 / 10) / 10)
    assert [fading[:20_000].mean(), fading[20_000:].mean()] == pytest.approx([1, 1], abs=0.05)
    rho = j0(2 * np.pi * 11.12 * 9e8 / 299_792_458 * 0.005)
    assert np.corrcoef(fading[1:], fading[:-1])[0, 1] == pytest.approx(rho**2, abs=0.03)
    with pytest.raises(InputError, match=r"set channel\.reference_power_dbm"):
        gains_of(1, **keys)


def test_a_forecast_holds_the_measured_path_gain(drive):
    keys = {"channel__path_gain": "measured", "channel__reference_power_dbm": 18, "cell__radius_m": 5000}
    (member,) = Population(scenario(mobility__trace=drive, **keys)).present(0)
    assert forecast_of(member.channel, 2000, 9000, 9002) == pytest.approx(10**-9.9, abs=0)


@pytest.mark.parametrize(
    ("save", "keys"),
    [
        (lambda file: np.save(file, GAINS), {}),
        (lambda file: np.save(file, GAINS.T), {}),
        (lambda file: np.save(file, 10 * np.log10(GAINS)), {"channel__gains_unit": "db"}),
        (lambda file: np.savetxt(file, GAINS, delimiter=","), {}),
        (lambda file: np.savetxt(file, GAINS.T, header="a b c"), {}),
        (lambda file: np.savetxt(file, np.r_[[range(3)], GAINS.T], "%.17g", ","), {}),
        (
            lambda file: np.savetxt(file, np.c_[range(200), GAINS.T][::-1], delimiter="\t", header="Slot\ta\tb\tc"),
            {},
        ),
        (
            lambda file: file.write(
                "\r\n".join(";".join(map(str, r)) for r in GAINS.T).replace(".", ",").encode("utf-16")
            ),
            {},
        ),
    ],
)
def test_a_file_of_gains_replaces_the_channel(tmp_path, save, keys):
    with (tmp_path / "gains").open("wb") as file:
        save(file)
    assert gains_of(200, channel__gains=tmp_path / "gains", **keys) == pytest.approx(GAINS, rel=1e-12, abs=0)


def test_a_run_on_a_file_of_gains_never_reads_the_future_unless_told_to(tmp_path):
    np.save(tmp_path / "g.npy", GAINS)
    exact, mean = (
        simulate(scenario(channel__gains=tmp_path / "g.npy", channel__forecast=f)) for f in ("exact", "mean")
    )
    assert (exact.summary["periods"], exact.summary["users"], exact.summary["violation_pct"]) == (2, 3, 0)
    assert mean.summary["unplanned_pct"] == 100 and "use a longer file" in mean.summary["warnings"][0]
    channel = Population(mean.scenario).present(0)[1].channel
    assert channel.forecast(Window(120, 130, 132)).tolist() == [GAINS[1, 21:121].mean()] * 2
    last = Population(scenario(channel__gains=tmp_path / "g.npy", channel__forecast="last")).present(0)[1].channel
    assert last.forecast(Window(120, 130, 131)) == GAINS[1, 120]


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (-GAINS, {}, "user 0 in slot 0 .* channel.gains_unit"),
        (GAINS, {"channel__gains_unit": "db"}, "at most 0 dB"),
        (np.where(GAINS[2, 7] == GAINS, np.nan, GAINS), {}, "user 2 in slot 7 is nan"),
        (GAINS + 0j, {"channel__gains_unit": "db"}, "cannot be in dB"),
        (np.array([{"a": 1}]), {}, "not a whole .npy array"),
        (np.ones((100, 200)), {}, "channel.gains_rows"),
        (GAINS, {"periods": 3}, "needs 300 slots"),
        (GAINS, {"users__power_w": [1, 2]}, "has 3 users"),
    ],
)
def test_bad_gains_are_refused(tmp_path, table, keys, message):
    np.save(tmp_path / "g.npy", table)
    with pytest.raises(InputError, match=message):
        gains_of(1, channel__gains=tmp_path / "g.npy", **keys)


@pytest.mark.parametrize(("text", "line"), [("a,b\nn/a,1e-9\n1e-9,1e-9", 2), ("1e-9,1e-9\n1e-9,", 2)])
def test_a_row_with_a_missing_gain_is_never_dropped(tmp_path, text, line):
    (tmp_path / "g.csv").write_text(text)
    with pytest.raises(InputError, match=f"line {line}: .*give every gain"):
        gains_of(1, channel__gains=tmp_path / "g.csv")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mobility__start_s": 5}, "applies to a trace"),
        ({"mobility__trace": []}, "empty list"),
        ({"mobility__trace": EXAMPLE, "mobility__format": "fit"}, "should be one of"),
        ({"mobility__trace": EXAMPLE, "cell__latitude": 1}, "go together"),
        ({"mobility__trace": EXAMPLE, "cell__latitude": 1, "cell__longitude": 1}, "is in metres"),
        ({"mobility__trace": EXAMPLE, "channel__path_gain": "measured"}, "no usable path gain"),
        ({"mobility__trace": EXAMPLE, "channel__gains": "g.npy"}, "remove it or mobility.trace"),
        ({"mobility__trace": EXAMPLE, "mobility__columns__lat": "a"}, "did you mean mobility.columns.latitude"),
        ({"channel__gains": "g.npy", "channel__forecast": "sampled"}, "no model to sample"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        gains_of(1, **keys)


def test_a_crowd_is_refused_before_its_channels_are_made(tmp_path):
    trace = write_fcd(tmp_path / "t.xml", {time: dict.fromkeys(range(1001), (500, 0)) for time in (0, 100)})
    with pytest.raises(InputError, match="1,001 nodes in the cell at once, over the limit of 1,000"):
        Population(scenario(mobility__trace=trace, time__period_slots=10_000))


def test_the_trace_command_describes_and_draws(tmp_path):
    name = "$\\bad{$ [bold]"
    trace = write_fcd(tmp_path / "t.xml", {0: {name: (500, 0, 9)}, 10: {name: (600, 50, 9), "b": ("x", 0)}})
    done = twinsched("trace", trace, "--at", 4, "--plot", tmp_path / "map.svg", "--json")
    found = json.loads(done.stdout)
    assert (found["format"], found["nodes"], found["duration_s"]) == ("sumo-xml", 1, 10)
    assert (found["positions"], found["extent_m"]) == ({name: [540, 20]}, {"x": [500, 600], "y": [0, 50]})
    assert found["speed_m_s"] == {"median": 9, "mean": 9, "max": 9}
    assert "skipped 1 record" in done.stderr
    assert (tmp_path / "map.svg").stat().st_size > 1000
    assert name in twinsched("trace", trace, "--at", 4).stdout
    assert (
        twinsched("trace", trace, "--at", "nan").exit_code == twinsched("trace", tmp_path / "absent").exit_code == 2
    )
