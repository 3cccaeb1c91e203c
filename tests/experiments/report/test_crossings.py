"""Where a curve crosses its target, on made-up runs with a known answer."""

import math

import numpy as np
import pytest

from experiments.report.study.crossings import find_crossing

USERS = np.array([4.0, 8, 12, 16, 20])
NAN, INF = math.nan, math.inf


def crossing(means, **options):
    """Five seeds that agree."""
    return find_crossing(USERS, np.repeat(np.array(means, float)[:, None], 5, axis=1), **options)


@pytest.mark.parametrize(
    ("means", "at", "met_at", "missed_at", "times"),
    [
        ([9, 3, -1, -5, -9], 11, 8, 12, 1),
        ([-9, -3, 1, 5, 9], 11, 12, 8, 1),
        ([9, 0, 0, -4, -9], 12, 12, 16, 1),
        ([9, 3, NAN, -5, -9], 11, 8, 16, 1),
        ([1, -1, 1, -1, -9], 6, 4, 8, 3),
        ([9, 7, 5, 3, 0.01], INF, 20, NAN, 0),
        ([-0.01, -3, -5, -7, -9], -INF, NAN, 4, 0),
    ],
    ids=["falls", "rises", "touches", "has a gap", "wavers", "always met", "never met"],
)
def test_the_crossing_is_on_the_straight_line_and_never_beyond_it(means, at, met_at, missed_at, times):
    found = crossing(means)
    assert (found.at, found.met_at, found.missed_at) == pytest.approx((at, met_at, missed_at), nan_ok=True)
    assert (found.low, found.high, found.times) == pytest.approx((at, at, times))


def test_an_unbounded_miss_leaves_the_crossing_anywhere_in_its_step():
    margins = np.array([[9] * 5, [3] * 5, [5, 5, 5, -INF, -INF], [-INF] * 5, [-INF] * 5])
    found = find_crossing(USERS, margins)
    assert (found.at, found.low, found.met_at, found.missed_at) == (8, 8, 8, 12) and found.high >= 12


def test_one_seed_gives_no_interval_and_no_run_no_crossing():
    found = find_crossing(USERS, 10 - USERS[:, None])
    assert found.at == 10 and math.isnan(found.low) and math.isnan(found.high)
    assert crossing([NAN] * 5) is None


def test_a_mean_that_is_the_target_but_for_rounding_meets_it():
    margins = np.array([[0.3, -0.1, -0.2], [-1, -1, -1]])
    assert margins[0].mean() < 0 and find_crossing(USERS[:2], margins).at == 4


@pytest.mark.parametrize("seed", range(10))
def test_the_crossing_agrees_with_interpolation_and_mirrors(seed):
    margins = (12 - USERS)[:, None] + np.random.default_rng(seed).normal(0, 2, (5, 8))
    found, mirrored = find_crossing(USERS, margins), find_crossing(-USERS[::-1], margins[::-1])
    assert found.at == pytest.approx(np.interp(0, -margins.mean(axis=1), USERS))
    assert found.low < found.at < found.high
    assert (-mirrored.high, -mirrored.at, -mirrored.low) == pytest.approx((found.low, found.at, found.high))


def paired_seeds(rng, seeds):
    """Most of a seed's luck is the same at every value."""
    return 10 - 0.9 * USERS[:, None] + rng.normal(0, 1.5, seeds) + rng.normal(0, 1, (5, seeds)), 10 / 0.9


def at_a_bend(rng, seeds):
    return np.c_[[9, 8, 0, -30, -60]] + rng.normal(0, 2, seeds) + rng.normal(0, 2, (5, seeds)), 12


def satisfied_users(rng, seeds):
    counts = rng.binomial(USERS[:, None].astype(int), np.c_[[0.995, 0.97, 0.85, 0.6, 0.3]], (5, seeds))
    return 100 * counts / USERS[:, None] - 90, 8 + 4 * 7 / 12


@pytest.mark.parametrize(("runs", "seeds"), [(paired_seeds, 5), (at_a_bend, 30), (satisfied_users, 10)])
def test_the_interval_covers_the_true_crossing_about_95_times_in_100(runs, seeds):
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):
        margins, true = runs(rng, seeds)
        found = find_crossing(USERS, margins)
        covered.append(found.low <= true <= found.high)
    assert 0.92 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("seeds", [2, 4])
def test_too_few_seeds_give_a_crossing_but_no_interval(seeds):
    found = find_crossing(USERS, paired_seeds(np.random.default_rng(0), seeds)[0])
    assert math.isfinite(found.at) and math.isnan(found.low) and math.isnan(found.high)
