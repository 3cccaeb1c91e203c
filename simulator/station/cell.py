"""What happens in a slot: uploads are admitted, band and power are granted, and bits are delivered and booked."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats
from simulator.population.visit import Member
from simulator.station import kernels
from simulator.station.batteries import Batteries
from simulator.station.link import Link
from simulator.station.schedule import places_in
from simulator.station.senders import Grants, Senders, Setting
from simulator.station.uploads import Cause, Progress, Queues, Upload, arrivals_of

MOST_GRANTS = 2000
"""Users times the slots that are granted at once. More would mostly be worked out in vain."""


class Backlog(NamedTuple):
    """What some users still have to send, and the energy that they have for it; (users,)."""

    bits: Floats
    energy_j: Floats


class Cell:
    """The users of one group, in the period that is open. Slots count from its start, and `now` is the next one.

    `queues`, `batteries` and the `log`, (slots, users), have a row for each of the `senders`. The `radio` is the
    model by which grants are chosen, and the link decides what they deliver.
    """

    def __init__(self, setting: Setting, link: Link) -> None:
        self.radio, self.queues = setting.radio, Queues(link.has_memory, setting.access)
        self.link, self._setting, self._slots = link, setting, setting.slots
        self.access, pattern = setting.access, setting.access.uplink_pattern
        self.uplink_part = sum(pattern) / len(pattern)
        self.open([], 0)

    def open(self, members: Sequence[Member], origin: int) -> None:
        """Start the period from the run's slot `origin`, for those who are in the cell then."""
        coming: list[Upload] = []
        senders = []
        for member in members:
            member.channel.forget(origin - self._setting.lead_slots)
            coming += (own := arrivals_of(member, origin, origin + self._slots))
            if own or self.queues.has_upload(member):
                senders.append(member)
        goodput = self.link.goodput_of(senders, origin) if self._setting.controlled else None
        self.now, self.senders = 0, Senders(senders, self._setting, origin, goodput.backoff if goodput else 1.0)
        self.batteries = Batteries(np.array([member.energy_j for member in senders], np.float64))
        self.log = np.zeros(self.senders.gains.shape, kernels.LOG)
        self.queues.seat(senders)
        self.link.open(self.senders, self.queues, self.batteries)
        self._coming = deque(sorted(coming, key=lambda upload: upload.arrival))
        self._departures = deque(sorted({*self.senders.ends.tolist(), self._slots}))
        self._at_once = 1 if self.link.has_memory else max(MOST_GRANTS // max(len(senders), 1), 1)
        self._admit()

    def carry(self, stop: int, grant: Callable[[int, int], Grants]) -> None:
        """Carry the slots up to `stop`. `grant(slot, end)` gives the grants for one or more of [slot, end).

        Slots go together for as long as nothing happens that could change their grants.
        """
        senders, queues, batteries = self.senders, self.queues, self.batteries
        while self.now < stop:
            slot, end = self.now, min(stop, self._next_event)
            if queues.waiting:
                grants, bits = self.link.deliver(slot, grant(slot, min(end, slot + self._at_once)))
                booked, finished = kernels.book(
                    senders.origin + slot, self.radio.slot_s, grants.hertz, grants.power_w, bits,
                    queues.first, queues.sent_bits, batteries.spent_j, batteries.allowed_j, self.log[slot:],
                )  # fmt: skip
                end = slot + booked
                for row in finished:
                    self._finish(row, end - 1, bits.item(booked - 1, row))
            self.now = end
            if end == self._next_event:
                self._admit()

    def close(self, is_last: bool) -> None:
        """End the period. It cuts off the uploads of those who have left, full buffers, and after the last all."""
        queues, end = self.queues, self.senders.origin + self._slots
        for row, first in queues.first_uploads():
            if is_last or first.user.end_slot <= end or first.service.endless:
                for upload in list(queues.uploads_of(first.user.id)):
                    queues.close(upload, end)
            if first.service.endless:  # its size is what it carried
                first.bits = queues.sent_bits.item(row)
                first.progress = first.progress._replace(bits=first.bits, remaining_bits=0.0)
        queues.save()

    def set_power(self, start: int, power_w: Floats) -> None:
        """Send at these powers, (slots, users), from `start` on, and at the fixed power where they are 0."""
        senders, slots = self.senders, slice(start, start + len(power_w))
        senders.power_w[slots] = np.where(power_w > 0, power_w, senders.fixed_power_w)
        senders.slot_j[slots] = senders.power_w[slots] * self.radio.slot_s
        self._at_once = 1  # who can pay may now differ from each slot to the next

    def has_bits(self) -> Bools:
        """Who is there, and has something to send."""
        waiting: Bools = (self.queues.backlog_bits > 0) & self.senders.present[self.now]
        return waiting

    def can_send(self, slot_j: Floats | None = None) -> Bools:
        """Who of those can pay for the slot, if need be at another cost than the senders' own."""
        able: Bools = self.senders.present[self.now].copy()
        slot_j = self.senders.slot_j[self.now] if slot_j is None else slot_j
        kernels.keep_able(able, self.queues.backlog_bits, slot_j, self.batteries.spent_j, self.batteries.allowed_j)
        return able

    def backlog(self, ids: tuple[int, ...]) -> Backlog:
        """What the twins of these users know of them. One who is not among the senders has neither."""
        bits, energy_j = self.queues.unsent_bits, self.batteries.left_j
        if ids == self.senders.id_list:
            return Backlog(bits, energy_j)
        places = places_in(self.senders.id_list, ids)
        return Backlog(places.pick(bits), places.pick(energy_j))

    def _admit(self) -> None:
        """Queue the uploads that have arrived, release them or drop them in their time, and find the next event."""
        origin = self.senders.origin
        self._expire()  # so that an arrival finds its queue as it now is
        if self._coming and self._coming[0].arrival <= origin + self.now:
            while self._coming and self._coming[0].arrival <= origin + self.now:
                self.queues.admit(self._coming.popleft())
            self._expire()
        self.queues.release(origin + self.now)
        while self._departures[0] <= self.now < self._slots:
            self._departures.popleft()
        events = [origin + self._departures[0], self.queues.next_deadline, self.queues.next_release]
        events += [self._coming[0].first_slot] if self._coming else []
        self._next_event = int(min(events)) - origin

    def _expire(self) -> None:
        for upload in self.queues.expire(self.senders.origin + self.now, self.link.reach_bits, self.link.discard):
            upload.dropped = self._cause(upload)

    def _finish(self, row: int, slot: int, bits: float) -> None:
        """Close the uploads of one user that this slot, with its delivered `bits`, has finished."""
        hertz, power_w, last_bits, _ = self.log.item(slot, row)
        slot_s, end = self.radio.slot_s, self.senders.origin + slot + 1
        cost = Progress(last_bits, 0.0, power_w * slot_s, hertz * slot_s, power_w, 1, end)
        if further_bits := self.queues.finish(row, cost, bits - last_bits):
            entry = self.log[slot, row]
            entry["delivered_bits"] += further_bits
            entry["remaining_bits"] = self.queues.first_remaining_bits[row]

    def _cause(self, upload: Upload) -> Cause:
        """Why it did not finish, going by the slots since it was last sent. One sent in every slot lacked time."""
        row, senders, progress = self.queues.row_of(upload), self.senders, upload.so_far
        if progress.slots_sent >= upload.due_slot - upload.release_slot:
            return "time"
        since = min(max(progress.sent_until, upload.release_slot, senders.origin) - senders.origin, self.now - 1)
        usable_j = senders.slot_j[since : self.now, row][~senders.in_outage[since : self.now, row]]
        if not usable_j.size:
            return "power"
        return "energy" if self.batteries.spent_j[row] + usable_j.min() > self.batteries.allowed_j[row] else "time"
