"""Queues, batteries and the link, under traffic that the paper does not have."""

import math
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import simulate
from simulator.station.cell import Cell
from tests.simulator.following import on_gains
from tests.support import SLOT_BITS, SLOT_J, random_snr, scenario

PERIOD, PERIODS, USERS = 8, 4, 3


def by_hand(uploads, snr, paid):
    """Equal shares, slot by slot. Gives each upload's sent bits, slots to finish and part of the paid slots."""
    queues, done = [deque() for _ in snr], [[0.0, None, 0] for _ in uploads]
    for slot in range(snr.shape[1]):
        if slot % PERIOD == 0:
            battery = [paid] * len(snr)
        for number, (user, arrival, slots, _) in enumerate(uploads):
            if arrival + slots == slot and number in queues[user]:
                queues[user].remove(number)
            if arrival == slot:
                queues[user].append(number)
        able = [user for user, queue in enumerate(queues) if queue and battery[user]]
        for user in able:
            bits, queue = SLOT_BITS / len(able) * math.log2(1 + snr[user, slot] * len(able)), queues[user]
            battery[user] -= 1
            parts = {}
            while queue and bits > 0:
                (_, arrival, _, size), own = uploads[queue[0]], done[queue[0]]
                parts[queue[0]] = min(bits, size - own[0])
                own[0], bits = min(own[0] + bits, size), bits - (size - own[0])
                if own[0] == size:
                    own[1] = slot + 1 - arrival
                    queue.popleft()
            for number, part in parts.items():
                done[number][2] += part / sum(parts.values())
    return done


UPLOADS = st.lists(
    st.tuples(
        st.integers(0, USERS - 1),
        st.integers(0, PERIOD * PERIODS - 1),
        st.integers(1, 20),
        st.integers(1000, 600_000),
    ),
    min_size=1,
    max_size=20,
    unique_by=lambda upload: upload[3],
)


@settings(max_examples=80)
@given(UPLOADS, st.integers(0, 100), st.sampled_from([2, 5, 8]))
def test_queues_follow_a_plain_count_of_every_slot(tmp_path_factory, uploads, seed, paid):
    snr = random_snr(seed, USERS, PERIOD * PERIODS)
    keys = {"time__period_slots": PERIOD, "policy__name": "equal", "users__energy_j": paid * SLOT_J}
    folder = tmp_path_factory.mktemp("g")
    lines = [f"{user},{arrival * 0.005},{slots * 0.005},{bits}" for user, arrival, slots, bits in uploads]
    (folder / "uploads.csv").write_text("\n".join(["user,time,deadline,bits", *lines]))
    given = on_gains(folder, snr, 1, warm_up_periods=0, traffic__file=folder / "uploads.csv", **keys)
    rows = {row["demand_bits"]: row for row in simulate(given).uploads}
    assert len(rows) == len(uploads)
    for (_, arrival, slots, bits), (sent, finish, slots_paid) in zip(
        uploads, by_hand(uploads, snr, paid), strict=True
    ):
        row = rows[bits]
        assert (row["sent_bits"], row["energy_j"]) == pytest.approx((sent, slots_paid * SLOT_J))
        assert row["finish_slots"] == finish
        assert row["scored"] == (arrival + slots <= PERIOD * PERIODS)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"policy__execution": "reuse"},
        {"policy__name": "rolling"},
        {"policy__name": "pcs"},
        {"policy__name": "pcs", "users__max_power_w": 1},
    ],
    ids=str,
)
def test_slots_that_are_carried_together_end_as_they_would_one_by_one(monkeypatch, keys):
    given = scenario(periods=2, users__energy_j=0.02, latency__fixed_s=0.015, **keys)
    together = simulate(given)
    carry = Cell.carry
    monkeypatch.setattr(
        Cell, "carry", lambda cell, stop: [carry(cell, each) for each in range(cell.now, stop + 1)][-1]
    )
    apart = simulate(given)
    assert (together.slots, together.uploads, together.periods) == (apart.slots, apart.uploads, apart.periods)


def test_under_power_control_a_gain_of_0_is_an_outage(tmp_path):
    snr = np.full((1, 12), 4.0)
    snr[0, 8] = 0
    keys = {"policy__name": "pcs", "users__rate_bps": 9e6, "time__period_slots": 4}
    (row,) = simulate(on_gains(tmp_path, snr, math.log(2), **keys)).uploads[2:]
    assert (row["outages"], row["finish_slots"], row["energy_j"]) == (1, 2, pytest.approx(SLOT_J / 4))
