"""Measured round trips: the output of ping, or a column of numbers."""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from channel.files.delimited import number
from channel.files.headers import SECONDS, Role, locate
from channel.files.how_read import listed
from channel.files.table import ERROR_CELL, Table
from channel.files.text import DataError, Source
from policies.arrays import Floats
from policies.errors import InputError
from simulator.inputs import read_text

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SPELLINGS = {spelling: unit for spelling in SECONDS for unit in UNITS if SECONDS[spelling] == UNITS[unit]}
DELAY = Role("rtt roundtrip delay latency ping", SECONDS, like="rtt|roundtrip|delay|latency|^ping")
LONE_HEADER = re.compile(r"(?:time|rtt|round.?trip|delay|latency|ping)?[\s_(\[]*([^\W\d_]+)?[)\]]?")
REPLY = re.compile(r"\w([=<])(\d+(?:[.,]\d+)?) ?(?:ms|\u043c\u0441)\b")
"""`time=14.2 ms` or `time<1ms`, in any language. The statistics at the end have blanks around their signs."""
LOSS = re.compile(r"(\d+(?:\.\d+)?)% (?:packet )?loss")
PING = re.compile(r"^PING |^Pinging |icmp_seq|packets transmitted|Request timed out", re.MULTILINE)
VALUE = re.compile(r"(.*\d)\s*([^\W\d]*)")
LONGEST_S = 1e6
REMEDY = "give the output of ping, or one round trip a line"


@dataclass(frozen=True)
class RoundTrips:
    seconds: Floats
    warnings: list[str]


def read_round_trips(path: Path, unit: str | None) -> RoundTrips:
    """`unit` is that of a column which does not name its own."""
    text = read_text(path, "file of round trips")
    if REPLY.search(text) or PING.search(text):
        _check_unit(path, "ms", unit)
        return _from_ping(path, text)
    return _from_column(path, text, unit)


def _from_ping(path: Path, text: str) -> RoundTrips:
    """A reply of less than 1 ms, as Windows prints it, counts as half of that."""
    replies = [found for line in text.split("\n") if "DUP!" not in line and (found := REPLY.search(line))]
    if not replies:
        raise InputError(f"{path}: this output of ping lists no reply; measure again, without -q or -f")
    seconds = np.array([number(reply[2]) * (0.5 if reply[1] == "<" else 1.0) for reply in replies]) * UNITS["ms"]
    if not seconds.max() <= LONGEST_S:
        raise InputError(f"{path}: a reply took {seconds.max():g} s; {REMEDY}")
    lost = max(map(float, LOSS.findall(text)), default=0.0)
    warning = f"{path.name}: ping lost {lost:g}% of its packets. Only the replies are used, so no message is lost"
    return RoundTrips(seconds, [warning] if lost else [])


def _from_column(path: Path, text: str, unit: str | None) -> RoundTrips:
    try:
        named, cells = _cells(path, text)
    except DataError as error:
        raise InputError(str(error)) from None
    if not cells:
        raise InputError(f"{path}: it lists no round trip; {REMEDY}")
    values, units = [], set[str | None]()
    for line, cell in cells:
        value, own = _value(path, line, cell)
        units.add(own or named)
        values.append(value * UNITS[own or named or unit or "ms"])
    for stated in units - {None}:
        _check_unit(path, str(stated), unit)
    if not max(values) <= LONGEST_S:
        raise InputError(f"{path}: a round trip takes {max(values):g} s; check latency.round_trip_unit")
    warning = (
        f"{path.name} names no unit, so it is read as milliseconds, with a median of {np.median(values) * 1e3:.3g} "
        "ms; set latency.round_trip_unit to confirm or change that"
    )
    return RoundTrips(np.array(values), [warning] if None in units and unit is None else [])


def _are_numbered(lines: list[tuple[int, str]]) -> bool:
    """Whether the commas end a count, such as in 1,12 and 2,13, and are no decimal marks."""
    counts = [line.partition(",")[0] for _, line in lines if "," in line]
    if len(counts) < max(len(lines), 3) or not all(count.isdecimal() for count in counts):
        return False
    return bool((np.diff(np.array(counts, dtype=np.float64)) > 0).all())


def _cells(path: Path, text: str) -> tuple[str | None, list[tuple[int, str]]]:
    """The unit that the header gives, and each round trip with its line."""
    lines = [(place, line.strip().strip(",;")) for place, line in enumerate(text.split("\n"), 1)]
    lines = [(place, line.strip('"')) for place, line in lines if line.strip(",;\t")]  # "" is a missing value
    lines = [(place, line) for place, line in lines if not line.startswith("#") or ERROR_CELL.match(line)]
    if not lines or lines[0][1].lstrip("+-.")[:1].isdigit():
        if _are_numbered(lines):
            raise InputError(f"{path}: its lines seem to be numbered; add a header, such as seq,rtt_ms")
        return None, lines
    if (lone := LONE_HEADER.fullmatch(unicodedata.normalize("NFKC", lines[0][1]).lower())) and lone[1] in (
        None,
        *SPELLINGS,
    ):
        return SPELLINGS.get(lone[1]), lines[1:]
    table = Table(Source(path), {"round trip": DELAY}, ["round trip"], "name exactly one rtt, delay or latency")
    if sum(locate([name], DELAY) is not None for name in table.header) > 1:
        raise table.error(f"several of the columns {listed(table.header)} may be the round trip")
    return SPELLINGS.get(table.columns["round trip"].unit), [(at, row["round trip"]) for at, row in table.rows()]


def _value(path: Path, line: int, text: str) -> tuple[float, str | None]:
    """A number, and the unit that follows it, if any. Two numbers in a line are not one with a separator."""
    found = VALUE.fullmatch(text)
    if found and len(found[1].split()) == 1 and not ("," in found[1] and "." in found[1]):
        value, word = number(found[1]), unicodedata.normalize("NFKC", found[2]).lower()
        if 0 <= value < math.inf and (not word or word in SPELLINGS):
            return value, SPELLINGS.get(word)
    raise InputError(f"{path}, line {line}: {text[:40]!r} is not a round trip; {REMEDY}")


def _check_unit(path: Path, stated: str, unit: str | None) -> None:
    if unit not in (None, stated):
        raise InputError(f"{path} is in {stated}, but latency.round_trip_unit is {unit!r}; remove that key")
