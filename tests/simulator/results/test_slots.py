"""slots.csv against uploads.csv and the radio's equations, and gains that are averaged over placements."""

import csv
import math
from collections import defaultdict

import numpy as np
import pytest

from simulator import InputError, simulate
from simulator.results import slot_log
from tests.simulator.following import table
from tests.support import SLOT_J, scenario

SMALL = {"periods": 4, "time__period_slots": 20, "users__count": 5, "users__demand_bits": 9e5}


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize(
    "name", ["fps", "fps-block", "pcs", "rolling", "equal", "proportional-fair", "clairvoyant"]
)
def test_the_slots_add_up_to_the_uploads(tmp_path, name, groups):
    keys = {"policy__name": name, "cell__groups": groups, "users__energy_j": 9 * SLOT_J}
    simulate(scenario(**SMALL, **keys)).save(tmp_path)
    slots = defaultdict(list)
    for row in rows(tmp_path / "slots.csv"):
        slots[row["period"], row["user"]].append(row)
    uploads = rows(tmp_path / "uploads.csv")[:15]
    assert set(slots) == {(row["period"], row["user"]) for row in uploads}
    for upload in uploads:
        left, spent_j, last = 9e5, 0.0, 0
        assert [int(row["slot"]) for row in slots[upload["period"], upload["user"]]] == list(range(20))
        for row in slots[upload["period"], upload["user"]]:
            if hertz := float(row["bandwidth_hz"]):
                snr_per_w = float(row["gain"]) / (10**-20.4 * hertz)
                power_w = (2 ** (80e6 / hertz) - 1) / snr_per_w if name == "pcs" else 0.1
                left = max(left - 0.005 * hertz * math.log2(1 + power_w * snr_per_w), 0)
                spent_j, last = spent_j + 0.005 * power_w, int(row["slot"]) + 1
            assert float(row["remaining_bits"]) == pytest.approx(left, abs=0.01)
        assert float(upload["lost_bits"]) == pytest.approx(left, abs=0.01)
        assert float(upload["energy_j"]) == pytest.approx(spent_j)
        assert upload["finish_slots"] == ("" if left > 0.01 else str(last))
        assert name == "pcs" or spent_j <= 9.000001 * SLOT_J


@pytest.mark.parametrize("name", ["fps", "fps-block", "rolling"])
def test_an_exact_forecast_is_logged_in_its_own_slot(name):
    result = simulate(scenario(**SMALL, policy__name=name, channel__forecast="exact"))
    forecast, gain = table(result, "forecast_gain", 1), table(result, "gain", 1)
    known = ~np.isnan(forecast)
    assert known[:, :4].all() and (forecast[known] == gain[known]).all()


@pytest.mark.parametrize(("room", "periods", "users"), [(250, 2, 5), (99, 1, 4)])
def test_the_record_keeps_whole_periods_or_the_first_users(monkeypatch, room, periods, users):
    monkeypatch.setattr(slot_log, "MOST_ROWS", room)
    result = simulate(scenario(**SMALL, policy__name="equal"))
    assert [(row["period"], row["slot"], row["user"]) for row in result.slots] == [
        (period, slot, str(user)) for period in range(periods) for slot in range(20) for user in range(users)
    ]


def placed(placements, **keys):
    keys |= {"channel__placements": placements, "channel__forecast": "exact", "policy__name": "equal", "periods": 1}
    return table(simulate(scenario(**keys)), "gain")


def test_placements_average_the_fading_away():
    """With no path loss, a mean of n unit exponentials has the mean 1 and the variance 1 / n."""
    flat = {"cell__path_loss_exponent": 0, "cell__reference_loss_db": 100, "mobility__speed_kmh": 90}
    for placements in (1, 25):
        gains = 1e10 * placed(placements, **flat)
        assert gains.mean() == pytest.approx(1, abs=0.1 / math.sqrt(placements))
        assert gains.var() == pytest.approx(1 / placements, rel=0.25)


def test_placements_cover_the_cell_evenly():
    """Over a disc of radius R, the mean of 1 / d is 2 / R."""
    keys = {"cell__path_loss_exponent": 1, "cell__reference_loss_db": 70, "mobility__speed_kmh": 90}
    assert 1e7 * placed(100, **keys).mean() == pytest.approx(2 / 1000, rel=0.1)


def test_placements_follow_the_seed_and_the_user():
    three = placed(4, users__count=3)
    assert (placed(4, users__count=2) == three[:2]).all()
    assert (three[0] != three[1]).all() and (placed(4, users__count=3, seed=2) != three).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel__forecast": "mean"}, "known ahead"),
        ({"channel__gains": "g.npy"}, "places users at random"),
        ({"periods": 100_000}, "holds at most"),
    ],
)
def test_placements_that_cannot_apply_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(scenario(**{"channel__placements": 2, "channel__forecast": "exact"} | keys))
