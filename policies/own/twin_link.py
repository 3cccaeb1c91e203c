"""The `twins` that a user's coordinator is given: its only way to them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from policies.arrays import Floats
from policies.federation import fixed_point
from policies.federation.connection import TwinConnection
from policies.federation.messages import FinishCall, GatherCall, PostCall, SumCall, TellCall
from policies.own.twins import OwnTwins, Row, as_numbers
from policies.plan import Signalling
from policies.problem import Watch
from policies.validation import InvalidPlanError

Answer = TypeVar("Answer")

TINY = 1e-17
"""A masked sum keeps only about two digits of an answer of this size."""


class PlanFailed(BaseException):
    """Ends a coordinator whose plan has failed. It says nothing of the cause, which may hold a twin's data."""


class RoundLimitError(Exception):
    """A coordinator went on for too long."""


@dataclass
class Outcome:
    """How a plan ended, which its coordinator is not told: with the twins' `rows`, `terms` or a `failure`."""

    rows: list[Row] | None = None
    terms: tuple[Any, ...] | None = None
    boost: float = 1.0
    failure: BaseException | None = None
    warnings: list[str] = field(default_factory=list)
    is_over: bool = False


class TwinLink:
    """What `coordinate` gets as `twins`. Each call names a method, which every twin runs on the same values.

    Values and answers are numbers or arrays. They are copied, and their bytes are counted. In one round all twins
    answer with the same shape. If a twin fails, the coordinator ends there, and learns nothing of that round.

    Attributes:
        count: The twins that take part in this plan.
    """

    def __init__(
        self,
        link: TwinConnection,
        twins: OwnTwins,
        signalling: Signalling,
        watch: Watch | None,
        limit: int,
        outcome: Outcome,
        idle: int,
    ) -> None:
        self.count, self._idle = len(link), idle
        self._link, self._twins, self._signalling, self._watch = link, twins, signalling, watch
        self._limit, self._outcome = limit, outcome
        self._rounds = self._calls_since_round = 0

    def sum(self, method: str, *values: Any) -> Any:
        """One round. Gives the masked sum of the twins' answers, as a float or an array of their shape."""
        message = SumCall(_name(method), _copied(values))
        total = self._send(lambda: self._link.total(message), is_round=True)
        if 0 < np.abs(total).max(initial=0.0) < TINY * self.count:
            self._outcome.warnings.append(
                f"the answers to {method} were too small for a masked sum, which rounds each up to a multiple of "
                f"{1 / fixed_point.ONE:.1g}; if they matter, answer in smaller units"
            )
        return total.reshape(self._twins.shape) if self._twins.shape else float(total[0])

    def gather(self, method: str, *values: Any) -> Floats:
        """One round. Gives the answers in the clear, with a row for each twin, which exposes the plan."""
        message = GatherCall(_name(method), _copied(values))
        answers: Floats = self._send(lambda: self._link.each(message), is_round=True)
        return answers.reshape(self.count, *self._twins.shape).copy()

    def tell(self, method: str, *values: Any) -> None:
        """A message with no answer. It travels ahead of the next round, so it adds bytes and no round."""
        message = TellCall(_name(method), _copied(values))
        self._send(lambda: self._link.tell(message), is_round=False)

    def finish(self, method: str, *values: Any, boost: float = 1) -> None:
        """The last round. Each twin answers the base station with its shares, (slots,), or with a `Grant`.

        The shares are of a band that is `boost` times the cell's.
        """
        if not isinstance(boost, Real) or not 1 <= boost < np.inf:
            raise InvalidPlanError(f"the boost is {boost!r}, but should be a number from 1")
        message = FinishCall(_name(method), _copied(values))
        self._outcome.rows = self._send(lambda: self._link.hand_in(message), is_round=True)
        self._outcome.boost = float(boost)

    def post(self, *values: Any) -> None:
        """The last round, in place of `finish`. The values take effect as a plan does, and stay until the next.

        From then on, each twin's method `request(me, *values)` is called in every slot in which its user could
        send, and returns a `Request`, or None to stay silent. `me` is a `Slot` for that one user, with a number
        in place of each array.
        """
        message = PostCall("request", _copied(values))
        self._send(lambda: self._link.post(message, self._idle), is_round=True)
        self._outcome.terms = message.values

    def has_time(self, rounds: int) -> bool:
        """Whether so many more rounds, the last one among them, should still meet the deadline.

        They must also stay within `policy.round_limit`.
        """
        if not isinstance(rounds, Integral) or rounds < 0:
            raise ValueError(f"has_time takes a whole number of rounds, and not {rounds!r}")
        fits = self._send(lambda: self._watch is None or self._watch.has_time(rounds), is_round=False)
        fits = fits and self._rounds + rounds <= self._limit
        if not fits and self._signalling.settled_after is None:
            self._signalling.settled_after = self._signalling.rounds
        return fits

    def _send(self, call: Callable[[], Answer], is_round: bool) -> Answer:
        outcome = self._outcome
        if outcome.rows is not None or outcome.terms is not None or outcome.is_over:
            raise InvalidPlanError("the plan of these twins is over; make twins.finish or twins.post the last call")
        if outcome.failure is None:
            try:
                self._count(is_round)
                return call()
            except (Exception, SystemExit) as error:
                outcome.failure = error
        raise PlanFailed  # outside the handler, so that the twin's error does not hang on it

    def _count(self, is_round: bool) -> None:
        self._rounds += is_round
        self._calls_since_round = 0 if is_round else self._calls_since_round + 1
        if max(self._rounds, self._calls_since_round) > self._limit:
            spent = "rounds" if is_round else "calls without a round"
            raise RoundLimitError(
                f"the coordinator has not finished after {self._limit} {spent}; end its loop sooner, "
                "or raise policy.round_limit"
            )


def _name(method: object) -> str:
    if not isinstance(method, str):
        raise TypeError(f'give the name of the twins\' method as text, such as "offer", and not a {_kind(method)}')
    return method


def _copied(values: tuple[object, ...]) -> tuple[Any, ...]:
    """Arrays as arrays, and numbers as Python's own."""
    copies = []
    for place, value in enumerate(values, 1):
        if (numbers := as_numbers(value)) is None:
            raise TypeError(f"value {place} is a {_kind(value)}, but only numbers and arrays of them can be sent")
        if np.isnan(numbers).any():
            raise ValueError(f"value {place} for the twins holds NaN; look for 0 / 0 or inf - inf")
        copies.append(numbers if numbers.ndim else numbers.item())
    return tuple(copies)


def _kind(value: object) -> str:
    return type(value).__name__
