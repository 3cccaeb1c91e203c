"""A slot scheduler that decides ahead, pays for its time and a round trip, and can miss its deadline."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import load_scenario, simulate
from tests.simulator.following import on_gains, table
from tests.support import SLOT_BITS, SLOT_J, scenario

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
    return result, table(result, "bandwidth_hz").argmax(axis=0).tolist()


@pytest.mark.parametrize(
    ("compute_s", "round_trip_s", "in_force", "late", "skipped"),
    [
        (0.005, 0.005, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], 0, 0),  # they overlap on the network
        (0.001, 0.0091, [0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10], 11, 0),
        (0.001, 1.0, [0] * 12, 11, 0),
        (0.0051, 0.0, [0, 1, 1, 3, 3, 5, 5, 7, 7, 9, 9, 11], 0, 5),  # but not on the processor
        (0.011, 0.0, [0, 0, 1, 1, 1, 4, 4, 4, 7, 7, 7, 10], 4, 7),
    ],
)
def test_a_miss_leaves_the_last_decision_in_force(tmp_path, compute_s, round_trip_s, in_force, late, skipped):
    result, found = run(tmp_path, 2, latency__fixed_s=compute_s, latency__round_trip_s=round_trip_s)
    summary = result.summary
    assert found == in_force and (summary["late_plans"], summary["skipped_plans"]) == (late, skipped)
    assert summary["deadline_miss_pct"] == pytest.approx(100 * (late + skipped) / 11)
    assert summary["stale_slots_pct"] == pytest.approx(100 * np.mean(in_force[1:] != np.arange(1, SLOTS)))
    assert summary["plan_age_s"] == pytest.approx(0.005 * np.mean(np.arange(SLOTS) - in_force + 2))
    assert (summary["deadline_s"], summary["step_s"], summary["coordinator_sees"]) == (0.01, 0.005, "nothing")


def test_it_decides_on_the_state_of_a_lead_ago_and_so_grants_band_to_one_who_has_finished(tmp_path):
    class Equally(ByIndex):
        def share(self, slot):
            self.seen.append(slot)
            return np.full(slot.ids.size, 1 / slot.ids.size)

    given = on_gains(tmp_path, np.full((2, 8), 0.5), [0.1, 99], policy__decision_lead_slots=3)
    result = simulate(given, policy := Equally())
    assert (table(result, "bandwidth_hz") / 9e6).tolist() == [[0.5] + [0] * 7, [0.5] * 4 + [1] * 4]
    first, sixth = policy.seen[0], policy.seen[5]
    assert sixth.remaining_bits[0] == pytest.approx(first.remaining_bits[1] - SLOT_BITS)
    assert sixth.energy_j[0] == pytest.approx(0.04 - 2 * SLOT_J)


def test_measured_time_is_paid(tmp_path, monkeypatch):
    ticks = iter(range(1000))
    monkeypatch.setattr("simulator.station.slot_scheduler.perf_counter", lambda: 0.001 * next(ticks))
    keys = {"latency__model": "measured", "latency__fixed_s": None, "latency__round_trip_s": 0.002}
    quick, slow = (run(tmp_path, 1, latency__scale=scale, **keys)[0] for scale in (1, 4))
    assert [row["latency_s"] for row in quick.plans] == pytest.approx([0.003] * 11)
    assert (quick.summary["deadline_misses"], slow.summary["late_plans"]) == (0, 11)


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
