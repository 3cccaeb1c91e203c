"""Per-slot gains from a file, which stand in for the whole channel model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Floats
from channel.files.text import Source
from channel.gains import arrays, long_table, wide_table
from channel.gains.grid import GainGrid, GainOptions, Index
from channel.plurals import counted

FADING_FROM = 1e-3
"""Gains whose mean is above this have no path loss in them."""
MOST_FADING, HIGHEST_INDEX = 4.0, 31
NO_FADING = "small whole numbers, such as a CQI or an MCS, are no fading of mean 1"
SHORTEST_STEP, FEWEST_TIMES, TOLERANCE = 1e-5, 8, 0.02


class Gains(NamedTuple):
    """Linear `values`, as (users, slots). Only a long table gives its users `ids`."""

    values: Floats
    ids: Sequence[str]


def read_gains(source: Source, options: GainOptions) -> Gains:
    """Raises `DataError`."""
    magic = arrays.format_of(source.path)
    grid = arrays.read(source, magic, options) if magic else long_table.read(source, options)
    grid = _by_user(source, grid or wide_table.read(source), options)
    if grid.index is not None:
        check_slots(source, grid.index, options.slot_s)
    with np.errstate(all="ignore"):
        gains = _power(source, grid, options)
        path_gain = _path_gain(source, grid, options, gains)
        gains = np.ascontiguousarray(gains if path_gain is None else gains * path_gain)
    _check_range(source, grid, options, gains, path_gain is not None)
    _check_placeholders(source, gains)
    source.how_read.note(f"Its users and slots are {len(gains):,} by {gains.shape[1]:,}.")
    return Gains(gains, grid.ids)


def _by_user(source: Source, grid: GainGrid, options: GainOptions) -> GainGrid:
    """With a row for each user, and without a first row or column that only counts up."""
    values, counters = grid.values, {}
    if grid.rows is None and values.shape[1] > 1 and counts_up(column := values[:, 0].real):
        values, counters["column"] = values[:, 1:], column
    elif len(values) > 1 and grid.index is None and counts_up(row := values[0].real):
        values, counters["row"] = values[1:], row
    rows = grid.rows if grid.index is not None and grid.rows else options.rows or grid.rows
    if rows is None and min(values.shape) >= options.period_slots and max(values.shape) > 1:
        raise source.error(
            f"with {len(values)} rows and {values.shape[1]} columns, either could be the users; "
            'set channel.gains_rows to "users" or "slots"'
        )
    if rows is None:
        _check_not_long(source, values.real)
        rows = "users" if len(values) < values.shape[1] else "slots"
        source.how_read.note(f"The shorter side is taken to be the users, so its rows are {rows}.")
    index = grid.index
    for where, counter in counters.items():
        source.how_read.note(f"Its first {where} only counts up, so it is no gain.")
        if (where == "column") == (rows == "slots"):
            index = Index(f"the first {where}", counter, is_time=True)
    path_gain = grid.path_gain
    if rows == "slots":
        values, path_gain = values.T, None if path_gain is None else path_gain.T
    if index is not None and index.values.size != values.shape[1]:
        raise source.error(f"{index.name} does not have a time for each slot; see channel.gains_rows")
    return replace(grid, values=values, index=index, path_gain=path_gain)


def _check_not_long(source: Source, values: Floats) -> None:
    if values.shape[1] not in (3, 4) or len(values) < 5 or not np.isfinite(values).all():
        return
    numbers = values[:, :2]
    if numbers.min() >= 0 and not (numbers % 1).any() and (values[:, 2] % 1).any():
        raise source.error(
            "its first two columns number the slots and the users; save it as a table with a header that says "
            "which is which, such as slot,user,gain"
        )


def _power(source: Source, grid: GainGrid, options: GainOptions) -> Floats:
    values, decibels = grid.values, grid.decibels or options.decibels
    if not np.iscomplexobj(values):
        source.how_read.note(f"The gains are {'in dB' if decibels else 'linear power gains'}.")
        return 10 ** (values.real / 10) if decibels else values.real
    if decibels:
        raise source.error("complex coefficients cannot be in dB; remove channel.gains_unit")
    source.how_read.note("The values are complex coefficients h, so each gain is |h|^2.")
    power: Floats = values.real**2 + values.imag**2
    return power


def _path_gain(source: Source, grid: GainGrid, options: GainOptions, gains: Floats) -> Floats | None:
    """What the gains are to be multiplied by. The file's own is for gains that are only fading."""
    is_fading = gains.mean() > FADING_FROM
    if options.path_gain_db is not None:
        path_gain, given = 10 ** (np.array(options.path_gain_db) / 10), "channel.path_gain_db"
        if 0 <= gains.mean() <= FADING_FROM:
            raise source.error(
                f"the gains have a mean of {gains.mean():.3g}, so they hold a path loss already; remove {given}"
            )
    elif grid.path_gain is not None and is_fading:
        path_gain, given = grid.path_gain, "the path gain in the file"
    else:
        if grid.path_gain is not None:
            source.how_read.note("The gains hold the path loss already, so the one beside them is not applied.")
        return None
    if path_gain.shape != gains.shape and path_gain.size not in (1, len(gains)):
        raise source.error(f"{given} has {path_gain.size} values, but there are {len(gains)} users; give one each")
    if is_fading and _are_indices(grid.values):
        raise source.error(f"{NO_FADING}; convert them to gains first")
    if MOST_FADING < gains.mean() < np.inf:
        raise source.error(
            f"the gains have a mean of {gains.mean():.3g}, so they are no fading of mean 1; for dB set "
            f'channel.gains_unit = "db", or else divide them by their mean and put that into {given}'
        )
    source.how_read.note(f"They are fading with a mean of {gains.mean():.3g}, and are multiplied by {given}.")
    return np.asarray(path_gain if path_gain.shape == gains.shape else path_gain.reshape(-1, 1))


