"""From a logger's raw fixes to tracks, and to speeds that a Doppler shift can rest on."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from channel.arrays import Complexes, Floats, Ints
from channel.files.text import Source
from channel.traces.projection import on_globe
from channel.traces.trace import FARTHEST_M, FASTEST_M_S, Track

USUAL_GAP_S, GAP_INTERVALS = 60.0, 5
"""By default a gap is bridged up to this long, or this many of the node's usual intervals if that is more."""
JUMP_RATIO, JUMP_MARGIN_M_S = 2.0, 10.0


def possible(
    source: Source, lines: Floats | Ints, times_s: Floats, x: Floats, y: Floats, degrees: bool
) -> NDArray[np.intp]:
    """The rows that can be fixes. The rest are reported as skipped; in degrees, 0, 0 is a logger's "no fix"."""
    timed = np.isfinite(times_s)
    placed = (
        on_globe(x, y) & ((x != 0) | (y != 0)) if degrees else (np.abs(x) < FARTHEST_M) & (np.abs(y) < FARTHEST_M)
    )
    for wrong, reason in ((~timed, "no usable time"), (timed & ~placed, "an impossible position")):
        if wrong.any():
            source.skip(int(lines[wrong][0]), reason, int(wrong.sum()))
    return np.flatnonzero(timed & placed)


def in_order(log: Track) -> Track:
    """One fix for each time, whatever the order of the rows.

    Of fixes that share a time, the latest is the one farthest from those before. Measurements are averaged.
    """
    columns = [
        np.full(log.times_s.size, np.nan) if each is None else each for each in (log.speeds_m_s, log.signal_db)
    ]
    order = np.lexsort([*columns, log.points.imag, log.points.real, log.times_s])
    times, starts, group = np.unique(log.times_s[order], return_index=True, return_inverse=True)

    def mean(values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            means: Floats = np.bincount(group, np.nan_to_num(values[order])) / np.bincount(
                group, np.isfinite(values[order])
            )
        return means

    points, centres = log.points[order], mean(log.points.real) + 1j * mean(log.points.imag)
    ahead = np.where(
        group > 0, np.abs(points - centres[group - 1]), -np.abs(points - centres[min(1, times.size - 1)])
    )
    speeds, signal = (filled(times, mean(each)) for each in columns)
    return Track(log.node, times, points[np.lexsort([-ahead, group])[starts]], speeds, signal)


def filled(times_s: Floats, values: Floats) -> Floats | None:
    """With missing values interpolated, or None if there is none."""
    known = np.isfinite(values)
    return np.interp(times_s, times_s[known], values[known]) if known.any() else None


def part(track: Track, start: int, stop: int) -> Track:
    """The samples [start, stop)."""
    speeds, signal = (
        None if each is None else each[start : stop - (track.times_s.size - each.size)]
        for each in (track.speeds_m_s, track.signal_db)
    )
    return Track(track.node, track.times_s[start:stop], track.points[start:stop], speeds, signal)


def unbroken(track: Track, max_gap_s: float | None) -> Iterator[Track]:
    """The stretches between gaps that are too long to bridge."""
    steps = np.diff(track.times_s)
    if max_gap_s is None:
        max_gap_s = (
            max(USUAL_GAP_S, GAP_INTERVALS * float(np.sort(steps)[(steps.size - 1) // 2])) if steps.size else 0.0
        )
    cuts = (np.flatnonzero(steps > max_gap_s + 1e-6) + 1).tolist()
    for start, stop in zip([0, *cuts], [*cuts, track.times_s.size], strict=True):
        yield part(track, start, stop)


def steady_speeds(times_s: Floats, points: Complexes) -> Floats:
    """A speed for each leg, from the displacement.

    A held position is a stale fix if the node then sprints to catch up; the move is spread over the hold.
    It is a real stop if the node then goes on at that pace. A lone burst is a jump, and gets its neighbours' speed.
    """
    moves, steps = np.abs(np.diff(points)), np.diff(times_s)
    moved = np.flatnonzero(moves)
    if not moved.size:
        return np.zeros(steps.size)
    holds = np.diff(times_s[np.r_[0, moved + 1]])
    sprint, spread = moves[moved] / steps[moved], moves[moved] / holds
    following = np.r_[spread[1:], spread[-2] if moved.size > 1 else sprint[-1]]
    stopped = following >= sprint / 1.5
    pace = np.where(stopped, sprint, spread)
    usual = np.median(sliding_window_view(np.pad(pace, 2, mode="reflect"), 5), axis=1)
    pace = np.where(pace > np.minimum(JUMP_RATIO * usual + JUMP_MARGIN_M_S, FASTEST_M_S), usual, pace)
    pace[pace > FASTEST_M_S] = 0
    next_move = np.minimum(np.searchsorted(moved, np.arange(steps.size)), moved.size - 1)
    speeds: Floats = np.where((moves == 0) & stopped[next_move], 0.0, pace[next_move])
    if times_s[-1] - times_s[moved[-1] + 1] > 2 * np.median(holds) or holds[-1] == steps[moved[-1]]:
        speeds[moved[-1] + 1 :] = 0  # the last hold is too long for a stale fix, or the logger holds none
    return speeds
