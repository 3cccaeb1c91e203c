"""A GPS receiver's NMEA 0183 sentences as the rows of a table."""

import math
import re
from collections.abc import Sequence
from functools import reduce
from operator import xor

from channel.files.delimited import Lines, number
from channel.files.text import Source

HEADER = "date,time,latitude,longitude,speed (knots)"
SENTENCE = re.compile(r"\$(G[A-Z](RMC|GGA),[^*$]*)(?:\*([0-9A-Fa-f]{2}))?")


def fits(lines: Sequence[str]) -> bool:
    return any(re.search(r"\$G[A-Z]{4},", line) for line in lines)


def rows(source: Source, lines: Lines) -> Lines:
    """From the RMC sentences, which have the date and the speed, or else from the GGA sentences."""
    wanted = "RMC" if re.search(r"\$G[A-Z]RMC,", source.head) else "GGA"
    source.how_read.note(f"Only the {wanted} sentences are used.")
    for line, text in lines:
        if not (found := SENTENCE.search(text)) or found[2] != wanted:
            continue
        fields = found[1].split(",") + [""] * 10
        if found[3] and reduce(xor, found[1].encode()) != int(found[3], 16):
            source.skip(line, "a wrong checksum")
        elif wanted == "RMC" and fields[2] == "A":
            date = ".".join(re.findall("..", fields[9]))
            yield line, f"{date},{_clock(fields[1])},{_place(*fields[3:7])},{fields[7]}"
        elif wanted == "GGA" and fields[6] not in ("", "0"):
            yield line, f",{_clock(fields[1])},{_place(*fields[2:6])},"
        else:
            source.skip(line, "the receiver had no fix")


def _clock(digits: str) -> str:
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}"


def _place(latitude: str, north: str, longitude: str, east: str) -> str:
    return f"{_degrees(latitude, north)},{_degrees(longitude, east)}"


def _degrees(text: str, hemisphere: str) -> float:
    """The two digits before the point are minutes."""
    degrees, minutes = divmod(number(text), 100)
    return (degrees + minutes / 60) * {"N": 1, "E": 1, "S": -1, "W": -1}.get(hemisphere, math.nan)
