"""The two ways to schedule: plan ahead on forecasts, or share out each slot as it comes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from policies.arrays import Floats, Ints
from policies.plan import Plan, Signalling
from policies.problem import Problem, Queued, User
from policies.radio import Radio


class Planner(Protocol):
    """A planner as the simulator runs it. A user's `PlanningPolicy` is wrapped in one."""

    @property
    def signalling(self) -> Signalling:
        """That of the latest plan, also if it failed."""

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan: ...


@runtime_checkable
class KeepsTwins(Protocol):
    """A planner whose twins remember something from one plan to the next."""

    @property
    def memories(self) -> dict[int, Any]:
        """What each does, by its user's id."""


@dataclass(frozen=True)
class Grant:
    """Shares with a transmit power for each user. A policy may return one wherever it may return shares.

    Attributes:
        share: The parts of the band, as they would be returned alone.
        power_w: One number, one for each user, or one for each share. It may not exceed `users.max_power_w`, or
            where that is unset `users.power_w`. A slot costs the power that is used, and at 0 W a user is silent.

    >>> import twinsched
    >>> class Softly:
    ...     def share(self, slot):
    ...         return twinsched.Grant(slot.remaining_bits / slot.remaining_bits.sum(), slot.power_w / 2)
    >>> twinsched.simulate(policy=Softly).summary["peak_power_w"]
    0.05
    """

    share: ArrayLike
    power_w: ArrayLike


@runtime_checkable
class PlanningPolicy(Protocol):
    """Your own planner: any class with this one method. It plans ahead on forecasts, against a deadline.

    It pays for one round trip to the twins, or for as many as its attribute `rounds` says.

    >>> import numpy as np, twinsched
    >>> class Evenly:
    ...     def plan(self, problem, users, rng):
    ...         return np.full((len(users), 80), 1 / len(users))
    >>> twinsched.simulate(policy=Evenly).summary["planned_slots"]
    80.0
    """

    def plan(
        self, problem: Problem, users: Sequence[User], rng: np.random.Generator
    ) -> ArrayLike | Grant | tuple[ArrayLike | Grant, float]:
        """Share out the coming slots.

        Args:
            problem: Its `horizon` in slots, its first slot as `start` and `time_s`, `max_boost` and the `radio`.
            users: Each has `id`, `demand_bits`, `energy_j`, `power_w`, the `max_power_w` that a `Grant` may give,
                and linear forecast `gains`, (horizon,), which are 0 outside the slots that the demand may use.
                It also has its `queue`, `weight` and `age_s` as in a `Slot`, the plain `forecast` without that
                window or any allowance, and the `position_m` (x, y) and `speed_m_s` of its latest report, or None.
            rng: Random numbers that follow the scenario's seed.

        Returns:
            Each user's part of the band, (users, slots), for at most `horizon` slots. A slot's parts add up to
            at most 1, and each slot that a user sends in costs it `power_w * radio.slot_s` joules. To widen
            the band, return that and the boost, from 1 to `problem.max_boost`. A `Grant` also sets the powers.
        """


class GainOutlook(NamedTuple):
    """What each user can tell of its own channel, from its reports and the statistics of its fading.

    Attributes:
        gains: The gain to expect in this slot, (users,). An old or noisy report is drawn towards the mean gain.
        quantiles: The values that those take over time, (users, 63), rising in steps of 1/64 in probability.
    """

    gains: Floats
    quantiles: Floats


class FadingMemory(NamedTuple):
    """How much each user's reports say; (users,).

    Attributes:
        slopes: Of the true gain on its report: 1 for a fresh and exact one, and 0 for one that says nothing.
        coherence_slots: The lag at which the correlation of two true gains has fallen to 1 / e.
    """

    slopes: Floats
    coherence_slots: Floats


@dataclass(frozen=True)
class Slot:
    """One slot as the base station sees it. Each array is (users,), over those who have bits left and can pay.

    Attributes:
        index: The slot's number from the period's start, up to `period_slots`.
        radio: Has `slot_s`, `bandwidth_hz`, `noise_w_hz`, and `bits(hertz, received_w)` for one slot. Use `bits`
            for any rate: it allows for the noise figure, the SNR gap and the efficiency.
        ids: The users' numbers, which stay the same from slot to slot.
        names: The users as uploads.csv calls them.
        gains: The latest reported power gains, linear. By default they are this slot's true ones. On the NR link
            they include the offset of link adaptation.
        demand_bits, remaining_bits: The size of each user's first upload, and what is left of it.
        energy_j, power_w: What is left of each battery, and the transmit power.
        rng: Random numbers that follow the scenario's seed.
        outlook: Call it for the `gains` to expect in this slot, and their `quantiles` over time.
        memory: Call it for the `slopes` of the reports, and the `coherence_slots` of the fading.
        max_power_w: The most power that a `Grant` may give.
        deadline_slots: The slots in which the first upload can still finish on time, with this one. It is infinite
            without a deadline, and 0 or less once the upload is late.
        waiting_slots, weights: The slots for which the first upload has waited, and the weight of its class.
        backlog_bits, sent_bits: All bits in the user's queue, and those that it has delivered in this period.
        most_nats: The greatest ln(1 + SNR) that the link can use for each user, by its highest MCS or its power
            control. It is infinite on the paper's link.
        usual_power_w: The power of each user on an equal share, which power control may keep below `power_w`.
        age_s: The age of information of the first upload's class: the time since the making of the user's newest
            delivered upload of that class, or since the user came.
        has_updates: Whether some class keeps only its newest uploads, or takes them at will.
        has_queues: False where each upload arrives at a period's start and is due at its end, as in the paper.
        time_s: The slot's start, from the run's.
        queue: Call it with a place in `ids` for that user's uploads, in the order in which it would send them.
            Each has `remaining_bits` and `deadline_slots`. The 16th of a class holds all its later ones too.
    """

    index: int
    period_slots: int
    radio: Radio
    ids: Ints
    names: Sequence[str]
    gains: Floats
    demand_bits: Floats
    remaining_bits: Floats
    energy_j: Floats
    power_w: Floats
    rng: np.random.Generator
    outlook: Callable[[], GainOutlook]
    memory: Callable[[], FadingMemory]
    max_power_w: Floats
    deadline_slots: Floats
    waiting_slots: Floats
    weights: Floats
    backlog_bits: Floats
    sent_bits: Floats
    most_nats: Floats
    usual_power_w: Floats
    age_s: Floats
    has_queues: bool
    has_updates: bool
    time_s: float
    queue: Callable[[int], list[Queued]]


@runtime_checkable
class SlotPolicy(Protocol):
    """Your own scheduler: any class with this one method. The base station asks it in every slot.

    >>> import twinsched
    >>> class ByBacklog:
    ...     def share(self, slot):
    ...         return slot.remaining_bits / slot.remaining_bits.sum()
    >>> twinsched.simulate(policy=ByBacklog).summary["policy"]
    'ByBacklog'
    """

    def share(self, slot: Slot) -> ArrayLike | Grant:
        """Each user's part of the band in this slot, (users,). The parts add up to at most 1.

        A `Grant` also sets the powers.
        """
