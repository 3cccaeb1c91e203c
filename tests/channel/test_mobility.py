import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from channel.mobility import StraightMotion
from channel.propagation.model import LogDistance, free_space_loss_db, ground_distance_m


def test_reflection_worked_by_hand():
    # Along y = 60 in a cell of radius 100: the edge is at (80, 60), and (1, 0) reflects to (-0.28, -0.96).
    positions, speeds = StraightMotion(60j, 0.0, 10.0, 100.0).at(np.array([0.0, 8, 13]))
    assert positions == pytest.approx([60j, 80 + 60j, 66 + 12j])
    assert (speeds == 10).all()


@given(st.integers(0, 10**6))
def test_motion_keeps_its_speed_and_stays_in_the_cell(seed):
    motion = StraightMotion.at_random(np.random.default_rng(seed), 30.0, 50.0)
    times = np.arange(-500, 3000) * 0.01
    positions = motion.at(times)[0]
    steps = np.abs(np.diff(positions))
    assert np.abs(positions).max() <= 50 + 1e-9
    assert steps.max() <= 0.3 + 1e-9
    assert np.median(steps) == pytest.approx(0.3)
    for slots in (5, 1000):
        assert motion.outlook(times[700], times[500 : 500 + slots]) == pytest.approx(positions[700 : 700 + slots])


def test_users_start_and_stay_uniform_over_the_cell():
    times = np.array([0.0, 500.0])
    places = np.array(
        [StraightMotion.at_random(np.random.default_rng(s), 9, 1e3).at(times)[0] for s in range(2000)]
    )
    for column in places.T:
        assert stats.kstest(np.abs(column / 1e3) ** 2, "uniform").pvalue > 0.001


def test_path_loss():
    assert free_space_loss_db(9e8) == pytest.approx(31.53, abs=0.01)
    gains = LogDistance(30.0, 3.0)(ground_distance_m(np.array([0, 10, 60 + 80j, 1000])))
    assert gains == pytest.approx([1e-6, 1e-6, 1e-9, 1e-12], rel=1e-12, abs=0)
