"""What a reader gives, whatever the format."""

from dataclasses import dataclass

from channel.arrays import Complexes, Floats


class TraceError(ValueError):
    """A trace cannot be used. The message names the file, the cause and the remedy."""


@dataclass(frozen=True, eq=False)
class Track:
    """One unbroken stretch of a node's presence. Between samples the node moves in a straight line.

    times_s rise strictly. speeds_m_s are the file's own, or None if it gives none.
    """

    node: str
    times_s: Floats
    points: Complexes
    speeds_m_s: Floats | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """`nodes` are in the order of their first appearance, and each node's tracks in the order of time."""

    nodes: tuple[str, ...]
    tracks: tuple[Track, ...]
    start_s: float
    end_s: float
    warnings: tuple[str, ...] = ()
