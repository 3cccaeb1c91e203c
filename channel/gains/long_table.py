"""Gains in a table with a row for each user and slot."""

from array import array

import numpy as np

from channel.arrays import Floats, Ints
from channel.files.headers import DECIBELS, FROM_SINR, SINR, Role
from channel.files.how_read import listed
from channel.files.table import NoHeaderError, Table
from channel.files.text import Source
from channel.gains.grid import (
    GAIN,
    PATH_GAIN,
    PATH_LOSS,
    SLOT,
    TIME,
    USER,
    GainGrid,
    GainOptions,
    Index,
    check_count,
    linear_path_gain,
)
from channel.gains.wide_table import complex_number

VALUES = {
    "gain": Role(f"{GAIN.names} value h2", DECIBELS),
    "real part": Role("re real hre hreal reh realh i"),
    "imaginary part": Role("im imag imaginary him himag imh imagh q"),
    "path gain": PATH_GAIN,
    "path loss": PATH_LOSS,
}
ROLES = {"slot": SLOT, "time": TIME, "user": USER, **VALUES}
REMEDY = "give the columns slot, user and gain, and one row for each user and slot"


def read(source: Source, options: GainOptions) -> GainGrid | None:
    """None if no header has a column for the user and one for the slot."""
    if (table := _table(source, options)) is None:
        return None
    columns = table.columns
    when = "slot" if "slot" in columns else "time"
    fading = ["gain"] if "gain" in columns else ["real part", "imaginary part"]
    fading = fading if columns.keys() >= set(fading) else []
    large_scale = [role for role in ("path gain", "path loss") if role in columns][:1]
    if not fading + large_scale:
        remedy = FROM_SINR if any(map(SINR.search, table.header)) else "set channel.gains_variable to one"
        raise source.error(f"none of {listed(table.header)} is named as a gain; {remedy}")
    users: dict[str, int] = {}
    numbers, imaginary, others = array("d"), array("d"), [*fading[1:], *large_scale]
    for count, (line, row) in enumerate(table.rows(), 1):
        check_count(source, count)
        numbers.extend((table.number(when, row[when], line), users.setdefault(row["user"], len(users))))
        if fading and (coefficient := complex_number(row[fading[0]])) is not None:
            imaginary.extend([0.0] * (count - 1 - len(imaginary)) + [coefficient.imag])
            numbers.append(coefficient.real)
        elif fading:
            numbers.append(table.number(fading[0], row[fading[0]], line))
        numbers.extend(table.number(role, row[role], line) for role in others)
    if not users:
        raise table.error("it has no rows")
    times, user, *values = np.frombuffer(numbers).reshape(-1, 2 + len(fading + large_scale)).T
    names = sorted(users, key=lambda name: (len(name), name))
    rank = np.argsort([users[name] for name in names])[user.astype(np.int64)]
    moments, order = _arranged(source, names, rank, times, when)

    how_read, path_gain = source.how_read, None
    how_read.format = "gains in a long table"
    for role in (when, "user", *fading):
        how_read.take(role, table.header[columns[role].place], columns[role].unit)
    for role in large_scale:
        path_gain, unit = linear_path_gain(source, values[-1][order], role == "path loss", columns[role].unit)
        how_read.take(role, table.header[columns[role].place], unit)
    used = {columns[role].place for role in (when, "user", *fading, *large_scale)}
    how_read.ignore(name for place, name in enumerate(table.header) if place not in used)
    how_read.note(f"The users, numbered from 0, are {', '.join(listed(names))}.")
    index = Index(table.header[columns[when].place], moments, when == "time", columns[when].scale and 1.0)
    if path_gain is not None and not fading:
        return GainGrid(path_gain, "users", False, index, ids=names)
    gains = values[0].astype(np.complex128) if imaginary or len(fading) == 2 else values[0]
    if np.iscomplexobj(gains):
        gains.imag = values[1] if len(fading) == 2 else np.pad(imaginary, (0, gains.size - len(imaginary)))
    return GainGrid(gains[order], "users", columns[fading[0]].unit in DECIBELS, index, path_gain, names)


def _table(source: Source, options: GainOptions) -> Table | None:
    named = {} if options.variable is None else {"gain": options.variable}
    for when in ("slot", "time"):
        try:
            return Table(source, ROLES, [when, "user"], REMEDY, named)
        except NoHeaderError:
            continue
    return None


def _arranged(source: Source, names: list[str], user: Ints, times: Floats, when: str) -> tuple[Floats, Ints]:
    """The distinct times, and the row of each user and time."""
    moments, slot = np.unique(times, return_inverse=True)
    cells = user * moments.size + slot
    order = np.argsort(cells, kind="stable")
    wrong = np.flatnonzero(np.r_[cells[order], len(names) * moments.size] != np.arange(cells.size + 1))
    if wrong.size:
        is_twice = wrong[0] < cells.size and cells[order[wrong[0]]] < wrong[0]
        who, at = divmod(int(wrong[0]) - int(is_twice), moments.size)
        fault = "has several rows" if is_twice else "has no row"
        raise source.error(f"user {names[who][:40]} {fault} for {when} {moments[at]:.12g}; {REMEDY}")
    return moments, order.reshape(len(names), -1)
