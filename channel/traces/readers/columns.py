"""Which column of a table is which, by the usual names and units or by the user's word."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

NAMES = {
    "id": "nodeid vehicleid vehid userid ueid deviceid agentid personid taxiid carid trackid tripid imsi "
    "node vehicle user ue device agent person car id name",
    "time": "time timestamp datetime t utc timeutc utctime gpstime epoch unixtime seconds sec timestep zeit date",
    "date": "date day datum",
    "latitude": "latitude lat gpslat gpslatitude positionlat locationlatitude",
    "longitude": "longitude lon lng long gpslon gpslongitude positionlong locationlongitude",
    "x": "x posx xpos positionx xposition xcoord coordx utmx easting east localx globalx",
    "y": "y posy ypos positiony yposition ycoord coordy utmy northing north localy globaly",
    "speed": "speed velocity v gpsspeed groundspeed",
    "path_gain": "pathgain channelgain gain",
    "path_loss": "pathloss pl",
    "rsrp": "rsrp ssrsrp ltersrp nrrsrp servingrsrp",
}
"""For each role, the likeliest name first."""

LENGTHS = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
DEGREES = dict.fromkeys(("deg", "degrees", "°", "dd"), 1.0)
SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "millis": 1e-3,
    "us": 1e-6,
    "\N{GREEK SMALL LETTER MU}s": 1e-6,
}
DECIBELS = {"db": 1.0, "dbm": 1.0}
UNITS: dict[str, dict[str, float]] = {
    "time": SECONDS | {"msec": 1e-3, "milliseconds": 1e-3, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0},
    "latitude": DEGREES | {"e7": 1e-7, "semicircles": 180 / 2**31},
    "longitude": DEGREES | {"e7": 1e-7, "semicircles": 180 / 2**31},
    "x": LENGTHS | DEGREES,
    "y": LENGTHS | DEGREES,
    "speed": dict.fromkeys(("m/s", "mps", "m_s"), 1.0)
    | dict.fromkeys(("km/h", "kmh", "kph", "kmph", "km_h"), 1 / 3.6)
    | {"mph": 0.44704, "kn": 1852 / 3600, "knots": 1852 / 3600},
    "path_gain": DECIBELS,
    "path_loss": DECIBELS,
    "rsrp": DECIBELS,
}
BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Column:
    """`unit` is as the header writes it, or "". `scale` turns it into SI, and is None if the unit is not known."""

    place: int
    unit: str
    scale: float | None


def find_columns(header: Sequence[str], named: Mapping[str, str | int]) -> dict[str, Column]:
    """The roles that `header` has. A role is `named` by a column's name or number, with a unit or without."""
    columns = {}
    for role in NAMES:
        cells = [_name_and_unit(cell, role) for cell in header]
        names = [name for name, _ in cells]
        wanted, unit = _name_and_unit(str(named.get(role, "")), role)
        if wanted in names and wanted and not wanted.isdigit():
            place = names.index(wanted)
        elif role in named:
            place = int(wanted) - 1 if wanted.isdecimal() and len(wanted) < 6 else -1
        else:
            usual = [
                *NAMES[role].split(),
                *(name for name in names if role == "time" and name.endswith(("time", "timestamp"))),
            ]
            place = next((names.index(name) for name in usual if name in names), -1)
        if 0 <= place < len(header):
            unit = unit or cells[place][1]
            columns[role] = Column(place, unit, UNITS.get(role, {}).get(unit))
    if "x" in named or "latitude" not in columns or "longitude" not in columns:
        return {role: column for role, column in columns.items() if role not in ("latitude", "longitude")}
    return {role: column for role, column in columns.items() if role not in ("x", "y")}


def _name_and_unit(cell: str, role: str) -> tuple[str, str]:
    name, unit = unicodedata.normalize("NFKC", cell[:200]).strip().lower(), ""
    if found := BRACKETED.fullmatch(name):
        name, unit = found[1], found[2].strip()
    else:
        for each in sorted(UNITS.get(role, {}), key=len, reverse=True):
            if name.endswith(each) and (
                re.search(r"\w[_ /.\-]+$", stem := name.removesuffix(each)) or stem in NAMES[role].split()
            ):
                name, unit = stem, each
                break
    return re.sub(r"[\W_]", "", name), unit
