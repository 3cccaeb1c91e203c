"""One user's blocks that wait to be sent again, and what has become of the bits at the front of its queue.

Those bits are cut into parts, in their order. A part is in a waiting block, or was decoded, or was lost and goes
into the next new block. Bits reach the queue in order, so a decoded part waits for all before it.
"""

from typing import Any

import numpy as np

from policies.arrays import Records
from policies.jit import kernel

PROCESSES = 16
"""A user with so many waiting blocks sends no new one."""
MOST_PARTS = 48
"""Nor does one with so many parts, unless no block waits. That takes at most two more."""
DECODED, LOST = -1, -2
SLIVER_BITS = 1e-3
"""Fewer are a rounding error."""

BLOCK = np.dtype([
    ("waits", bool), ("prbs", int), ("mcs", int), ("power_w", float),
    ("sinr", float), ("luck", float), ("transmissions", int), ("due", int),
])  # fmt: skip
"""A block's place is its process. `sinr` is summed over its transmissions, and it fails while its chance of failing
is above its `luck`.
"""

PART = np.dtype([("bits", float), ("state", int)])
"""Its `state` is `DECODED`, `LOST`, or the process of the block that it is in."""

USER = np.dtype([
    ("waiting", int), ("parts", int), ("ready", float), ("credit", float),
    ("backoff", float), ("error_rate", float),
])  # fmt: skip
"""How many `waiting` blocks and `parts` it has, the bits that are `ready` for its queue, and its `credit` of PRBs.

Its outer loop multiplies its reports by `backoff`. The `error_rate` is that of its recent first transmissions.
"""


def tables(users: int) -> tuple[Records, Records]:
    """Empty ones of blocks and of parts, with a row for each user."""
    return np.zeros((users, PROCESSES), BLOCK), np.zeros((users, MOST_PARTS + 2), PART)


@kernel
def has_room(user: Any) -> bool:
    return not user["waiting"] or (user["waiting"] < PROCESSES and user["parts"] < MOST_PARTS)


@kernel
def begin(user: Any, blocks: Records, parts: Records, bits: float) -> int:
    """Put so many bits into a new block, first those that were lost. Returns its process."""
    process = 0
    while blocks[process]["waits"]:
        process += 1
    blocks[process]["waits"], user["waiting"] = True, user["waiting"] + 1
    for place in range(user["parts"]):
        if parts[place]["state"] != LOST or bits <= 0:
            continue
        if parts[place]["bits"] > bits + SLIVER_BITS:
            parts[place]["bits"] -= bits
            _insert(user, parts, place, bits, process)
            return process
        parts[place]["state"], bits = process, bits - parts[place]["bits"]
    if bits > 0:
        _insert(user, parts, user["parts"], bits, process)
    return process


@kernel
def resolve(user: Any, blocks: Records, parts: Records, process: int, is_lost: bool) -> None:
    """End a block, which was decoded or is lost."""
    blocks[process]["waits"], user["waiting"] = False, user["waiting"] - 1
    for place in range(user["parts"]):
        if parts[place]["state"] == process:
            parts[place]["state"] = LOST if is_lost else DECODED
    _tidy(user, parts)


@kernel
def held_bits(user: Any, parts: Records) -> float:
    """Those that need no new block, but have not reached the queue."""
    bits: float = user["ready"]
    for place in range(user["parts"]):
        if parts[place]["state"] != LOST:
            bits += parts[place]["bits"]
    return bits


@kernel
def reach_bits(users: Records, parts: Records, row: int) -> float:
    """Those that are held, and the lost ones among them."""
    bits: float = users[row]["ready"]
    for place in range(users[row]["parts"]):
        bits += parts[row, place]["bits"]
    return bits


@kernel
def discard(users: Records, blocks: Records, parts: Records, row: int, ahead_bits: float, bits: float) -> float:
    """Forget so many `bits` after the first `ahead_bits`, and any block left empty. Returns what is held."""
    user, own, end = users[row], parts[row], ahead_bits + bits
    at = user["ready"]
    user["ready"] = _outside(0.0, at, ahead_bits, end)
    user["waiting"] = 0
    for block in blocks[row]:
        block["waits"] = False
    for part in own[: user["parts"]]:
        part["bits"], at = _outside(at, part["bits"], ahead_bits, end), at + part["bits"]
        if part["bits"] and part["state"] >= 0 and not blocks[row, part["state"]]["waits"]:
            blocks[row, part["state"]]["waits"], user["waiting"] = True, user["waiting"] + 1
    _tidy(user, own)
    return held_bits(user, own)


@kernel
def _insert(user: Any, parts: Records, place: int, bits: float, state: int) -> None:
    for later in range(user["parts"], place, -1):
        parts[later] = parts[later - 1]
    parts[place]["bits"], parts[place]["state"], user["parts"] = bits, state, user["parts"] + 1


@kernel
def _tidy(user: Any, parts: Records) -> None:
    """Release the decoded parts at the front, and join like neighbours. Lost bits at the end are simply unsent."""
    count = 0
    for place in range(user["parts"]):
        bits, state = parts[place]["bits"], parts[place]["state"]
        if not count and state == DECODED:
            user["ready"] += bits
        elif count and state == parts[count - 1]["state"]:
            parts[count - 1]["bits"] += bits
        elif bits:
            parts[count]["bits"], parts[count]["state"], count = bits, state, count + 1
    user["parts"] = count - 1 if count and parts[count - 1]["state"] == LOST else count


@kernel
def _outside(start: float, bits: float, cut_start: float, cut_end: float) -> float:
    """What is left of so many `bits` from `start` on, without those of the cut."""
    left = bits - max(min(start + bits, cut_end) - max(start, cut_start), 0.0)
    return left if left > SLIVER_BITS else 0.0
