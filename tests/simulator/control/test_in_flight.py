"""What a twin deducts for the slots in flight, against a plain count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator.control.in_flight import deduct
from tests.support import POWER_W, RADIO, SLOT_J


@given(st.integers(0, 1000), st.integers(0, 7), st.integers(0, 5))
def test_slots_in_flight_are_deducted_one_by_one_while_a_user_can_pay(seed, paid, planned):
    rng = np.random.default_rng(seed)
    hertz, gains = 2e6 * rng.random((planned, 3)) * (rng.random((planned, 3)) < 0.6), 1e-12 * rng.random((3, 5))
    bits, energy_j = np.full(3, 1e6), np.full(3, (paid + 0.5) * SLOT_J)
    deduct(bits, energy_j, np.full(3, POWER_W), gains, hertz, RADIO.slot_s, RADIO.link)
    for user in range(3):
        carries = [RADIO.bits(band, POWER_W * gains[user, at]) for at, band in enumerate(hertz[:, user]) if band]
        sent = (carries + [0.0] * (5 - planned))[:paid]
        assert bits[user] == pytest.approx(1e6 - sum(sent) if len(sent) < paid else 0.0)
        assert energy_j[user] == pytest.approx((paid + 0.5 - len(sent)) * SLOT_J)
