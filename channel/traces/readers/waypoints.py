"""A track that is built point by point, for the formats that give motion as legs."""

import numpy as np

from channel.traces.trace import FASTEST_M_S, JUMP_S, Track

Place = tuple[float, float, float]


def track_through(node: str, times_s: list[float], places: list[Place]) -> Track:
    """Times must not fall. A second place at one time is a jump. Height counts in the speed only."""
    times, xyz = np.array(times_s), np.array(places)
    steps, moves = np.diff(times), np.linalg.norm(np.diff(xyz, axis=0), axis=1)
    speeds = np.divide(moves, steps, out=np.zeros_like(moves), where=moves < FASTEST_M_S * steps)
    kept = np.r_[True, (steps > 0) | (moves > 0)]
    times, xyz = times[kept], xyz[kept]
    for late in np.flatnonzero(np.diff(times) < JUMP_S / 2).tolist():
        while late + 1 < times.size and times[late + 1] - times[late] < JUMP_S / 2:
            times[late + 1] = max(times[late] + JUMP_S, np.nextafter(times[late], np.inf))
            late += 1
    return Track(node, times, xyz[:, 0] + 1j * xyz[:, 1], speeds[kept[1:]])
