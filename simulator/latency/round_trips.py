"""Measured round trips: the output of ping, or a column of numbers."""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel.files.delimited import SAMPLE_ROWS, Numbers, are_decimal_commas, check_column
from channel.files.headers import SECONDS, Role, locate
from channel.files.how_read import HowRead, listed
from channel.files.table import EMPTY_CELL, Table, check_last_row, data_lines
from channel.files.text import DataError, Source
from policies.arrays import Floats
from policies.errors import InputError
from simulator.latency.ping import NO_ANSWER, ROUND_TRIP, read_ping

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SPELLINGS = {spelling: unit for spelling in SECONDS for unit in UNITS if SECONDS[spelling] == UNITS[unit]}
LONE_HEADER = re.compile(r"(?:time|rtt|round.?trip|delay|latency|ping)?[\s_(\[]*([^\W\d_]+)?[)\]]?")
VALUE = re.compile(r"(.*\d)\s*([^\W\d]*)")
LONGEST_S, MOST_BYTES = 1e6, 256 << 20
LOST = re.compile(
    rf"|[-*?]+|-1(\.0+)?|#?n/?a|nan|inf|null|none|loss|(request )?({NO_ANSWER.pattern})\.?", re.IGNORECASE
)
ROLES = {
    "round trip": ROUND_TRIP,
    "status": Role("status result outcome"),
    "sequence": Role("seq sequence seqno seqnum sequencenumber icmpseq"),
}
OTHER_DELAYS = {
    r"Mtr_Version|Loss%\s+Snt|^traceroute6? to|^Tracing route": "this is a summary by hop; measure with ping",
    r"^seq_no=\d+\s+delay=|--- owping": "these delays are of one way; measure with twping -v or ping",
    r"(?s)sockperf.*latency\(usec": "what sockperf calls latency is half a round trip; measure with --full-rtt",
}
"""The output of tools that list no round trips, by what it has."""
REMEDY = "give the output of ping, or one round trip a line"

Cells = list[tuple[int, str]]
"""Texts, each with its line."""


class _Column(NamedTuple):
    """The `unit` is the header's. Lost packets that have no row are `unlisted`."""

    unit: str | None
    cells: Cells
    numbers: Numbers
    unlisted: int = 0


@dataclass(frozen=True)
class RoundTrips:
    """Those that were answered, and the part of all that was `lost`."""

    seconds: Floats
    lost: float
    warnings: list[str]
    how_read: HowRead


def read_round_trips(path: Path, unit: str | None) -> RoundTrips:
    """`unit` is that of a column which does not name its own."""
    source = Source(path)
    try:
        lines = _lines(source)
        for pattern, cause in OTHER_DELAYS.items():
            if re.search(pattern, source.head[:8192], re.MULTILINE):
                raise source.error(cause)
        if pinged := read_ping(source, lines):
            _check_unit(source, "ms", unit)
        seconds, losses = pinged or _from_column(source, lines, unit)
        if not seconds:
            raise source.error(f"it lists no round trip; {REMEDY}")
        if not max(seconds) <= LONGEST_S:
            raise source.error(f"a round trip takes {max(seconds):g} s; check latency.round_trip_unit")
    except DataError as error:
        raise InputError(str(error)) from None
    if lost := losses / (losses + len(seconds)):
        source.warn(
            f"it lost {100 * lost:.3g}% of its packets. A lost message is sent again after latency.timeout_s"
        )
    return RoundTrips(np.array(seconds), lost, source.warnings, source.how_read)


def _lines(source: Source) -> Cells:
    source.check_text()
    lines, size = [], 0
    for line, text in source.lines("replace"):  # Windows writes the output of ping in its code page
        if (size := size + len(text) + 1) > MOST_BYTES:
            raise source.error(f"over {MOST_BYTES >> 20} MB, too large to be a file of round trips")
        lines.append((line, text.replace("\xa0", " ")))
    return lines


