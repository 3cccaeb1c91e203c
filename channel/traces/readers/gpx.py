"""GPX 1.0 and 1.1. Only timed track points are motion."""

import re

from channel.files.delimited import number
from channel.files.text import Source
from channel.traces.readers.outings import Outings
from channel.traces.readers.xml_stream import XmlStream
from channel.traces.trace import Options, Reading, check_size

OPTIONS = ("date_order", "max_gap_s")


def recognises(head: str) -> bool:
    return head.lstrip().startswith("<") and re.search(r"<(\w+:)?gpx[\s>]", head) is not None


def read(source: Source, options: Options) -> Reading:
    return _Points(source).outings.reading(options)


class _Points:
    def __init__(self, source: Source) -> None:
        self.outings = Outings(source)
        self._stream = XmlStream(source, "gpx", "export the track as GPX")
        self._path: list[str] = []
        self._track = self._segment = 0
        self._point = 0, 0, 0, 0j
        self._time = ""

        def opened() -> int:
            check_size(source, self._segment, self.outings.count)
            return len(self._path)

        self._stream.parser.EndElementHandler, self._stream.parser.CharacterDataHandler = self._end, self._text
        self._stream.run(self._start, opened)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(name := tag.rpartition(":")[2])
        self._track += name == "trk"
        self._segment += name in ("trk", "trkseg")
        if name == "trkpt":
            place = (number(attributes.get(each, "nan")) for each in ("lon", "lat"))
            self._point, self._time = (self._stream.line, self._track, self._segment, complex(*place)), ""

    def _text(self, text: str) -> None:
        if self._path[-2:] == ["trkpt", "time"]:
            self._time = (self._time + text).lstrip()[:200]

    def _end(self, _: str) -> None:
        if self._path and self._path.pop() == "trkpt":
            self.outings.add(*self._point, self._time)
