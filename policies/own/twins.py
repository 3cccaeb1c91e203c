"""The twins of a user's federated planner, behind the twins' end of the link. Each answer is checked here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from policies.arrays import Floats
from policies.federation import fixed_point
from policies.federation.messages import Call, FinishCall, GatherCall, SumCall, TellCall
from policies.federation.twins import Handlers
from policies.plan import Signalling
from policies.problem import Problem, User, Users
from policies.validation import InvalidPlanError, as_grant


class NoSuchMethodError(Exception):
    """The coordinator asked for a method that its twins do not have."""


class Twin(NamedTuple):
    """The user's object, and the random numbers that it alone draws from."""

    own: Any
    rng: np.random.Generator


class Row(NamedTuple):
    """One twin's part of the plan, (slots,). It has powers only if it was a `Grant`."""

    share: Floats
    power_w: Floats | None

    @property
    def nbytes(self) -> int:
        return self.share.nbytes * (1 if self.power_w is None else 2)


class OwnTwins:
    """A group's twins, each made by `make` when its user first has something to send, and kept until it leaves.

    `maker` is that without its options.
    `running` is the user's method that was called last, and `shape` is that of the latest round's answers.
    """

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make, self.maker = make, make.func if isinstance(make, partial) else make
        self.by_id: dict[int, Twin] = {}
        self.running: Callable[..., object] | None = None
        self.shape: tuple[int, ...] = ()
        self._horizon, self._largest = 0, fixed_point.RANGE
        self._has_added = np.zeros(0, np.bool_)

    def start(self, problem: Problem, users: Users, signalling: Signalling) -> tuple[list[int], list[Handlers]]:
        """Give each user's data to its twin. Returns the rows of those that take part, and them in blocks."""
        members = {*users.ids, *problem.idle}
        self.by_id = {member: twin for member, twin in self.by_id.items() if member in members}
        self._horizon, self._largest = problem.horizon, fixed_point.RANGE / max(len(members), 1)
        self.running, public = None, replace(problem.public(), watch=None)
        answers = signalling.in_blocks(lambda some, _: [self.start_one(user, public) for user in some], users)
        rows = [row for row, takes_part in enumerate(chain(*answers)) if takes_part]
        twins = [self.by_id[users.ids[row]].own for row in rows]
        self._has_added = np.zeros(len(twins), np.bool_)
        if signalling.parallel:
            return rows, [self._block([twin], seat) for seat, twin in enumerate(twins)]
        return rows, [self._block(twins, 0)]

    def __contains__(self, user: int) -> bool:
        return user in self.by_id

    def __getitem__(self, user: int) -> Twin:
        return self.by_id[user]

    @property
    def contributors(self) -> int:
        """The twins that have put more than zeros into some sum of this plan."""
        return int(np.count_nonzero(self._has_added))

    def _block(self, twins: Sequence[Any], seat: int) -> Handlers:
        answers = partial(self._answers, twins, seat)
        return {
            SumCall: answers,
            GatherCall: answers,
            TellCall: partial(self._tell, twins),
            FinishCall: partial(self._rows, twins, seat),
        }

    def start_one(self, user: User, problem: Problem) -> bool:
        """Says whether the twin takes part in the plan."""
        if user.id not in self.by_id:
            maker = self.maker
            self.running = maker.__init__ if isinstance(maker, type) else maker  # type: ignore[misc]
            self.by_id[user.id] = Twin(self._make(), user.stream(problem.start))
        own, rng = self.by_id[user.id]
        self.running = own.start
        answer = own.start(user.as_handed_over(user.gains.copy()), problem, rng)
        return answer is not False and answer is not np.False_

    def call(self, twin: Any, message: Call, *first: object) -> Any:
        """Each twin gets its own copy of the values, after any `first` arguments."""
        method = getattr(twin, message.method, None)
        if not callable(method):
            known = [name for name in dir(type(twin)) if name[0] != "_" and callable(getattr(type(twin), name))]
            raise NoSuchMethodError(
                f"{type(twin).__name__} has no method {message.method!r}, but only {', '.join(known)}"
            )
        self.running = method
        return method(*first, *[each.copy() if isinstance(each, np.ndarray) else each for each in message.values])

    def _tell(self, twins: Sequence[Any], message: Call) -> None:
        for twin in twins:
            self.call(twin, message)

    def _answers(self, twins: Sequence[Any], first_seat: int, message: Call) -> Floats:
        """A copy of each twin's numbers, (twins, numbers)."""
        rows = []
        for seat, twin in enumerate(twins, first_seat):
            answer = self.call(twin, message)
            if (numbers := as_numbers(answer)) is None:
                raise InvalidPlanError(
                    f"{message.method} answered with a {type(answer).__name__}, but should return one number or "
                    "one array of real numbers; np.append joins several"
                )
            self._check_shape(numbers.shape, seat, message)
            rows.append(numbers)
        table = np.array(rows, np.float64).reshape(len(rows), rows[0].size)
        self._check_range(float(np.abs(table).max(initial=0.0)), message)
        if isinstance(message, SumCall):
            self._has_added[first_seat : first_seat + len(table)] |= table.any(axis=1)
        return table

    def _rows(self, twins: Sequence[Any], first_seat: int, message: Call) -> list[Row]:
        rows = []
        for seat, twin in enumerate(twins, first_seat):
            (share, power_w), _ = as_grant(self.call(twin, message))
            if share.ndim != 1 or share.size > self._horizon:
                raise InvalidPlanError(
                    f"{message.method} answered with the shape {share.shape}, but should give one share for each "
                    f"of at most {self._horizon} slots"
                )
            self._check_shape(share.shape, seat, message)
            rows.append(Row(share, power_w))
        return rows

    def _check_shape(self, shape: tuple[int, ...], seat: int, message: Call) -> None:
        if seat == 0:
            self.shape = shape
        elif shape != self.shape:
            raise InvalidPlanError(
                f"{message.method} answered with the shape {self.shape} for one twin and {shape} for another; "
                "pad the answers with zeros to one shape"
            )

    def _check_range(self, largest: float, message: Call) -> None:
        """`largest` is the greatest size of any number in some twins' answers."""
        if np.isnan(largest):
            raise InvalidPlanError(f"{message.method} answered with NaN; look for 0 / 0 or inf - inf")
        if largest >= self._largest and isinstance(message, SumCall):
            raise InvalidPlanError(
                f"{message.method} answered with a number beyond {self._largest:.3g}, which would overflow the "
                "sum; look for a division by 0, or answer in larger units"
            )


def as_numbers(value: object) -> np.ndarray[Any, Any] | None:
    """A copy of a number or an array of real numbers, and None for anything else."""
    try:
        numbers = np.array(value)
    except ValueError:  # its parts have unequal shapes
        return None
    return numbers if numbers.dtype.kind in "biuf" else None
