"""Uploads, and the queues in which they wait. Times are in slots from the run's start."""

import heapq
import itertools
import math
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.radio import Amount
from simulator.nr.access import Access
from simulator.population.flow import Service
from simulator.population.visit import Member

Cause = Literal["energy", "power", "time"]
"""What an upload that was dropped ran out of."""

MOST_SHOWN = 16
"""The uploads of a queue that a scheduler or a twin can tell apart, so that a long queue costs it no more time."""
PAPERS_SERVICE = Service()


class Progress(NamedTuple):
    """What has been done for an upload so far. It was last sent in the slot before `sent_until`."""

    bits: float
    remaining_bits: float
    energy_j: float = 0.0
    band_hz_s: float = 0.0
    peak_power_w: float = 0.0
    slots_sent: int = 0
    sent_until: int = 0


PROGRESS = np.dtype(list(Progress.__annotations__.items()))
NO_UPLOAD = Progress(0.0, 0.0)


@dataclass(eq=False, slots=True)
class Upload:
    """It may be sent in the slots that lie wholly between its `arrival` and its `deadline`, which may be infinite.

    No policy may send it before its `release_slot`, which is set as it joins its queue.
    It is closed at the start of the slot `closed`: finished, `dropped` at its deadline, or cut off. `progress`
    is that at the last save, and `NO_UPLOAD` until the upload has been the first of its queue.
    """

    user: Member
    arrival: float
    deadline: float
    bits: float
    service: Service = PAPERS_SERVICE
    progress: Progress = NO_UPLOAD
    closed: int = -1
    dropped: Cause | None = None
    is_released: bool = True
    first_slot: int = field(init=False)
    release_slot: int = field(init=False)
    due_slot: float = field(init=False)
    """It is late if it is not finished when this slot begins."""

    def __post_init__(self) -> None:
        self.first_slot = self.release_slot = math.ceil(self.arrival)
        self.due_slot = math.floor(self.deadline + 1e-7) if self.deadline < math.inf else math.inf

    @property
    def so_far(self) -> Progress:
        return Progress(self.bits, self.bits) if self.progress is NO_UPLOAD else self.progress


