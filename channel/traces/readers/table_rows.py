"""A table's rows as arrays."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from channel.arrays import Floats, Ints
from channel.files.delimited import SAMPLE_ROWS, Numbers, check_column, split
from channel.files.table import fitted
from channel.files.text import Source
from channel.traces.readers.table_header import Header
from channel.traces.times import CLOCK, TimeColumn, are_compact_clocks, parse, with_colons
from channel.traces.trace import check_size

HEMISPHERE = re.compile(r"\s*([NSEW]?)\s*(\d[\d.,]*)°?\s*([NSEW]?)\s*")
Fields = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class TraceRows:
    """`node` indexes `ids`. `values` are by role, in the file's units. `sample` has the first rows as text."""

    lines: Ints
    ids: list[str]
    node: Ints
    times: TimeColumn
    values: dict[str, Floats]
    sample: list[list[str]]


def read_rows(source: Source, header: Header, roles: Sequence[str]) -> TraceRows:
    columns = header.columns
    when, who, day = (columns[role].place if role in columns else -1 for role in ("time", "id", "date"))
    has_day = day not in (-1, when)
    places, rows = [columns[role].place for role in roles], fields_of(source, header)
    first = list(islice(rows, SAMPLE_ROWS))
    sample, rows = [fields for _, fields in first], chain(first, rows)
    for place in (when, *places):
        check_column(source, [(line, fields[place].strip()) for line, fields in first])
    if not columns["time"].unit and are_compact_clocks([fields[when] for fields in sample], has_day):
        source.how_read.note("The times are hours, minutes and seconds, written without colons.")
        rows = _clocked(rows, when)
    if "latitude" in columns and any(re.search("[NSEW]", fields[places[0]]) for fields in sample):
        rows = _signed(rows, places[:2])
    ids: dict[str, int] = {}
    values, times, numbers = array("d"), TimeColumn(source), Numbers(source, header.delimiter)
    for count, (line, fields) in enumerate(rows):
        stamp, name = fields[when].strip(), fields[who].strip() if who >= 0 else "0"
        times.add(f"{fields[day]} {stamp}" if has_day and parse(stamp)[0] == CLOCK else stamp, line)
        if "," in stamp:
            numbers.see(stamp, line)
        row: list[float] = [line, ids.setdefault(name, len(ids))]
        for at in places:
            row.append(numbers(fields[at], line))
        values.fromlist(row)
        if not count % 4096:
            check_size(source, len(ids), count)
    numbers.check()
    lines, node, *others = np.frombuffer(values).reshape(-1, 2 + len(places)).T
    by_role = dict(zip(roles, others, strict=True))
    return TraceRows(lines.astype(np.int64), list(ids), node.astype(np.int64), times, by_role, sample)


def fields_of(source: Source, header: Header) -> Fields:
    """Each whole row that has an id, with as many fields as the header."""
    columns, width, delimiter = header.columns, len(header.names), header.delimiter
    when, who = (columns[role].place if role in columns else -1 for role in ("time", "id"))
    last = max(columns[role].place for role in ("time", "id", "date", *header.position) if role in columns)
    for line, text in header.lines(source):
        fields = split(text, delimiter)
        if len(fields) != width:
            if delimiter == " " and len(fields) > width:  # the time may have blanks in it
                words = slice(when, when + len(fields) - width + 1)
                if ":" in (stamp := " ".join(fields[words])):
                    fields[words] = [stamp]
            whole = fitted(fields, width, last + 1)
            if whole is None or (delimiter == " " and len(fields) != width):  # blanks do not show which is missing
                source.skip(line, f"{len(fields)} fields, where {width} were expected")
                continue
            fields = whole
        if who >= 0 and not fields[who].strip():
            source.skip(line, "no id")
        else:
            yield line, fields


def _clocked(rows: Fields, when: int) -> Fields:
    for line, fields in rows:
        fields[when] = with_colons(fields[when])
        yield line, fields


def _signed(rows: Fields, places: Sequence[int]) -> Fields:
    """8.6W as -8.6."""
    for line, fields in rows:
        for at in places:
            if found := HEMISPHERE.fullmatch(fields[at]):
                fields[at] = f"-{found[2]}" if found[1] + found[3] in ("S", "W") else found[2]
        yield line, fields
