"""Uploads listed in a file, with a row for each: its period or its time, its user and its size."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Floats, Ints
from channel.files.headers import SECONDS, USER_NAMES, Role, name_and_unit
from channel.files.how_read import HowRead
from channel.files.table import Block, NoHeaderError, Table
from channel.files.text import Source
from channel.plurals import counted
from channel.traces.times import DURATION, EPOCH_UNITS, parse
from simulator.scenario.keys import MOST_ROWS

MOST_BITS = 1e15
PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
SIZES = {
    f"{prefix}{unit}{plural}": scale * bits
    for prefix, scale in PREFIXES.items()
    for unit, bits in (("bit", 1), ("byte", 8))
    for plural in ("", "s")
}
PACKET_SIZES = "packetsize pktsize packetlength pktlen framelen"
"""Packet logs give these in bytes."""
ROLES = {
    "period": Role("period periodindex periodid"),
    "time": Role("time arrival arrivaltime timestamp t txtime timerelative frametimerelative", SECONDS),
    "user": Role(USER_NAMES),
    "bits": Role(" ".join([*SIZES, PACKET_SIZES, "demand size upload uploadsize data payload length"]), SIZES),
    "deadline": Role("deadline delaybudget packetdelaybudget pdb", SECONDS),
    "class": Role("class trafficclass"),
}
NO_DEADLINE = ("", "-", "none", "inf", "infinity", "nan", "na", "n/a", "null")
REMEDY = "give a header period,user,bits or time_s,user,bits and then a row for each upload"

Names = NDArray[np.object_]


class Uploads(NamedTuple):
    """A file's uploads in the order of their arrival, with an entry for each in every array.

    Either `arrival_s` or `period` is None. `deadline_s` counts from the arrival and is infinite if there is none,
    and `class_name` is "" where there is none. Rows of 0 bits are left out, but count for `last_period`.
    """

    user: Names
    arrival_s: Floats | None
    period: Ints | None
    bits: Floats
    deadline_s: Floats
    class_name: Names
    last_period: int | None
    how_read: HowRead
    warnings: Sequence[str]


def read_uploads(path: Path, users: Collection[str]) -> Uploads:
    """Raises `DataError`."""
    source = Source(path)
    table = _table(source)
    when = "period" if "period" in table.columns else "time"
    unit, unit_bits = _size_unit(table)
    columns = _columns(table, when, unit_bits, users)
    lines, moments, bits = columns["line"], columns[when], columns["bits"]
    _check(
        table, lines, (bits > 0) & (bits < 1) | (bits > MOST_BITS), f"an upload is outside 1 to {MOST_BITS:g} bits"
    )
    if when == "period":
        _check(table, lines, moments >= MOST_ROWS, f"the period is over the limit of {MOST_ROWS:,}")
        _check_one_a_period(table, columns)
    else:
        _check(
            table, lines, moments >= min(EPOCH_UNITS), "the time is a Unix time, but should count from the start"
        )
    if "deadline" in columns:
        _check_deadlines(source, table, columns)
    source.how_read.format = "uploads in a table"
    table.note_columns(
        {when: "s" if when == "time" else "", "user": "", "bits": unit, "deadline": "s", "class": ""}
    )
    if source.how_read.ignored:
        source.warn(f"these columns are ignored: {', '.join(source.how_read.ignored)}; {_what_is_read(when)}")
    order = np.argsort(moments, kind="stable")
    order = order[bits[order] > 0]
    source.how_read.note(f"It lists {counted(order.size, 'upload')}.")
    return Uploads(
        user=columns["user"][order],
        arrival_s=moments[order] if when == "time" else None,
        period=moments[order].astype(np.int64) if when == "period" else None,
        bits=bits[order],
        deadline_s=columns["deadline"][order] if "deadline" in columns else np.full(order.size, math.inf),
        class_name=columns["class"][order] if "class" in columns else np.full(order.size, "", object),
        last_period=int(moments.max()) if when == "period" else None,
        how_read=source.how_read,
        warnings=source.warnings,
    )


def _what_is_read(when: str) -> str:
    if when == "period":
        return "each upload arrives at its period's start, unless a time stands in place of the period"
    return "only time, user, bits or bytes, deadline and class are read"


def _table(source: Source) -> Table:
    """With periods if it has them, and else with times."""
    for when, other in (("period", "time"), ("time", "period")):
        try:
            return Table(source, {k: v for k, v in ROLES.items() if k != other}, [when, "user", "bits"], REMEDY)
        except NoHeaderError:
            continue
    raise source.error(f"no line names the columns period or time, user, and bits or bytes; {REMEDY}")


def _size_unit(table: Table) -> tuple[str, float]:
    """The unit of the sizes, and its bits."""
    name, unit = name_and_unit(table.name("bits"), ROLES["bits"])
    unit = unit or ("bytes" if name in PACKET_SIZES.split() else name)
    if unit not in SIZES:
        raise table.error(f"the column {table.name('bits')!r} has no unit, such as bits, bytes or Mbit")
    return unit, SIZES[unit]


def _columns(table: Table, when: str, unit_bits: float, users: Collection[str]) -> dict[str, NDArray[Any]]:
    """The values by role, and each row's line."""
    parts: dict[str, list[NDArray[Any]]] = {role: [] for role in ("line", *table.columns)}
    read_size = table.count if unit_bits <= 8 else table.amount
    to_bits = unit_bits / (table.columns["bits"].scale or 1.0)
    count = 0
    for block in table.blocks():
        if (count := count + len(block.lines)) > MOST_ROWS:
            raise table.error(f"over the limit of {MOST_ROWS:,} uploads")
        parts["line"].append(np.array(block.lines))
        parts["user"].append(block.mapped("user", partial(_user, table, users), object))
        parts["bits"].append(to_bits * block.mapped("bits", partial(read_size, "bits")))
        if when == "period":
            parts[when].append(block.mapped(when, partial(table.whole, when)))
        else:
            parts[when].append(_seconds(table, block, when, _time))
        if "deadline" in parts:
            parts["deadline"].append(_seconds(table, block, "deadline", _deadline))
        if "class" in parts:
            parts["class"].append(block.mapped("class", lambda text, _: text, object))
    if not count:
        raise table.error("it lists no upload")
    return {role: np.concatenate(parts.pop(role)) for role in list(parts)}


