"""The base station's state, which is arrays that kernels read and write. Slots count from the run's start."""

from typing import NamedTuple

from policies.arrays import Floats, Ints, Records, record_type
from policies.radio import LinkTerms
from simulator.nr.access import Access

MOST_SHOWN = 16
"""The uploads of a queue that a scheduler or a twin can tell apart, so that a long queue costs it no more time."""
CAUSES = (None, "energy", "power", "time", None)
"""By an upload's `cause`, what it ran out of if it was dropped."""
ENERGY, POWER, TIME, REPLACED = range(1, 5)
AGE = "fresh_slot aged_until age_area peak_ages deliveries"
"""The age of information (AoI) of a queue or a user, in slots.

Its newest delivered upload was made at `fresh_slot`. From the warm-up's end to `aged_until`, the age's integral is
`age_area`. `peak_ages` is its sum just before each of the `deliveries` in that time.
"""

UPLOAD = record_type(
    "arrival allowed_slots due_slot bits expected_at expected_bits",
    "remaining_bits sent_bits energy_j band_hz_s heard_j peak_power_w",
    ints="queue before after release_slot slots_sent sent_until closed cause round",
)
"""An upload, from before its arrival to its score. The first fields are those of its `Flow`.

It may be sent from its `release_slot` on, which is set as it joins its queue, and it is late if it is not finished
when its `due_slot` begins. It was last sent in the slot before `sent_until`. It is `closed` at the start of that
slot, or -1 until then: finished, dropped or cut off. `before` and `after` link the open rows of its queue. Of its
`energy_j`, `heard_j` reached the base station, over the rise of the noise by interference. A `round` of training
counts from 1.
"""

QUEUE = record_type(
    "weight behind_bits unsent_bits held_bits ready_bits reach_bits loaded_bits mean_bits",
    AGE,
    ints="user first unreleased coming end",
    bools="sends_late is_endless skips_request keeps_newest is_renewed is_at_will",
)
"""One class of one user, which is served first in, first out. Its uploads are consecutive rows, up to `end`.

The open ones start at `first`. Those from `unreleased` on wait for access, and those from `coming` on have not
arrived. `behind_bits` are in the released ones behind the first. Of its front, the link has `held_bits` on their
way, and `ready_bits` have arrived but are not booked. With lost bits among them, the held ones span `reach_bits`.
`loaded_bits` go into this slot's new block. One that `is_renewed` has one row at a time, from renewals.py.
"""

USER = record_type(
    "budget_j power_w max_power_w rate_bps",
    "allowed_j spent_j least_j sent_bits unsent_bits backlog_bits olla_gain error_rate",
    "report_slope coherence_slots",
    AGE,
    ints="end_slot silent_until twin_slot first_queue end_queue most_jobs seat waiting",
    bools="is_listed is_picking",
)
"""One visit, in the row of its id. While it is among a period's senders, it has a `seat` from 0.

In that period it may spend `allowed_j`, and its last grant would cost `least_j` a slot. It has so many `waiting`
uploads, with `unsent_bits`, of which the `backlog_bits` may be sent now. Link adaptation multiplies its reports by
`olla_gain`, and `error_rate` is that of its recent first transmissions. The plan in force may know it
(`is_listed`), and may let it pick its own slots. A report lists at most `most_jobs` for it. The `report_slope` and
`coherence_slots` are those of its `ReportLaw`. After a handover it is `silent_until` a slot, and its twin is away
until the `twin_slot`.
"""

ENTRY = record_type(
    "gain latest_report report expected_gain mean_gain band_w error_draw slot_j",
    "granted_hz granted_w hertz power_w delivered_bits remaining_bits asked_share bid",
    ints="prbs mcs",
    bools="in_outage can_send",
)
"""One sender in one slot.

Only the link reads the true `gain`. It adapts on the `latest_report`, and grants rest on the `report`, which a
scheduler's lead makes older. `band_w` is the power that power control would give on the whole band. The slot would
cost `slot_j`, unless the user is `in_outage`. A policy sets `granted_hz` and may change `granted_w`, and the link
sets the `hertz` and the `power_w` that are really used. `remaining_bits` are those of the first upload afterwards.
A twin that acts in every slot made a request for the `asked_share`, with that `bid`.
"""

REPORTED = record_type(
    "energy_j budget_j sent_bits power_w max_power_w rate_bps olla_gain error_rate band_w",
    ints="id first_job end_job",
    bools="is_picking",
)
"""One user in a `Report`. Its twin may note that it `is_picking` its own slots."""

STATUS = record_type(
    "plan_hz next_due",
    ints="origin now waiting closed dropped executed_until planned_until shares_until "
    "turn seen decisions pause_every heard_until",
    bools="is_decided has_sent lends_slots",
)
"""Where a cell is. The period starts at `origin`, and the other slots here count from that.

No upload is dropped before the run's slot `next_due`. The counts are of `waiting` and `closed` uploads, of the rows
of `drops` that are past, of the users that the scheduler has `seen` in this slot, and of its `decisions`.
An execution gives the grants until `executed_until`, and after that the scheduler does.
The plan in force has `plan_hz` of band. It applies until `planned_until`, and has
shares until `shares_until`. Python makes one decision in `pause_every`, and the slot then `is_decided`.
The interference is known before `heard_until`, and a cell that `has_sent` in its slot waits for that.
"""


class Report(NamedTuple):
    """Some users' queues, batteries and link states as of one slot: all that a twin or a scheduler learns of them.

    `users` are rows of `REPORTED`. Each has the `jobs` [first_job, end_job), in the order in which it would send
    them. Those are its queued uploads and the ones that it expects.
    """

    users: Records
    jobs: Records


class Terms(NamedTuple):
    """What is public, and stays the same through a run.

    Attributes:
        link: The planners' model of the link, which allows for the `assumed_error_rate`.
        most_nats: The efficiency of the highest MCS, as ln(1 + SNR) of that model.
        cell: The number of the group's cell.
        renews: Whether any queue is renewed.
        controlled: Whether users send at a fixed rate, with the power that it takes.
        overdraw: Whether they do so in their planned slots whatever that costs.
    """

    period_slots: int
    run_slots: int
    slot_s: float
    bandwidth_hz: float
    link: LinkTerms
    assumed_error_rate: float
    most_nats: float
    uplink_part: float
    cell: int
    renews: bool
    controlled: bool
    overdraw: bool


class CellState(NamedTuple):
    """One group in the period that is open. Tables are (slots, senders).

    Attributes:
        uploads, queues, users: Those of the whole run, which all groups share.
        closed, drops: Rows of uploads: those that closed in this period, and the group's by deadline.
        senders: The ids of those who have something to send in this period, by seat.
        entries, shares, forecast: Tables of `ENTRY`, and of what the plans in force gave and assumed.
        rise: In each slot, the noise and the other cells' interference over the noise.
        report, seen, quantiles, notes, turn, posted: The makings of the scheduler's `View`.
    """

    terms: Terms
    access: Access
    status: Records
    uploads: Records
    queues: Records
    users: Records
    closed: Ints
    drops: Ints
    senders: Ints
    entries: Records
    shares: Floats
    forecast: Floats
    rise: Floats
    report: Report
    seen: Records
    quantiles: Floats
    notes: Floats
    turn: Ints
    posted: Floats
