"""What rounding needs when a slot holds one user (P3): an x that fits before, and swaps after."""

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats, Ints
from policies.federation import messages
from policies.federation.connection import TwinConnection
from policies.federation.slot_twin import Grade
from policies.jit import kernel

MOST_TRADING_ROUNDS = 30


def trade(link: TwinConnection, owners: Ints) -> Ints:
    """Make chains of swaps that lower some twin's excess and raise nobody's, until none is left.

    owners: (slots,), the seat that holds each slot, or -1.
    """
    for _ in range(MOST_TRADING_ROUNDS):
        grades = np.zeros((owners.size, owners.size), dtype=np.uint8)
        for seat, answer in enumerate(link.each(messages.Trade(owners))):
            grades[owners == seat] = answer
        owners = owners.copy()
        if not _swap(owners, grades, len(link)):
            break
    return owners


@kernel
def fit(presence: Floats, needed: Ints) -> Floats:
    """The nearby x whose rows sum to `needed` exactly, and whose columns to at most 1."""
    users, slots = presence.shape
    x, load = presence.copy(), np.empty(slots)
    for _ in range(50):  # scale rows and columns in turn, which keeps to the slots each twin wants
        load[:] = 0.0
        for m in range(users):
            scale = needed[m] / max(x[m].sum(), 1e-300)
            for t in range(slots):
                x[m, t] *= scale
                load[t] += x[m, t]
        for m in range(users):
            for t in range(slots):
                x[m, t] /= max(load[t], 1.0)
        if load.max() < 1 + 1e-4:
            break
    for m in range(users):  # what is still missing goes wherever there is room, wanted slots first
        missing = needed[m] - x[m].sum()
        for sweep in range(2):
            for t in range(slots):
                if missing > 0 and load[t] < 1 and (sweep > 0 or x[m, t] > 0):
                    add = min(missing, 1 - load[t])
                    x[m, t], load[t], missing = x[m, t] + add, load[t] + add, missing - add
    return x


@kernel
def _swap(owners: Ints, grades: NDArray[np.uint8], users: int) -> bool:
    """Make chains that share no user, since a grade holds for one swap. Returns whether it made any."""
    moved = np.zeros(users, dtype=np.bool_)
    for least in (Grade.MUCH_BETTER.value, Grade.BETTER.value):
        for start in range(owners.size):
            if owners[start] >= 0 and not moved[owners[start]]:
                _chain(owners, grades, moved, start, least)
    return bool(moved.any())


@kernel
def _chain(owners: Ints, grades: NDArray[np.uint8], moved: NDArray[np.bool_], start: int, least: int) -> None:
    """Move the holder of `start` to a slot it grades `least` or better, whose holder moves on, and so on.

    The search is breadth first, and ends at a free slot or back at `start`.
    """
    slots = owners.size
    came_from = np.full(slots, -1, dtype=np.int64)
    queue = np.empty(slots + 1, dtype=np.int64)
    queue[0], head, tail = start, 0, 1
    while head < tail:
        source, head = queue[head], head + 1
        for target in range(slots):
            if came_from[target] >= 0 or grades[source, target] < (least if source == start else 1):
                continue
            if target == start or owners[target] < 0:
                mover, owners[start] = owners[start], -1
                while True:
                    owners[target] = mover if source == start else owners[source]
                    moved[owners[target]] = True
                    if source == start:
                        return
                    target, source = source, came_from[source]
            earlier = source  # nobody is on a chain twice
            while earlier >= 0 and owners[earlier] != owners[target]:
                earlier = came_from[earlier]
            if earlier < 0 and not moved[owners[target]]:
                came_from[target], queue[tail], tail = source, target, tail + 1
