"""What leaves the station: a `Report` of some users, and the scheduler's `View` of a slot, which rests on one."""

import math

import numpy as np

from policies.arrays import ROUNDOFF, Ints, Record, Records
from policies.jit import formula, kernel
from policies.view import JOB, View
from simulator.nr.access import after_request
from simulator.station.link.state import controlled_power_w
from simulator.station.queues import beyond, goes_before
from simulator.station.state import MOST_SHOWN, REPORTED, CellState, Report


def blank_report(users: int, most_jobs: int) -> Report:
    return Report(np.zeros(users, REPORTED), np.zeros(most_jobs, JOB))


@kernel
def fill_report(cell: CellState, ids: Ints, now: int, until: int, report: Report) -> None:
    """As of the run's slot `now`, with the uploads that are expected before `until`. No row reads another's data.

    A twin knows when its periodic uploads should come, and no random arrival before it happens. It expects each to
    wait for a scheduling request, where the link has those.
    """
    uploads, queues, users, jobs, count = cell.uploads, cell.queues, cell.users, report.jobs, 0
    access = cell.access
    for place, user_id in enumerate(ids):
        user, own = users[user_id], report.users[place]
        own.id, own.energy_j, own.budget_j = user_id, user.budget_j - user.spent_j, user.budget_j
        own.power_w, own.max_power_w, own.rate_bps = user.power_w, user.max_power_w, user.rate_bps
        own.olla_gain, own.error_rate, own.band_w = user.olla_gain, user.error_rate, math.inf
        own.sent_bits, own.first_job = user.sent_bits, count
        for index in range(user.first_queue, user.end_queue if now < user.end_slot else 0):
            queue, after = queues[index], own.first_job
            row, shown, reach_bits, shown_bits = queue.first, 0, 0.0, 0.0
            while row < queue.end and (row < queue.coming or uploads[row].expected_at < until):
                upload = uploads[row]
                if row < queue.coming:
                    reach_bits += upload.remaining_bits
                    bits = min(beyond(reach_bits, queue.held_bits + queue.ready_bits), upload.remaining_bits)
                    if shown + 1 == MOST_SHOWN and row < queue.unreleased:  # it stands for all the rest
                        bits = queue.unsent_bits - shown_bits
                    size, arrival, release = upload.bits, upload.arrival, upload.release_slot
                    shown, shown_bits = shown + (bits > 0), shown_bits + bits
                else:
                    bits, size, arrival = upload.expected_bits, upload.expected_bits, upload.expected_at
                    soonest = max(arrival, now + 1.0)
                    release = math.ceil(soonest) if queue.skips_request else after_request(access, soonest)
                if bits > 0:
                    release = max(release, user.silent_until)
                    due_slot = upload.due_slot  # a round's deadline does not move with the arrival
                    if not queue.is_renewed:
                        due_slot = np.floor(arrival + upload.allowed_slots + 1e-7)
                    after, count = _make_room(jobs, after, count, due_slot, queue.weight) + 1, count + 1
                    _describe(jobs[after - 1], queue, bits, size, math.ceil(arrival), release, due_slot)
                row = upload.after if shown < MOST_SHOWN else max(upload.after, queue.coming)
            if queue.is_at_will and until > now:
                after, count = _make_room(jobs, after, count, math.inf, queue.weight) + 1, count + 1
                later, release = jobs[after - 1], max(now + 1, user.silent_until)
                _describe(
                    later, queue, (until - now) * queue.mean_bits, queue.mean_bits, release, release, math.inf
                )
                later.is_later = True
        own.end_job = count


@kernel
def _describe(job: Record, queue: Record, bits: float, size: float, first: int, release: int, due: float) -> None:
    job.bits, job.upload_bits, job.first_slot, job.release_slot, job.due_slot = bits, size, first, release, due
    job.weight, job.fresh_slot, job.sends_late = queue.weight, queue.fresh_slot, queue.sends_late
    job.is_update, job.is_later = queue.keeps_newest or queue.is_at_will, False


@kernel
def _make_room(jobs: Records, place: int, count: int, due_slot: float, weight: float) -> int:
    """For a job that goes no earlier than at that `place`, among the jobs of the user's other classes."""
    while place < count and not goes_before(due_slot, weight, jobs[place].due_slot, jobs[place].weight):
        place += 1
    for later in range(count, place, -1):
        jobs[later] = jobs[later - 1]
    return place


