"""Uploads listed in a file, with a row for each: its period or its time, its user and its size."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Bools, Floats, Ints
from channel.files.headers import SECONDS, USER_NAMES, Role, name_and_unit, plain
from channel.files.how_read import HowRead, listed
from channel.files.table import Block, NoHeaderError, Table
from channel.files.text import EXPORT, Source, composed
from channel.plurals import counted
from simulator.population.upload_times import Seconds
from simulator.scenario.keys import MOST_ROWS, Traffic

MOST_BITS = 1e15
PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
SIZES = {
    f"{prefix}{unit}{plural}": scale * bits
    for prefix, scale in PREFIXES.items()
    for unit, bits in (("bit", 1), ("byte", 8))
    for plural in ("", "s")
}
PACKET_SIZES = "packetsize pktsize packetlength pktlen framelen wscollength iplen udplength tcplen datalen"
"""Packet logs give these in bytes."""
TIMES_IN_SECONDS = "timerelative frametimerelative frametimeepoch wscoltime ptstime pktptstime"
SOURCES = "source src ipsrc ipv6src srcip sourceip srcaddr sourceaddress wscolsource wlansa ethsrc"
ROLES = {
    "period": Role("period periodindex periodid"),
    "time": Role(
        f"time arrival arrivaltime timestamp t txtime {TIMES_IN_SECONDS} frametime epoch unixtime", SECONDS
    ),
    "user": Role(f"{USER_NAMES} crnti {SOURCES}"),
    "bits": Role(
        " ".join([*SIZES, PACKET_SIZES, "demand size upload uploadsize data payload length framesize"]), SIZES
    ),
    "deadline": Role("deadline delaybudget packetdelaybudget pdb", SECONDS),
    "class": Role("class trafficclass"),
    "cell": Role("cell cellid pci nci enb enbid gnb gnbid"),
    "destination": Role("destination dst ipdst ipv6dst dstip destinationip dstaddr wscoldestination wlanda ethdst"),
    "direction": Role("direction dlul uldl"),
}
OF_A_PACKET = (
    "no number index seq sequence packet frame framenumber frameid frameindex type frametype picttype keyframe "
    f"flags qp protocol info wscolprotocol wscolinfo {ROLES['destination'].names}"
)
"""Columns that tell neither who sent an upload, nor when it is due."""
REMEDY = "give a header period,user,bits or time_s,user,bits and then a row for each upload"

Names = NDArray[np.object_]
Columns = dict[str, NDArray[Any]]


class Uploads(NamedTuple):
    """A file's uploads in the order of their arrival, with an entry for each in every array.

    Either `arrival_s` or `period` is None. Dated arrivals count from `epoch_s`, which is the first one's time.
    `deadline_s` counts from the arrival and is infinite if there is none, and `class_name` is "" where there is
    none. Rows of 0 bits are left out, but count for `last_period`. `user_column` is "" if all have one user.
    """

    user: Names
    line: Ints
    arrival_s: Floats | None
    period: Ints | None
    bits: Floats
    deadline_s: Floats
    class_name: Names
    last_period: int | None
    epoch_s: float | None
    user_column: str
    how_read: HowRead
    warnings: Sequence[str]


def read_uploads(path: Path, keys: Traffic) -> Uploads:
    """With the file's own users and times. Raises `DataError`."""
    source = Source(path)
    given = keys.columns.model_dump(exclude_none=True) if keys.columns else {}
    named = {"bits" if role == "size" else role: name for role, name in given.items()}
    table = _table(source, named)
    when = "period" if "period" in table.columns else "time"
    is_capture = {"source", "destination", "protocol"} <= set(map(plain, table.header))  # as Wireshark saves it
    unit = _size_unit(table, is_capture)
    columns, seconds = _columns(table, SIZES[unit])
    is_in_cells = _split_by_cell(table, columns)
    kept = _rows_of_users(table, columns, keys.users)
    lines, bits, users = columns["line"], columns["bits"], _numbered(columns["user"])
    _check(
        table, lines, (bits > 0) & (bits < 1) | (bits > MOST_BITS), f"an upload is outside 1 to {MOST_BITS:g} bits"
    )
    if when == "period":
        moments, is_dated = columns["period"], False
        _check(table, lines, moments >= MOST_ROWS, f"the period is over the limit of {MOST_ROWS:,}")
        _check_one_a_period(table, columns, users)
    else:
        is_in_seconds = is_capture or plain(table.name("time")) in TIMES_IN_SECONDS.split()
        moments, is_dated = seconds["time"].arrivals(users, is_in_seconds)
        _check(table, lines, np.isnan(moments), "the time is not written as the others are")
        if is_capture and np.count_nonzero(np.diff(moments) < 0) > moments.size / 10:
            raise source.error(
                "its times are those between packets; show seconds since the beginning, and export again"
            )
    deadline_s = np.full(bits.size, math.inf)
    if "deadline" in seconds:
        deadline_s = seconds["deadline"].deadlines(moments if when == "time" else None)
        _check(table, lines, deadline_s == 0, "the deadline is 0; leave it empty if there is none")
    units = {
        when: "dated" if is_dated else "s" if when == "time" else "",
        "user": "",
        "bits": unit,
        "deadline": "s",
    }
    _note_columns(table, units | {"class": ""} | ({"cell": ""} if is_in_cells else {}), "user" in named)
    order = np.argsort(moments, kind="stable")
    order = order[kept[order] & (bits[order] > 0)]
    source.how_read.note(f"It lists {counted(order.size, 'upload')}.")
    epoch_s = float(moments[order[0]]) if is_dated and order.size else None
    arrival_s = moments[order] if epoch_s is None else (moments[order] - epoch_s).round(6)
    return Uploads(
        user=columns["user"][order],
        line=lines[order],
        arrival_s=arrival_s if when == "time" else None,
        period=moments[order].astype(np.int64) if when == "period" else None,
        bits=bits[order],
        deadline_s=deadline_s[order],
        class_name=columns["class"][order] if "class" in columns else np.full(order.size, "", object),
        last_period=int(moments.max()) if when == "period" else None,
        epoch_s=epoch_s,
        user_column=table.name("user") if "user" in table.columns else "",
        how_read=source.how_read,
        warnings=source.warnings,
    )


