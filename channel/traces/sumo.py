"""A streaming reader of SUMO floating-car data in XML, plain or gzipped."""

import gzip
import math
import re
import zlib
from array import array
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from channel.traces.trace import Trace, TraceError, Track

CHUNK_BYTES = 1 << 16
FARTHEST_M = 1e9
FASTEST_M_S = 1e4
GEO_OPTION = re.compile(r'fcd-output\.geo\s+value="true"')
REMEDY = "write one with `sumo --fcd-output FILE`"


def read_sumo_xml(path: Path) -> Trace:
    """Vehicles and persons are nodes, present from one timestep to the next while both list them."""
    reader = _Reader(path)
    try:
        with path.open("rb") as raw:
            zipped = raw.peek(2)[:2] == b"\x1f\x8b"
            file = gzip.GzipFile(fileobj=raw) if zipped else raw
            while chunk := file.read1(CHUNK_BYTES):
                reader.feed(chunk)
    except EOFError:
        pass  # a cut-off archive holds a cut-off document, which `finish` reports
    except (gzip.BadGzipFile, zlib.error) as error:
        raise TraceError(f"{path}: the gzip data is damaged ({error}); copy or write the file again") from None
    except OSError as error:
        raise TraceError(f"{path}: cannot read the trace ({error.strerror}); check mobility.trace") from None
    return reader.finish()


@dataclass
class _Stretch:
    """A track being read. `samples` repeats time, x, y, speed."""

    key: tuple[str, str]
    last_step: int
    samples: "array[float]" = field(default_factory=lambda: array("d"))


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._root
        self._parser.CommentHandler = self._comment
        self._parser.EntityDeclHandler = self._entity
        self._has_root = self._says_geo = False
        self._step, self._start_s, self._time_s = 0, math.nan, -math.inf
        self._timed = False
        self._latest: dict[tuple[str, str], _Stretch] = {}
        self._stretches: list[_Stretch] = []
        self._skipped = self._first_skipped_line = 0

    def feed(self, chunk: bytes) -> None:
        try:
            self._parser.Parse(chunk)
        except TraceError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:  # the last two: an unusable encoding
            if self._has_root:
                raise TraceError(f"{self._path}: the XML is broken ({error}); mend that line") from None
            raise TraceError(f"{self._path}: not SUMO floating-car XML ({error}); {REMEDY}") from None

    def finish(self) -> Trace:
        if not self._has_root:
            raise TraceError(f"{self._path}: the file is empty or holds no XML element; {REMEDY}")
        warnings = []
        try:
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            warnings.append(f"{self._path}: cut off at line {error.lineno}; the part before it is used")
        if self._skipped:
            warnings.append(
                f"{self._path}: skipped {self._skipped} record(s) without a usable time, id, x and y, "
                f"the first at line {self._first_skipped_line}"
            )
        names = self._names()
        tracks = tuple(_track(names[each.key], each.samples) for each in self._stretches if each.samples)
        if not any(track.times_s.size > 1 for track in tracks):
            cause = "; ".join(warnings) or self._path
            raise TraceError(f"{cause}: no vehicle or person has a position in two timesteps in a row; {REMEDY}")
        if _in_degrees(tracks, self._says_geo):
            raise TraceError(
                f"{self._path}: x and y are degrees, and twinsched needs metres; "
                "write the trace without --fcd-output.geo"
            )
        nodes = tuple(dict.fromkeys(track.node for track in tracks))
        return Trace(nodes, tracks, self._start_s, self._time_s, tuple(warnings))

    def _names(self) -> dict[tuple[str, str], str]:
        """Each node's id. A person who shares one with a vehicle is `id (person)`; SUMO ids hold no spaces."""
        return {
            (kind, name): f"{name} (person)" if kind == "person" and ("vehicle", name) in self._latest else name
            for kind, name in self._latest
        }

    def _root(self, tag: str, _: dict[str, str]) -> None:
        if tag != "fcd-export":
            raise TraceError(f"{self._path}: the root element is <{tag}>, not <fcd-export>; {REMEDY}")
        self._has_root = True
        self._parser.StartElementHandler = self._element

    def _comment(self, text: str) -> None:
        self._says_geo |= GEO_OPTION.search(text) is not None

    def _entity(self, name: str, *_: object) -> None:
        line = self._parser.CurrentLineNumber
        raise TraceError(f"{self._path}, line {line}: XML entities such as {name!r} are not read; remove it")

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "vehicle" or tag == "person":
            self._snapshot(tag, attributes)
        elif tag == "timestep":
            self._timestep(_seconds(attributes.get("time", "")))

    def _timestep(self, time_s: float) -> None:
        self._timed = abs(time_s) < 1e12
        if time_s < self._time_s and self._timed:
            raise TraceError(
                f"{self._path}, line {self._parser.CurrentLineNumber}: time goes back from {self._time_s:g} "
                f"to {time_s:g}; a trace must hold one SUMO run, in order"
            )
        if time_s > self._time_s + 1e-6 and self._timed:
            if not self._step:
                self._start_s = time_s
            self._step, self._time_s = self._step + 1, time_s

    def _snapshot(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._timed or "id" not in attributes:
            self._skip()
            return
        key = tag, attributes["id"]
        stretch = self._latest.get(key)
        if stretch is None or stretch.last_step < self._step - 1:
            stretch = self._latest[key] = _Stretch(key, self._step)
            self._stretches.append(stretch)
        stretch.last_step = self._step
        x, y = _number(attributes.get("x")), _number(attributes.get("y"))
        if not (abs(x) < FARTHEST_M and abs(y) < FARTHEST_M):
            self._skip()
        elif not stretch.samples or stretch.samples[-4] < self._time_s:
            stretch.samples.extend((self._time_s, x, y, _number(attributes.get("speed"))))

    def _skip(self) -> None:
        self._skipped += 1
        self._first_skipped_line = self._first_skipped_line or self._parser.CurrentLineNumber


def _number(text: str | None) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        return math.nan


def _seconds(text: str) -> float:
    """Seconds, or SUMO's clock form [days:]hours:minutes:seconds. NaN for anything else."""
    parts = text.split(":")
    if len(parts) not in (1, 3, 4):
        return math.nan
    return sum(_number(part) * unit for part, unit in zip(reversed(parts), (1, 60, 3600, 86400), strict=False))


def _track(node: str, samples: "array[float]") -> Track:
    times, x, y, speeds = np.frombuffer(samples).reshape(-1, 4).T
    speeds = np.abs(speeds)
    return Track(node, times.copy(), x + 1j * y, speeds if (speeds < FASTEST_M_S).all() else None)


def _in_degrees(tracks: tuple[Track, ...], says_geo: bool) -> bool:
    """A degree is some 100 km, so reported speeds settle it. The header's comment is only a fallback."""
    reported = moved = 0.0
    for track in tracks:
        if np.abs(track.points.real).max() > 360 or np.abs(track.points.imag).max() > 90:
            return False
        if track.speeds_m_s is not None:
            reported += float(track.speeds_m_s[1:] @ np.diff(track.times_s))
            moved += float(np.abs(np.diff(track.points)).sum())
    return reported > 1000 * moved if reported > 1 and moved > 0 else says_geo
