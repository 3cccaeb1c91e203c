"""A table's measured signal in dB, held against what a radio link can be."""

import numpy as np

from channel.arrays import Bools, Floats
from channel.files.headers import LOSS_IS_GAIN
from channel.files.text import Source
from channel.plurals import counted
from channel.traces.readers.columns import WATTS
from channel.traces.readers.table_header import Header
from channel.traces.trace import Signal

SIGNALS: dict[str, Signal] = {"path_gain": "path-gain", "path_loss": "path-gain", "rsrp": "rsrp"}
WEAKEST_DB, STRONGEST_DB = -200.0, -1.0
"""Levels lie between these. Loggers write -200, -1, 0 or 2147483647 for no value."""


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
