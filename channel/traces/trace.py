"""What a reader is told, and what it gives, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from channel.arrays import Complexes, Floats
from channel.files.how_read import HowRead
from channel.files.text import Source
from channel.traces.projection import Projection

MOST_NODES = 2_000_000
MOST_SAMPLES = 50_000_000
FARTHEST_M = 1e9
LATEST_S = 1e12
FASTEST_M_S = 1e3
"""Anything faster is a jump, and no speed."""
JUMP_S = 1e-6
"""The time that a jump takes, so that a track's times rise."""

Signal = Literal["path-gain", "rsrp"]


@dataclass(frozen=True)
class Options:
    """The scenario's `[mobility]` keys of the same names. None leaves it to the file."""

    format: str | None = None
    coordinates: Literal["metres", "degrees"] | None = None
    dimensions: int | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    align: Literal["clock", "start"] = "clock"
    max_gap_s: float | None = None
    start_s: float | None = None
    end_s: float | None = None
    nodes: Sequence[str | int] | None = None


@dataclass(frozen=True, eq=False)
class Track:
    """One unbroken stretch of a node's presence. Between samples the node moves in a straight line.

    times_s rise strictly. speeds_m_s are one for each sample, or one for each leg between two.
    signal_db is the measured path gain or RSRP at each sample, or NaN.
    """

    node: str
    times_s: Floats
    points: Complexes
    speeds_m_s: Floats | None = None
    signal_db: Floats | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """One file in its own coordinates and seconds. In degrees, a point is longitude + 1j latitude.

    `degrees` is None where the format leaves it open; the file may then say that it `is_geo`.
    `logged` tracks are raw fixes: in any order, with repeated times and gaps.
    `dated` times count from 1970. `own_ids` is false where the reader made up the node's name.
    A log of the signal alone is not `placed`, and its points are all 0.
    """

    tracks: Sequence[Track]
    degrees: bool | None = False
    is_geo: bool | None = None
    logged: bool = False
    dated: bool = False
    own_ids: bool = True
    placed: bool = True
    span_s: tuple[float, float] | None = None
    signal: Signal | None = None
    doubt: str | None = None
    """What is ambiguous about the dates, if they are to be compared with another file's."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Tracks in metres. `nodes` are in the order of first appearance, and each node's tracks in that of time.

    If the files are dated, times count from `epoch_s`, the Unix time of the first record.
    """

    nodes: tuple[str, ...]
    tracks: tuple[Track, ...]
    start_s: float
    end_s: float
    warnings: tuple[str, ...] = ()
    format: str = ""
    epoch_s: float | None = None
    projection: Projection | None = None
    signal: Signal | None = None
    placed: bool = True
    how_read: tuple[HowRead, ...] = ()


def check_size(source: Source, nodes: int, samples: int) -> None:
    for count, most, what in ((nodes, MOST_NODES, "nodes"), (samples, MOST_SAMPLES, "records")):
        if count > most:
            raise source.error(f"over the limit of {most:,} {what}; cut it to the part you need")
