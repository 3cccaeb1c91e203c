"""Uploads whose arrivals depend on the policy: updates that are taken at will, and the models of training rounds.

Such a queue has one upload at a time. The run's table has spare rows for them, behind all others.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from policies.arrays import ROUNDOFF, Floats, Ints, Record, Records, record_type
from policies.jit import kernel
from simulator.arrivals import ARRIVALS
from simulator.population.flows import Flow, in_slots
from simulator.station.queues import Discard, bring_forward, cause_of_drop, close, enqueue
from simulator.station.state import TIME, CellState

DRAWS = 4096
SOURCE = record_type("deviation", ints="first_slot draw stride trainer last_round")
"""What renews one queue, from its `first_slot` on. Its sizes or training times have that `deviation` in nepers.

It trains with the row `trainer` of the trainings, or -1, and has had its upload for the `last_round`.
"""
TRAINING = record_type("training_slots allowed_slots quorum", ints="number start checked first_member end_member")
"""One class's round `number`, since the slot `start`. It has been `checked` before that slot of the run."""
ROUND = record_type("start end", ints="training")


class Renewals(NamedTuple):
    """All groups share them.

    Attributes:
        sources: A row of `SOURCE` for each queue.
        trainings, members: Rows of `TRAINING`; and the queues of each, in the order in which their users come.
        rounds: Rows of `ROUND`, for those that have ended.
        counts: The next spare row of uploads, and the number of those rounds.
        normals: Standard normal numbers, which each queue goes through in an order of its own.
    """

    sources: Records
    trainings: Records
    members: Ints
    rounds: Records
    counts: Ints
    normals: Floats


def renewals_of(flows: Sequence[Flow], first_spare: int, slot_s: float, run_slots: int) -> Renewals:
    """For queues with these flows. The trainings are in the order of their classes' names."""
    renewed = {queue: flow for queue, flow in enumerate(flows) if flow.renewal}
    classes = {flow.name: flow for flow in renewed.values() if ARRIVALS[flow.keys.arrivals].in_rounds}
    sources, trainings, members = np.zeros(len(flows), SOURCE), np.zeros(len(classes), TRAINING), list[int]()
    for queue, flow in renewed.items():
        assert flow.renewal is not None
        (first_slot, _), draw, stride = flow.renewal
        sources[queue] = math.sqrt(math.log1p(flow.keys.spread**2)), first_slot, draw, stride, -1, 0
    for row, (name, flow) in enumerate(sorted(classes.items())):
        own = [queue for queue, each in renewed.items() if each.name == name]
        training_slots, ends = in_slots(np.array(flow.keys.training_s or 0.0), slot_s), len(members) + len(own)
        trainings[row] = training_slots, flow.allowed_slots, flow.keys.quorum, 1, 0, 0, len(members), ends
        sources["trainer"][own], members = row, members + own
    draws = DRAWS if renewed else 0
    normals = np.random.default_rng(0).permutation(ndtri((np.arange(draws) + 0.5) / DRAWS))
    rounds, counts = np.zeros(len(classes) * run_slots, ROUND), np.array([first_spare, 0])
    return Renewals(sources, trainings, np.array(members, np.int64), rounds, counts, normals)


@kernel
def renew_nothing(cell: CellState, renewals: Renewals, link: Any, discard: Discard) -> None:
    """For a run with no such queue, which need not compile `renew`."""


@kernel
def renew(cell: CellState, renewals: Renewals, link: Any, discard: Discard) -> None:
    """As a slot begins, when all groups have booked the one before."""
    uploads, queues, users, sources = cell.uploads, cell.queues, cell.users, renewals.sources
    senders, trainings, now = cell.senders, renewals.trainings, cell.status[0].origin + cell.status[0].now
    for row in range(trainings.size):
        if trainings[row].checked <= now:
            _check_round(renewals, row, uploads, queues, users, now)
    for user_id in senders:
        user = users[user_id]
        for index in range(user.first_queue, user.end_queue):
            queue, source = queues[index], sources[index]
            if queue.is_at_will and now < user.end_slot:
                if queue.first == queue.end:
                    _give_row(renewals, uploads, queue, index, queue.mean_bits * _factor(source, renewals.normals))
                update = uploads[queue.first]
                has_begun = update.slots_sent or queue.ready_bits or queue.reach_bits
                if not has_begun:  # it is taken with its first bit
                    update.arrival, update.release_slot = now, now
            elif queue.is_renewed and not queue.is_at_will and source.last_round < trainings[source.trainer].number:
                training = trainings[source.trainer]
                if source.first_slot <= training.start < user.end_slot:
                    _drop_straggler(cell, index, link, discard)
                    _train(renewals, uploads, queue, index, training)


