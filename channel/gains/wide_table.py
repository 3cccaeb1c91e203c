"""Gains in a table with a column for each user, or a row for each."""

import math
import re
from array import array
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.files.delimited import DELIMITERS, SAMPLE_ROWS, Lines, Numbers, are_decimal_commas, number, split
from channel.files.headers import DECIBELS, FROM_SINR, LOSS_IS_GAIN, SINR, Role, locate, name_and_unit
from channel.files.how_read import listed
from channel.files.table import (
    ERROR_CELL,
    MOST_TITLE_LINES,
    HeaderLine,
    check_last_row,
    data_lines,
    header_cells,
    note_titles,
)
from channel.files.text import Source
from channel.gains.grid import SLOT, TIME, USER, Axis, GainGrid, Index, check_count

COUNTER, LEVEL = Role("index idx row unnamed0"), Role("", DECIBELS)
NO_GAIN = re.compile(
    r"(?:.*[\W_])?(?:speed|velocity|distance|latitude|longitude|cqi|mcs|bler)(?:[\W_\d].*)?"
    r"|total|sum|mean|average|avg|min|max",
    re.IGNORECASE,
)
"""The names of other quantities, and of what a spreadsheet works out from a row."""
NO_VALUE = re.compile(r"[-+]?(?:nan|inf)|na|n/a|null|none|\?", re.IGNORECASE)
COMPLEX = re.compile(r"\s*\(?\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*\+?([-+])\s*([\d.]+(?:[eE][-+]?\d+)?)[ij]\)?\s*")


def complex_number(text: str) -> complex | None:
    """As MATLAB and NumPy write one."""
    found = COMPLEX.fullmatch(text) if "i" in text or "j" in text else None
    return complex(number(found[1]), number(found[2] + found[3])) if found else None


def read(source: Source) -> GainGrid:
    source.check_text()
    source.how_read.format = "gains in a table"
    lines = source.lines()
    line, text, above = _first_row(source, lines)
    first = split(text.rstrip(DELIMITERS), above.delimiter)
    labelled = not _is_number(first[0])
    is_header = len(above.cells) in (len(first), len(split(text, above.delimiter))) and any(above.cells)
    header = above.cells[labelled : len(first)] if is_header else []
    if empty := listed([name for name in above.cells[len(first) :] if is_header and name]):
        source.warn(f"these columns are empty, and are ignored: {', '.join(empty)}")
    note_titles(source, above.line if header else line)
    rows = data_lines(source, chain([(line, text)], lines), above.text)
    table = _numbers(source, rows, above.delimiter, len(first), labelled)
    check_last_row(source, table)
    if not labelled:
        return _with_header(source, table, header) if header else GainGrid(table)
    stem = [first[0].strip().rstrip("0123456789")]
    named: Axis = "slots" if locate(stem, SLOT) or locate(stem, TIME) else "users"
    source.how_read.note(f"The first column names the {named}, which are numbered from 0.")
    return GainGrid(table, named)


def _numbers(source: Source, lines: Lines, delimiter: str, width: int, labelled: bool) -> NDArray[Any]:
    values, imaginary, read_number = array("d"), array("d"), Numbers(source, delimiter)
    first_line, label = 0, ""
    for line, row in lines:
        fields = split(row.rstrip(DELIMITERS), delimiter) or [""]
        if not first_line:
            first_line, label = line, fields[0]
        if labelled and _is_number(fields[0]):
            raise source.error(f"{label[:40]!r} is not a number, as the cells below it are; mend it", first_line)
        numbers = [read_number(field, line) for field in fields[labelled:]]
        if math.isnan(sum(numbers)):
            found = map(complex_number, fields[labelled:])
            pairs = [complex(real) if each is None else each for each, real in zip(found, numbers, strict=True)]
            numbers = [each.real for each in pairs]
            imaginary.extend([0.0] * (len(values) - len(imaginary)) + [each.imag for each in pairs])
            if (wrong := np.isnan(numbers)).any():
                place = int(wrong.argmax()) + labelled
                raise source.error(
                    f"{fields[place].strip()[:40]!r} in column {place + 1} is not a number; give every gain", line
                )
        if len(numbers) != width - labelled:
            raise source.error(
                f"should hold {width - labelled} numbers, like line {first_line}; give every gain", line
            )
        check_count(source, len(values) + width)
        values.extend(numbers)
    source.check_whole()
    read_number.check()
    if not values:
        raise source.error("it has only rows of totals; give a gain for each user and slot")
    table: NDArray[Any] = np.frombuffer(values)
    if np.any(imaginary):
        table = table.astype(np.complex128)
        table.imag[: len(imaginary)] = imaginary
    return table.reshape(-1, width - labelled)


