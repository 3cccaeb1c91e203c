"""Old and noisy reports of the gains, for everyone who acts on one."""

from unittest import mock

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

import twinsched
from channel.forecasts.reports import LEVELS, rician_law
from simulator import channels, simulate
from simulator.simulation import LINKS
from simulator.station.link.shannon import Shannon
from tests.simulator.following import on_gains, table
from tests.support import ROOT, SLOT_J, UNIT_GAIN, random_snr, scenario

ENDLESS = {"users__demand_bits": 1e12, "users__energy_j": 1}


class Watching:
    def __init__(self):
        self.reports, self.expected = [], []

    def share(self, slot):
        self.reports.append(slot.gains)
        self.expected.append(slot.outlook().gains)
        return np.full(slot.ids.size, 1 / slot.ids.size)


def watched(given):
    simulate(given, watcher := Watching())
    return np.array(watcher.reports).T, np.array(watcher.expected).T


@pytest.mark.parametrize(("delay", "lead"), [(1, None), (7, None), (130, None), (2, 3)])
def test_a_scheduler_gets_the_true_gains_of_so_many_slots_ago(delay, lead):
    keys, age = ENDLESS | {"periods": 7, "users__count": 2}, delay + (lead or 0)
    reports, _ = watched(scenario(channel__report_delay_slots=delay, policy__decision_lead_slots=lead, **keys))
    assert (reports[:, age:] == channels(scenario(**keys)).gains[:, :-age]).all()


def test_reports_have_the_noise_that_was_asked_for_and_the_outlook_is_unbiased():
    keys = ENDLESS | {"periods": 20, "mobility__speed_kmh": 50, "cell__path_loss_exponent": 0}
    truth = channels(scenario(**keys))
    reports, expected = watched(scenario(channel__report_snr_db=3, channel__report_delay_slots=1, **keys))
    true, reports, expected = (each.ravel() / truth.path_gain[0, 0] for each in (truth.gains, reports, expected))
    noise, r = 10**-0.3, j0(2 * np.pi * 50 / 3.6 * 9e8 / 299_792_458 * 0.005)
    assert reports.mean() == pytest.approx(1 + noise, rel=0.03)
    assert np.corrcoef(true, reports)[0, 1] == pytest.approx(r**2 / (1 + noise), abs=0.03)
    assert np.polyfit(expected, true, 1) == pytest.approx([1, 0], abs=0.1)


@pytest.mark.parametrize(("k", "noise"), [(0, 0), (4, 0), (4, 0.3), (1e5, 0)])
def test_the_law_of_the_reports_is_that_of_random_draws(k, noise):
    scattered, error = np.random.default_rng(0).normal(0, 0.5**0.5, (2, 200_000, 2)).view(complex)[..., 0]
    h = (k**0.5 + scattered) / (1 + k) ** 0.5
    true, reports, law = abs(h) ** 2, abs(h + noise**0.5 * error) ** 2, rician_law(k, 1.0, noise, 1.0)
    assert law.quantiles == pytest.approx(np.quantile(reports, LEVELS), rel=0.04)
    assert law.slope == pytest.approx(np.polyfit(reports, true, 1)[0], rel=0.02)


class Unmoved(Shannon):
    """Its bits do not follow the gains, so that only a report can tell anyone of them."""

    def open(self, entries):
        entries["gain"] = 5 * UNIT_GAIN


ACTORS = [
    *(
        {"policy__name": name}
        for name in ("proportional-fair", "max-rate", "own-threshold", "opportunistic", "pcs")
    ),
    {"policy__name": "pcs", "users__max_power_w": 0.02, "users__rate_bps": 9e6},
    {"policy__name": "fps", "policy__execution": "adaptive"},
    {"policy__name": "fps-block", "policy__lead_slots": 1, "time__block_slots": 2, "policy__reliability": 0.9},
    {"policy__name": "rolling", "policy__lead_slots": 1, "policy__step_slots": 1, "channel__forecast": "last"},
    {"policy__name": "rolling", "policy__lead_slots": 1, "channel__forecast": "history"},
    {"policy__name": "rolling", "policy__execution": "own-threshold"},
    {"policy__name": "opportunistic", "channel__report_snr_db": 10},
]


def decisions(folder, snr, delay, last, keys):
    """The grants up to the slot `last`, and under power control what they cost."""
    common = {"time__period_slots": 16, "users__energy_j": 9 * SLOT_J, "channel__report_delay_slots": delay}
    recorded = []

    class Recording(Unmoved):
        def open(self, entries):
            super().open(entries)
            recorded.append(entries)

    with mock.patch.dict(LINKS, shannon=Recording):
        simulate(on_gains(folder, snr, 12, **common | keys), strict=True)
    return np.concatenate(recorded)[: last + 1][["hertz", "power_w"]].tolist()


