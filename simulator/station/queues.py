"""The steps of a slot that change the queues: admit, book and expire. All are kernels.

A user serves each class first in, first out. Among its classes the earliest deadline goes first, and then the
greater weight. The steps of every slot take what they need from the cell before their loops, since Numba would
otherwise count references to all of its arrays.
"""

import math
from collections.abc import Callable
from typing import Any

from policies.arrays import ROUNDOFF, Ints, Record, Records
from policies.jit import kernel
from simulator.nr.access import Access, after_report, after_request
from simulator.station.state import ENERGY, POWER, REPLACED, TIME, CellState

Discard = Callable[[CellState, Any, int, float, float], None]


@kernel
def admit(cell: CellState) -> bool:
    """Queue the uploads that have arrived, and release those whose wait for access is over. Says if any came."""
    status, uploads, queues, users = cell.status[0], cell.uploads, cell.queues, cell.users
    senders, closed, access, period_end = (
        cell.senders,
        cell.closed,
        cell.access,
        status.origin + cell.terms.period_slots,
    )
    now, any_came = status.origin + status.now, False
    for user_id in senders:
        user = users[user_id]
        end = min(period_end, user.end_slot)
        for index in range(user.first_queue, user.end_queue):
            queue = queues[index]
            while queue.coming < queue.end and now >= uploads[queue.coming].arrival < end:
                uploads[queue.coming].release_slot = _release_slot(uploads, queues, user, queue, access)
                enqueue(queue, user, status)
                if queue.keeps_newest:
                    _replace_older(now, uploads, queue, user, status, closed)
                any_came = True
            while queue.unreleased < queue.coming and uploads[queue.unreleased].release_slot <= now:
                if queue.unreleased != queue.first:
                    queue.behind_bits += uploads[queue.unreleased].bits
                queue.unreleased = uploads[queue.unreleased].after
        _tally(uploads, queues, user)
        user.backlog_bits *= now >= user.silent_until
    return any_came


@kernel
def enqueue(queue: Record, user: Record, status: Record) -> None:
    """Its next upload has come."""
    queue.coming += 1
    user.waiting += 1
    status.waiting += 1


@kernel
def _replace_older(now: int, uploads: Records, queue: Record, user: Record, status: Record, closed: Ints) -> None:
    """The upload that has just come replaces those that have not begun, and takes over their grant."""
    row, ahead_bits, newest = queue.first, 0.0, uploads[queue.coming - 1]
    while row < queue.coming - 1:
        upload = uploads[row]
        if not upload.slots_sent and ahead_bits >= queue.ready_bits + queue.reach_bits:
            newest.release_slot, upload.cause = max(upload.release_slot, now), REPLACED
            close(row, now, uploads, queue, user, status, closed)
        row, ahead_bits = upload.after, ahead_bits + upload.remaining_bits


@kernel
def _release_slot(uploads: Records, queues: Records, user: Record, queue: Record, access: Access) -> int:
    """The first slot that the queue's next upload may use. None overtakes the grant that its user waits for."""
    upload, granted = uploads[queue.coming], math.inf
    if queue.first < queue.coming:
        granted = uploads[upload.before].release_slot
    elif queue.skips_request:
        granted = 0
    else:
        for other in queues[user.first_queue : user.end_queue]:
            if other.first < other.coming:
                granted = min(granted, uploads[other.first].release_slot)
    if granted == math.inf:
        return after_request(access, upload.arrival)
    soonest = math.ceil(upload.arrival) if queue.skips_request else after_report(access, upload.arrival)
    return max(soonest, int(granted))


@kernel
def _tally(uploads: Records, queues: Records, user: Record) -> None:
    """Bring the unsent bits and the backlog of a user up to date."""
    user.unsent_bits = user.backlog_bits = 0.0
    for index in range(user.first_queue, user.end_queue):
        queue = queues[index]
        queued_bits = uploads[queue.first].remaining_bits + queue.behind_bits if queue.first < queue.coming else 0.0
        queue.unsent_bits = beyond(queued_bits, queue.held_bits + queue.ready_bits)
        user.unsent_bits += queue.unsent_bits
        user.backlog_bits += queue.unsent_bits if queue.first < queue.unreleased else 0.0


@kernel
def beyond(bits: float, gone_bits: float) -> float:
    """What is left of so many `bits`. A difference that is only a rounding error counts as none."""
    return bits - gone_bits if bits - gone_bits > gone_bits * ROUNDOFF else 0.0


@kernel
def goes_before(due_slot: float, weight: float, other_due_slot: float, other_weight: float) -> bool:
    return due_slot < other_due_slot or (due_slot == other_due_slot and weight > other_weight)


