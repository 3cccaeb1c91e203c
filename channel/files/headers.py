"""A table's header: which column has a role, by the usual names and units or by the user's word."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
}
DECIBELS = {"db": 1.0, "dbm": 1.0}
LOSS_IS_GAIN = "No path has a negative loss in dB, so what the file calls a loss is read as a gain."
SINR = re.compile(r"(?<![a-z])(?:si?nr|snir)|si?nr(?![a-z])", re.IGNORECASE)
FROM_SINR = (
    "SINR is not read, since it depends on power and noise. To convert it, keep the uplink's rows, add a column "
    "path_gain_db = SINR (dB) + noise and interference (dBm) - transmit power (dBm), and give the file as "
    'mobility.trace with channel.path_gain = "measured"'
)
USER_NAMES = "user userid ue ueid node nodeid vehicle vehicleid device deviceid imsi rnti uid id name"
BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Role:
    """Its usual `names`, the likeliest first, in lower case and without marks. `units` turn a value into SI.

    Failing those names, one in which the pattern `like` is found will do.
    """

    names: str
    units: Mapping[str, float] = field(default_factory=dict)
    like: str | None = None


@dataclass(frozen=True)
class Column:
    """`unit` is as the header writes it, or "". `scale` turns it into SI, and is None if the unit is not known."""

    place: int
    unit: str
    scale: float | None


def locate(header: Sequence[str], role: Role, named: str | int | None = None) -> Column | None:
    """A role may be `named` by a column's name or number, with a unit or without."""
    cells = [name_and_unit(cell, role) for cell in header]
    names = [name for name, _ in cells]
    wanted, unit = name_and_unit("" if named is None else str(named), role)
    if wanted in names and wanted and not wanted.isdigit():
        place = names.index(wanted)
    elif named is not None:
        place = int(wanted) - 1 if wanted.isdecimal() and len(wanted) < 6 else -1
    else:
        usual = [*role.names.split(), *(name for name in names if role.like and re.search(role.like, name))]
        place = next((names.index(name) for name in usual if name in names), -1)
    if not 0 <= place < len(header):
        return None
    unit = unit or cells[place][1]
    return Column(place, unit, role.units.get(unit))


def name_and_unit(cell: str, role: Role) -> tuple[str, str]:
    name, unit = unicodedata.normalize("NFKC", cell[:200]).strip().lower(), ""
    if found := BRACKETED.fullmatch(name):
        name, unit = found[1], found[2].strip()
    else:
        for each in sorted(role.units, key=len, reverse=True):
            if name.endswith(each) and (
                re.search(r"\w[_ /.\-]+$", stem := name.removesuffix(each)) or stem in role.names.split()
            ):
                name, unit = stem, each
                break
    return plain(name), unit


def plain(name: str) -> str:
    """In lower case, and without marks."""
    return re.sub(r"[\W_]", "", name.lower())
