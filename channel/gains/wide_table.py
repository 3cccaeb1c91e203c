"""Gains in a table with a column for each user, or a row for each."""

import math
import re
from array import array
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.files.delimited import DELIMITERS, Lines, Numbers, number, split
from channel.files.headers import DECIBELS, Role, locate, name_and_unit
from channel.files.how_read import listed
from channel.files.table import ERROR_CELL, MOST_TITLE_LINES, HeaderLine, data_lines, header_cells
from channel.files.text import Source
from channel.gains.grid import SLOT, TIME, USER, Axis, Grid, Index, check_count

COUNTER, LEVEL = Role("index idx row unnamed0"), Role("", DECIBELS)
COMPLEX = re.compile(r"\s*\(?\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*\+?([-+])\s*([\d.]+(?:[eE][-+]?\d+)?)[ij]\)?\s*")


def complex_number(text: str) -> complex | None:
    """As MATLAB and NumPy write one."""
    found = COMPLEX.fullmatch(text) if "i" in text or "j" in text else None
    return complex(number(found[1]), number(found[2] + found[3])) if found else None


def read(source: Source) -> Grid:
    source.check_text()
    source.how_read.format = "gains in a table"
    lines = source.lines()
    line, text, above = _first_row(source, lines)
    first = split(text.rstrip(DELIMITERS), above.delimiter)
    labelled = not _is_number(first[0])
    header = above.cells[labelled:] if len(above.cells) == len(first) and any(above.cells) else []
    table = _numbers(
        source, data_lines(chain([(line, text)], lines), above.text), above.delimiter, len(first), labelled
    )
    if labelled:
        source.how_read.note("The first column names the users, who are numbered from 0.")
        return Grid(table, "users")
    return _with_header(source, table, header) if header else Grid(table)


def _numbers(source: Source, lines: Lines, delimiter: str, width: int, labelled: bool) -> NDArray[Any]:
    values, imaginary, read_number, first_line = array("d"), array("d"), Numbers(source), 0
    for line, row in lines:
        first_line = first_line or line
        fields = split(row.rstrip(DELIMITERS), delimiter)
        numbers = [read_number(field, line) for field in fields[labelled:]]
        if math.isnan(sum(numbers)):
            found = map(complex_number, fields[labelled:])
            pairs = [complex(real) if each is None else each for each, real in zip(found, numbers, strict=True)]
            numbers = [each.real for each in pairs]
            imaginary.extend([0.0] * (len(values) - len(imaginary)) + [each.imag for each in pairs])
            if np.isnan(numbers).any():
                numbers = []
        if len(numbers) != width - labelled:
            raise source.error(
                f"should hold {width - labelled} numbers, like line {first_line}; give every gain", line
            )
        check_count(source, len(values) + width)
        values.extend(numbers)
    source.check_whole()
    table: NDArray[Any] = np.frombuffer(values)
    if np.any(imaginary):
        table = table.astype(np.complex128)
        table.imag[: len(imaginary)] = imaginary
    return table.reshape(-1, width - labelled)


def _with_header(source: Source, table: NDArray[Any], header: list[str]) -> Grid:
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
    return Grid(-table[:, kept] if is_loss else table[:, kept], rows, decibels, index)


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
        header = [name.strip("#% ") for name in header_cells(above.rstrip(DELIMITERS), delimiter)]
        if above[:1] not in "#%" and any(not name.isdigit() and not np.isnan(number(name)) for name in header):
            raise source.error("this is neither a header nor a whole row of gains; give every gain", at)
        return line, text, HeaderLine(at, above, delimiter, header)
    raise source.error(
        "no row of numbers at its start; give a column of gains for each user, or the columns slot, user and gain. "
        "A log with dates or positions goes in mobility.trace"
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
