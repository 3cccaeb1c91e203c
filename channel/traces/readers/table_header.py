"""Finding a table's header, and saying what a file is if it has none."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import dropwhile

from channel.files.delimited import Lines, number, split
from channel.files.headers import FROM_SINR, SINR, Column
from channel.files.table import data_lines, note_titles, possible_headers
from channel.files.text import DataError, Source
from channel.traces.readers.columns import FRAMES, GLOBE, PLANE, ROLES, find_columns
from channel.traces.readers.layouts import Layout, known_layout

Named = Mapping[str, str | int]
SIGNALS = ("path_gain", "path_loss", "rsrp")
NOT_TABLES = {
    r"\A\s*[{\[]\s*[\"{\[]": "this is JSON, which is not read; write its fixes as CSV, with the header "
    "id,time,latitude,longitude or id,time,x,y",
    r"POINT ?(Z ?)?\(": "its positions are WKT points; split them into two columns, named longitude and latitude "
    "or x and y",
}


@dataclass(frozen=True)
class Header:
    """`names` are those of the columns in messages. The rows begin after `line`, or are those of the `layout`."""

    delimiter: str
    names: Sequence[str]
    columns: Mapping[str, Column]
    line: int = 0
    layout: Layout | None = None
    text: str = ""

    @property
    def position(self) -> tuple[str, ...]:
        """The roles of the position, east first. A log of the signal alone has none."""
        return next((roles for roles in (PLANE, GLOBE) if roles[0] in self.columns), ())

    def lines(self, source: Source) -> Lines:
        """Those of its rows. An id in the first column may well start as a comment does."""
        lines = source.lines()
        if self.layout is not None and self.layout.header is not None:
            lines = self.layout.rows(source, lines)
        else:
            lines = dropwhile(lambda each: each[0] <= self.line, lines)
        starts_with_id = "id" in self.columns and self.columns["id"].place == 0
        return data_lines(source, lines, self.text, ("# ", "% ") if starts_with_id else ("#", "%"))

    def key_for(self, role: str, unit: str) -> str:
        """The setting that gives a role's column this unit."""
        return f'mobility.columns.{role} = "{self.columns[role].place + 1} ({unit})"'


def find_header(source: Source, named: Named) -> Header:
    layout = known_layout(source.head)
    if layout is not None and layout.header is not None and not _is_numbered(named, (*PLANE, *GLOBE)):
        names = split(layout.header, layout.delimiter)
        columns = find_columns(names, {**layout.columns, **named})
        header = Header(layout.delimiter, _numbers(names) if layout.numbered else names, columns, layout=layout)
        if missing := _missing(header.columns, named):
            raise source.error(f"read as {layout.name}, it has no such {', '.join(sorted(missing))} among {names}")
    else:
        header = _search(source, named, None if layout is None or layout.header else layout)
    for role in header.position:
        check_unit(source, header, role)
    return header


def check_unit(source: Source, header: Header, role: str) -> None:
    column, units = header.columns[role], ROLES[role].units
    if column.unit not in ("", FRAMES if role == "time" else "") and column.scale is None:
        raise source.error(
            f"{role} is in {column.unit!r}, and not one of {', '.join(units)}; give its unit, "
            f"as in {header.key_for(role, next(iter(units)))}"
        )


def _search(source: Source, named: Named, layout: Layout | None) -> Header:
    """The first line that has all the columns is the header. With numbered columns it may be the first row."""
    lines = source.lines()
    given = {**(layout.columns if layout else {}), **named}
    if "latitude" in named:
        given = {role: name for role, name in given.items() if role not in PLANE or role in named}
    tried: list[tuple[tuple[int, int, int], list[str], set[str]]] = []  # the likeliest header is named
    for line, text, delimiter, cells in possible_headers(lines):
        columns = find_columns(cells, given)
        if not (missing := _missing(columns, named)):
            values = [role for role in (*PLANE, *GLOBE) if role in columns] or [r for r in SIGNALS if r in columns]
            is_row = not any(math.isnan(number(cells[columns[role].place])) for role in values)
            numbered = all(_is_numbered(named, [role]) for role in values)
            if is_row and numbered:
                note_titles(source, line)
                return Header(delimiter, _numbers(cells), columns, line - 1)
            if not is_row and (not numbered or _names_columns(cells, delimiter)):
                note_titles(source, line)
                below, units = next(lines, (line, ""))
                if united := _with_units(cells, split(units, delimiter), values[0], columns[values[0]]):
                    line, columns = below, find_columns(united, given)
                names = [cell.strip() or f"column {at}" for at, cell in enumerate(cells, 1)]
                return Header(delimiter, names, columns, line, layout, text)
        tried.append(((len(columns), -line, len(cells)), cells, missing))
    (_, line, _), cells, missing = max(tried, key=lambda each: each[0], default=((0, 0, 0), [], set()))
    raise _no_header(source, cells, missing, -line)


def _numbers(cells: Sequence[str]) -> list[str]:
    return [f"column {at}" for at in range(1, len(cells) + 1)]


def _missing(columns: Mapping[str, Column], named: Named) -> set[str]:
    needed = {role for role, name in named.items() if name != ""} | {"time"}
    if columns.keys() & set(SIGNALS) and not columns.keys() & {*PLANE, *GLOBE}:
        return needed - columns.keys()
    return (needed | set(GLOBE if "latitude" in columns else PLANE)) - columns.keys()


def _is_numbered(named: Named, roles: Sequence[str]) -> bool:
    return any(re.match(r"\d+\b", str(named.get(role, ""))) for role in roles)


def _names_columns(cells: Sequence[str], delimiter: str) -> bool:
    """Where columns are numbered, any long line has them. A header has several usual names, and a title has not."""
    return len(find_columns(cells, {})) >= (3 if delimiter == " " else 2)


def _with_units(header: list[str], row: list[str], role: str, column: Column) -> list[str] | None:
    """The header with the units of the row below it, if that is a row of units."""
    units = [cell.strip(" []()").lower() for cell in row] + [""] * len(header)
    if units[column.place] not in ROLES[role].units:
        return None
    return [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]


def _no_header(source: Source, cells: list[str], missing: set[str], line: int) -> DataError:
    for pattern, message in NOT_TABLES.items():
        if re.search(pattern, source.head[:8192]):
            return source.error(message)
    shown = [cell.strip()[:20] for cell in cells[:12]]
    if not any(re.search(r"[^\W\d_]{2}|^\W*[txy]\W*$", cell, re.IGNORECASE) for cell in cells):
        return source.error(
            f"this table has no header, and its first row is {shown}; number its columns from 1 in "
            'mobility.columns, as in --set "mobility.columns={id=1, time=2, x=3, y=4}", or with latitude and '
            "longitude. A file of gains goes in channel.gains, or after trace --gains"
        )
    has_sinr = any(map(SINR.search, cells))
    otherwise = FROM_SINR if has_sinr else "A file of gains goes in channel.gains, or after trace --gains"
    return source.error(
        f"not a known trace format, and as a table it has no column for {', '.join(sorted(missing)) or 'x, y'} "
        f"among {shown}; name or number them in mobility.columns, as in mobility.columns.x = 2. {otherwise}",
        line,
    )
