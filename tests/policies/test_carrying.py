"""The compiled sums over a user's slots, against plain ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.federation import reach
from policies.radio import carried
from tests.support import RADIO


@given(st.lists(st.sampled_from([1e-6, 0.3, 0.3, 1.0, 7.0, 1e12]), min_size=1, max_size=12), st.data())
def test_the_least_values_are_summed_exactly_beside_huge_ones(values, data):
    count = data.draw(st.integers(1, len(values)))
    least, top = reach.least_sum(np.array(values), count), reach.top_sum(np.array(values), count)
    assert least == pytest.approx(sum(sorted(values)[:count]), rel=1e-14, abs=0)
    assert top == pytest.approx(sum(sorted(values)[-count:]), rel=1e-14, abs=0)


@given(st.integers(0, 1000), st.floats(0.1, 4))
def test_a_block_and_a_single_twin_agree_on_what_is_within_reach(seed, band):
    rng = np.random.default_rng(seed)
    snr, allowance = rng.exponential(size=(4, 6)), rng.integers(1, 9, 4)
    most = [reach.within_reach(own, np.inf, band, slots) for own, slots in zip(snr, allowance, strict=True)]
    reaching = reach.are_within_reach(snr, most * (1 + np.array([-1, 1, -1, 1]) * 1e-12), band, allowance)
    assert reaching.tolist() == [True, False, True, False]


def shares_and_gains(seed, users):
    rng = np.random.default_rng(seed)
    return rng.random((users, 6)) * (rng.random((users, 6)) < 0.6), 1e-12 * rng.exponential(size=(users, 9))


@given(st.integers(0, 1000))
def test_shares_carry_what_the_radio_says_and_cost_a_slot_each(seed):
    (share, gains), power_w = shares_and_gains(seed, 3), np.array([0.1, 0.2, 0.4])
    bits, energy_j = carried(share, 2e6, power_w, gains, RADIO)
    assert bits == pytest.approx(RADIO.bits(2e6 * share, power_w[:, None] * gains[:, :6]).sum(axis=1))
    assert energy_j == pytest.approx((share > 0).sum(axis=1) * power_w * RADIO.slot_s)
