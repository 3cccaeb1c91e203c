"""KML, as Google Earth and phone loggers write it. Only tracks and points with a time are motion."""

import math
import re
from array import array

import numpy as np

from channel.files.delimited import number
from channel.files.text import Source
from channel.traces.readers.outings import Outings
from channel.traces.readers.xml_stream import XmlStream
from channel.traces.trace import Options, Reading, check_size

REMEDY = "export the recording as GPX, or as a KML track with its times"
OPTIONS = ("date_order", "max_gap_s")


def recognises(head: str) -> bool:
    return head.lstrip().startswith("<") and re.search(r"<(\w+:)?kml[\s>]", head) is not None


def read(source: Source, options: Options) -> Reading:
    places = _Places(source)
    found = places.tracks if places.tracks.count else places.points
    if not found.count:
        raise source.error(f"this KML file has no gx:Track and no point with a time; {REMEDY}")
    return found.reading(options)


class _Places:
    """The fixes of the `tracks`, and the timed `points`, which are one node."""

    def __init__(self, source: Source) -> None:
        self.tracks, self.points = Outings(source), Outings(source)
        self._source, self._stream = source, XmlStream(source, "kml", REMEDY)
        self._path: list[str] = []
        self._text, self._track = "", 0
        self._times: list[str] = []
        self._places = array("d")

        def opened() -> int:
            waiting = max(len(self._times), len(self._places) // 3)
            check_size(source, self._track, self.tracks.count + self.points.count + waiting)
            return len(self._path)

        self._stream.parser.EndElementHandler, self._stream.parser.CharacterDataHandler = self._end, self._more
        self._stream.run(self._start, opened)
        self._pair(self.tracks, "Track" in self._path)  # one that is cut off

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(name := tag.rpartition(":")[2])
        self._text = ""
        if name in ("Placemark", "Track"):
            self._times, self._places = [], array("d")
            self._track += name == "Track"

    def _more(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:200]

    def _end(self, _: str) -> None:
        name = self._path.pop() if self._path else ""
        if name == "when":
            self._times.append(self._text)
        elif name == "coord" or (name == "coordinates" and self._path[-1:] == ["Point"]):
            longitude, latitude, *_rest = [*map(number, self._text.replace(",", " ").split()), math.nan, math.nan]
            self._places.extend((self._stream.line, longitude, latitude))
        elif name == "Track":
            if 3 * len(self._times) != len(self._places):
                raise self._source.error("a track has not as many times as places; mend it", self._stream.line)
            self._pair(self.tracks, True)
        elif name == "Placemark":
            self._pair(self.points, len(self._times) == 1)

    def _pair(self, outings: Outings, wanted: bool) -> None:
        track = self._track if outings is self.tracks else 1
        for time, (line, *place) in zip(
            self._times if wanted else [], np.reshape(self._places, (-1, 3)), strict=False
        ):
            outings.add(int(line), track, track, complex(*place), time)
        self._times, self._places = [], array("d")
