"""What a twin deducts for the slots in flight, against a plain count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator.control.in_flight import InFlight, deduct
from simulator.nr.access import Access
from simulator.station.reports import blank_report
from simulator.station.state import Terms
from tests.support import POWER_W, RADIO, SLOT_J


@given(st.integers(0, 1000), st.integers(0, 7), st.integers(0, 5))
def test_slots_in_flight_are_deducted_one_by_one_while_a_user_can_pay(seed, paid, planned):
    rng = np.random.default_rng(seed)
    hertz, gains = 2e6 * rng.random((planned, 3)) * (rng.random((planned, 3)) < 0.6), 1e-12 * rng.random((3, 5))
    users, jobs = report = blank_report(3, 3)
    users["energy_j"], users["power_w"], users["band_w"] = (paid + 0.5) * SLOT_J, POWER_W, np.inf
    users["first_job"], users["end_job"], jobs["bits"], jobs["due_slot"] = [0, 1, 2], [1, 2, 3], 1e6, 9
    grants = InFlight(
        np.arange(5), np.hstack([hertz.T, np.full((3, 5 - planned), np.nan)]).copy(), 0 * gains, gains
    )
    terms = Terms(9, 9, RADIO.slot_s, RADIO.bandwidth_hz, RADIO.link, 0.0, np.inf, 1.0, 0, False, False, False)
    deduct(report, grants, 0, 5, terms, Access())
    bits, energy_j = jobs["bits"], users["energy_j"]
    for user in range(3):
        carries = [RADIO.bits(band, POWER_W * gains[user, at]) for at, band in enumerate(hertz[:, user]) if band]
        sent = (carries + [0.0] * (5 - planned))[:paid]
        assert bits[user] == pytest.approx(1e6 - sum(sent))
        assert energy_j[user] == pytest.approx((paid + 0.5 - len(sent)) * SLOT_J)
