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

    Failing those names, one will do if the pattern `like` is found in its words, which single blanks part.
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
        usual = [names.index(name) for name in role.names.split() if name in names]
        alike = [at for at, cell in enumerate(header) if role.like and re.search(role.like, _words(cell, role))]
        place = [*usual, *alike, -1][0]
    if not 0 <= place < len(header):
        return None
    unit = unit or cells[place][1]
    return Column(place, unit, role.units.get(unit))


def name_and_unit(cell: str, role: Role) -> tuple[str, str]:
    name, unit = _cut_at_unit(cell, role)
    return plain(name), unit


def _words(cell: str, role: Role) -> str:
    """Of a name, which marks, digits or capitals may part, as in edgeRTT_2."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", _cut_at_unit(cell, role)[0])
    return " ".join(re.findall(r"[^\W\d_]+", name.lower()))


def _cut_at_unit(cell: str, role: Role) -> tuple[str, str]:
    name = unicodedata.normalize("NFKC", cell[:200]).strip()
    if found := BRACKETED.fullmatch(name):
        return found[1], found[2].strip().lower()
    for unit in sorted(role.units, key=len, reverse=True):
        if name.lower().endswith(unit):
            stem = name[: -len(unit)]
            if re.search(r"\w[_ /.\-]+$", stem) or stem.lower() in role.names.split():
                return stem, unit
    return name, ""


def plain(name: str) -> str:
    """In lower case, and without marks."""
    return re.sub(r"[\W_]", "", name.lower())
