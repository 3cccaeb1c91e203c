"""A table's ids, held against its motion: one node must not jump, and several must not join into one path."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Complexes, Floats, Ints
from channel.files.headers import plain
from channel.files.text import Source
from channel.traces.readers.table_header import Header
from channel.traces.readers.table_rows import fields_of
from channel.traces.trace import MOST_NODES

FASTEST_ON_LAND_M_S, SPRINT_RATIO, SPRINT_MARGIN_M_S, ZIGZAG_M = 150.0, 5.0, 30.0, 10.0
JUMPS_LOOKED_AT, MOST_CANDIDATES = 30, 4
FEWEST_ROWS, MOST_CHANGES, JOIN_MARGIN_M = 8, 0.4, 5.0
PART_OF_THE_TIME = re.compile(r"^(ms|us|ns|t)$|sec|milli|time|frame|sample|count|seq")
MEASUREMENT = re.compile(r"\s*-?\d*[.,]\d*[1-9]\d*([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Fixes:
    """The usable rows: which of the table's each is, its node among the `ids`, its time and its metres."""

    rows: Ints
    ids: list[str]
    node: Ints
    times_s: Floats
    points: Complexes


def joins_end_to_end(fixes: Fixes) -> bool:
    """Whether the ids take turns along one path, as the cells that serve a phone do."""
    if len(fixes.ids) < 2 or fixes.node.size < FEWEST_ROWS:
        return False
    order = np.argsort(fixes.times_s, kind="stable")
    change = np.diff(fixes.node[order]) != 0
    if not 0 < change.mean() <= MOST_CHANGES:
        return False
    steps, moves = np.diff(fixes.times_s[order]), np.abs(np.diff(fixes.points[order]))
    within = ~change & (steps > 0)
    if not moves[within].any():
        return False
    step, pace = np.median(steps[within]), np.quantile(moves[within] / steps[within], 0.95)
    smooth = (steps <= 3 * step) & (moves <= 1.5 * pace * np.maximum(steps, step) + JOIN_MARGIN_M)
    return bool(smooth[change].mean() >= 0.9)


def split_by_a_column(
    source: Source, header: Header, fixes: Fixes, unused: Sequence[int]
) -> tuple[int, Fixes] | None:
    """If nodes jump, an unused column that turns them into smooth ones, and the fixes with their new ids."""
    unused = [place for place in unused if not PART_OF_THE_TIME.search(plain(header.names[place]))]
    if not unused or fixes.node.size < 4:
        return None
    legs, is_jump = _legs(fixes)
    if not is_jump.any():
        return None
    again = Source(source.path)  # what it skips has been counted
    for place in _candidates(again, header, fixes.rows[legs[is_jump]], unused):
        labels, label = _labels(again, header, place)
        label = label[fixes.rows]
        cuts_smooth_legs = np.count_nonzero(np.diff(label[legs[~is_jump]]))
        pairs, node = np.unique(fixes.node * len(labels) + label, return_inverse=True)
        if cuts_smooth_legs > is_jump.sum() or pairs.size > min(node.size / 2, MOST_NODES):
            continue
        ids = [
            labels[new] if len(fixes.ids) == 1 else f"{labels[new]}/{fixes.ids[old]}"
            for old, new in zip(*np.divmod(pairs, len(labels)), strict=True)
        ]
        apart = replace(fixes, ids=ids, node=node)
        if _legs(apart)[1].sum() <= is_jump.sum() / 10:
            return place, apart
    return None


def _legs(fixes: Fixes) -> tuple[Ints, NDArray[np.bool_]]:
    """The two fixes of each leg, and whether it is a jump: a second place at one time, a sprint or a zigzag."""
    order = np.lexsort([fixes.times_s, fixes.node])
    same = np.diff(fixes.node[order]) == 0
    steps, moves = np.diff(fixes.times_s[order]), np.diff(fixes.points[order])
    lengths, timed = np.abs(moves), same & (steps > 0)
    usual = np.median(lengths[timed] / steps[timed]) if timed.any() else 0.0
    is_jump = lengths > steps * min(SPRINT_RATIO * usual + SPRINT_MARGIN_M_S, FASTEST_ON_LAND_M_S)
    zigzag = (moves[1:] * moves[:-1].conj()).real < -0.8 * lengths[1:] * lengths[:-1]
    zigzag &= same[:-1] & (np.minimum(lengths[1:], lengths[:-1]) > ZIGZAG_M)
    if zigzag.mean() > 0.2:  # a node may well turn round now and then
        is_jump |= np.r_[False, zigzag] | np.r_[zigzag, False]
    return np.c_[order[:-1], order[1:]][same], is_jump[same]


def _candidates(source: Source, header: Header, jumps: Ints, unused: Sequence[int]) -> list[int]:
    """The columns that hold labels, and that differ between the two rows of most of the first jumps."""
    jumps = jumps[np.argsort(jumps.max(axis=1))[:JUMPS_LOOKED_AT]]
    wanted = set(jumps.ravel().tolist())
    rows = islice(enumerate(fields_of(source, header)), max(wanted) + 1)
    found = {row: fields for row, (_, fields) in rows if row in wanted}
    return [
        place
        for place in unused
        if np.mean([found[start][place] != found[end][place] for start, end in jumps.tolist()]) >= 0.8
        and not any(MEASUREMENT.fullmatch(fields[place]) for fields in found.values())
    ][:MOST_CANDIDATES]


def _labels(source: Source, header: Header, place: int) -> tuple[list[str], Ints]:
    labels: dict[str, int] = {}
    rows = (labels.setdefault(fields[place].strip(), len(labels)) for _, fields in fields_of(source, header))
    label = np.array(array("q", rows))
    return list(labels), label