def _with_header(source: Source, table: NDArray[Any], header: list[str]) -> GainGrid:
    """The columns that number or time the rows are no gains."""
    slot, time = locate(header, SLOT), locate(header, TIME)
    user = locate(header[:1], USER) if not (slot or time) and not re.search(r"\d", header[0]) else None
    roles = {each.place: role for role, each in (("user", user), ("time", time), ("slot", slot)) if each}
    for place, name in enumerate(header):
        if locate([name], SLOT) or locate([name], TIME) or locate([name], COUNTER) or not (name or place):
            roles.setdefault(place, "row")
    kept = [place for place in range(len(header)) if place not in roles]
    if not kept:
        raise source.error(f"it has no gains beside {listed(header)}; give a column for each user")
    if others := [
        header[place] for place in kept if NO_GAIN.fullmatch(header[place]) or SINR.search(header[place])
    ]:
        remedy = FROM_SINR if SINR.search(others[0]) else "remove them, or if they are gains name them like ue1"
        raise source.error(f"no user's gains are under {', '.join(listed(others))}; {remedy}")
    key = next(
        (each for each in (time, slot, user) if each and np.unique(table[:, each.place]).size == len(table)),
        slot or time,
    )
    if key is not None or roles:
        table = table[np.argsort(table[:, key.place if key else min(roles)].real, kind="stable")]
    index = None
    if key is not None and key is not user:
        if key.unit and key.scale is None and key is time:
            raise source.error(f"{header[key.place]} is in {key.unit!r}; give it in s, ms, us or ns")
        index = Index(header[key.place], table[:, key.place].real, key is time, key.scale)
    decibels = all(name_and_unit(header[place], LEVEL)[1] in DECIBELS for place in kept)
    if key is not None:
        source.how_read.take(roles[key.place], header[key.place], key.unit)
    names = listed([header[place] for place in kept])
    source.how_read.take(
        "gain",
        ", ".join(names) if len(names) < 5 else f"{names[0]} to {header[kept[-1]]}",
        "dB" if decibels else "",
    )
    source.how_read.ignore(header[place] or "column 1" for place in roles if key is None or place != key.place)
    rows: Axis | None = None if key is None else "users" if key is user else "slots"
    is_loss = decibels and all("loss" in header[place].lower() for place in kept)
    if is_loss and np.median(table[:, kept].real) < 0:
        source.how_read.note(LOSS_IS_GAIN)
        is_loss = False
    return GainGrid(-table[:, kept] if is_loss else table[:, kept], rows, decibels, index)


def _first_row(source: Source, lines: Lines) -> tuple[int, str, HeaderLine]:
    """The first row of numbers: its line, its text, and what stands above it, cut at the same delimiter."""
    titles: list[tuple[int, str]] = []
    for line, text in islice(lines, MOST_TITLE_LINES):
        delimiter = next((each for each in DELIMITERS if _is_data(split(text, each))), None)
        if delimiter is None:
            if ERROR_CELL.match(text):
                raise source.error("a spreadsheet's error stands in place of a number; give every gain", line)
            if text.strip(DELIMITERS):
                titles.append((line, text))
            continue
        at, above = titles[-1] if titles else (0, "")
        if "," in text and len(split(text, delimiter)) == 1 and delimiter != ";":
            delimiter = _beside_one_comma(source, line, text, above)
        header = [name.strip("#% ") for name in header_cells(above.rstrip(DELIMITERS), delimiter)]
        has_header = len(titles) > 1 and len(split(titles[-2][1].rstrip(DELIMITERS), delimiter)) == len(header) > 1
        if above[:1] not in "#%" and (
            any((has_header or not name.isdigit()) and not np.isnan(number(name)) for name in header)
            or any(map(NO_VALUE.fullmatch, header[len(header) > 1 :]))
        ):
            cell = next((name for name in header if not _is_number(name)), header[0])
            raise source.error(
                f"with {cell[:40]!r}, this is neither a header nor a whole row of gains; give every gain", at
            )
        return line, text, HeaderLine(at, above, delimiter, header)
    raise source.error(
        "no row of numbers at its start; give a column of gains for each user and none of text, or the columns "
        "slot, user and gain. A log with dates or positions goes in mobility.trace"
    )


def _beside_one_comma(source: Source, line: int, text: str, above: str) -> str:
    """The delimiter of rows such as 8,11. The header settles it, or else the rows must."""
    below = (row for at, row in source.lines() if at >= line and row.lstrip('"-+ ')[:1].isdigit())
    is_decimal = are_decimal_commas([row.rstrip(DELIMITERS) for row in islice(below, SAMPLE_ROWS)])
    names = header_cells(above.rstrip(DELIMITERS), ",")
    if is_decimal or (len(names) == 1 and len(names[0].split()) == 1 and above[0] not in "#%"):
        return "\t"
    if len(names) == 2 or (is_decimal is False and "e" in text.lower()):
        return ","
    raise source.error(
        f"the comma in {text.strip()[:40]} may part two columns or be a decimal mark; add a header with a name "
        "for each column, such as ue1,ue2 or ue1",
        line,
    )


def _is_data(fields: list[str]) -> bool:
    """Numbers, perhaps after a user's name such as ue1. Whole numbers after a name are rather a header."""
    while fields and not fields[-1].strip():
        fields.pop()
    if (
        len(fields) > 2
        and re.fullmatch(r"[^\W\d][\w\- ]*\d", fields[0].strip())
        and not fields[1].strip().isdigit()
    ):
        fields = fields[1:]
    # A field with a blank in it, or with a point before a comma, is several numbers.
    single = all(len(field.split()) == 1 and not 0 <= field.find(".") < field.find(",") for field in fields)
    return bool(fields) and single and all(map(_is_number, fields))


def _is_number(text: str) -> bool:
    return not math.isnan(number(text)) or complex_number(text) is not None