def _table(source: Source, named: Mapping[str, str]) -> Table:
    """With periods if it has them, and else with times."""
    for when, other in (("period", "time"), ("time", "period"))[bool(named.get("time")) :]:
        roles = {role: each for role, each in ROLES.items() if role != other}
        try:
            table = Table(source, roles, [when, "bits"], REMEDY, named)
        except NoHeaderError:
            continue
        if missing := [name for role, name in named.items() if name and role not in (*table.columns, other)]:
            raise source.error(f"traffic.columns names {missing[0]!r}, but its columns are {listed(table.header)}")
        return table
    if "\N{RIGHTWARDS ARROW}" in source.head[:200]:
        raise source.error(f"this is the summary that tshark prints; {EXPORT}")
    raise source.error(
        f"no line names the columns period or time, and bits or bytes; {REMEDY}. Or name or number its "
        'columns, as in traffic.columns = { time = 1, user = 2, size = "3 (bytes)" }'
    )


def _size_unit(table: Table, is_capture: bool) -> str:
    name, column = name_and_unit(table.name("bits"), ROLES["bits"])[0], table.columns["bits"]
    unit = column.unit or ("bytes" if name in PACKET_SIZES.split() or (is_capture and name == "length") else name)
    if unit not in SIZES:
        raise table.source.error(
            f"the column {table.name('bits')!r} has no unit, such as bits, bytes or Mbit; give it in the "
            f'header, or as in traffic.columns.size = "{column.place + 1} (bytes)"'
        )
    return unit


def _columns(table: Table, unit_bits: float) -> tuple[Columns, dict[str, Seconds]]:
    """The values by role, with each row's line; and those that are times."""
    seconds: dict[str, Seconds] = {
        role: Seconds(table, role) for role in ("time", "deadline") if role in table.columns
    }
    read_size = table.count if unit_bits <= 8 else table.amount
    to_bits = unit_bits / (table.columns["bits"].scale or 1.0)

    def values(block: Block, role: str) -> NDArray[Any]:
        if role == "bits":
            return np.asarray(to_bits * block.mapped(role, partial(read_size, role)))
        if role == "period":
            return block.mapped(role, partial(table.whole, role))
        return block.mapped(role, lambda text, _: text, object)

    parts: dict[str, list[NDArray[Any]]] = {role: [] for role in table.columns if role not in seconds}
    lines: list[int] = []
    for block in table.blocks():
        lines += block.lines
        if len(lines) > MOST_ROWS:
            raise table.error(f"over the limit of {MOST_ROWS:,} uploads")
        for role, part in parts.items():
            part.append(values(block, role))
        for column in seconds.values():
            column.add(block)
    if not lines:
        raise table.error("it lists no upload")
    columns = {role: np.concatenate(parts.pop(role)) for role in list(parts)}
    return {"user": np.full(len(lines), "0", object), "line": np.array(lines)} | columns, seconds