@kernel
def is_alive(job: Record, slot: int) -> bool:
    """Whether it has bits left, and has not been dropped when that slot begins."""
    return bool(job.bits > 0 and (job.due_slot > slot or job.sends_late))


@kernel
def observe(cell: CellState, report: Report) -> int:
    """Show the scheduler those who, by this report, can send in this slot. Gives their number.

    A user is shown if it can pay for a slot at its fixed power, or at a lower one that it was last granted.
    """
    status, terms, users, entries, shown = cell.status[0], cell.terms, cell.users, cell.entries, cell.seen
    now, senders, jobs, shown_jobs = status.origin + status.now, cell.senders, report.jobs, cell.report.jobs
    noise_w, count, job_count = terms.link[1] * terms.bandwidth_hz, 0, 0
    for own in report.users:
        user, first_job, backlog_bits = users[own.id], job_count, 0.0
        is_here = 0 <= user.seat < senders.size and senders[user.seat] == own.id  # an old report may list others
        if not is_here or own.energy_j + 2 * ROUNDOFF * own.budget_j < user.least_j:
            continue
        for job in range(own.first_job, own.end_job):
            is_next = job_count == first_job or not jobs[job].is_later
            if jobs[job].release_slot <= now and is_alive(jobs[job], now) and is_next:
                shown_jobs[job_count] = jobs[job]
                if jobs[job].is_later:
                    shown_jobs[job_count].bits, shown_jobs[job_count].first_slot = jobs[job].upload_bits, now
                job_count, backlog_bits = job_count + 1, backlog_bits + shown_jobs[job_count].bits
        if job_count == first_job:
            continue
        seen, entry, first = shown[count], entries[status.now, user.seat], shown_jobs[first_job]
        seen.id, seen.seat, seen.first_job, seen.end_job = own.id, user.seat, first_job, job_count
        seen.demand_bits, seen.remaining_bits, seen.weight = first.upload_bits, first.bits, first.weight
        seen.deadline_slots, seen.waiting_slots = first.due_slot - now, now - first.first_slot
        seen.backlog_bits, seen.sent_bits, seen.energy_j = backlog_bits, own.sent_bits, own.energy_j
        seen.age_slots, seen.twin_is_away = now - first.fresh_slot, now < user.twin_slot
        seen.olla_gain, seen.gain = own.olla_gain, entry.report * own.olla_gain
        seen.expected_gain, seen.mean_gain = entry.expected_gain * own.olla_gain, entry.mean_gain * own.olla_gain
        seen.report_slope, seen.coherence_slots, seen.band_w = user.report_slope, user.coherence_slots, entry.band_w
        seen.power_w, seen.granted_w, seen.snr_per_gain = own.power_w, own.power_w, own.power_w / noise_w
        seen.max_power_w = own.max_power_w if own.max_power_w < math.inf else own.power_w
        seen.most_nats, seen.share, seen.asked_share, count = terms.most_nats, 0.0, 0.0, count + 1
        if entry.band_w < math.inf:  # under power control no band, however narrow, has a higher SNR
            seen.most_nats = min(math.log1p(entry.band_w * max(seen.gain, 1e-100) / noise_w), terms.most_nats)
    for place in range(count):
        seen = shown[place]
        seen.usual_power_w = controlled_power_w(seen.power_w, entries[status.now, seen.seat].band_w, 1 / count)
    status.seen = count
    return count


@kernel
def observe_now(cell: CellState) -> int:
    now = cell.status[0].origin + cell.status[0].now
    fill_report(cell, cell.senders, now, now, cell.report)
    return observe(cell, cell.report)


@formula
def view_of(cell: CellState) -> View:
    """Of the users who were last observed."""
    status, terms = cell.status[0], cell.terms
    return View(
        users=cell.seen[: status["seen"]],
        jobs=cell.report.jobs,
        quantiles=cell.quantiles,
        notes=cell.notes,
        turn=cell.turn,
        posted=cell.posted,
        slot=status["origin"] + status["now"],
        period_slot=status["now"],
        period_slots=terms.period_slots,
        slot_s=terms.slot_s,
        uplink_part=terms.uplink_part,
        nats_per_bit=1 / (terms.link[0] * terms.bandwidth_hz),
    )
