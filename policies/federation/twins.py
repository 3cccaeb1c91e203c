"""The twins' end of the link. Whatever leaves it, the coordinator may see."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import sub
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from policies.arrays import Floats
from policies.federation.masking import Masker, OfferKey
from policies.federation.messages import Summed

Handlers = Mapping[type, Any]
"""A twin: for each type of message that it answers, the method that takes it, or a `Rowwise`."""

RowStep = Callable[[Floats, int, int, Floats], None]
"""Given a message's row for each twin, it fills the answers of the twins from one seat to before another."""


class Rowwise(NamedTuple):
    """In place of a method: a step that `gather` makes for all twins' `half`s, to run in one compiled loop.

    No row may read another. Each answer is `extra` numbers longer than its row.
    """

    half: Any
    gather: Callable[[Sequence[Any]], RowStep]
    extra: int


Item = TypeVar("Item")
Made = TypeVar("Made")

FEWEST_TO_HIDE = 3
"""A sum over one user is that user's answer, and in a sum over two each can subtract itself."""


class TooFewToHideError(Exception):
    """The base station has kept a sum from the coordinator, and must make the plan itself."""


@dataclass
class Traffic:
    """What a plan cost, and whether it `exposed` a user: gave the coordinator more than sums that hide it.

    `asked` holds the twins in each round. `twins_s` is the time in the twins' timed steps.
    An anytime coordinator that ran out of time `settled_after` so many rounds. Twins that share a loop are timed
    one by one only if they run in `parallel`.
    """

    asked: list[int] = field(default_factory=list)
    bytes: int = 0
    twins_s: float = 0.0
    slowest_twins_s: float = 0.0
    exposed: bool = False
    settled_after: int | None = None
    parallel: bool = False

    @property
    def rounds(self) -> int:
        return len(self.asked)

    def add_step(self, seconds: Sequence[float]) -> None:
        """Count one step that all twins take at once, from the time that each took."""
        self.twins_s += sum(seconds)
        self.slowest_twins_s += max(seconds, default=0.0)

    def timed(self, step: Callable[[Item], Made], items: Iterable[Item]) -> list[Made]:
        """Take a step for each twin's item, and count it as one that they take at once."""
        made, stamps = [], [perf_counter()]
        for item in items:
            made.append(step(item))
            stamps.append(perf_counter())
        self.add_step(list(map(sub, stamps[1:], stamps)))
        return made

    def timed_rows(self, step: Callable[[slice], list[Made]], count: int) -> list[Made]:
        """As `timed`, for a step that takes any run of seats at once."""
        runs = [slice(seat, seat + 1) for seat in range(count)] if self.parallel else [slice(0, count)]
        return [each for made in self.timed(step, runs) for each in made]

    def add_needs(self, users: int, horizon: int, rounds: int = 1) -> None:
        """Count the trips on which twins hand over their demand, energy, power and forecast."""
        self.asked += [users] * rounds
        self.bytes += 8 * users * (3 + horizon)


class Twins:
    """With `maskers`, an answer to a `Summed` message leaves masked, however it was asked for.

    There is a masker for each twin, and then one for each idle user, who has nothing to send and so answers zeros.
    Masked answers leave in the order of the ring, which says nothing of who is idle.

    `served` counts the twins whose answers are not zeros. If they are too few to hide each other, a `withholding`
    base station does not pass their answers on.
    """

    def __init__(
        self,
        handlers: Sequence[Handlers],
        traffic: Traffic,
        maskers: Sequence[Masker] = (),
        served: Callable[[], int] | None = None,
        withholding: bool = False,
    ) -> None:
        self.traffic, self.count, self.masked = traffic, len(handlers), bool(maskers)
        self._handlers, self._maskers = handlers, maskers
        self._served, self._withholding = served or handlers.__len__, withholding
        self._row_steps: dict[type, RowStep] = {}
        self._ring = sorted(range(len(maskers)), key=lambda seat: maskers[seat].place)

    def among(self, seats: Sequence[int]) -> "Twins":
        """Some of the twins. Their masks do not cancel, so they give no sum."""
        maskers = [self._maskers[seat] for seat in seats] if self.masked else ()
        return Twins([self._handlers[seat] for seat in seats], self.traffic, maskers)

    def take(self, messages: Sequence[Any], answered: bool) -> list[Any]:
        """Give each twin its message, all of one type and size. If they are `answered`, that is one round."""
        first, answers, traffic = messages[0], [], self.traffic
        kind, stamps = type(first), [perf_counter()]
        masked = self.masked and isinstance(first, Summed)
        if answered:  # also if a twin fails in it
            traffic.asked.append(len(self._maskers) if masked else self.count)
        if masked:
            flags, plain = first.flags, np.zeros(0)
            for seat, masker in enumerate(self._maskers):
                plain = self._handlers[seat][kind](messages[seat]) if seat < self.count else np.zeros(plain.size)
                answers.append(masker.mask(plain, flags))
                stamps.append(perf_counter())
            answers = [answers[seat] for seat in self._ring]
        else:
            for handlers, message in zip(self._handlers, messages, strict=True):
                answers.append(handlers[kind](message))
                stamps.append(perf_counter())
        traffic.add_step(list(map(sub, stamps[1:], stamps)))
        traffic.bytes += len(answers) * _size(first)
        if answered:
            traffic.bytes += sum([answer.nbytes for answer in answers])
        return answers

    def take_rows(self, kind: type, rows: Floats) -> Floats:
        """One round of a `Rowwise` message. Each twin gets its row, and gives a row in the clear."""
        traffic, count, rowwise = self.traffic, self.count, self._handlers[0][kind]
        if (step := self._row_steps.get(kind)) is None:
            step = self._row_steps[kind] = rowwise.gather([handlers[kind].half for handlers in self._handlers])
        answers = np.empty((count, rows.shape[1] + rowwise.extra))
        traffic.asked.append(count)
        traffic.bytes += rows.nbytes + answers.nbytes
        traffic.exposed = True
        if traffic.parallel:
            traffic.timed(lambda seat: step(rows, seat, seat + 1, answers), range(count))
        else:
            step(rows, 0, count, answers)
        return answers

    def pass_on(self, message: object) -> None:
        """Let the coordinator have the answers to a message, and note whether they expose anyone."""
        if not (self.masked and isinstance(message, Summed)):
            self.traffic.exposed |= not isinstance(message, OfferKey)
        elif (self._served() or self.count) < FEWEST_TO_HIDE:
            if self._withholding:
                raise TooFewToHideError
            self.traffic.exposed = True


def _size(message: object) -> int:
    """Payload in bytes: arrays as they are, and 8 for each number."""
    return sum([value.nbytes if isinstance(value, np.ndarray) else 8 for value in vars(message).values()])
