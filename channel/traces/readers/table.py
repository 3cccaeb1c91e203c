"""Delimited tables with a row for each fix."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from channel.arrays import Floats
from channel.delimited import DELIMITERS, Numbers, number, split
from channel.text import Source
from channel.traces.fixes import possible
from channel.traces.readers.columns import DEGREES, UNITS, Column, find_columns
from channel.traces.times import CLOCK, TimeColumn, parse
from channel.traces.trace import FASTEST_M_S, Options, Reading, Signal, Track, check_size

MOST_TITLE_LINES, MOST_COLUMNS = 100, 2000
SIGNALS: dict[str, tuple[Signal, float, float, float]] = {
    "path_gain": ("path-gain", 1, -199.9, 0),
    "path_loss": ("path-gain", -1, -199.9, 0),
    "rsrp": ("rsrp", 1, -199.9, -1),
}
"""What a column measures, its sign, and its range. Loggers write -200 or 2147483647 for no value."""
Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    width: int
    columns: Mapping[str, Column]


OPTIONS = ("columns", "coordinates", "date_order", "max_gap_s")


def recognises(head: str) -> bool:
    return True


def read(source: Source, options: Options) -> Reading:
    layout, lines = _layout(source, options)
    columns = layout.columns
    position = ["x", "y"] if "x" in columns else ["longitude", "latitude"]
    signals = sorted((role for role in SIGNALS if role in columns), key=lambda role: role not in options.columns)
    roles = position + signals[:1]
    if "speed" in columns and columns["speed"].scale:  # with no unit, the displacement is the safer source
        roles.append("speed")
    names, times, table = _rows(source, layout, lines, [columns[role].place for role in roles])
    when = times.resolve(columns["time"].scale, options.date_order)
    if not when.dated:
        _check_unit(source, columns, "time", None)
    with np.errstate(over="ignore"):
        values = {role: table[:, 2 + at] * (columns[role].scale or 1.0) for at, role in enumerate(roles)}
    x, y = (values[role] for role in position)
    unit = columns[position[0]].unit
    degrees = True if "x" not in columns or unit in DEGREES else False if unit else None
    in_degrees = options.coordinates == "degrees" if degrees is None else degrees
    kept = possible(source, table[:, 0], when.seconds, x, y, in_degrees)
    speeds, signal, decibels = _within(values.get("speed"), 0, FASTEST_M_S), None, None
    if signals:
        signal, sign, least, most = SIGNALS[signals[0]]
        decibels = _within(sign * values[signals[0]], least, most)
    node = table[:, 1].astype(np.int64)
    if len(names) == len(table) > 2 and "id" not in options.columns:  # it numbers the rows
        names, node = ["0"], np.zeros_like(node)
    kept = kept[np.argsort(node[kept], kind="stable")]
    logs = [
        Track(
            names[node[rows[0]]],
            when.seconds[rows],
            x[rows] + 1j * y[rows],
            *(None if each is None else each[rows] for each in (speeds, decibels)),
        )
        for rows in (np.split(kept, np.flatnonzero(np.diff(node[kept])) + 1) if kept.size else [])
    ]
    return Reading(
        logs, degrees, logged=True, dated=when.dated, own_ids=names != ["0"], signal=signal, doubt=when.doubt
    )


def _within(values: Floats | None, least: float, most: float) -> Floats | None:
    return None if values is None else np.where((least <= values) & (values <= most), values, np.nan)


def _layout(source: Source, options: Options) -> tuple[_Layout, Lines]:
    """The first line that has all the columns is the header. With numbered columns it may be the first row."""
    lines, named = source.lines(), options.columns
    needed = {role for role, name in named.items() if name != ""}
    tried: list[tuple[tuple[int, int, int], list[str], set[str]]] = []  # the likeliest header is named
    for line, text in islice(lines, MOST_TITLE_LINES):
        for delimiter in DELIMITERS:
            cells = text[: 100 * MOST_COLUMNS].lstrip("#% ")
            header = split(re.sub(r"(?<=\w) (?=[(\[])", "", cells), delimiter)[:MOST_COLUMNS]
            columns = find_columns(header, named)
            position = {"latitude", "longitude"} if "latitude" in columns else {"x", "y"}
            if not (missing := (needed | position | {"time"}) - columns.keys()):
                numbered = all(re.match(r"\d+\b", str(named.get(role, ""))) for role in position)
                is_row = not any(math.isnan(number(header[columns[role].place])) for role in position)
                if is_row == numbered:
                    ahead = [(line, text)] if is_row else list(islice(lines, 1))
                    if ahead and (united := _with_units(header, split(ahead[0][1], delimiter), columns)):
                        ahead, columns = [], find_columns(united, named)
                    for role in sorted(position):
                        _check_unit(source, columns, role, line)
                    return _Layout(delimiter, len(header), columns), chain(ahead, lines)
            tried.append(((len(columns), -line, len(header)), header, missing))
    (_, line, _), header, missing = max(tried, key=lambda each: each[0], default=((0, 0, 0), [], set()))
    raise source.error(
        f"not a known trace format, and as a table it has no column for {', '.join(sorted(missing)) or 'x, y'} "
        f"among {[cell.strip()[:20] for cell in header[:12]]}; name or number them in mobility.columns, "
        "as in mobility.columns.x = 2, or set mobility.format",
        -line,
    )


def _with_units(header: list[str], row: list[str], columns: Mapping[str, Column]) -> list[str] | None:
    """The header with the units of the row below it, if that is a row of units."""
    units = [cell.strip(" []()").lower() for cell in row] + [""] * len(header)
    role = "x" if "x" in columns else "latitude"
    if units[columns[role].place] not in UNITS[role]:
        return None
    return [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]


def _check_unit(source: Source, columns: Mapping[str, Column], role: str, line: int | None) -> None:
    column = columns[role]
    if column.unit and column.scale is None:
        raise source.error(
            f"{role} is in {column.unit!r}, and not one of {', '.join(UNITS[role])}; give its unit, "
            f'as in mobility.columns.{role} = "{column.place + 1} ({next(iter(UNITS[role]))})"',
            line,
        )


def _rows(source: Source, layout: _Layout, lines: Lines, places: list[int]) -> tuple[list[str], TimeColumn, Floats]:
    """The ids, the times, and for each row its line, its id's number and the numbers at `places`."""
    columns, width, delimiter = layout.columns, layout.width, layout.delimiter
    when, who, day = (columns[role].place if role in columns else -1 for role in ("time", "id", "date"))
    ids: dict[str, int] = {}
    values, times, numbers = array("d"), TimeColumn(source), Numbers(source)
    last = max(when, who, day, *places[:2])
    for count, (line, text) in enumerate(lines):
        if not text.strip(DELIMITERS + '"') or text.startswith(("#", "%") if who else ("# ", "% ")):
            continue
        fields = split(text, delimiter)
        if delimiter == " " and len(fields) > width:  # the time may have blanks in it
            words = slice(when, when + len(fields) - width + 1)
            if ":" in (stamp := " ".join(fields[words])):
                fields[words] = [stamp]
        if len(fields) <= last or (len(fields) != width and (delimiter == " " or "".join(fields[width:]).strip())):
            source.skip(line, f"{len(fields)} fields, where {width} were expected")
            continue
        if not (name := fields[who].strip() if who >= 0 else "0"):
            source.skip(line, "no id")
            continue
        fields += [""] * (width - len(fields))
        stamp = fields[when].strip()
        times.add(f"{fields[day].strip()} {stamp}" if day >= 0 and parse(stamp)[0] == CLOCK else stamp, line)
        values.fromlist([line, ids.setdefault(name, len(ids)), *[numbers(fields[at], line) for at in places]])
        if not count % 4096:
            check_size(source, len(ids), count)
    return list(ids), times, np.frombuffer(values).reshape(-1, 2 + len(places))
