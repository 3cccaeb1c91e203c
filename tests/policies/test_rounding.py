from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.pcs import exclusive
from policies.rounding.dependent import round_units, to_units
from policies.rounding.smart import round_in_stages

SHAPES = {"seed": st.integers(0, 10**6), "users": st.integers(1, 8), "slots": st.integers(1, 12)}


@cache
def strong(shape):
    return np.random.default_rng(0).random(shape) < 0.5


def in_stages(units, rng):
    return round_in_stages(units, strong(units.shape), rng)


RULES = pytest.mark.parametrize("rule", [round_units, in_stages], ids=["simple", "smart"])


def fractional(rng, users, slots):
    """Some entries whole, some halves, and the rest anything."""
    return np.choose(rng.integers(0, 5, (users, slots)), [0, 1, 0.5, *rng.random((2, users, slots))])


@RULES
@settings(max_examples=300)
@given(**SHAPES)
def test_degrees_stay_between_floor_and_ceiling(rule, seed, users, slots):
    rng = np.random.default_rng(seed)
    x = fractional(rng, users, slots)
    rounded = rule(to_units(x), rng)
    assert (np.floor(x) <= rounded).all() and (rounded <= np.ceil(x)).all()
    for axis in (0, 1):
        assert (np.floor(x.sum(axis)) <= rounded.sum(axis)).all()
        assert (rounded.sum(axis) <= np.ceil(x.sum(axis))).all()


@pytest.mark.slow
@RULES
@settings(max_examples=15)
@given(**SHAPES)
def test_marginals_are_unbiased(rule, seed, users, slots):
    rng = np.random.default_rng(seed)
    x, draws = fractional(rng, users, slots), 3000
    units = to_units(x)
    mean = np.mean([rule(units, rng) for _ in range(draws)], axis=0)
    assert (np.abs(mean - x) <= 4.5 * np.sqrt(x * (1 - x) / draws) + 2 / draws).all()


def test_a_graph_of_cycles_alone_is_rounded_to_a_matching():
    rng, units = np.random.default_rng(0), to_units(np.full((3, 3), 1 / 3))
    matchings = {round_units(units, rng).tobytes(): None for _ in range(200)}
    assert len(matchings) == 6
    for matching in matchings:
        matrix = np.frombuffer(matching, np.bool_).reshape(3, 3)
        assert (matrix.sum(0) == 1).all() and (matrix.sum(1) == 1).all()


@RULES
@settings(max_examples=300)
@given(**SHAPES, spare=st.integers(0, 3))
def test_an_overfull_x_is_fitted_without_costing_anyone_a_slot(rule, seed, users, slots, spare):
    rng = np.random.default_rng(seed)
    needed = rng.integers(0, slots // 3 + 2, users)
    needed[0] += 1
    x = fractional(rng, users, needed.sum() + spare) * (needed > 0)[:, None]
    rounded = rule(to_units(exclusive.fit(x, needed)), rng)
    assert (rounded.sum(axis=1) == needed).all()
    assert rounded.sum(axis=0).max() <= 1


def test_a_chain_of_swaps_moves_each_holder_once():
    # Seat 0 wants slot 1, whose holder accepts slot 2, whose holder accepts slot 0.
    owners, grades = np.array([0, 1, 2, -1]), np.zeros((4, 4), np.uint8)
    grades[0, 1], grades[1, 2], grades[2, 0] = 3, 1, 1
    assert exclusive._swap(owners, grades, 3)
    assert owners.tolist() == [2, 0, 1, -1]
    grades[2, 0] = 0
    assert not exclusive._swap(owners, grades, 3)
