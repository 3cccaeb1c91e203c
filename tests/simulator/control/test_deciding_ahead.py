"""A slot scheduler that decides ahead, pays for its time and a round trip, and can miss its deadline."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import load_scenario, simulate
from tests.simulator.following import on_gains, table
from tests.support import ROOT, SLOT_BITS, SLOT_J, scenario

SLOTS = 12


class ByIndex:
    """Gives each slot to the user with its number, so that the band shows which decision is in force."""

    def __init__(self):
        self.seen = []

    def share(self, slot):
        self.seen.append(slot)
        return 1.0 * (slot.ids == slot.index)


def run(folder, lead, **keys):
    given = on_gains(folder, np.ones((SLOTS, SLOTS)), 99, policy__decision_lead_slots=lead, **keys)
    result = simulate(given, ByIndex)
    return result, [None if hertz.all() else hertz.argmax() for hertz in table(result, "bandwidth_hz").T]


@pytest.mark.parametrize(
    ("compute_s", "round_trip_s", "in_force", "late", "skipped"),
    [
        (0.005, 0.005, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], 0, 0),  # they overlap on the network
        (0.001, 0.0091, [None, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10], 12, 0),
        (0.001, 0.0591, [*[None] * 11, 0], 12, 0),
        (0.0051, 0.0, [0, 0, 2, 2, 4, 4, 6, 6, 8, 8, 10, 10], 0, 6),  # but not on the processor
        (0.011, 0.0, [None, 0, 0, 0, 3, 3, 3, 6, 6, 6, 9, 9], 4, 8),
    ],
)
def test_a_miss_leaves_the_last_decision_in_force(tmp_path, compute_s, round_trip_s, in_force, late, skipped):
    result, found = run(tmp_path, 2, latency__fixed_s=compute_s, latency__round_trip_s=round_trip_s)
    summary = result.summary
    assert found == in_force and (summary["late_plans"], summary["skipped_plans"]) == (late, skipped)
    assert summary["deadline_miss_pct"] == pytest.approx(100 * (late + skipped) / SLOTS)
    lags = np.array([slot - made for slot, made in enumerate(in_force) if made is not None])
    assert summary["fallback_pct"] == pytest.approx(100 * in_force.count(None) / SLOTS)
    assert summary["stale_slots_pct"] == pytest.approx(100 * np.mean(lags > 0))
    assert summary["plan_age_s"] == pytest.approx(0.005 * np.mean(lags + 2))
    assert (summary["deadline_s"], summary["step_s"], summary["coordinator_sees"]) == (0.01, 0.005, "nothing")


def test_it_deducts_its_grants_in_flight_from_the_state_of_a_lead_ago(tmp_path):
    class Equally(ByIndex):
        def share(self, slot):
            self.seen.append(slot)
            return np.full(slot.ids.size, 1 / slot.ids.size)

    given = on_gains(tmp_path, np.ones((2, 8)), [0.1, 99], policy__decision_lead_slots=3)
    result = simulate(given, policy := Equally())
    assert (table(result, "bandwidth_hz") / 9e6).tolist() == [[0.5] + [0] * 7, [0.5] + [1] * 7]
    first, sixth = policy.seen[0], policy.seen[5]
    sent_bits = SLOT_BITS * (0.5 * np.log2(3) + 4)
    assert sixth.remaining_bits[0] == pytest.approx(first.remaining_bits[1] - sent_bits)
    assert sixth.energy_j[0] == pytest.approx(0.04 - 5 * SLOT_J)


@pytest.mark.parametrize("lead", [1, 4, 9])
@pytest.mark.parametrize("policy", ["proportional-fair", "round-robin", "earliest-deadline"])
def test_on_a_steady_channel_a_lead_costs_nothing(tmp_path, policy, lead):
    keys = {"policy__name": policy, "channel__forecast": "exact", "time__period_slots": 20, "users__energy_j": 1}
    snr = np.array([[1.0], [3], [9]]).repeat(400, axis=1)
    at_once, ahead = (
        simulate(on_gains(tmp_path, snr, [2, 5, 9], **keys, policy__decision_lead_slots=each))
        for each in (None, lead)
    )
    band_hz_s = [each.table("uploads").query("period == 19").band_hz_s.sum() for each in (ahead, at_once)]
    assert band_hz_s[0] == pytest.approx(band_hz_s[1], rel=0.02)
    assert ahead.periods[-1]["makespan_slots"] == at_once.periods[-1]["makespan_slots"]


def test_a_lead_that_reaches_back_past_an_uplink_slot_grants_no_bits_twice():
    keys = {"periods": 20, "latency.model": "fixed", "latency.fixed_s": 0}
    four, five = (
        simulate(load_scenario(ROOT / "examples" / "nr-xr.toml", keys | {"policy.decision_lead_slots": lead}))
        for lead in (4, 5)
    )
    assert five.summary["on_time_pct"] > four.summary["on_time_pct"] - 0.5 > 90
    assert five.summary["delay_s"]["mean"] < 1.05 * four.summary["delay_s"]["mean"]


def test_a_lead_does_not_age_link_adaptation():
    keys = {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 1e7, "mobility__speed_kmh": 60}
    keys |= {"policy__name": "equal", "periods": 3, "users__demand_bits": 1e9, "users__energy_j": 1}
    at_once, ahead = (simulate(scenario(**keys, policy__decision_lead_slots=lead)) for lead in (None, 8))
    assert ahead.slots == at_once.slots and at_once.summary["bler_pct"] > 0


def test_measured_time_is_paid(tmp_path, monkeypatch):
    ticks = iter(range(1000))
    monkeypatch.setattr("simulator.station.scheduling.stopwatch_s", lambda: 0.001 * next(ticks))
    keys = {"latency__model": "measured", "latency__fixed_s": None, "latency__round_trip_s": 0.002}
    quick, slow = (run(tmp_path, 1, latency__scale=scale, **keys)[0] for scale in (1, 4))
    assert [row["latency_s"] for row in quick.plans] == pytest.approx([0.003] * 12)
    assert (quick.summary["deadline_misses"], slow.summary["late_plans"]) == (0, 12)


@settings(max_examples=15)
@given(st.integers(1, 4), st.floats(0.0002, 0.002), st.floats(0, 0.002), st.sampled_from([0, 0.0001]))
def test_the_headroom_is_where_misses_begin(lead, compute_s, round_trip_s, jitter_s):
    keys = {"policy__name": "equal", "periods": 1, "users__count": 3, "policy__decision_lead_slots": lead}
    keys |= {"latency__fixed_s": compute_s, "latency__round_trip_s": round_trip_s, "latency__jitter_s": jitter_s}
    for key, limit in simulate(scenario(**keys)).summary["headroom"].items():
        within, beyond = (simulate(scenario(**keys | {f"latency__{key}": limit * by})) for by in (0.999, 1.001))
        assert within.summary["deadline_misses"] == 0 < beyond.summary["deadline_misses"]


def test_the_miss_cost_is_against_the_same_lead_with_no_latency():
    keys = {
        "policy__name": "opportunistic",
        "policy__decision_lead_slots": 1,
        "periods": 2,
        "users__energy_j": 0.02,
    }
    late = simulate(scenario(**keys, latency__round_trip_s=0.1, latency__miss_cost=True)).summary
    cost = late["on_time_pct"] - simulate(scenario(**keys)).summary["on_time_pct"]
    assert late["miss_cost"]["on_time_pct"] == cost < 0


def test_a_measured_run_in_groups_replays(tmp_path):
    keys = {"policy.name": "proportional-fair", "policy.decision_lead_slots": 2, "periods": 2, "cell.groups": 2}
    measured = simulate(keys | {"latency.scale": 150, "latency.jitter_s": 0.002})
    measured.save(tmp_path)
    again = simulate(
        load_scenario(tmp_path / "scenario.toml", {"latency.model": "replay", "latency.replay": tmp_path})
    )
    assert (again.plans, again.uploads) == (measured.plans, measured.uploads) and measured.summary[
        "deadline_misses"
    ]


def test_in_fast_fading_it_does_not_count_on_the_mean_gain():
    """A lead then costs no more than reports of that age, with which the backlogs are known."""
    keys = {"policy__name": "opportunistic", "users__energy_j": 0.015, "mobility__speed_kmh": 50, "periods": 3}
    ahead, with_old_reports = (
        np.mean([simulate(scenario(**keys, **age, seed=seed)).summary["on_time_pct"] for seed in range(101, 111)])
        for age in ({"policy__decision_lead_slots": 4}, {"channel__report_delay_slots": 4})
    )
    assert ahead >= with_old_reports