@kernel
def load(uploads: Records, queues: Records, user: Record, bits: float) -> None:
    """Share the `bits` of a user's new block among its classes, as their `loaded_bits`."""
    if user.end_queue - user.first_queue == 1:
        queues[user.first_queue].loaded_bits = bits
        return
    for index in range(user.first_queue, user.end_queue):
        queues[index].loaded_bits = 0.0
    while bits > 0:
        chosen, chosen_bits, due_slot, weight = -1, 0.0, math.inf, 0.0
        for index in range(user.first_queue, user.end_queue):
            queue = queues[index]
            row, reach_bits, left_bits = queue.first, 0.0, 0.0
            while row < queue.unreleased and not left_bits:
                upload = uploads[row]
                row, reach_bits = upload.after, reach_bits + upload.remaining_bits
                left_bits = beyond(reach_bits, queue.held_bits + queue.ready_bits + queue.loaded_bits)
                if left_bits and goes_before(upload.due_slot, queue.weight, due_slot, weight):
                    chosen, chosen_bits, due_slot, weight = index, left_bits, upload.due_slot, queue.weight
        if chosen < 0:
            return
        queues[chosen].loaded_bits += min(bits, chosen_bits)
        bits -= chosen_bits


@kernel
def book(cell: CellState) -> None:
    """The energy of this slot leaves the batteries, and the bits that have arrived leave the queues.

    The uploads that got some of those bits share the slot's energy and band by them. If none arrived, the user's
    first upload bears it all.
    """
    status, uploads, queues, users, entries = cell.status[0], cell.uploads, cell.queues, cell.users, cell.entries
    senders, closed, slot_s, slot_end = cell.senders, cell.closed, cell.terms.slot_s, status.origin + status.now + 1
    rise = cell.rise[status.now]
    for seat, user_id in enumerate(senders):
        user, entry = users[user_id], entries[status.now, seat]
        user.spent_j += entry.power_w * slot_s
        if not user.waiting:
            continue
        first, arrived_bits = uploads[_first_upload(uploads, queues, user)], 0.0
        for index in range(user.first_queue, user.end_queue):
            queue = queues[index]
            if queue.ready_bits and queue.first < queue.unreleased and slot_end <= user.end_slot:
                arrived_bits += min(queue.ready_bits, uploads[queue.first].remaining_bits + queue.behind_bits)
        if not arrived_bits:
            _charge(first, entry, 1.0, rise, slot_s, slot_end)
            entry.remaining_bits = first.remaining_bits
            continue
        first_bits = first.remaining_bits
        for index in range(user.first_queue, user.end_queue):
            queue = queues[index]
            while queue.ready_bits > 0 and queue.first < queue.unreleased:
                upload = uploads[queue.first]
                is_finished = upload.remaining_bits - queue.ready_bits <= upload.bits * ROUNDOFF
                bits = upload.remaining_bits if is_finished else queue.ready_bits
                _charge(upload, entry, min(bits / arrived_bits, 1.0), rise, slot_s, slot_end)
                upload.remaining_bits -= bits
                upload.sent_bits += bits
                entry.delivered_bits += bits
                queue.ready_bits = beyond(queue.ready_bits, bits)
                if is_finished:
                    _freshen(queue, upload.arrival, slot_end)
                    _freshen(user, upload.arrival, slot_end)
                    close(queue.first, slot_end, uploads, queue, user, status, closed)
            queue.ready_bits = 0.0
        user.sent_bits += entry.delivered_bits
        if user.waiting and entry.delivered_bits != first_bits:
            entry.remaining_bits = uploads[_first_upload(uploads, queues, user)].remaining_bits


@kernel
def _freshen(aged: Record, made_slot: float, now: int) -> None:
    """Lower the age of a queue or a user by a delivered upload, unless a newer one was there first."""
    if made_slot >= aged.fresh_slot:
        if now > aged.aged_until:
            aged.age_area += (now - aged.aged_until) * ((now + aged.aged_until) / 2 - aged.fresh_slot)
            aged.peak_ages += now - aged.fresh_slot
            aged.deliveries += 1
            aged.aged_until = now
        aged.fresh_slot = made_slot


@kernel
def _first_upload(uploads: Records, queues: Records, user: Record) -> int:
    """The row of the most urgent upload at the front of a class. The user has at least one."""
    row, due_slot, weight = -1, math.inf, 0.0
    for index in range(user.first_queue, user.end_queue):
        queue = queues[index]
        if queue.first < queue.coming and goes_before(
            uploads[queue.first].due_slot, queue.weight, due_slot, weight
        ):
            row, due_slot, weight = queue.first, uploads[queue.first].due_slot, queue.weight
    return row


