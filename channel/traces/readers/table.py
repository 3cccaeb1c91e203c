"""Delimited tables with a row for each fix. What the header suggests is checked against the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from channel.arrays import Bools, Complexes, Floats, Ints
from channel.files.headers import LOSS_IS_GAIN, locate
from channel.files.table import check_last_row
from channel.files.text import Source
from channel.plurals import counted
from channel.traces.fixes import possible
from channel.traces.projection import nearly_metres
from channel.traces.readers.columns import DEGREES, FRAMES, GLOBE, RNTI, WATTS
from channel.traces.readers.table_header import Header, check_unit, find_header
from channel.traces.readers.table_ids import Fixes, joins_end_to_end, split_by_a_column
from channel.traces.readers.table_rows import TraceRows, read_rows
from channel.traces.readers.table_units import Sample, check_bare_times, with_units_checked
from channel.traces.times import Times
from channel.traces.trace import FASTEST_M_S, Options, Reading, Signal, Track

OPTIONS = ("columns", "coordinates", "date_order", "max_gap_s")
SIGNALS: dict[str, Signal] = {"path_gain": "path-gain", "path_loss": "path-gain", "rsrp": "rsrp"}
WEAKEST_DB, STRONGEST_DB = -200.0, -1.0
"""Levels lie between these. Loggers write -200, -1, 0 or 2147483647 for no value."""


def recognises(head: str) -> bool:
    return True


def read(source: Source, options: Options) -> Reading:
    header = find_header(source, options.columns)
    measured = sorted((r for r in SIGNALS if r in header.columns), key=lambda r: r not in options.columns)[:1]
    rows = read_rows(source, header, [*header.position, *measured, *_speed(header)])
    if "id" not in options.columns and (reason := _why_no_id(header, rows)):
        source.how_read.note(f"{_name(header, 'id')} {reason}, so the rows are all one node.")
        header, rows = _without_id(header), replace(rows, ids=["0"], node=np.zeros_like(rows.node))

    in_degrees = _degrees(header) or (_degrees(header) is None and options.coordinates == "degrees")
    header, times = _with_checked_units(source, header, rows, options, in_degrees)
    points = _points(header, rows)
    decibels = levels_db(source, header, measured[0], rows.values[measured[0]]) if measured else None
    kept = possible(source, rows.lines, times.seconds, points.real, points.imag, in_degrees)
    if decibels is not None and not header.position:
        kept = _without(source, rows, kept, np.isnan(decibels[kept]), f"no level in {_name(header, measured[0])}")
    summed = points if header.position else rows.values[measured[0]]
    kept = _without(source, rows, kept, _are_totals(rows.node[kept], summed[kept]), "a row of totals")
    check_last_row(source, np.c_[times.seconds[kept], summed[kept]])
    metres = nearly_metres(points[kept]) if in_degrees else points[kept]
    fixes = Fixes(kept, rows.ids, rows.node[kept], times.seconds[kept], metres)
    used = ["time", *header.position, *measured, *_speed(header), *(["date"] if times.from_dates else [])]
    fixes, id_places = _with_checked_ids(source, header, fixes, used, options)
    _note_how_read(source, header, used, id_places, times)

    speeds = _within(_scaled(header, rows, "speed"), 0, FASTEST_M_S) if _speed(header) else None
    if speeds is not None and (unknown := np.count_nonzero(np.isnan(speeds[kept]))):
        source.how_read.note(
            f"In {counted(int(unknown), 'row')}, {_name(header, 'speed')} is no speed, and is not used."
        )
    logs = [
        Track(
            name,
            times.seconds[own],
            points[own],
            *(None if each is None else each[own] for each in (speeds, decibels)),
        )
        for name, own in _by_node(fixes)
    ]
    return Reading(
        logs,
        _degrees(header),
        logged=True,
        dated=times.dated,
        own_ids=fixes.ids != ["0"],
        placed=bool(header.position),
        signal=SIGNALS[measured[0]] if measured else None,
        doubt=times.doubt,
    )


def _why_no_id(header: Header, rows: TraceRows) -> str | None:
    if len(rows.ids) == rows.node.size > 2:
        return "only numbers the rows"
    if len(rows.ids) > 1 and locate([_name(header, "id")], RNTI):
        seconds = rows.times.resolve(1.0, "day-first").seconds
        if np.count_nonzero(np.diff(rows.node[np.argsort(seconds, kind="stable")])) < 2 * len(rows.ids):
            return "has one value after another, as one phone's does"
    return None


def _with_checked_units(
    source: Source, header: Header, rows: TraceRows, options: Options, in_degrees: bool
) -> tuple[Header, Times]:
    time = header.columns["time"]
    times = rows.times.resolve(1.0 if time.unit == FRAMES else time.scale, options.date_order)
    if not times.dated:
        check_unit(source, header, "time")
    guessed = {"time": times.is_bare and not time.unit, "x": _degrees(header) is None and not options.coordinates}
    first = slice(len(rows.sample))
    points = _points(header, rows)[first]
    sample = Sample(
        rows.sample,
        rows.node[first],
        times.seconds[first],
        nearly_metres(points) if in_degrees else points,
        [role for role, is_guess in guessed.items() if is_guess],
    )
    checked = with_units_checked(source, header, sample)
    if checked.columns["time"] != time:
        times = rows.times.resolve(checked.columns["time"].scale, options.date_order)
    elif guessed["time"]:
        check_bare_times(source, checked, sample)
    return checked, times


def _without(source: Source, rows: TraceRows, kept: Ints, is_wrong: Bools, reason: str) -> Ints:
    if is_wrong.any():
        source.skip(int(rows.lines[kept[is_wrong.argmax()]]), reason, int(is_wrong.sum()))
    return kept[~is_wrong]


def _are_totals(node: Ints, values: Floats | Complexes) -> Bools:
    """Which of the last rows are nodes of their own that hold the sum or the mean of all above, by any name."""
    is_lone = np.bincount(node)[node] == 1
    count = node.size - int(is_lone[::-1].argmin()) if node.size else 0  # the rows above the lone ones
    total, is_total = values[:count].sum(), np.zeros(node.size, np.bool_)
    if 2 < count < node.size:
        misses = np.abs(values[count:, None] - [total, total / count])
        is_total[count:] = (misses < np.std(values[:count]) / 100).any(axis=1)
    return is_total


def _with_checked_ids(
    source: Source, header: Header, fixes: Fixes, used: Sequence[str], options: Options
) -> tuple[Fixes, list[int]]:
    """With the places of the columns that make up the id."""
    places = [header.columns["id"].place] if "id" in header.columns else []
    if "id" in options.columns or not header.position or (header.layout and "id" in header.layout.columns):
        return fixes, places
    if joins_end_to_end(fixes):
        source.how_read.note(
            f"The values of {_name(header, 'id')} never overlap in time and join into one path, so they are one "
            f"node. To keep them apart, set mobility.columns.id = {places[0] + 1}."
        )
        return replace(fixes, ids=["0"], node=np.zeros_like(fixes.node)), []
    taken = {*places, *(header.columns[role].place for role in used if role in header.columns)}
    if found := split_by_a_column(
        source, header, fixes, [at for at in range(len(header.names)) if at not in taken]
    ):
        source.how_read.note(f"{header.names[found[0]]} is part of the id, since without it the nodes would jump.")
        return found[1], [found[0], *(places if len(fixes.ids) > 1 else [])]
    return fixes, places


def _note_how_read(source: Source, header: Header, used: Sequence[str], id_places: list[int], times: Times) -> None:
    how_read, columns, layout = source.how_read, header.columns, header.layout
    if layout is not None:
        how_read.format = f"table in the layout of {layout.name}"
        how_read.notes += [layout.note] if layout.note else []
    if id_places:
        how_read.take("id", " and ".join(header.names[at] for at in id_places))
    usual = {"time": times.unit} | dict.fromkeys(GLOBE, "deg") | dict.fromkeys(SIGNALS, "dB") | {"rsrp": "dBm"}
    roles = [role for role in used if role in columns and not (role == "date" and columns[role] == columns["time"])]
    for role in roles:
        how_read.take(role, _name(header, role), columns[role].unit or usual.get(role, ""))
    taken = {*id_places, *(columns[role].place for role in roles)}
    how_read.ignore(name for at, name in enumerate(header.names) if at not in taken)
    if not header.position:
        how_read.note("It has no positions.")


def _by_node(fixes: Fixes) -> list[tuple[str, Ints]]:
    order = np.argsort(fixes.node, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(fixes.node[order])) + 1) if order.size else []
    return [(fixes.ids[fixes.node[group[0]]], fixes.rows[group]) for group in groups]


def _speed(header: Header) -> list[str]:
    """With no unit, the displacement is the safer source."""
    return ["speed"] if "speed" in header.columns and header.columns["speed"].scale else []


def _degrees(header: Header) -> bool | None:
    """None if the header does not say."""
    if "x" not in header.columns:
        return header.position == GLOBE
    return header.columns["x"].unit in DEGREES if header.columns["x"].unit else None


def _points(header: Header, rows: TraceRows) -> Complexes:
    points = np.zeros(rows.node.size, np.complex128)
    if header.position:
        points.real, points.imag = (_scaled(header, rows, role) for role in header.position)
    return points


def _scaled(header: Header, rows: TraceRows, role: str) -> Floats:
    with np.errstate(over="ignore"):
        return rows.values[role] * (header.columns[role].scale or 1.0)


def _within(values: Floats, least: float, most: float) -> Floats:
    return np.where((least <= values) & (values <= most), values, np.nan)


def _name(header: Header, role: str) -> str:
    return header.names[header.columns[role].place]


def _without_id(header: Header) -> Header:
    return replace(header, columns={role: column for role, column in header.columns.items() if role != "id"})


def levels_db(source: Source, header: Header, role: str, values: Floats) -> Floats:
    """The path gain, or the RSRP in dBm, with NaN where a row has none."""
    unit, name = header.columns[role].unit, header.names[header.columns[role].place]
    if role == "rsrp" and unit in WATTS and not (values < STRONGEST_DB).any():
        with np.errstate(all="ignore"):
            values = 10 * np.log10(values * WATTS[unit]) + 30
    elif role == "rsrp" and unit == "dbw":
        values = np.where(_are_levels(values), values + 30, np.nan)
    elif role == "path_loss" and _are_levels(values).sum() > _are_levels(-values).sum():
        source.how_read.note(LOSS_IS_GAIN)
    elif role == "path_loss":
        values = -values
    usable = _are_levels(values)
    if not header.position and values.size and not usable.any():
        is_power = role == "rsrp" and ((values > 0) & (values < 1e-3)).any()
        remedy = (
            f"if it is a power, give its unit, as in {header.key_for(role, 'W')} or mW"
            if is_power
            else "name the positions in mobility.columns. A file of linear channel gains goes in channel.gains"
        )
        raise source.error(f"it has no positions, and {name} holds no level in dB; {remedy}")
    if header.position and not usable.all():
        rows = counted(int(np.count_nonzero(~usable)), "row")
        finding = f"{name} is no level in dB in {rows}, where it is not used"
        source.how_read.note(f"The column {finding}.")
        if usable.any() and (values == 0).any():  # which, unlike other placeholders, a reader may take for a level
            source.warn(finding)
    return np.where(usable, values, np.nan)


def _are_levels(values: Floats) -> Bools:
    return (values > WEAKEST_DB) & (values < STRONGEST_DB)
