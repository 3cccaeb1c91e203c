"""One user's blocks that failed and wait to be sent again, oldest first.

Bits reach the queue in order, so those that were decoded after a waiting block wait `behind` it.
"""

from typing import Any

import numpy as np

from policies.arrays import Records
from policies.jit import kernel

PROCESSES = 16
"""A user with so many waiting blocks sends no new one."""

BLOCK = np.dtype([
    ("bits", float), ("behind", float), ("prbs", int), ("mcs", int), ("power_w", float),
    ("sinr", float), ("luck", float), ("transmissions", int), ("due", int),
])  # fmt: skip
"""`sinr` is summed over its transmissions. It fails while its chance of failing is above its `luck`."""

USER = np.dtype([("waiting", int), ("ready", float), ("credit", float), ("backoff", float), ("error_rate", float)])
"""Its `waiting` blocks, the bits that are `ready` for its queue, its `credit` of PRBs, and its outer loop.

That multiplies its reports by `backoff`. The `error_rate` is that of its recent first transmissions.
"""


@kernel
def resolve(user: Any, blocks: Records, place: int, decoded_bits: float) -> None:
    """Take a block off the list. Its `decoded_bits`, and those behind it, now wait only for earlier blocks."""
    bits = decoded_bits + blocks[place]["behind"]
    if place:
        blocks[place - 1]["behind"] += bits
    else:
        user["ready"] += bits
    user["waiting"] -= 1
    for later in range(place, user["waiting"]):
        blocks[later] = blocks[later + 1]


@kernel
def held_bits(user: Any, blocks: Records) -> float:
    bits: float = user["ready"]
    for place in range(user["waiting"]):
        bits += blocks[place]["bits"] + blocks[place]["behind"]
    return bits


@kernel
def discard(users: Records, blocks: Records, row: int, ahead_bits: float, bits: float) -> float:
    """Forget so many `bits` after the first `ahead_bits`, and any block left empty. Returns what is held."""
    user, own, end = users[row], blocks[row], ahead_bits + bits
    at = user["ready"]
    user["ready"] = _outside(0.0, at, ahead_bits, end)
    for place in range(user["waiting"]):
        block = own[place]
        size, behind = block["bits"], block["behind"]
        block["bits"], block["behind"] = (
            _outside(at, size, ahead_bits, end),
            _outside(at + size, behind, ahead_bits, end),
        )
        at += size + behind
    for place in range(user["waiting"] - 1, -1, -1):
        if not own[place]["bits"]:
            resolve(user, own, place, 0.0)
    return held_bits(user, own)


@kernel
def _outside(start: float, bits: float, cut_start: float, cut_end: float) -> float:
    """What is left of so many `bits` from `start` on, without those of the cut."""
    left = bits - max(min(start + bits, cut_end) - max(start, cut_start), 0.0)
    return left if left > 1e-6 else 0.0
