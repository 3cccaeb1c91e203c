"""A track that is built point by point, for the formats that give motion as legs."""

from bisect import bisect_left, bisect_right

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


def place_at(times: list[float], places: list[Place], time_s: float) -> Place:
    after = bisect_right(times, time_s)
    if after == len(times):
        return places[-1]
    part = (time_s - times[after - 1]) / (times[after] - times[after - 1])
    x, y, z = (start + part * (end - start) for start, end in zip(places[after - 1], places[after], strict=True))
    return x, y, z


def _between(times: list[float], places: list[Place], on_s: float, off_s: float) -> tuple[list[float], list[Place]]:
    inner = slice(bisect_right(times, on_s), bisect_left(times, off_s))
    last = places[inner.stop] if times[inner.stop : inner.stop + 1] == [off_s] else place_at(times, places, off_s)
    return [on_s, *times[inner], off_s], [place_at(times, places, on_s), *places[inner], last]


def _present(switches: list[tuple[float, bool]], end_s: float) -> list[tuple[float, float]]:
    """A node is on from the start, unless its first switch turns it on. At one time, on wins."""
    switches, stays = sorted(switches), []
    since = None if switches and switches[0][1] else 0.0
    for time_s, on in [*switches, (end_s, False)]:
        if on and since is None:
            since = time_s
        elif not on and since is not None:
            stays.append((since, time_s))
            since = None
    return [stay for stay in stays if stay[1] > stay[0]]


def tracks_while_on(
    node: str, times: list[float], places: list[Place], switches: list[tuple[float, bool]], end_s: float
) -> list[Track]:
    """The parts of a path on which the node is switched on. `switches` are (time, on)."""
    return [track_through(node, *_between(times, places, *stay)) for stay in _present(switches, end_s)]
