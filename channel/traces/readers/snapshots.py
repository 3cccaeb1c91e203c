"""SUMO's snapshots, from either of its forms, as tracks."""

import math
from array import array

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Floats
from channel.files.delimited import number
from channel.files.text import Source
from channel.plurals import counted
from channel.traces.trace import FARTHEST_M, FASTEST_M_S, LATEST_S, Options, Reading, Track, check_size

NO_POSITION = "no usable time, id, x and y"
TWICE = (
    "so two nodes share that id; write the output as XML, or as CSV with the attributes type, lane and edge, "
    "from one SUMO run"
)


class Snapshots:
    """`samples` repeats node, x, y and speed. `ids` numbers the nodes of each kind."""

    def __init__(self, source: Source, options: Options) -> None:
        self.samples = array("d")
        self.ids: dict[str, dict[str, int]] = {"vehicle": {}, "person": {}}
        self.most_x, self.most_y = (
            (360.001, 90.001) if options.coordinates == "degrees" else (FARTHEST_M, FARTHEST_M)
        )
        self._source = source
        self._times, self._starts = array("d"), array("q")
        self._nodes: list[tuple[str, str]] = []

    def timestep(self, time_s: float) -> None:
        """The samples from here on have this time."""
        self._times.append(time_s)
        self._starts.append(len(self.samples) // 4)

    def add(self, kind: str, name: str, x: float, y: float, speed: float, line: int) -> None:
        """One without a position still says that the node is there."""
        if name not in self.ids[kind]:
            self.ids[kind][name] = len(self._nodes)
            self._nodes.append((kind, name))
        if not (abs(x) < self.most_x and abs(y) < self.most_y):
            self._source.skip(line, NO_POSITION)
            x = math.nan
        self.samples.extend((self.ids[kind][name], x, y, speed))

    def check_size(self) -> None:
        check_size(self._source, len(self._nodes), max(len(self.samples) // 4, len(self._times)))

    def reading(self, is_geo: bool) -> Reading:
        """A node is present from one timestep to the next while both list it."""
        if not self.samples:
            return Reading([])
        table = np.frombuffer(self.samples).reshape(-1, 4)
        times, step_of = np.unique(np.frombuffer(self._times).round(6), return_inverse=True)
        counts = np.diff(self._starts, append=len(table))
        step = np.repeat(step_of.astype(np.int32), counts)
        node, tick = table[:, 0].astype(np.int32), self._ticks(times, counts)[step]
        order = np.lexsort([tick, node])
        other, advance = np.r_[True, np.diff(node[order]) != 0], np.r_[np.int32(0), np.diff(tick[order])]
        self._check_once(table, order, np.flatnonzero(~other & (advance == 0)), times, step)
        order, starts = _stretches(order, other, advance, np.isfinite(table[:, 1]))
        times_s, speeds, names = times[step[order]], np.abs(table[order, 3]), self._names()
        points = np.empty(order.size, dtype=np.complex128)  # filled in place, as these are a trace's largest arrays
        points.real, points.imag = table[order, 1], table[order, 2]
        tracks = [
            Track(
                names[int(table[order[start], 0])],
                times_s[start:stop],
                points[start:stop],
                _usable(speeds[start:stop]),
            )
            for start, stop in zip(starts, [*starts[1:], order.size], strict=False)
        ]
        return Reading(tracks, None, is_geo, span_s=(float(times[0]), float(times[-1])))

    def _ticks(self, times: Floats, counts: NDArray[np.int64]) -> NDArray[np.int32]:
        """A number for each timestep, which leaps where --fcd-output.skip-empty has left some out."""
        gaps = np.diff(times) / np.diff(times).min(initial=math.inf)
        is_regular = gaps.size and np.median(gaps) < 1.01 and np.abs(gaps - gaps.round()).max() < 0.01
        skipped = gaps > 1.5 if is_regular and counts.all() else np.zeros(gaps.size, bool)
        if skipped.any():
            self._source.how_read.note(
                f"Timesteps are left out in {counted(int(skipped.sum()), 'place')}, so nobody is there then."
            )
        return np.array(np.r_[0, np.cumsum(1 + skipped)], dtype=np.int32)

    def _check_once(
        self,
        table: Floats,
        order: NDArray[np.intp],
        repeats: NDArray[np.intp],
        times: Floats,
        step: NDArray[np.int32],
    ) -> None:
        """`repeats` are the places in `order` whose node and timestep are those of the one before."""
        elsewhere = (np.abs(table[order[repeats], 1:3] - table[order[repeats - 1], 1:3]) > 0).any(axis=1)
        if elsewhere.any():
            row = order[repeats[elsewhere.argmax()]]
            name = self._nodes[int(table[row, 0])][1]
            raise self._source.error(f"{name!r} is listed in two places at {times[step[row]]:g} s, {TWICE}")

    def _names(self) -> list[str]:
        """A person who shares an id with a vehicle is `id (person)`; SUMO ids hold no spaces."""
        shared = self.ids["vehicle"]
        return [f"{name} (person)" if kind == "person" and name in shared else name for kind, name in self._nodes]


def _stretches(
    order: NDArray[np.intp], other: NDArray[np.bool_], advance: NDArray[np.int32], placed: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], list[int]]:
    """The samples to keep, by node and time, and where in that order each unbroken stretch starts.

    Along `order`, `other` marks a new node and `advance` counts the timesteps since the sample before.
    """
    kept = (other | (advance > 0)) & placed[order]
    stretch = np.cumsum(other | (advance > 1), dtype=np.int32)[kept]
    return order[kept], np.flatnonzero(np.diff(stretch, prepend=np.int32(0))).tolist()


def _usable(speeds: Floats) -> Floats | None:
    return speeds if speeds.max() < FASTEST_M_S else None


def seconds(text: str) -> float:
    """Seconds, or SUMO's clock form [days:]hours:minutes:seconds. NaN for anything else."""
    parts = text.split(":")
    total = sum(number(part) * unit for part, unit in zip(reversed(parts), (1, 60, 3600, 86400), strict=False))
    return total if len(parts) in (1, 3, 4) and abs(total) < LATEST_S else math.nan