@kernel
def _check_round(renewals: Renewals, row: int, uploads: Records, queues: Records, users: Records, now: int) -> None:
    """A round is of the users who are there at its start. It also ends if all whose upload it lacks have left."""
    training, members, taking_part, arrived, awaited = renewals.trainings[row], renewals.members, 0, 0, 0
    training.checked = now + 1
    for place in range(training.first_member, training.end_member):
        queue, source = queues[members[place]], renewals.sources[members[place]]
        end_slot = users[queue.user].end_slot
        if source.first_slot > training.start:
            break
        if end_slot <= training.start:
            training.first_member += place == training.first_member
            continue
        has_arrived = source.last_round == training.number and not uploads[queue.end - 1].remaining_bits
        taking_part, arrived = taking_part + 1, arrived + has_arrived
        awaited += now < end_slot and not has_arrived
    is_due = now + 1 > training.start + training.allowed_slots + 1e-7
    if not taking_part:
        training.start = now
    elif is_due or not awaited or arrived >= training.quorum * taking_part - ROUNDOFF:
        ended = renewals.rounds[renewals.counts[1]]
        ended.start, ended.end, ended.training = training.start, now, row
        training.number, training.start, renewals.counts[1] = training.number + 1, now, renewals.counts[1] + 1


@kernel
def _drop_straggler(cell: CellState, index: int, link: Any, discard: Discard) -> None:
    """The upload of a round that has ended without it, also if its user was still training."""
    queue, status = cell.queues[index], cell.status[0]
    if queue.first < queue.end:
        upload, user, now = cell.uploads[queue.first], cell.users[queue.user], status.origin + status.now
        upload.cause = TIME
        if queue.coming < queue.end:
            bring_forward(upload, now)
            enqueue(queue, user, status)
        elif status.now:
            upload.cause = cause_of_drop(cell, upload, user)
        discard(cell, link, index, 0.0, upload.remaining_bits)
        close(queue.first, now, cell.uploads, queue, user, status, cell.closed)


@kernel
def _train(renewals: Renewals, uploads: Records, queue: Record, index: int, training: Record) -> None:
    """Its twin expects the upload after the mean time of training."""
    source = renewals.sources[index]
    _give_row(renewals, uploads, queue, index, queue.mean_bits)
    upload, due = uploads[queue.first], training.start + training.allowed_slots
    upload.arrival = training.start + training.training_slots * _factor(source, renewals.normals)
    upload.expected_at = training.start + training.training_slots
    upload.allowed_slots, upload.due_slot = due - upload.arrival, np.floor(due + 1e-7)
    upload.round = source.last_round = training.number


@kernel
def _give_row(renewals: Renewals, uploads: Records, queue: Record, index: int, bits: float) -> None:
    """An upload that is not expected, and has no deadline."""
    row, renewals.counts[0] = renewals.counts[0], renewals.counts[0] + 1
    upload = uploads[row]
    queue.first, queue.unreleased, queue.coming, queue.end = row, row, row, row + 1
    upload.queue, upload.before, upload.after, upload.closed = index, row - 1, row + 1, -1
    upload.bits = upload.remaining_bits = max(bits, 1.0)
    upload.allowed_slots = upload.due_slot = upload.expected_at = math.inf
    upload.expected_bits = queue.mean_bits


@kernel
def _factor(source: Record, normals: Floats) -> float:
    """The next of a queue's log-normal numbers, whose mean is 1. They are the same under every policy."""
    source.draw = (source.draw + source.stride) % DRAWS
    return math.exp(source.deviation * (normals[source.draw] - source.deviation / 2))
