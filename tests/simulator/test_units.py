"""Values that carry their unit, and the advice that a wrong key gets."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, Scenario, load_scenario
from tests.support import ROOT


def value_of(key, value):
    found = load_scenario(overrides={key: value})
    for name in key.split("."):
        found = getattr(found, name)
    return found


@pytest.mark.parametrize(
    ("key", "text", "number"),
    [
        ("cell.bandwidth_hz", "9 MHz", 9e6),
        ("cell.carrier_hz", "3.5ghz", 3.5e9),
        ("users.power_w", "23 dBm", 0.199526231),
        ("users.power_w", "-10 dBW", 0.1),
        ("users.max_power_w", "200 mW", 0.2),
        ("latency.round_trip_s", "20 ms", 0.02),
        ("time.slot_s", "500 \N{MICRO SIGN}s", 5e-4),
        ("users.energy_j", "40 mJ", 0.04),
        ("users.demand_bits", "200 kB", 1.6e6),
        ("users.rate_bps", "80 Mbit/s", 8e7),
        ("mobility.speed_kmh", "10 m/s", 36),
        ("cell.radius_m", "0.5 km", 500),
        ("cell.noise_dbm_hz", "\N{MINUS SIGN}170 dBm/Hz", -170),
    ],
)
def test_a_value_with_its_unit(key, text, number):
    assert value_of(key, text) == pytest.approx(number, rel=1e-8)


@given(st.integers(1, 99_999))
def test_a_prefix_gives_the_float_that_the_plain_number_would(milliseconds):
    assert value_of("latency.round_trip_s", f"{milliseconds} ms") == float(f"{milliseconds}e-3")


def test_each_user_may_have_its_own_unit():
    given = load_scenario(overrides={"users.count": 2, "users.power_w": ["20 dBm", 0.2]})
    assert list(given.users.power_w) == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("cell.bandwidth_hz", "20 ms", "units Hz, kHz, MHz, GHz"),
        ("users.energy_j", "-4 mJ", "users.energy_j"),
        ("users.power_w", "1e999 W", "users.power_w"),
        ("speed", 30, "did you mean mobility.speed_kmh"),
        ("policy", "pcs", "policy.name"),
    ],
)
def test_a_wrong_unit_or_key_is_named(key, value, message):
    with pytest.raises(InputError, match=message):
        load_scenario(overrides={key: value})


def test_the_starting_scenario_has_the_papers_values():
    assert load_scenario(ROOT / "examples" / "scenario.toml") == Scenario(periods=20)