@pytest.mark.parametrize("keys", ACTORS, ids=str)
@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(1, 6), st.integers(0, 63))
def test_the_gains_of_the_last_k_slots_change_no_decision(tmp_path_factory, keys, seed, delay, last):
    snr, first = random_snr(seed, 4, 64), max(last - delay + 1, 0)
    other = np.hstack([snr[:, :first], random_snr(seed + 1, 4, 64)[:, first:]])
    one, two = (decisions(tmp_path_factory.mktemp("g"), each, delay, last, keys) for each in (snr, other))
    assert one == two


@pytest.mark.parametrize("keys", ACTORS, ids=str)
def test_older_gains_do_change_decisions(tmp_path, keys):
    snr = random_snr(1, 4, 64)
    other = np.hstack([snr[:, :33], 30 * random_snr(2, 4, 64)[:, 33:]])
    assert decisions(tmp_path, snr, 2, 63, keys) != decisions(tmp_path, other, 2, 63, keys)


@pytest.mark.parametrize("forecast", ["mean", "last", "history"])
def test_a_twins_forecast_is_that_of_a_release_so_many_slots_earlier(forecast):
    keys = {"channel__forecast": forecast, "periods": 2, "channel__fading": "jakes", "users__energy_j": 1}
    late = simulate(scenario(policy__lead_slots=2, channel__report_delay_slots=3, **keys))
    early = simulate(scenario(policy__lead_slots=5, **keys))
    assert table(late, "forecast_gain", 1)[:, :30].tolist() == table(early, "forecast_gain", 1)[:, :30].tolist()


@pytest.mark.parametrize("forecast", ["mean", "sampled", "history"])
def test_a_twin_with_very_noisy_reports_expects_its_mean_gain(forecast):
    keys = {"channel__forecast": forecast, "periods": 2, "policy__lead_slots": 1, "mobility__speed_kmh": 20}
    keys |= {"users__count": 60, "users__demand_bits": 1e5, "cell__path_loss_exponent": 0}
    exact, noisy = (
        table(simulate(scenario(**keys, channel__report_snr_db=each)), "forecast_gain", 1)[:, 0]
        / channels(scenario(**keys)).path_gain[0, 0]
        for each in (None, -20)
    )
    assert noisy.mean() == pytest.approx(1, abs=0.3) and abs(np.corrcoef(exact, noisy)[0, 1]) < 0.4
    assert forecast == "sampled" or noisy.std() < 0.1 < exact.std()


@pytest.mark.parametrize("name", ["opportunistic", "rolling", "pcs"])
def test_users_who_join_have_old_reports_too(name):
    keys = {"mobility__trace": ROOT / "examples" / "city.fcd.xml", "mobility__speedup": 8, "cell__radius_m": 150}
    keys |= {"channel__report_delay_slots": 150, "channel__report_snr_db": 10, "policy__decision_lead_slots": 120}
    assert simulate(scenario(policy__name=name, periods=6, **keys), strict=True).summary["on_time_pct"] > 50


def test_under_power_control_a_user_who_trusts_an_old_report_sends_too_softly(tmp_path):
    snr = np.tile([4.0, 1.0], (1, 20))
    keys = {
        "policy__name": "pcs",
        "users__rate_bps": 9e6,
        "time__period_slots": 10,
        "channel__report_delay_slots": 1,
    }
    left = table(simulate(on_gains(tmp_path, snr, 6, **keys)), "remaining_bits", 2)[0]
    assert -np.diff(left[:3]) == pytest.approx(45_000 * np.log2([1 + 1 / 4, 1 + 4]))


@pytest.mark.parametrize("keys", [{"channel.report_delay_slots": 2}, {"policy.decision_lead_slots": 2}], ids=str)
def test_an_agent_sees_the_same_old_gains_in_training_as_in_a_run(keys):
    base = {
        "periods": 1,
        "users.count": 3,
        "users.demand_bits": 1e9,
        "latency.model": "fixed",
        "latency.fixed_s": 0,
    }

    def episode(keys):
        env = gymnasium.make("twinsched/Uplink-v0", scenario=base | keys)
        return np.array([env.reset(seed=1)[0], *(env.step(np.ones(3, np.float32))[0] for _ in range(20))])

    fresh, old, in_run = episode({}), episode(keys), []
    assert (old[2:, 3:6] == fresh[:-2, 3:6]).all()
    simulate(base | keys, twinsched.AgentPolicy(lambda seen: in_run.append(seen) or np.ones(3), users=3))
    assert (np.array(in_run[:21]) == old).all()
