"""The numbers or times that a file gives its slots: finding them where they have no name, and checking them."""

import numpy as np

from channel.arrays import Floats
from channel.files.text import Source
from channel.gains.grid import Index
from channel.plurals import counted

SHORTEST_STEP, FEWEST_TIMES, TOLERANCE = 1e-5, 8, 0.02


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
        source.warn(
            f"{index.name} advances by {apart}, but each step is replayed as one slot of {slot_s:g} s; "
            "set time.slot_s to that step in seconds"
        )
