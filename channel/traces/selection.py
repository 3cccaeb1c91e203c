"""The part of a trace that the user asks for: a window of time, and a choice of nodes."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from channel.files.text import DataError, composed
from channel.traces.fixes import part
from channel.traces.trace import Options, Trace, Track


def own_seconds(trace: Trace, time_s: float) -> float:
    """A time as the user gives it. For dated files that may also be a Unix time."""
    return time_s - trace.epoch_s if trace.epoch_s and time_s >= max(trace.epoch_s / 2, 1e8) else time_s


def selected(trace: Trace, options: Options, name: str) -> Trace:
    """The trace with its `nodes` in order. `name` stands for its files in messages."""
    tracks = list(trace.tracks) if options.nodes is None else _chosen(trace.tracks, options.nodes, name)
    start_s = trace.start_s if options.start_s is None else max(own_seconds(trace, options.start_s), trace.start_s)
    end_s = trace.end_s if options.end_s is None else min(own_seconds(trace, options.end_s), trace.end_s)
    if options.start_s is not None or options.end_s is not None:
        tracks = [_covering(t, start_s, end_s) for t in tracks if t.times_s[0] < end_s and t.times_s[-1] > start_s]
        if start_s >= end_s or not tracks:
            raise DataError(
                f"{name}: no node is present between mobility.start_s and mobility.end_s; "
                f"the trace runs from {trace.start_s:.12g} to {trace.end_s:.12g} s"
            )
    if not any(track.times_s.size > 1 for track in tracks):
        cause = "no node is present from one record to the next; check the file, or raise mobility.max_gap_s"
        raise DataError("; ".join([*trace.warnings, f"{name}: {cause}"]))
    tracks.sort(key=lambda track: (track.times_s[0], len(track.node), track.node))
    nodes = tuple(dict.fromkeys(track.node for track in tracks))
    return replace(trace, nodes=nodes, tracks=tuple(tracks), start_s=start_s, end_s=end_s)


def _chosen(tracks: Sequence[Track], patterns: Sequence[str | int], name: str) -> list[Track]:
    nodes, chosen = dict.fromkeys(track.node for track in tracks), set()
    for pattern in (composed(str(each)) for each in patterns):
        found = [pattern] if pattern in nodes else [node for node in nodes if fnmatchcase(node, pattern)]
        if not found:
            raise DataError(f"{name}: mobility.nodes names {pattern!r}, but the ids are like {list(nodes)[:5]}")
        chosen.update(found)
    return [track for track in tracks if track.node in chosen]


def _covering(track: Track, start_s: float, end_s: float) -> Track:
    """The samples within the window, and the one on either side."""
    first, last = int(np.searchsorted(track.times_s, start_s, "right")), int(np.searchsorted(track.times_s, end_s))
    return part(track, max(first - 1, 0), min(last + 1, track.times_s.size))