def _from_column(source: Source, lines: Cells, unit: str | None) -> tuple[list[float], int]:
    source.how_read.format = "round trips in a table"
    named, every, numbers, unlisted = _cells(source, lines, unit)
    cells = [each for each in every if not LOST.fullmatch(each[1])]
    values, units = [], set[str | None]()
    for line, cell in cells:
        value, own = _value(source, numbers, line, cell)
        units.add(own or named)
        values.append(value * UNITS[own or named or unit or "ms"])
    numbers.check()
    check_column(source, cells[:SAMPLE_ROWS])
    check_last_row(source, np.array(values))
    for stated in units - {None}:
        _check_unit(source, str(stated), unit)
    source.how_read.note(f"It has {len(values):,} round trips.")
    if None in units and unit is None:
        raise source.error(
            f'it names no unit, as for {cells[0][1][:40]}; set latency.round_trip_unit to "s", "ms", "us" or "ns"'
        )
    if 0 in values:
        raise source.error(
            "a round trip of 0 may be a loss, or less than the clock shows; write timeout, or a time above 0",
            cells[values.index(0)][0],
        )
    return values, len(every) - len(cells) + unlisted


def _cells(source: Source, lines: Cells, unit: str | None) -> _Column:
    lines = [(line, bare) for line, text in lines if (bare := text.strip(",; \t"))]
    lines = [(line, "lost" if text == EMPTY_CELL else text) for line, text in lines]
    unquoted = (text.strip('"') for _, text in lines if not text.startswith("#"))
    first = next((text for text in unquoted if not LOST.fullmatch(text)), "0")
    lone = LONE_HEADER.fullmatch(unicodedata.normalize("NFKC", first).lower())
    has_header = bool(lone and first and lone[1] in (None, *SPELLINGS))
    if not has_header and not first.lstrip("+-.")[:1].isdigit():
        return _in_table(source, unit)
    rows = list(data_lines(source, iter(lines), "", ("#",)))
    texts = [text for _, text in rows]
    if not has_header and all("," in text for text in texts) and texts and are_decimal_commas(texts) is False:
        raise source.error(
            f"the comma in {texts[0][:40]} seems to part two columns; add a header, such as seq,rtt_ms, "
            "or rtt_ms if it is a decimal mark",
            rows[0][0],
        )
    named = SPELLINGS.get(lone[1]) if lone and has_header else None
    source.how_read.take("round trip", first if has_header else "column 1", named or "")
    cells = [(line, text.strip('"')) for line, text in rows[has_header:] if not has_header or text != texts[0]]
    return _Column(named, cells, Numbers(source, ""))


def _in_table(source: Source, unit: str | None) -> _Column:
    table = Table(source, ROLES, ["round trip"], "name exactly one rtt, delay or latency")
    if sum(locate([name], ROUND_TRIP) is not None for name in table.header) > 1:
        raise table.error(f"several of the columns {listed(table.header)} may be the round trip")
    table.note_columns({"round trip": unit or "", "status": "", "sequence": ""})
    cells, sequence = [], []
    for line, row in table.rows():
        cells.append((line, "lost" if NO_ANSWER.search(row.get("status", "")) else row["round trip"]))
        sequence.append(row.get("sequence", ""))
    named = SPELLINGS.get(table.columns["round trip"].unit)
    return _Column(named, cells, Numbers(source, table.delimiter), _gaps(sequence))


def _gaps(sequence: list[str]) -> int:
    """The packets that have no row, if the others count up in ones. The numbers of TCP count bytes."""
    steps = np.diff([float(each) for each in sequence if each.isdecimal()])
    return int((steps - 1).sum()) if steps.size and steps.min() == 1 and np.median(steps) <= 2 else 0


def _value(source: Source, numbers: Numbers, line: int, text: str) -> tuple[float, str | None]:
    """A number, and the unit that follows it, if any. Two numbers in a line are not one with a separator."""
    if text.replace(".", "", 1).isdecimal():  # as nearly all are
        return numbers(text, line), None
    found = VALUE.fullmatch(text)
    if found and len(found[1].split()) == 1 and not ("," in found[1] and "." in found[1]):
        value, word = numbers(found[1], line), unicodedata.normalize("NFKC", found[2]).lower()
        if 0 <= value < math.inf and (not word or word in SPELLINGS):
            return value, SPELLINGS.get(word)
    raise source.error(f"{text[:40]!r} is not a round trip; {REMEDY}", line)


def _check_unit(source: Source, stated: str, unit: str | None) -> None:
    if unit not in (None, stated):
        raise source.error(f"it is in {stated}, but latency.round_trip_unit is {unit!r}; remove that key")