def _split_by_cell(table: Table, columns: Columns) -> bool:
    """An RNTI tells users apart only within one cell, so in several its users are named cell/RNTI."""
    is_rnti = "user" in table.columns and plain(table.name("user")) in ("rnti", "crnti")
    if is_in_cells := is_rnti and len(set(columns.get("cell", ()))) > 1:
        columns["user"] = columns["cell"] + "/" + columns["user"]
    return is_in_cells


def _rows_of_users(table: Table, columns: Columns, chosen: Sequence[str] | None) -> Bools:
    """A capture also has the packets that go to the users, and those that have no address."""
    source, users, names = table.source, columns["user"], dict.fromkeys(columns["user"])
    if len(directions := set(columns.get("direction", ()))) > 1:
        raise source.error(f"{table.name('direction')} has {listed(sorted(directions))}; keep the uplink's rows")
    if chosen is not None:
        wanted = set(map(composed, filter(None, chosen)))
        if missing := sorted(wanted - names.keys()):
            raise source.error(f"traffic.users names {missing[0]!r}, but its users are {listed(list(names))}")
        kept = np.fromiter(map(wanted.__contains__, users), np.bool_)
        source.how_read.note(f"traffic.users leaves out {counted(int((~kept).sum()), 'row')}.")
        return kept
    is_unnamed: Bools = users == ""
    if "user" not in table.columns or plain(table.name("user")) not in SOURCES.split():
        _check(table, columns["line"], is_unnamed, "the row has no user")
    elif both := [name for name in dict.fromkeys(columns.get("destination", ())) if name and name in names]:
        raise source.error(
            f"packets go both to and from {', '.join(listed(both))}, so not all are uploads; list the users' "
            f'addresses, as in traffic.users = ["{next(filter(None, names))}"]'
        )
    elif is_unnamed.any():
        source.skip(int(columns["line"][is_unnamed.argmax()]), "a packet with no source", int(is_unnamed.sum()))
    return ~is_unnamed


def _note_columns(table: Table, units: Mapping[str, str], is_user_named: bool) -> None:
    source = table.source
    source.how_read.format = "uploads in a table"
    table.note_columns(units)
    if not (unknown := [name for name in source.how_read.ignored if plain(name) not in OF_A_PACKET.split()]):
        return
    if "user" not in table.columns and not is_user_named:
        raise source.error(
            f"no column is named as the user, but one of {unknown} may be; name it in traffic.columns.user, or for "
            'a single user set traffic.columns.user = ""'
        )
    source.warn(
        f"these columns are ignored: {', '.join(unknown)}; "
        + (
            "each upload arrives at its period's start, unless traffic.columns.time names a time"
            if "period" in units
            else "to read a deadline or a class from one, name it in traffic.columns"
        )
    )


def _numbered(names: Names) -> Ints:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return np.fromiter(map(numbers.get, names), np.int64)


def _check(table: Table, lines: Ints, is_wrong: Bools, fault: str) -> None:
    if is_wrong.any():
        raise table.error(fault, int(lines[is_wrong.argmax()]))


def _check_one_a_period(table: Table, columns: Columns, users: Ints) -> None:
    pairs = columns["period"] * (users.max() + 1) + users
    is_repeat = np.ones(pairs.size, np.bool_)
    is_repeat[np.unique(pairs, return_index=True)[1]] = False
    user, period = columns["user"][is_repeat.argmax()], columns["period"][is_repeat.argmax()]
    _check(
        table, columns["line"], is_repeat, f"user {user} has a second upload in period {period:.0f}, so add them up"
    )
