"""A policy that sets the power: what a slot then carries and costs, against Shannon's formula by hand."""

import math

import numpy as np
import pytest

from simulator import PolicyError, simulate
from tests.simulator.following import on_gains, table
from tests.support import POWER_W, SLOT_BITS, SLOT_J, scenario
from twinsched import Grant

ENDLESS_NATS = 1e4
NR = {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 10e6}


class Scheduler:
    def __init__(self, power_w):
        self.power_w = power_w

    def share(self, slot):
        return Grant(np.full(slot.ids.size, 1 / slot.ids.size), self.power_w)


class Planner:
    def __init__(self, power_w, slots=None):
        self.power_w, self.slots, self.seen = power_w, slots, []

    def plan(self, problem, users, rng):
        self.seen.append((users[0].demand_bits, users[0].energy_j))
        return Grant(np.full((len(users), self.slots or problem.horizon), 1 / len(users)), self.power_w)


def steady(folder, **keys):
    """One user for 12 slots, with an SNR of 15 at its fixed power."""
    return on_gains(folder, np.full((1, 12), 15.0), ENDLESS_NATS, channel__forecast="exact", **keys)


@pytest.mark.parametrize("keys", [{}, {"policy__decision_lead_slots": 2}])
def test_a_fifth_of_the_power_lasts_five_times_as_long(tmp_path, keys):
    result = simulate(steady(tmp_path, users__energy_j=2 * SLOT_J, **keys), Scheduler(POWER_W / 5), strict=True)
    assert table(result, "power_w")[0] == pytest.approx([POWER_W / 5] * 10 + [0, 0])
    assert result.uploads[0]["sent_bits"] == pytest.approx(10 * SLOT_BITS * math.log2(1 + 3))
    assert result.uploads[0]["energy_j"] == pytest.approx(2 * SLOT_J)


def test_a_user_that_cannot_pay_for_its_grant_stays_silent(tmp_path):
    given = steady(tmp_path, users__energy_j=5 * SLOT_J, users__max_power_w=2 * POWER_W)
    result = simulate(given, Scheduler(2 * POWER_W), strict=True)
    assert result.uploads[0]["sent_bits"] == pytest.approx(2 * SLOT_BITS * math.log2(1 + 30))
    assert result.uploads[0]["energy_j"] == pytest.approx(4 * SLOT_J)


def test_a_grant_of_the_fixed_power_is_the_shares_alone():
    alone = simulate(scenario(periods=2, policy__name="equal"))
    assert simulate(scenario(periods=2), Scheduler(POWER_W), strict=True).uploads == alone.uploads


@pytest.mark.parametrize("execution", ["planned", "reuse", "adaptive", "own-threshold"])
def test_a_plan_sets_the_power_of_each_slot(tmp_path, execution):
    """After the plan's three slots the user sends at its fixed power, until its battery is empty."""
    given = steady(tmp_path, users__energy_j=3.7 * SLOT_J, policy__execution=execution)
    result = simulate(given, Planner(np.array([[1, 1 / 5, 7 / 15]]) * POWER_W, 3), strict=True)
    power_w = table(result, "power_w")[0] / POWER_W
    assert power_w[:3] == pytest.approx([1, 1 / 5, 7 / 15]) and sorted(power_w[3:]) == [0] * 7 + [1, 1]
    assert result.uploads[0]["sent_bits"] == pytest.approx((4 + 2 + 3 + 4 + 4) * SLOT_BITS)
    assert result.uploads[0]["promised_bits"] == pytest.approx(9 * SLOT_BITS)
    assert result.uploads[0]["mean_snr_db"] == pytest.approx(10 * math.log10(15))


def test_a_twin_deducts_the_slots_in_flight_at_their_granted_power(tmp_path):
    planner = Planner(POWER_W / 5)
    simulate(steady(tmp_path, users__energy_j=3 * SLOT_J, policy__step_slots=4), planner, strict=True)
    assert -np.diff(planner.seen, axis=0) == pytest.approx(np.tile([4 * 2 * SLOT_BITS, 4 * SLOT_J / 5], (2, 1)))


@pytest.mark.parametrize("policy", [Scheduler, Planner])
@pytest.mark.parametrize(
    ("power_w", "cause"),
    [
        (0.11, "above the user's highest, 0.1 W"),
        (-0.1, "not a number of watts"),
        (math.nan, "not a number of watts"),
        (None, "not a number of watts"),
        ([0.1, 0.1], r"powers of the shape \(2,\)"),
    ],
)
def test_a_bad_power_is_a_failure(tmp_path, policy, power_w, cause):
    with pytest.raises(PolicyError, match=cause):
        simulate(steady(tmp_path), policy(power_w), strict=True)


@pytest.mark.parametrize("keys", [{}, {"policy__decision_lead_slots": 2}])
def test_a_scheduler_cannot_raise_its_own_limit(tmp_path, keys):
    class Doubling:
        def share(self, slot):
            power_w = slot.max_power_w
            power_w *= 2
            return Grant([1.0], power_w)

    with pytest.raises(PolicyError, match=r"above the user's highest, 0\.1 W"):
        simulate(steady(tmp_path, **keys), Doubling, strict=True)


@pytest.mark.parametrize("keys", [{}, {"policy__decision_lead_slots": 2}, NR])
def test_what_a_scheduler_writes_into_a_slot_changes_nothing(keys):
    class Reading:
        def __init__(self):
            self.seen = []

        def arrays(self, slot):
            return [each for each in (*vars(slot).values(), *slot.outlook()) if isinstance(each, np.ndarray)]

        def share(self, slot):
            self.seen.append([each.tolist() for each in self.arrays(slot)])
            return Grant(np.full(slot.ids.size, 1 / slot.ids.size), POWER_W)

    class Scribbling(Reading):
        def share(self, slot):
            grant = super().share(slot)
            for each in self.arrays(slot):
                each[...] = 0
            return grant

    given, reading, scribbling = scenario(periods=2, **keys), Reading(), Scribbling()
    assert simulate(given, scribbling, strict=True).uploads == simulate(given, reading, strict=True).uploads
    assert scribbling.seen == reading.seen != []


def test_a_plan_whose_powers_cost_too_much_is_refused(tmp_path):
    with pytest.raises(PolicyError, match="overspend"):
        simulate(steady(tmp_path, users__energy_j=2 * SLOT_J), Planner(POWER_W / 5), strict=True)


def test_with_queues_too_a_twin_deducts_at_the_granted_power(tmp_path):
    """Its one upload is due at the period's end, so it plans for all that is left."""
    upload = {"interval_s": 1, "phase_s": 0, "bits": 100 * SLOT_BITS, "deadline_s": 0.06}
    planner = Planner(POWER_W / 5)
    keys = {"users__energy_j": 4 * SLOT_J, "policy__step_slots": 4, "traffic__classes": {"one": upload}}
    simulate(steady(tmp_path, **keys), planner, strict=True)
    assert -np.diff(planner.seen, axis=0) == pytest.approx(np.tile([4 * 2 * SLOT_BITS, 4 * SLOT_J / 5], (2, 1)))
