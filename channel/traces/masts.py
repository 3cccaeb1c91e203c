"""A table of the places of a network's masts."""

import numpy as np

from channel.arrays import Complexes
from channel.files.table import NoHeaderError, Table
from channel.files.text import Source
from channel.plurals import counted
from channel.traces.projection import Projection, on_globe
from channel.traces.readers.columns import DEGREES, GLOBE, PLANE, ROLES
from channel.traces.trace import FARTHEST_M

REMEDY = "give a row for each mast, with the columns x and y in the trace's metres, or latitude and longitude"


def read_masts(source: Source, projection: Projection | None, most: int) -> Complexes:
    """In the metres of a trace that has this `projection`, or none. Rows with the same place are one mast."""
    table, (east, north) = _table(source, projection)
    in_degrees = east == "longitude" or table.columns[east].unit in DEGREES
    if in_degrees and projection is None:
        raise source.error("the masts are in degrees, but the trace is in metres; give their x and y in those")
    if projection is not None and not in_degrees:
        raise source.error(
            "the trace is in degrees, but the masts are not; name their columns latitude and longitude"
        )
    places, rows = dict[complex, None](), 0
    for line, row in table.rows():
        place, rows = complex(table.number(east, row[east], line), table.number(north, row[north], line)), rows + 1
        if not (on_globe(*np.array([place.real, place.imag])) if in_degrees else abs(place) <= FARTHEST_M):
            raise table.error(f"{row[east][:40]}, {row[north][:40]} is no place on Earth", line)
        places[place] = None
        if len(places) > most:
            raise source.error(f"over the limit of {most} masts; keep those near the trace", line)
    if not places:
        raise table.error("it lists no mast")
    source.how_read.format = "masts in a table"
    table.note_columns(dict.fromkeys((east, north), "degrees" if in_degrees else "m"))
    if rows > len(places):
        source.how_read.note(f"Its {rows:,} rows have {counted(len(places), 'place')}, and each is one site.")
    masts = np.array(list(places))
    return masts if projection is None else projection.metres(masts)


def _table(source: Source, projection: Projection | None) -> tuple[Table, tuple[str, str]]:
    """A file may have both kinds of coordinates, and those of the trace then count."""
    for roles in (PLANE, GLOBE) if projection is None else (GLOBE, PLANE):
        try:
            return Table(source, {name: ROLES[name] for name in roles}, roles, REMEDY), roles
        except NoHeaderError:
            continue
    raise source.error(f"no line names the masts' coordinates; {REMEDY}")
