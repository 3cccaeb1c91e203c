"""What the readers of gains are told, and what they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Floats
from channel.files.headers import DECIBELS, LOSS_IS_GAIN, SECONDS, USER_NAMES, Role
from channel.files.text import Source
from channel.plurals import counted

MOST_GAINS = 100_000_000
LEAST_LOSS_DB = 30.0
"""Values nearer to 0 dB than this are fading, and have no path loss in them."""
Axis = Literal["users", "slots"]

SLOT = Role("slot slots slotindex slotid tti subframe frame snapshot sample step timeslot timestep timeindex")
TIME = Role("time t timestamp simtime times", SECONDS)
USER = Role(f"{USER_NAMES} users ues link terminal ut")
GAIN = Role(
    "gain gains channelgain powergain fading h coeff coeffs coefficient coefficients channel g power", DECIBELS
)
PATH_GAIN = Role("pathgain pathgains pg largescalegain beta", DECIBELS)
PATH_LOSS = Role("pathloss pathlosses pl loss", DECIBELS)


@dataclass(frozen=True)
class GainOptions:
    """From the scenario's `[channel]` and `[time]`."""

    decibels: bool = False
    rows: Axis | None = None
    variable: str | None = None
    path_gain_db: float | Sequence[float] | None = None
    slot_s: float = 0.005
    period_slots: int = 100


@dataclass(frozen=True)
class Index:
    """The numbers or times of the slots, in order. `unit_s` is None if the file gives no unit."""

    name: str
    values: Floats
    is_time: bool = False
    unit_s: float | None = None


@dataclass(frozen=True)
class GainGrid:
    """A file's gains or complex coefficients in two dimensions, and what else it says about them.

    `path_gain` is linear, and has one value, one for each user or one for each of the `values`.
    """

    values: NDArray[np.inexact[Any]]
    rows: Axis | None = None
    decibels: bool = False
    index: Index | None = None
    path_gain: Floats | None = None
    ids: Sequence[str] = ()


def check_count(source: Source, count: int) -> None:
    if count > MOST_GAINS:
        raise source.error(f"over the limit of {MOST_GAINS:,} gains; cut it to the part you need")


def linear_path_gain(source: Source, values: Floats, is_loss: bool, unit: str) -> tuple[Floats, str]:
    """With the unit that was taken. Without one, a negative value and a loss of 1 to 300 are in dB."""
    in_db = unit in DECIBELS or bool(np.median(values) < 0 or (is_loss and 1 < values.max() <= 300))
    if is_loss and (np.median(values) < 0 if in_db else values.max() <= 1):
        source.how_read.note(LOSS_IS_GAIN)
        is_loss = False
    if in_db and np.abs(values).max() > LEAST_LOSS_DB and (zeros := np.count_nonzero(values == 0)):
        raise source.error(
            f"0 dB stands for no measurement in {counted(int(zeros), 'cell')}; give every gain, or cut the file"
        )
    with np.errstate(all="ignore"):
        linear = 10 ** (values / 10) if in_db else values
        return 1 / linear if is_loss else linear, "dB" if in_db else "linear"
