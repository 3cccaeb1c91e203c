"""The twins' seeding, against NumPy's own."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from policies.federation.streams import Nonce, Streams
from policies.problem import Users
from tests.support import users_of

NUMBERS = st.sampled_from([0, 1, 31, 32, 33, 64, 128, 200]).flatmap(lambda bits: st.integers(0, 2**bits))


@given(NUMBERS, NUMBERS, NUMBERS)
def test_a_twins_stream_is_the_one_that_numpy_seeds(secret, own, nonce):
    user = replace(users_of([[1.0]], 1)[0], secret=secret, id=own)
    expected = np.random.default_rng([secret, own, nonce]).bit_generator.state
    assert Streams(Users.of([user]), lambda: nonce)[0].bit_generator.state == expected
    assert user.stream(nonce).bit_generator.state == expected


def test_a_nonce_is_drawn_once_and_only_if_it_is_needed():
    rng, (first, second) = np.random.default_rng(0), np.random.default_rng(0).bit_generator.random_raw(2)
    _unused, used = Nonce(rng), Nonce(rng)
    assert (used(), used(), Nonce(rng)()) == (first, first, second)
