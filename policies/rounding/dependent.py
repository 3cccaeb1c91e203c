"""Simple dependent rounding (the paper's Algorithm 3) on the graph of users and slots."""

from collections.abc import Iterator

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.federation.connection import TwinConnection
from policies.jit import kernel

UNIT = 1 << 40
"""Values are rounded as integer multiples of 1 / UNIT, so no step changes a sum by a rounding error."""

SNAP = 1e-6
"""A row's sum this close to a whole number is that number."""


def tries(link: TwinConnection, presence: Floats, rng: np.random.Generator) -> Iterator[Bools]:
    units = to_units(presence)
    while True:
        yield round_units(units, rng)


def to_units(presence: Floats) -> Ints:
    """x in units. Rows with a whole sum get it exactly, and columns that sum to at most 1 still do."""
    units = np.floor(np.clip(presence, 0, 1) * UNIT).astype(np.int64)
    units[presence < SNAP / presence.shape[1]] = 0
    sums = presence.sum(axis=1)
    whole = np.where(np.abs(sums - sums.round()) < SNAP, sums.round(), -1).astype(np.int64)
    _restore_rows(units, whole)
    return units


def round_units(units: Ints, rng: np.random.Generator) -> Bools:
    """One random schedule. Each entry keeps its mean, and each row and column its sum's floor or ceiling."""
    rounded = units.copy()
    _round(rounded, rng.random(np.count_nonzero(units % UNIT)), np.zeros((0, 0), dtype=np.int64))
    schedule: Bools = rounded == UNIT
    return schedule


def round_among(units: Ints, edges: Bools, rng: np.random.Generator) -> Ints:
    """Take all the steps that move only `edges`, and keep every total degree between its floor and ceiling.

    An added user and an added slot hold what each degree lacks of its ceiling. Such a step is then a cycle.
    """
    users, slots = units.shape
    graph, aside = np.zeros((2, users + 1, slots + 1), dtype=np.int64)
    graph[:-1, :-1], aside[:-1, :-1] = units * edges, units * ~edges
    graph[:-1, -1], graph[-1, :-1] = -units.sum(axis=1) % UNIT, -units.sum(axis=0) % UNIT
    graph[-1, -1] = -graph[-1].sum() % UNIT
    _round(graph, rng.random(np.count_nonzero(graph % UNIT)), aside)
    stepped: Ints = (graph + aside)[:-1, :-1].copy()
    return stepped


@kernel
def _restore_rows(units: Ints, whole: Ints) -> None:
    """Give each row its `whole` sum, unless that is -1, within the ceilings of the columns where possible."""
    users, slots = units.shape
    load, room = np.zeros(slots, np.int64), np.empty(slots, np.int64)
    for m in range(users):
        extra = units[m].sum() - whole[m] * UNIT if whole[m] >= 0 else 0
        for t in range(slots):
            if extra > 0:
                cut = min(extra, units[m, t])
                units[m, t], extra = units[m, t] - cut, extra - cut
            load[t] += units[m, t]
    for t in range(slots):
        room[t] = -load[t] % UNIT if load[t] else UNIT
    for m in range(users):
        missing = whole[m] * UNIT - units[m].sum()
        for sweep in range(3):  # the row's own slots with room, any with room, any
            for t in range(slots):
                if missing > 0 and (sweep > 0 or units[m, t] > 0):
                    add = min(missing, UNIT - units[m, t], max(room[t], 0) if sweep < 2 else UNIT)
                    units[m, t], room[t], missing = units[m, t] + add, room[t] - add, missing - add


@kernel
def _round(units: Ints, draws: Floats, aside: Ints) -> None:
    """Shift mass along cycles and maximal paths until no entry floats. Vertices are users, then slots.

    If `aside` is not empty, only cycles are taken. An edge that ends a path is on none, and is moved there.
    """
    users, slots = units.shape
    path = np.empty(users + slots + 1, dtype=np.int64)
    place = np.full(users + slots, -1, dtype=np.int64)
    scanned = np.zeros(users + slots, dtype=np.int64)
    used = 0
    for start in range(users):
        while _neighbour(units, start, -1, scanned) >= 0:
            cycle_start, last = _walk(units, start, path, place, scanned)
            if cycle_start < 0 and aside.size:
                edge = _edge(path, last - 1, users)
                aside[edge], units[edge] = units[edge], 0
                continue
            if cycle_start < 0:  # a dead end: the walk back from it is maximal, or meets a cycle
                cycle_start, last = _walk(units, path[last], path, place, scanned)
            _shift(units, path[max(cycle_start, 0) : last + 1], draws[used])
            used += 1


@kernel
def _neighbour(units: Ints, vertex: int, previous: int, scanned: Ints) -> int:
    """A vertex other than `previous` across a floating edge, or -1. Edges before `scanned` are whole."""
    users, slots = units.shape
    is_user = vertex < users
    for index in range(scanned[vertex], slots if is_user else users):
        value = units[vertex, index] if is_user else units[index, vertex - users]
        if 0 < value < UNIT:
            other = index + users if is_user else index
            if other != previous:
                return other
        elif index == scanned[vertex]:
            scanned[vertex] += 1
    return -1


@kernel
def _walk(units: Ints, start: int, path: Ints, place: Ints, scanned: Ints) -> tuple[int, int]:
    """Fill `path` until it closes a cycle or ends. Returns where the cycle starts (or -1) and the last place."""
    path[0], place[start] = start, 0
    last, cycle_start = 0, -1
    while cycle_start < 0:
        vertex = _neighbour(units, path[last], path[last - 1] if last else -1, scanned)
        if vertex < 0:
            break
        last += 1
        path[last], cycle_start = vertex, place[vertex]
        place[vertex] = last
    for index in range(last + 1):
        place[path[index]] = -1
    return cycle_start, last


@kernel
def _shift(units: Ints, path: Ints, draw: float) -> None:
    """Move alternate edges up and down, by alpha or by -beta, with the odds that keep their means."""
    users = units.shape[0]
    alpha = beta = UNIT
    for index in range(path.size - 1):
        value = units[_edge(path, index, users)]
        up = UNIT - value if index % 2 == 0 else value
        alpha, beta = min(alpha, up), min(beta, UNIT - up)
    change = alpha if draw * (alpha + beta) < beta else -beta
    for index in range(path.size - 1):
        units[_edge(path, index, users)] += change
        change = -change


@kernel
def _edge(path: Ints, index: int, users: int) -> tuple[int, int]:
    """The user and the slot of the edge from one vertex of a path to the next."""
    return min(path[index], path[index + 1]), max(path[index], path[index + 1]) - users
