"""Groups: each is a cell of its own, on its part of the band."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, simulate
from simulator.population.population import assign_groups
from simulator.population.visit import Attachment
from tests.simulator.following import on_gains, table
from tests.support import random_snr, scenario, write_fcd

POLICIES = ["fps", "fps-block", "pcs", "rolling", "equal", "proportional-fair", "clairvoyant"]
SMALL = {"periods": 3, "time__period_slots": 20, "users__count": 6, "users__demand_bits": 3e5, "cell__groups": 2}


@pytest.mark.parametrize("name", POLICIES)
def test_a_group_fares_as_a_cell_of_its_users_on_its_part_of_the_band(tmp_path, name):
    snr = random_snr(0, 6, 60, 0.3)
    keys = {"policy__name": name, "time__period_slots": 30, "users__energy_j": 10, "users__rate_bps": 9e6}
    keys |= {"channel__forecast": "exact", "policy__rounding": "simple" if name == "pcs" else "auto"}
    whole = simulate(on_gains(tmp_path, snr, 3, cell__groups=2, **keys))
    assert [row["group"] for row in whole.uploads] == [0, 1] * 6
    parts = [simulate(on_gains(tmp_path, snr[group::2], 3, cell__bandwidth_hz=4.5e6, **keys)) for group in (0, 1)]
    for group, part in enumerate(parts[:1] if name == "pcs" else parts):  # pcs rounds on each group's own stream
        for period in (0, 1):
            expected = table(part, "bandwidth_hz", period)
            assert table(whole, "bandwidth_hz", period)[group::2] == pytest.approx(expected)
    if name != "pcs":
        assert [row["makespan_slots"] for row in whole.periods] == [
            max(part.periods[period]["makespan_slots"] for part in parts) for period in (0, 1)
        ]
    assert whole.summary["plans"] == sum(part.summary["plans"] for part in parts)


def test_one_group_is_the_whole_cell_and_groups_leave_the_channel_alone():
    plain = {key: value for key, value in SMALL.items() if key != "cell__groups"}
    none, one, three = (
        simulate(scenario(**plain, **keys)) for keys in ({}, {"cell__groups": 1}, {"cell__groups": 3})
    )
    assert (one.plans, one.uploads) == (none.plans, none.uploads)
    assert table(one, "bandwidth_hz")[:, 0].sum() == pytest.approx(9e6)
    assert (table(three, "gain") == table(none, "gain")).all()


def test_the_cells_boost_is_all_the_band_used_over_all_the_band_there_is(tmp_path):
    result = simulate(
        on_gains(
            tmp_path,
            np.array([[1.0] * 10, [50.0] * 10]),
            7,
            cell__groups=2,
            channel__forecast="exact",
            policy__max_boost=4,
        )
    )
    hertz = table(result, "bandwidth_hz")[:, 0]
    assert hertz[0] > 6e6 and hertz[1] == pytest.approx(4.5e6)
    assert result.summary["bandwidth_boost"] == pytest.approx(hertz.sum() / 9e6)
    assert result.summary["peak_bandwidth_boost"] == pytest.approx(hertz.sum() / 9e6)


def test_a_slow_group_misses_its_deadlines_alone(tmp_path):
    (tmp_path / "plans.csv").write_text("plan,group,latency_s\n1,0,0\n2,0,0.1\n1,1,0.15\n2,1,\n")
    slow = simulate(scenario(**SMALL, latency__model="replay", latency__replay=tmp_path))
    assert [(row["plan"], row["group"], row["outcome"]) for row in slow.plans[2:]] == [
        (1, 0, "on_time"), (1, 1, "late"), (2, 0, "on_time"), (2, 1, "skipped"),
    ]  # fmt: skip
    quick = simulate(scenario(**SMALL))
    assert slow.uploads[::2] == quick.uploads[::2] and slow.uploads[1::2] != quick.uploads[1::2]
    assert [row["stale_plans"] for row in slow.periods] == [0, 1, 1]


@pytest.mark.parametrize("name", ["fps", "rolling"])
def test_a_saved_run_replays_each_groups_own_latency(tmp_path, name):
    first = simulate(scenario(**SMALL, policy__name=name, latency__round_trip_s=0.004))
    by_group = [[row["latency_s"] for row in first.plans if row["group"] == group] for group in (0, 1)]
    assert by_group[0] != by_group[1]
    first.save(tmp_path)
    replay = {"policy__name": name, "latency__model": "replay", "latency__replay": tmp_path}
    again = simulate(scenario(**SMALL | replay))
    assert (again.plans, again.uploads) == (first.plans, first.uploads)
    with pytest.raises(InputError, match="not listed for group 2"):
        simulate(scenario(**SMALL | replay | {"cell__groups": 3}))


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 20)), max_size=30), st.integers(1, 5))
def test_an_arrival_joins_a_smallest_group_whoever_comes_later(stays, groups):
    visits = [Attachment(first, first + slots, 0, None) for first, slots in sorted(stays)]
    assigned = list(assign_groups(visits, groups))
    for n, visit in enumerate(visits):
        here = [assigned[m] for m in range(n) if visits[m].end_slot > visit.first_slot]
        assert here.count(assigned[n]) == min(here.count(group) for group in range(groups))
        assert list(assign_groups(visits[: n + 1], groups)) == assigned[: n + 1]


@pytest.mark.parametrize("name", ["fps", "rolling", "equal"])
def test_users_keep_their_group_as_others_come_and_go(tmp_path, name):
    stays = {"a": (0, 10), "b": (0, 3), "c": (0, 10), "d": (5, 10), "e": (7, 10)}
    steps = {
        tick / 10: {node: (300, 0) for node, (first, last) in stays.items() if first <= tick <= last}
        for tick in range(11)
    }
    keys = {"mobility__trace": write_fcd(tmp_path / "t.xml", steps), "cell__position": [0, 0], "periods": 10}
    result = simulate(scenario(**SMALL | keys, policy__name=name))
    assert {(row["user"], row["group"]) for row in result.uploads} == set(
        zip("abcde", (0, 1, 0, 1, 1), strict=True)
    )
    assert (result.summary["failed_plans"], result.summary["on_time_pct"]) == (0, 100)


def test_a_group_that_stays_empty_is_warned_of_and_lends_no_band():
    result = simulate(scenario(**SMALL | {"users__count": 2, "cell__groups": 3}, policy__name="equal"))
    assert "1 of the 3 groups never have a user" in result.summary["warnings"][0]
    assert table(result, "bandwidth_hz")[:, 0].tolist() == [3e6, 3e6]
