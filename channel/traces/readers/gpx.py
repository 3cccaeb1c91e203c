"""GPX 1.0 and 1.1. Only timed track points are motion."""

import re
from array import array
from itertools import pairwise

import numpy as np

from channel.delimited import number
from channel.text import Source
from channel.traces.fixes import possible
from channel.traces.readers.xml_stream import XmlStream
from channel.traces.times import TimeColumn
from channel.traces.trace import Options, Reading, Track, check_size

OPTIONS = ("date_order", "max_gap_s")


def recognises(head: str) -> bool:
    return head.lstrip().startswith("<") and re.search(r"<(\w+:)?gpx[\s>]", head) is not None


def read(source: Source, options: Options) -> Reading:
    """Tracks that follow one another are one node. If any overlap in time, each is a node."""
    points = _Points(source)
    times = points.times.resolve(None, options.date_order)
    line, track, segment, longitude, latitude = np.frombuffer(points.rows).reshape(-1, 5).T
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


class _Points:
    """`rows` repeats line, track, segment, longitude and latitude."""

    def __init__(self, source: Source) -> None:
        self.rows, self.times = array("d"), TimeColumn(source)
        self._stream = XmlStream(source, "gpx", "export the track as GPX")
        self._path: list[str] = []
        self._track = self._segment = 0
        self._point: tuple[float, ...] = ()
        self._time = ""

        def opened() -> int:
            check_size(source, self._segment, len(self.rows) // 5)
            return len(self._path)

        self._stream.parser.EndElementHandler, self._stream.parser.CharacterDataHandler = self._end, self._text
        self._stream.run(self._start, opened)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(name := tag.rpartition(":")[2])
        self._track += name == "trk"
        self._segment += name in ("trk", "trkseg")
        if name == "trkpt":
            place = (number(attributes.get(each, "nan")) for each in ("lon", "lat"))
            self._point, self._time = (self._stream.line, self._track, self._segment, *place), ""

    def _text(self, text: str) -> None:
        if self._path[-2:] == ["trkpt", "time"]:
            self._time = (self._time + text).lstrip()[:200]

    def _end(self, _: str) -> None:
        if self._path and self._path.pop() == "trkpt":
            self.rows.extend(self._point)
            self.times.add(self._time, int(self._point[0]))
