"""Uploads, and the queues in which they wait. Slots count from the run's start."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from simulator.population.visit import Member

Cause = Literal["energy", "power", "time"]
"""What an upload that was dropped ran out of."""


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
    """It may be sent from the slot `arrival` on, and is dropped as the slot `deadline` begins.

    It is closed at the start of the slot `closed`, when it is finished or dropped.
    """

    user: Member
    arrival: int
    deadline: int
    bits: float
    progress: Progress = field(init=False)
    closed: int = -1
    cause: Cause = "time"

    def __post_init__(self) -> None:
        self.progress = Progress(self.bits, self.bits)


class Arrivals(Protocol):
    def during(self, user: Member, start: int, end: int) -> Iterable[Upload]:
        """The user's uploads that arrive in the period [start, end)."""


class EachPeriod:
    """The paper's traffic: an upload arrives at a period's start, and is due at its end."""

    def during(self, user: Member, start: int, end: int) -> Iterable[Upload]:
        bits = user.demand(start // (end - start))
        return [Upload(user, start, end, bits)] if bits else []


class Queues:
    """A queue for each user, first in and first out. An upload stays in it until it is closed, in any period.

    Arrays have a row for each of the users that are seated. While an upload is the first of its queue, its progress
    is in that row of `first`, where a kernel can book it. `closed` holds those closed since the seating.
    """

    def __init__(self) -> None:
        self._queues: defaultdict[int, deque[Upload]] = defaultdict(deque)
        self.seat([])

    def has_upload(self, user: Member) -> bool:
        return bool(self._queues.get(user.id))

    def seat(self, users: Sequence[Member]) -> None:
        """Give rows to these users, among whom must be all that have an upload. Call `save` first."""
        self._queues = defaultdict(deque, {user.id: self._queues[user.id] for user in users})
        self._rows = {user.id: row for row, user in enumerate(users)}
        self._by_row = list(self._queues.values())
        self.first = np.array([queue[0].progress if queue else NO_UPLOAD for queue in self._by_row], PROGRESS)
        self.first_remaining_bits: Floats = self.first["remaining_bits"]
        self.behind_bits: Floats = np.array([_behind(queue) for queue in self._by_row], np.float64)
        self.closed: list[Upload] = []
        self.waiting = sum(map(len, self._by_row))
        self.next_deadline: float = min((each.deadline for each in self.uploads()), default=math.inf)
        """No upload is due before this slot."""

    def save(self) -> None:
        """Bring the records of the first uploads up to date."""
        for row, queue in enumerate(self._by_row):
            if queue:
                queue[0].progress = Progress(*self.first.item(row))

    def uploads(self) -> list[Upload]:
        return [upload for queue in self._by_row for upload in queue]

    def row_of(self, upload: Upload) -> int:
        return self._rows[upload.user.id]

    @property
    def backlog_bits(self) -> Floats:
        return self.first_remaining_bits + self.behind_bits

    def admit(self, upload: Upload) -> None:
        row = self.row_of(upload)
        if self._by_row[row]:
            self.behind_bits[row] += upload.bits
        else:
            self.first[row] = upload.progress
        self._by_row[row].append(upload)
        self.waiting += 1
        self.next_deadline = min(self.next_deadline, upload.deadline)

    def finish(self, row: int, spare_bits: float, now: int) -> float:
        """Close the row's first upload, which has no bits left. The slot's `spare_bits` go on with the next ones.

        Returns the bits that those took.
        """
        queue, taken_bits = self._by_row[row], 0.0
        self.close(queue[0], now)
        while queue and spare_bits > taken_bits:
            upload = queue[0]
            left = upload.bits - (spare_bits - taken_bits)
            self.first_remaining_bits[row] = left = left if left > upload.bits * ROUNDOFF else 0.0
            taken_bits += upload.bits - left
            if left:
                break
            self.close(upload, now)
        return taken_bits

    def close(self, upload: Upload, now: int) -> None:
        """Take an upload out of its queue, finished or not."""
        row = self.row_of(upload)
        queue = self._by_row[row]
        if upload is queue[0]:
            upload.progress = Progress(*self.first.item(row))
            self.first[row] = queue[1].progress if len(queue) > 1 else NO_UPLOAD
        queue.remove(upload)
        if queue:
            self.behind_bits[row] = _behind(queue)
        upload.closed = now
        self.closed.append(upload)
        self.waiting -= 1

    def expire(self, now: int) -> list[Upload]:
        """Close the uploads whose deadline has come, and give them."""
        if now < self.next_deadline:
            return []
        due = [upload for upload in self.uploads() if upload.deadline <= now]
        for upload in due:
            self.close(upload, now)
        self.next_deadline = min((each.deadline for each in self.uploads()), default=math.inf)
        return due


def _behind(queue: deque[Upload]) -> float:
    return math.fsum(upload.bits for upload in queue if upload is not queue[0]) if len(queue) > 1 else 0.0
