"""Per-slot gains from a .npy or CSV file, which stand in for the whole channel model."""

from array import array
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from channel.arrays import Floats
from channel.delimited import DELIMITERS, Numbers, number, split
from channel.text import Source

MOST_GAINS = 100_000_000
INDEX_NAMES = {"", "slot", "slots", "t", "time", "time_s", "index", "user", "id"}
MOST_TITLE_LINES = 50


def read_gains(path: Path, decibels: bool, rows: str | None, period_slots: int) -> Floats:
    """(users, slots), linear. `rows` is "users" or "slots"; without it, the one way that fills a period."""
    source = Source(path)
    table, named = (_read_npy(source), None) if _is_npy(path) else _read_table(source)
    if rows is None and named is None and min(table.shape) >= period_slots and max(table.shape) > 1:
        raise source.error(
            f"with {table.shape[0]} rows and {table.shape[1]} columns, either could be the users; "
            'set channel.gains_rows to "users" or "slots"'
        )
    if (rows or named or ("users" if table.shape[0] < table.shape[1] else "slots")) == "slots":
        table = table.T
    most = 0.0 if decibels else 1.0
    if (wrong := ~((table <= most) & (decibels | (table >= 0)))).any():
        user, slot = np.unravel_index(wrong.argmax(), wrong.shape)
        raise source.error(
            f"the gain of user {user} in slot {slot} is {table[user, slot]:g}, but should be "
            + (
                "at most 0 dB; see channel.gains_unit"
                if decibels
                else 'from 0 to 1; for dB set channel.gains_unit = "db"'
            )
        )
    gains: Floats = np.ascontiguousarray(10 ** (table / 10) if decibels else table)
    return gains


def _is_npy(path: Path) -> bool:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(6) == b"\x93NUMPY"
    except OSError:
        pass  # reading it as text names the cause
    return False


def _read_npy(source: Source) -> Floats:
    try:
        table = np.load(source.path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header raises whatever its parser meets
        raise source.error(f"not a whole .npy array of numbers ({error}); save it with numpy.save") from None
    if table.dtype.kind not in "fiu" or table.ndim not in (1, 2) or not 0 < table.size <= MOST_GAINS:
        raise source.error(
            f"holds {table.shape} values of type {table.dtype}; "
            f"give real power gains as users x slots, at most {MOST_GAINS:,}"
        )
    return np.array(table, dtype=np.float64, ndmin=2)


def _read_table(source: Source) -> tuple[Floats, str | None]:
    """The numbers, and what the rows are if the first column's name says so."""
    lines = source.lines()
    line, text, delimiter, header = _first_row(source, lines)
    first = split(text.rstrip(DELIMITERS), delimiter)
    indexed = len(header) == len(first) > 1 and header[0] in INDEX_NAMES
    width, values, read = len(first), array("d"), Numbers(source)
    for at, row in chain([(line, text)], lines):
        if fields := split(row, delimiter) if (row := row.rstrip(DELIMITERS)) else []:
            numbers = [read(field, at) for field in fields]
            if len(fields) != width or np.isnan(numbers).any():
                raise source.error(f"should hold {width} numbers, like line {line}; give every gain", at)
            if len(values) + width > MOST_GAINS:
                raise source.error(f"over the limit of {MOST_GAINS:,} gains; cut it to the part you need")
            values.extend(numbers)
    if source.cut_off:
        raise source.error("the archive is cut off; copy it again")
    table = np.frombuffer(values).reshape(-1, width)
    if len(table) > 1 and width > 2 and (table[0] == np.arange(width)).all():  # the header that pandas writes
        table = table[1:]
    if not indexed:
        return table, None
    named = {"": None, "index": None, "user": "users", "id": "users"}.get(header[0], "slots")
    return table[np.argsort(table[:, 0], kind="stable"), 1:], named


def _first_row(source: Source, lines: Iterator[tuple[int, str]]) -> tuple[int, str, str, list[str]]:
    """The first row of numbers: its line, its text, its delimiter, and the names above it."""
    titles: list[tuple[int, str]] = []
    for line, text in islice(lines, MOST_TITLE_LINES):
        delimiter = next((each for each in DELIMITERS if _is_data(split(text, each))), None)
        if delimiter is None:
            if text.strip(DELIMITERS):
                titles.append((line, text))
            continue
        at, above = titles[-1] if titles else (0, "")
        header = [name.strip("# ").lower() for name in split(above.rstrip(DELIMITERS), delimiter)]
        if "#" not in above[:1] and any(not name.isdigit() and not np.isnan(number(name)) for name in header):
            raise source.error("this is neither a header nor a whole row of gains; give every gain", at)
        return line, text, delimiter, header
    raise source.error("no row of numbers at its start; give a row for each user, or a column, and nothing else")


def _is_data(fields: list[str]) -> bool:
    while fields and not fields[-1].strip():
        fields.pop()
    # A field with a blank in it, or with a point before a comma, is several numbers.
    single = all(len(field.split()) == 1 and not 0 <= field.find(".") < field.find(",") for field in fields)
    return bool(fields) and single and not np.isnan([number(field) for field in fields]).any()