def _seconds(table: Table, block: Block, role: str, read: Callable[[Table, str, str, int], float]) -> Floats:
    values = table.plain_numbers(block, role)
    if values is None or (values < 0).any():
        return block.mapped(role, partial(read, table, role))
    return values


def _time(table: Table, role: str, text: str, line: int) -> float:
    """A cell may have a unit of its own, as in 30 ms."""
    if text[-1:].isalpha():
        kind, seconds, _ = parse(text)
        if kind == DURATION and 0 <= seconds < math.inf:
            return seconds
    return table.amount(role, text, line)


def _deadline(table: Table, role: str, text: str, line: int) -> float:
    return math.inf if text.lower() in NO_DEADLINE else _time(table, role, text, line)


def _user(table: Table, users: Collection[str], text: str, line: int) -> str:
    """A spreadsheet may have put an apostrophe before a name, or decimals after a number."""
    for spelling in (text, text.removeprefix("'"), re.sub(r"^(\d+)[.,]0+$", r"\1", text)):
        if spelling in users:
            return spelling
    known = ", ".join(list(users)[:4]) + (f", ... {list(users)[-1]}" if len(users) > 4 else "")
    remedy = "use those names, or for numbered users raise users.count"
    raise table.source.error(f"there is no user {text[:40]!r}; the run's users are {known}, so {remedy}", line)


def _check(table: Table, lines: Ints, is_wrong: NDArray[np.bool_], fault: str) -> None:
    if is_wrong.any():
        raise table.error(fault, int(lines[is_wrong.argmax()]))


def _check_one_a_period(table: Table, columns: dict[str, NDArray[Any]]) -> None:
    numbers = {name: number for number, name in enumerate(set(columns["user"]))}
    pairs = columns["period"] * len(numbers) + np.fromiter(map(numbers.get, columns["user"]), np.int64)
    is_repeat = np.ones(pairs.size, np.bool_)
    is_repeat[np.unique(pairs, return_index=True)[1]] = False
    user, period = columns["user"][is_repeat.argmax()], columns["period"][is_repeat.argmax()]
    _check(
        table, columns["line"], is_repeat, f"user {user} has a second upload in period {period:.0f}, so add them up"
    )


def _check_deadlines(source: Source, table: Table, columns: dict[str, NDArray[Any]]) -> None:
    _check(table, columns["line"], columns["deadline"] == 0, "the deadline is 0; leave it empty if there is none")
    if "time" in columns and (timed := np.isfinite(columns["deadline"])).sum() > 3:
        deadlines, arrivals = columns["deadline"][timed], columns["time"][timed]
        if (deadlines > arrivals).all() and np.ptp(deadlines - arrivals) < np.ptp(deadlines) / 2:
            source.warn("its deadlines grow with its times, but each is taken to count from its upload's arrival")
