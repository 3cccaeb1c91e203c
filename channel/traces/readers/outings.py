"""A GPS logger's tracks and their segments, from GPX or KML, as nodes."""

from array import array
from itertools import pairwise

import numpy as np

from channel.files.text import Source
from channel.traces.fixes import possible
from channel.traces.times import TimeColumn
from channel.traces.trace import Options, Reading, Track


class Outings:
    def __init__(self, source: Source) -> None:
        self._source, self._rows, self._times = source, array("d"), TimeColumn(source)

    @property
    def count(self) -> int:
        return len(self._rows) // 5

    def add(self, line: int, track: int, segment: int, place: complex, time: str) -> None:
        """Tracks are numbered from 1. A place is longitude + 1j latitude."""
        self._rows.extend((line, track, segment, place.real, place.imag))
        self._times.add(time, line)

    def reading(self, options: Options) -> Reading:
        """Tracks that follow one another are one node. If any overlap in time, each is a node."""
        source, times = self._source, self._times.resolve(None, options.date_order)
        line, track, segment, longitude, latitude = np.frombuffer(self._rows).reshape(-1, 5).T
        kept = possible(source, line, times.seconds, longitude, latitude, degrees=True)
        segments = np.split(kept, np.flatnonzero(np.diff(segment[kept])) + 1) if kept.size else []
        segments.sort(key=lambda rows: times.seconds[rows].min())
        overlap = any(
            times.seconds[b].min() < times.seconds[a].max() and track[a[0]] != track[b[0]]
            for a, b in pairwise(segments)
        )
        logs: list[Track] = []
        until: dict[str, float] = {}
        for rows in segments:
            node = str(int(track[rows[0]]) - 1) if overlap else "0"
            if (early := times.seconds[rows] < until.get(node, -np.inf)).any():
                source.skip(int(line[rows[early][0]]), "a time within an earlier segment", int(early.sum()))
            if (rows := rows[~early]).size:
                logs.append(Track(node, times.seconds[rows], longitude[rows] + 1j * latitude[rows]))
                until[node] = times.seconds[rows].max()
        return Reading(logs, degrees=True, logged=True, dated=times.dated, own_ids=False, doubt=times.doubt)