def arrivals_of(user: Member, start: int, end: int) -> list[Upload]:
    """Those of the period [start, end). The paper's one upload arrives at its start, and is due at its end."""
    if user.flow is None:
        bits = user.demand(start // (end - start))
        return [Upload(user, start, end, bits)] if bits else []
    return [
        Upload(user, each.time, each.time + each.allowed_slots, each.bits, each.service)
        for each in user.flow.take(end)
        if each.time < user.end_slot
    ]


def release_of(arrival: float, service: Service, access: Access, after: int | None = None) -> int:
    """The first slot that an upload may use. `after` is the release of the last upload in its queue, if any."""
    if service.configured_grant or service.endless:
        return max(math.ceil(arrival), after or 0)
    return access.after_request(arrival) if after is None else max(access.after_report(arrival), after)


Queue = OrderedDict[Upload, None]
"""Any upload leaves it at once, however long it is."""


class Queues:
    """A queue for each user, first in and first out. An upload stays in it until it is closed, in any period.

    Arrays have a row for each of the users that are seated. While an upload is the first of its queue, its progress
    is in that row of `first`, where a kernel can book it, and `first_slot`, `due_slot` and `weights` are its own.
    `closed` holds the uploads closed since the seating, and `sent_bits` what each user has delivered since then.
    If the link `holds_bits`, a queue's `held_bits` have been sent but not delivered yet. They count as its first
    ones, even in the few slots for which a lost block's bits wait ahead of them.

    Uploads that still wait for `access` stand at the end of their queue, and are not among its `behind_bits`.
    """

    def __init__(self, holds_bits: bool, access: Access) -> None:
        self._holds_bits, self._access = holds_bits, access
        self._releases: list[tuple[int, int, Upload]] = []
        self._queues: defaultdict[int, Queue] = defaultdict(OrderedDict)
        self._behind_bits: dict[int, float] = {}
        self._deadlines: list[tuple[float, int, Upload]] = []
        self._serials = itertools.count()
        self.seat([])

    def has_upload(self, user: Member) -> bool:
        return bool(self._queues.get(user.id))

    def seat(self, users: Sequence[Member]) -> None:
        """Give rows to these users, among whom must be all that have an upload. Call `save` first."""
        self._queues = defaultdict(OrderedDict, {user.id: self._queues[user.id] for user in users})
        self._rows = {user.id: row for row, user in enumerate(users)}
        self._by_row = list(self._queues.values())
        self.first = np.zeros(len(users), PROGRESS)
        self.first_remaining_bits: Floats = self.first["remaining_bits"]
        self.first_slot, self.due_slot, self.weights, self.sent_bits, self.held_bits = np.zeros((5, len(users)))
        self._is_first_released = np.ones(len(users), np.bool_)
        self.behind_bits: Floats = np.array([self._behind_bits.get(user.id, 0.0) for user in users], np.float64)
        for row, upload in self.first_uploads():
            self._put_first(row, upload)
        self.closed: list[Upload] = []
        self.waiting = sum(map(len, self._by_row))

    def save(self) -> None:
        """Bring the records of the first uploads up to date."""
        self._behind_bits = {}
        for row, upload in self.first_uploads():
            upload.progress = Progress(*self.first.item(row))
            self._behind_bits[upload.user.id] = self.behind_bits.item(row)

    def first_uploads(self) -> list[tuple[int, Upload]]:
        """With their rows."""
        return [(row, next(iter(queue))) for row, queue in enumerate(self._by_row) if queue]

    def uploads_of(self, user: int) -> Iterable[Upload]:
        """By the user's id."""
        return self._queues.get(user, ())

    def unsent(self, user: int, most: int | None = None) -> list[tuple[Upload, float]]:
        """A user's first uploads that have bits to send, with those bits. The last one shown has all the rest."""
        found: list[tuple[Upload, float]] = []
        if not (queue := self._queues.get(user)):
            return found
        row = self._rows[user]
        held_bits, first_bits = self.held_bits.item(row), self.first_remaining_bits.item(row)
        for place, upload in enumerate(queue):
            bits = upload.bits if place else first_bits
            if len(found) + 1 == MOST_SHOWN:
                rest_bits = first_bits + self.behind_bits.item(row) - self.held_bits.item(row)
                rest_bits -= sum(each for _, each in found)
                return [*found, (upload, rest_bits if upload.is_released else bits)]
            if held_bits:
                bits, held_bits = _unsent(bits, held_bits), max(held_bits - bits, 0.0)
            if bits:
                found.append((upload, bits))
            if len(found) == most:
                break
        return found

    def row_of(self, upload: Upload) -> int:
        return self._rows[upload.user.id]

    @property
    def unsent_bits(self) -> Floats:
        """Those that are still to be sent, of each first upload and of the released ones behind it."""
        bits = self.first_remaining_bits + self.behind_bits
        return _unsent(bits, self.held_bits) if self._holds_bits else bits

    @property
    def backlog_bits(self) -> Floats:
        """Those that may be sent now."""
        return self.unsent_bits * self._is_first_released if self._releases else self.unsent_bits

    @property
    def next_release(self) -> float:
        return self._releases[0][0] if self._releases else math.inf

    @property
    def next_deadline(self) -> float:
        """No upload is dropped before this slot."""
        while self._deadlines and self._deadlines[0][2].closed >= 0:
            heapq.heappop(self._deadlines)
        return self._deadlines[0][0] if self._deadlines else math.inf

    def admit(self, upload: Upload) -> None:
        row = self.row_of(upload)
        queue = self._by_row[row]
        after = next(reversed(queue)).release_slot if queue else None
        upload.release_slot = release_of(upload.arrival, upload.service, self._access, after)
        if upload.release_slot > upload.first_slot:
            upload.is_released = False
            heapq.heappush(self._releases, (upload.release_slot, next(self._serials), upload))
        if not queue:
            self._put_first(row, upload)
        elif upload.is_released:
            self.behind_bits[row] += upload.bits
        queue[upload] = None
        self.waiting += 1
        if upload.deadline < math.inf and not upload.service.sends_late:
            heapq.heappush(self._deadlines, (upload.due_slot, next(self._serials), upload))

    def release(self, now: int) -> None:
        """Let the uploads be sent whose wait for access is over."""
        while self.next_release <= now:
            upload = heapq.heappop(self._releases)[2]
            if upload.closed >= 0:
                continue
            upload.is_released, row = True, self.row_of(upload)
            if upload is next(iter(self._by_row[row])):
                self._is_first_released[row] = True
            else:
                self.behind_bits[row] += upload.bits

    def finish(self, row: int, slot: Progress, spare_bits: float) -> float:
        """Close the row's first upload, which has no bits left. The slot's `spare_bits` go on with the next ones.

        `slot` is that slot as an upload of its own, with the bits that the first took. All who had some of it share
        its energy and band by their bits. Returns the bits that the next ones took.
        """
        queue, parts = self._by_row[row], []
        self.close(first := next(iter(queue)), slot.sent_until)
        for upload in queue:
            if spare_bits <= 0 or not upload.is_released:
                break
            parts.append((upload, upload.bits if spare_bits >= upload.bits * (1 - ROUNDOFF) else spare_bits))
            spare_bits -= upload.bits
        if not parts:
            return 0.0

        taken_bits = sum(bits for _, bits in parts)
        energy_j, band_hz_s = slot.energy_j / (slot.bits + taken_bits), slot.band_hz_s / (slot.bits + taken_bits)
        first.progress = first.progress._replace(
            energy_j=first.progress.energy_j - energy_j * taken_bits,
            band_hz_s=first.progress.band_hz_s - band_hz_s * taken_bits,
        )
        for upload, bits in parts:
            self.first[row] = Progress(
                upload.bits, upload.bits - bits, energy_j * bits, band_hz_s * bits,
                slot.peak_power_w, 1, slot.sent_until,
            )  # fmt: skip
            if bits == upload.bits:
                self.close(upload, slot.sent_until)
        self.sent_bits[row] += taken_bits
        return taken_bits

    def close(self, upload: Upload, now: int) -> None:
        """Take an upload out of its queue, finished or not."""
        row = self.row_of(upload)
        queue = self._by_row[row]
        was_first = upload is next(iter(queue))
        del queue[upload]
        if was_first:
            upload.progress = Progress(*self.first.item(row))
        if not queue:
            self.first[row] = NO_UPLOAD
        else:
            no_longer_behind = next(iter(queue)) if was_first else upload
            bits = no_longer_behind.bits * no_longer_behind.is_released
            self.behind_bits[row] = self.behind_bits.item(row) - bits if len(queue) > 1 else 0.0
            if was_first:
                self._put_first(row, no_longer_behind)
        upload.closed = now
        self.closed.append(upload)
        self.waiting -= 1

    def expire(
        self, now: int, reach_bits: Callable[[int], float], discard: Callable[[int, float, float], None]
    ) -> list[Upload]:
        """Close the uploads whose deadline has come, and give them. The link must `discard` their bits."""
        due = []
        while self.next_deadline <= now:
            due.append(upload := self._deadlines[0][2])
            row, ahead_bits = self.row_of(upload), 0.0
            reach = reach_bits(row)
            for place, each in enumerate(self._by_row[row]):
                bits = each.bits if place else self.first_remaining_bits.item(row)
                if ahead_bits >= reach:
                    break
                if each is upload:
                    discard(row, ahead_bits, bits)
                    break
                ahead_bits += bits
            self.close(upload, now)
        return due

    def _put_first(self, row: int, upload: Upload) -> None:
        self.first[row] = upload.so_far
        self.first_slot[row], self.due_slot[row] = upload.first_slot, upload.due_slot
        self.weights[row], self._is_first_released[row] = upload.service.weight, upload.is_released


def _unsent(bits: Amount, held_bits: Amount) -> Amount:
    """A difference that is only a rounding error counts as none."""
    left = bits - held_bits
    return left * (left > held_bits * ROUNDOFF)
