"""HARQ: a user's blocks that wait to be sent again, and what has become of the bits at the front of its queues.

A queue's bits there are cut into parts, in their order. A part is in a waiting block, or was decoded, or was lost
and goes into the next new block. Bits reach their queue in order, so a decoded part waits for all before it.
"""

from typing import NamedTuple

from policies.arrays import Ints, Record, Records, record_type
from policies.jit import kernel

PROCESSES = 16
"""A user with so many waiting blocks sends no new one."""
MOST_PARTS = 48
"""Nor does one with so many parts in a queue, unless no block waits. That takes at most two more."""
DECODED, LOST = -1, -2
SLIVER_BITS = 1e-3
"""Fewer are a rounding error."""

BLOCK = record_type("power_w sinr error_draw", ints="prbs mcs transmissions due", bools="waits")
"""A block's place is its HARQ process. `sinr` is summed over its transmissions, and it fails while its chance of
failing is above its `error_draw`.
"""

PART = record_type("bits", ints="state")
"""Its `state` is `DECODED`, `LOST`, or the process of the block that it is in."""


class Harq(NamedTuple):
    """For each user its `blocks`, and how many are `waiting`. For each queue its `parts`, and their `counts`."""

    blocks: Records
    waiting: Ints
    parts: Records
    counts: Ints


@kernel
def has_room(harq: Harq, user_id: int, user: Record) -> bool:
    most_parts = 0
    for queue in range(user.first_queue, user.end_queue):
        most_parts = max(most_parts, harq.counts[queue])
    return bool(not harq.waiting[user_id] or (harq.waiting[user_id] < PROCESSES and most_parts < MOST_PARTS))


@kernel
def begin(harq: Harq, user_id: int, user: Record, queues: Records) -> int:
    """Put the queues' loaded bits into a new block, first those that were lost. Returns its process."""
    process = 0
    while harq.blocks[user_id, process].waits:
        process += 1
    harq.blocks[user_id, process].waits = True
    harq.waiting[user_id] += 1
    for index in range(user.first_queue, user.end_queue):
        parts, bits, place = harq.parts[index], queues[index].loaded_bits, 0
        while place < harq.counts[index] and bits > 0:
            if parts[place].state == LOST:
                if parts[place].bits > bits + SLIVER_BITS:
                    parts[place].bits -= bits
                    break
                parts[place].state, bits = process, bits - parts[place].bits
            place += 1
        if bits > 0:
            for later in range(harq.counts[index], place, -1):
                parts[later] = parts[later - 1]
            parts[place].bits, parts[place].state = bits, process
            harq.counts[index] += 1
    return process


@kernel
def settle(harq: Harq, user_id: int, user: Record, queues: Records, process: int, state: int) -> None:
    """Give the parts of a block that was sent their new `state`. That is its `process` if it has to wait."""
    if state != process:
        harq.blocks[user_id, process].waits = False
        harq.waiting[user_id] -= 1
    for index in range(user.first_queue, user.end_queue):
        for part in harq.parts[index, : harq.counts[index]]:
            part.state = state if part.state == process else part.state
        harq.counts[index] = _tidy(queues[index], harq.parts[index, : harq.counts[index]])


@kernel
def give_back(harq: Harq, user_id: int, users: Records, queues: Records) -> None:
    """End a user's waiting blocks as if they were lost. What was decoded behind them is not sent again."""
    for process in range(PROCESSES):
        if harq.blocks[user_id, process].waits:
            settle(harq, user_id, users[user_id], queues, process, LOST)


@kernel
def forget(harq: Harq, user: Record, queues: Records, index: int, ahead_bits: float, bits: float) -> None:
    """Cut so many `bits` out of a queue after its first `ahead_bits`, and end any block that is left empty."""
    queue, parts, at = queues[index], harq.parts[index, : harq.counts[index]], queues[index].ready_bits
    queue.ready_bits = _outside(0.0, at, ahead_bits, ahead_bits + bits)
    for part in parts:
        part.bits, at = _outside(at, part.bits, ahead_bits, ahead_bits + bits), at + part.bits
    harq.counts[index], harq.waiting[queue.user] = _tidy(queue, parts), 0
    for block in harq.blocks[queue.user]:
        block.waits = False
    for each in range(user.first_queue, user.end_queue):
        for part in harq.parts[each, : harq.counts[each]]:
            if part.state >= 0 and not harq.blocks[queue.user, part.state].waits:
                harq.blocks[queue.user, part.state].waits = True
                harq.waiting[queue.user] += 1


@kernel
def _tidy(queue: Record, parts: Records) -> int:
    """Release the decoded parts at the front, and join like neighbours. Gives the number of parts that are left.

    Lost bits at the end are simply unsent.
    """
    count = 0
    for part in parts:
        bits, state = part.bits, part.state
        if not count and state == DECODED:
            queue.ready_bits += bits
        elif count and state == parts[count - 1].state:
            parts[count - 1].bits += bits
        elif bits:
            parts[count].bits, parts[count].state, count = bits, state, count + 1
    if count and parts[count - 1].state == LOST:
        count -= 1
    queue.held_bits = queue.reach_bits = 0.0
    for place in range(count):
        queue.reach_bits += parts[place].bits
        queue.held_bits += parts[place].bits if parts[place].state != LOST else 0.0
    return count


@kernel
def _outside(start: float, bits: float, cut_start: float, cut_end: float) -> float:
    """What is left of so many `bits` from `start` on, without those of the cut."""
    left = bits - max(min(start + bits, cut_end) - max(start, cut_start), 0.0)
    return left if left > SLIVER_BITS else 0.0
