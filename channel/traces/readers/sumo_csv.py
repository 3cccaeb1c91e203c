"""SUMO floating-car data as a table: CSV or Parquet from SUMO itself, or CSV from its tool xml2csv."""

import math
import re
from collections.abc import Sequence

from channel.files.delimited import Lines, Numbers, split
from channel.files.table import HeaderLine, data_lines, fitted, possible_headers
from channel.files.text import Source
from channel.plurals import counted
from channel.traces.readers.snapshots import NO_POSITION, Snapshots, seconds
from channel.traces.trace import Options, Reading

TIME = re.compile(r"(?<![^\W_])timestep[_ ]time\b|^time[;\t]id[;\t]x[;\t]y[;\t].*\blane[;\t]edge\b", re.IGNORECASE)
"""The second is SUMO's header in the style `plain`."""
PREFIXES = re.compile(r"^(fcd.export_)?(timestep_)?")
REMEDY = "write floating-car data with `sumo --fcd-output FILE.csv`"
FIELDS = {"id": "", "x": "", "y": "", "speed": "m/s"}
KINDS = ("vehicle", "person", "container")
NOT_TOLD_APART = (
    "A row with an edge and no lane is a person. If containers have types of their own, add tag to SUMO's "
    "--fcd-output.attributes, or write XML."
)
OPTIONS = ("coordinates",)


def recognises(head: str) -> bool:
    return TIME.search(head[:8192]) is not None


def read(source: Source, options: Options) -> Reading:
    lines = source.lines()
    found, header = _header(source, lines)
    snapshots, numbers, width = Snapshots(source, options), Numbers(source, found.delimiter), len(header)
    groups, kinds = _groups(header), _Kinds(source)
    when, stamp, time_s, containers = header.index("time"), None, math.nan, 0
    for line, text in data_lines(source, lines, found.text):
        fields, shifted = split(text, found.delimiter), False
        if len(fields) != width:
            whole = fitted(fields, width, 0)
            fields, shifted = whole or fields[:width], whole is None
        fields.append("")  # for the columns that are absent
        if fields[when] != stamp and not math.isnan(time_s := seconds(stamp := fields[when])):
            snapshots.timestep(time_s)
        for group, (name, x, y, speed, *telling) in groups.items():
            if not (fields[name].strip() or fields[x].strip()):
                continue
            kind = group if len(groups) > 1 else kinds.of(group, *[fields[place] for place in telling])
            if kind not in snapshots.ids:
                containers += 1
            elif shifted or math.isnan(time_s) or not fields[name].strip():
                source.skip(line, NO_POSITION)
            else:
                east, north = numbers(fields[x], line), numbers(fields[y], line)
                snapshots.add(kind, fields[name].strip(), east, north, numbers(fields[speed], line), line)
        if not line % 4096:
            snapshots.check_size()
    numbers.check()
    _note_how_read(source, [name.strip() for name in found.cells], when, list(groups.values()), containers)
    return snapshots.reading(False)


def _header(source: Source, lines: Lines) -> tuple[HeaderLine, list[str]]:
    """With its names as SUMO's XML has them."""
    line = None
    for found in possible_headers(lines):
        if TIME.search(found.text):
            names = [
                PREFIXES.sub("", name.strip().lower().removesuffix("(s)").replace(" ", "_")) for name in found.cells
            ]
            if "time" in names and _groups(names):
                return found, names
            line = line or found.line
    raise source.error(f"no columns timestep_time, vehicle_id, vehicle_x and vehicle_y; {REMEDY}", line)


def _groups(header: Sequence[str]) -> dict[str, list[int]]:
    """For each kind that has columns, the places of its `FIELDS` and of those that tell a row's true kind.

    A column that is absent has the place past the last.
    """
    groups = {}
    for prefix, kind in (("", "vehicle"), *((f"{kind}_", kind) for kind in KINDS)):
        if {f"{prefix}id", f"{prefix}x", f"{prefix}y"} <= set(header):
            names = [prefix + each for each in (*FIELDS, "tag", "type", "lane", "edge")]
            groups[kind] = [header.index(name) if name in header else len(header) for name in names]
    return groups


class _Kinds:
    """SUMO itself writes all kinds into one set of columns, which it names after the kind of its first row."""

    def __init__(self, source: Source) -> None:
        self._source, self._is_first = source, True
        self._by_type = {
            "DEFAULT_VEHTYPE": "vehicle",
            "DEFAULT_PEDTYPE": "person",
            "DEFAULT_CONTAINERTYPE": "container",
        }

    def of(self, first_kind: str, tag: str, model: str, lane: str, edge: str) -> str:
        is_first, self._is_first = self._is_first, False
        if lane.strip():
            return "vehicle"
        if tag in KINDS:
            return tag
        if model not in self._by_type:
            if not edge.strip():
                return "person" if first_kind == "person" else "vehicle"
            if "container" in model.lower() or (is_first and first_kind == "container"):
                self._by_type[model] = "container"
            else:
                self._source.how_read.note(NOT_TOLD_APART)
                return "person"
        return self._by_type[model]


def _note_how_read(source: Source, names: list[str], when: int, groups: list[list[int]], containers: int) -> None:
    how_read, used = source.how_read, {when, *(place for places in groups for place in places)}
    how_read.take("time", names[when], "s")
    for at, (role, unit) in enumerate(FIELDS.items()):
        if columns := [names[places[at]] for places in groups if places[at] < len(names)]:
            how_read.take(role, " and ".join(columns), unit)
    if telling := [names[place] for places in groups for place in places[len(FIELDS) :] if place < len(names)]:
        how_read.take("kind of node", ", ".join(telling))
    how_read.ignore(name for place, name in enumerate(names) if place not in used)
    if containers:
        how_read.note(f"Containers are not users, which leaves out {counted(containers, 'row')}.")