@kernel
def _charge(upload: Record, entry: Record, part: float, rise: float, slot_s: float, slot_end: int) -> None:
    if entry.hertz > 0:
        upload.energy_j += entry.power_w * slot_s * part
        upload.heard_j += entry.power_w * slot_s * part * entry.gain / rise
        upload.band_hz_s += entry.hertz * slot_s * part
        upload.peak_power_w = max(upload.peak_power_w, entry.power_w)
        upload.slots_sent += 1
        upload.sent_until = slot_end


@kernel
def expire(cell: CellState, link: Any, discard: Discard) -> None:
    """Drop the uploads whose deadline has come. The link must `discard` what it holds of them."""
    status, uploads, drops = cell.status[0], cell.uploads, cell.drops
    now, status.next_due = status.origin + status.now, math.inf
    while status.dropped < drops.size:
        row = drops[status.dropped]
        upload, queue = uploads[row], cell.queues[uploads[row].queue]
        if upload.due_slot > now or row >= queue.coming:
            status.next_due = upload.due_slot
            return
        status.dropped += 1
        if upload.closed >= 0:
            continue
        ahead, ahead_bits, reach_bits = queue.first, 0.0, queue.ready_bits + queue.reach_bits
        while ahead < row and ahead_bits < reach_bits:
            ahead, ahead_bits = uploads[ahead].after, ahead_bits + uploads[ahead].remaining_bits
        if ahead_bits < reach_bits:
            discard(cell, link, upload.queue, ahead_bits, upload.remaining_bits)
        upload.cause = cause_of_drop(cell, upload, cell.users[queue.user])
        close(row, now, uploads, queue, cell.users[queue.user], status, cell.closed)


@kernel
def cause_of_drop(cell: CellState, upload: Record, user: Record) -> int:
    """Why it did not finish, going by the slots since it was last sent. One sent in every slot lacked time."""
    status, least_j = cell.status[0], math.inf
    if upload.slots_sent >= upload.due_slot - upload.release_slot:
        return TIME
    since = min(max(upload.sent_until, upload.release_slot) - status.origin, status.now - 1)
    for slot in range(max(since, 0), status.now):
        entry = cell.entries[slot, user.seat]
        least_j = least_j if entry.in_outage else min(least_j, entry.slot_j)
    if least_j == math.inf:
        return POWER
    return ENERGY if user.spent_j + least_j > user.allowed_j else TIME


@kernel
def cut_off(cell: CellState) -> None:
    """End the period, and with it full buffers, the uploads of those who left, and after the last period all."""
    end = cell.status[0].origin + cell.terms.period_slots
    for user_id in cell.senders:
        user = cell.users[user_id]
        for queue in cell.queues[user.first_queue : user.end_queue]:
            if (
                queue.is_renewed
                and queue.coming < queue.end
                and user.end_slot <= min(end, cell.terms.run_slots - 1)
            ):
                bring_forward(cell.uploads[queue.coming], user.end_slot - 1)  # its user left while training
                enqueue(queue, user, cell.status[0])
            is_over = queue.is_endless or min(user.end_slot, cell.terms.run_slots) <= end
            while is_over and queue.first < queue.coming:
                upload = cell.uploads[queue.first]
                if queue.is_endless:  # its size is what it carried
                    upload.bits, upload.remaining_bits = upload.sent_bits, 0.0
                close(queue.first, end, cell.uploads, queue, user, cell.status[0], cell.closed)


@kernel
def bring_forward(upload: Record, slot: int) -> None:
    """Count an upload that never came as one that did by this slot, with the same deadline."""
    sooner = max(upload.arrival - slot, 0.0)
    upload.arrival, upload.allowed_slots = upload.arrival - sooner, upload.allowed_slots + sooner


@kernel
def close(row: int, now: int, uploads: Records, queue: Record, user: Record, status: Record, closed: Ints) -> None:
    """Take an upload out of its queue, finished or not."""
    upload = uploads[row]
    no_longer_behind = upload.after if row == queue.first else row
    if no_longer_behind < queue.unreleased:
        queue.behind_bits -= uploads[no_longer_behind].bits
    if row == queue.unreleased:
        queue.unreleased = upload.after
    if row == queue.first:
        queue.first = upload.after
    else:
        uploads[upload.before].after = upload.after
    if upload.after < queue.end:
        uploads[upload.after].before = upload.before
    if queue.first >= queue.unreleased or uploads[queue.first].after >= queue.unreleased:
        queue.behind_bits = 0.0  # with no rounding error left
    upload.closed, closed[status.closed] = now, row
    status.closed += 1
    status.waiting -= 1
    user.waiting -= 1