def _are_indices(values: NDArray[Any]) -> bool:
    real = values.real
    return bool(not np.iscomplexobj(values) and real.min() >= 0 and 2 < real.max() <= HIGHEST_INDEX) and not (
        (real % 1).any()
    )


def _check_placeholders(source: Source, gains: Floats) -> None:
    """Loggers write 0 dB until they have measured something."""
    if gains.max() == 1 and (real := gains[gains < 1]).size and 0 < real.max() < FADING_FROM:
        user, slot = np.unravel_index(gains.argmax(), gains.shape)
        raise source.error(
            f"the gain of user {user} in slot {slot} is 0 dB, which stands for no measurement; "
            "give every gain, or cut the file"
        )


def _check_range(source: Source, grid: GainGrid, options: GainOptions, gains: Floats, has_path_gain: bool) -> None:
    if not (wrong := ~((gains >= 0) & (gains <= 1))).any():
        return
    user, slot = np.unravel_index(wrong.argmax(), wrong.shape)
    value, decibels = grid.values[user, slot], grid.decibels or options.decibels
    fading = "for fading of mean 1, give the path gain in channel.path_gain_db"
    if not np.isfinite(value):
        remedy = "a number; give every gain"
    elif gains[user, slot] < 0:
        remedy = 'from 0 to 1; for dB set channel.gains_unit = "db", and square a real amplitude'
    elif _are_indices(grid.values):
        remedy = f"a gain from 0 to 1; {NO_FADING}, so convert them to gains first"
    elif has_path_gain:
        remedy = "at most 1 with its path gain; lower that"
    elif decibels:
        remedy = f"at most 0 dB; for linear gains remove channel.gains_unit, negate a path loss, and {fading}"
    else:
        remedy = f"from 0 to 1; remove any column that is not a user's gain, and {fading}"
    raise source.error(f"the gain of user {user} in slot {slot} is {value:g}, but should be {remedy}")


def counts_up(values: Floats) -> bool:
    """Whether these are an index or a time, perhaps with gaps. No channel's gains rise in such even steps."""
    if values.size < 2 or not 0 <= values[0] < values[1] or not (values < 1e15).all():
        return False
    steps = np.diff(values)
    if values.size < FEWEST_TIMES:
        return bool(values[0] in ((0, 1) if values.size > 2 else (0,)) and (steps == 1).all())
    if not (step := np.median(steps)) >= SHORTEST_STEP or not (steps > step / 2).all():
        return False
    return bool(np.abs(np.r_[values[0], steps] / step - np.round(np.r_[values[0], steps] / step)).max() < TOLERANCE)


def check_slots(source: Source, index: Index, slot_s: float) -> None:
    """Each slot must be there once. Times should be one slot apart."""
    values = index.values
    if not np.isfinite(values).all():
        raise source.error(f"{index.name} is not always a number; give each slot its own")
    if not (steps := np.diff(values)).size:
        return
    if not (steps > 0).all():
        raise source.error(
            f"{index.name} {values[(steps > 0).argmin()]:.12g} is listed twice, or out of order; give each slot "
            "one row, or name the columns slot, user and gain"
        )
    whole = bool((values % 1 == 0).all())
    step = float(np.sort(steps)[(steps.size - 1) // 2]) if index.is_time else 1.0
    if (gaps := np.flatnonzero(steps > 1.5 * step)).size:
        first, last = values[gaps[0]] + step, values[gaps[0] + 1] - step
        span = f"{first:.12g} to {last:.12g}" if last > first + step / 2 else f"{first:.12g}"
        what = f"the slots at {index.name}" if index.is_time else "slots"
        more = f", with {counted(gaps.size - 1, 'more gap')}" if gaps.size > 1 else ""
        raise source.error(f"{what} {span} are missing{more}; give every slot, or cut the file at the gap")
    if not index.is_time or (index.unit_s is None and whole and step == 1):
        return
    step = float(steps.mean())
    units = [index.unit_s] if index.unit_s else [1.0, 1e-3, 1e-6, 1e-9] if whole else [1.0]
    if not any(abs(step * unit / slot_s - 1) < TOLERANCE for unit in units):
        apart = f"{step * units[0]:.6g}" + (" s" if len(units) == 1 else " in a unit that it does not give")
        raise source.error(
            f"{index.name} advances by {apart}, but a slot takes {slot_s:g} s; set time.slot_s to that step in "
            "seconds, or number the slots in place of the times"
        )
