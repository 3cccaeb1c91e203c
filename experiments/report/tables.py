"""A folder's CSV tables, as twinsched wrote them or as a spreadsheet saved them again."""

import csv
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.files.delimited import Lines, Numbers
from channel.files.table import fitted, possible_headers
from channel.files.text import DataError, Source
from simulator import InputError

Array = NDArray[Any]
BATCH_ROWS = 20_000
FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Rows:
    """Columns of floats, with NaN for an empty cell, or of text. `lines` are the rows' places in the file."""

    path: Path
    lines: Array
    columns: dict[str, Array]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def where(self, chosen: Array) -> "Rows":
        return Rows(self.path, self.lines[chosen], {name: each[chosen] for name, each in self.columns.items()})

    def refuse(self, faulty: Array, cause: str) -> None:
        """Raise `InputError` for the first faulty row, if there is one."""
        if faulty.any():
            raise InputError(f"{self.path}, line {self.lines[faulty][0]}: {cause}; restore the file")

    def require(self, numbers: Collection[str]) -> None:
        for name in numbers:
            self.refuse(np.isnan(self[name]), f"{name} is empty")


def read_table(path: Path, numbers: Collection[str], texts: Collection[str], needed: Collection[str]) -> Rows:
    """The named columns. The `needed` ones must be there; any other that is absent is empty."""
    source = Source(path)
    try:
        delimiter, names = _header(source, below := source.lines(), needed)
        records, number = _records(source, below, delimiter, names), Numbers(source, delimiter)
        header = [name.lower() for name in names]
        lines: list[int] = []
        pieces = {name: [np.empty(0, object)] for name in texts} | {name: [np.empty(0)] for name in numbers}
        while batch := list(islice(records, BATCH_ROWS)):
            places = [line for line, _ in batch]
            lines += places
            for name, column in pieces.items():
                at = header.index(name.lower()) if name.lower() in header else None
                cells = [""] * len(batch) if at is None else [row[at] for _, row in batch]
                column.append(_numbers(source, number, name, cells, places) if name in numbers else _texts(cells))
        number.check()
    except DataError as error:
        raise InputError(str(error)) from None
    return Rows(path, np.array(lines, int), {name: np.concatenate(column) for name, column in pieces.items()})


def rows_from(path: Path, columns: Mapping[str, Any], numbers: Collection[str], count: int) -> Rows:
    """As `read_table` would read these columns from that file. None is an empty cell."""
    made = {
        name: np.array(cells, float)
        if name in numbers
        else np.array(["" if cell is None else str(cell).strip() for cell in cells], object)
        for name, cells in columns.items()
    }
    return Rows(path, np.arange(count) + 2, made)


def read_headings(path: Path, needed: Collection[str]) -> list[str]:
    try:
        return _header(source := Source(path), source.lines(), needed)[1]
    except DataError as error:
        raise InputError(str(error)) from None


def _records(source: Source, lines: Lines, delimiter: str, header: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line."""
    line = 0

    def texts() -> Iterator[str]:
        nonlocal line
        for line, text in lines:  # noqa: B007
            yield text + "\n"

    try:  # a cell in quotes may span lines, so they are not split one by one
        for row in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if any(map(str.strip, row)):
                if len(row) != len(header) and not fitted(row, len(header), len(header)):
                    raise source.error(f"{len(row)} cells under {len(header)} headings; restore the file", line)
                yield line, row
    except csv.Error as error:
        raise source.error(f"damaged ({error}); restore the file", line) from None


def _header(source: Source, lines: Lines, needed: Collection[str]) -> tuple[str, list[str]]:
    """The first line that names the needed columns: its delimiter and its names."""
    source.check_text()
    missing = list(needed)
    for _, _, delimiter, cells in possible_headers(lines):
        if delimiter == " ":
            continue
        names = [cell.strip().lower() for cell in cells]
        while len(names) > 1 and not names[-1]:
            names.pop()
        if not (missing := min(missing, [name for name in needed if name.lower() not in names], key=len)):
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise source.error(f"has two columns named {twice[0]}; remove or rename one")
            return delimiter, [cell.strip() for cell in cells[: len(names)]]
    raise source.error(f"has no column {', '.join(missing)}; restore the file with its heading row")


def _numbers(source: Source, number: Numbers, name: str, cells: Sequence[str], lines: Sequence[int]) -> Array:
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells])
    except ValueError:
        values = np.array([number(cell, line) for cell, line in zip(cells, lines, strict=True)])
    if (at := next((at for at, cell in enumerate(cells) if "." in cell), None)) is not None:
        number(cells[at], lines[at])  # it refuses a file with two decimal marks
    for place in np.flatnonzero(~np.isfinite(values)).tolist():
        if cells[place].strip():
            raise source.error(f"{name} is {cells[place][:40]!r}, but should be a number or empty", lines[place])
    return values


def _texts(cells: Sequence[str]) -> Array:
    """Without the apostrophe that keeps a spreadsheet from running text. Equal cells share one string."""
    plain = {
        cell: (cell[1:] if cell[:1] == "'" and cell[1:].lstrip().startswith(FORMULA_STARTS) else cell).strip()
        for cell in set(cells)
    }
    return np.array([plain[cell] for cell in cells], object)
