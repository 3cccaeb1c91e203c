"""A slot as a built-in scheduler sees it. A user's scheduler gets the same numbers as a `Slot`."""

from collections.abc import Callable
from typing import NamedTuple

from policies.arrays import Floats, Ints, Records, record_type

JOB = record_type(
    "bits upload_bits due_slot weight fresh_slot",
    ints="first_slot release_slot",
    bools="sends_late is_update is_later",
)
"""An upload with so many `bits` left to send. It came by `first_slot`, and may use [release_slot, due_slot).

The newest delivered upload of its class was made at `fresh_slot`. It `is_update` if that class is there for its
freshness. One that `is_later` stands for all that its user could take at will, once the present one is through.
"""

SEEN = record_type(
    "gain snr_per_gain expected_gain mean_gain report_slope coherence_slots olla_gain most_nats",
    "demand_bits remaining_bits deadline_slots waiting_slots age_slots weight backlog_bits sent_bits",
    "energy_j power_w max_power_w usual_power_w band_w share granted_w asked_share bid",
    ints="id seat first_job end_job",
    bools="is_firm twin_is_away",
)
"""A user who can send. Most fields are those of `Slot`, and its outlook is `expected_gain`, and its `mean_gain`
times the quantiles in the row `seat`. Its queue is the jobs [first_job, end_job). The scheduler sets its `share`,
and may change the power `granted_w`. Power control would give it `band_w` on the whole band. A twin's request is
its `asked_share`, its `bid` and whether it `is_firm`. For a while after a handover its `twin_is_away`.
"""

NOTES, POSTED = 8, 2


class View(NamedTuple):
    """The `users` are in the order of their ids, and there is at least one.

    Attributes:
        users, jobs: Rows of `SEEN` and `JOB`.
        quantiles: Of each user's expected gain over its mean, (seats, 63).
        notes, turn: The scheduler's own memory, which starts at 0: `NOTES` numbers for each id, and one for all.
        posted: The terms that a coordinator has posted.
        slot, period_slot: The slot's number in the run, and in its period of `period_slots`.
        uplink_part: The part of the slots in which users may send.
        nats_per_bit: A share w carries w ln(1 + SNR / w) nats in a slot.
    """

    users: Records
    jobs: Records
    quantiles: Floats
    notes: Floats
    turn: Ints
    posted: Floats
    slot: int
    period_slot: int
    period_slots: int
    slot_s: float
    uplink_part: float
    nats_per_bit: float


class Scheduler(NamedTuple):
    """`share` is a kernel. The users' outlooks are worked out only for one that `reads_outlook`.

    Its `options` stand in the view as `posted`.
    """

    share: Callable[[View], None]
    reads_outlook: bool = False
    options: tuple[float, ...] = ()
