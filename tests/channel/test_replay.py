import numpy as np
import pytest

from channel.traces.fixes import steady_speeds
from channel.traces.replay import TrackMotion, busiest_place, stays
from channel.traces.trace import Trace, Track


def track_of(times, points, speeds=None):
    times, points = np.array(times, float), np.array(points, complex)
    return Track("a", times, points, np.array(speeds, float) if speeds else steady_speeds(times, points))


def test_stays_are_cut_at_the_cells_edge():
    # In through y = 60 from x = -80 to 80, a rest outside, back to the centre, and a rest there.
    track = track_of([0, 20, 30, 50, 60], [-100 + 60j, 100 + 60j, 200, 0, 0])
    assert np.array(stays(track, np.zeros(1), 100)) == pytest.approx(np.array([(2, 18), (40, 60)]))
    assert stays(track, np.array([0, 150, -150, 1e6]), 1e4) == [(track.times_s[0], track.times_s[-1])]
    assert stays(track, np.array([1000j]), 100) == stays(track_of([0], [0]), np.zeros(1), 100) == []


def test_the_outlook_does_not_know_the_next_turn():
    motion = TrackMotion(track_of([10, 11, 12], [0, 10, 10 + 10j]), 0j, 10.0)
    assert motion.outlook(0.5, np.array([0.0, 1.0])) == pytest.approx([5, 15])
    assert motion.at(np.array([1.5]))[0] == pytest.approx([10 + 5j])


def test_a_teleport_does_not_reach_the_doppler_shift():
    assert TrackMotion(track_of([0, 1], [0, 900], [4, 6]), 0j, 0.0).at(np.array([0.5]))[1] == 5
    assert TrackMotion(track_of([0, 2], [0, 30]), 0j, 0.0).at(np.array([0.5]))[1] == 15


def test_the_base_station_goes_amid_the_traffic_not_between_it():
    track = track_of(range(5), [0, 100, 200, 9000, 9100])
    assert busiest_place(Trace(("a",), (track,), 0, 4), 1000) == 100


@pytest.mark.parametrize(
    ("points", "speeds"),
    [
        ([0, 0, 0, 30, 30, 30, 60, 60, 60, 90, 90], [10] * 10),  # a fix every third row
        ([0, 10, 20, 20, 20, 20, 30, 40, 40], [10, 10, 0, 0, 0, 10, 10, 0]),  # a real stop
        ([0, 10, 20, 5030, 5040, 5050], [10] * 5),  # a jump
        ([0, 10, 20, 400j, 40, 50, 60], [10] * 6),  # one wild fix
        ([0, 1e6], [0]),
        ([0, 2, 6, 12, 20, 30], [2, 4, 6, 8, 10]),
    ],
)
def test_speeds_see_through_stale_fixes_and_jumps(points, speeds):
    assert track_of(range(len(points)), points).speeds_m_s == pytest.approx(speeds)
