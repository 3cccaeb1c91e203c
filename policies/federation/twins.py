"""The twins' end of the link. Whatever leaves it, the coordinator may see."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from policies.arrays import Ints
from policies.federation.fixed_point import Words
from policies.federation.masking import OfferKey, Ring
from policies.federation.messages import Addressed, Summed, payload_bytes
from policies.plan import Signalling

Handlers = Mapping[type, Callable[[Any], Any]]
"""A block of twins: for each type of message, the method that takes it and answers with a row for each twin.

No row may read another's data. So a block may hold all twins or one, and the answers are the same.
"""

FEWEST_TO_HIDE = 3
"""A sum over one user is that user's answer, and in a sum over two each can subtract itself."""


class TooFewToHideError(Exception):
    """The twins are too few for a sum to hide them, so they sent no answers and there is no plan."""


class Masks(NamedTuple):
    """`places` on the ring: of each twin, and then of each idle user, who has nothing to send and answers zeros."""

    ring: Ring
    places: Ints


class TwinHost:
    """The `blocks` are one of all `count` twins, or one of each.

    With `masks`, an answer to a `Summed` message leaves masked, however it was asked for. Masked answers leave in
    the order of the ring, which says nothing of who is idle.

    `served` counts the twins whose answers are not zeros. If they are too few to hide each other,
    `withholding` twins keep their answers. Each has told the base station only whether it has one.
    """

    def __init__(
        self,
        blocks: Sequence[Handlers],
        signalling: Signalling,
        count: int | None = None,
        masks: Masks | None = None,
        served: Callable[[], int] | None = None,
        withholding: bool = False,
    ) -> None:
        self.signalling, self.count, self.masked = signalling, count or len(blocks), masks is not None
        self._blocks, self._masks, self._served, self._withholding = blocks, masks, served, withholding
        self._is_one_block = len(blocks) == 1 and (
            self.count > 1 or (count is not None and not signalling.parallel)
        )

    def among(self, seats: Sequence[int]) -> "TwinHost":
        """The twins that their block has set apart for the next messages. They give no sum."""
        blocks = self._blocks if self._is_one_block else [self._blocks[seat] for seat in seats]
        return TwinHost(blocks, self.signalling, len(seats))

    def take(self, message: Any, answered: bool = True) -> Any:
        """Give the twins a message. If it is `answered`, that is one round, and the answers have a row each."""
        signalling, masks = self.signalling, self._masks if isinstance(message, Summed) else None
        count = self.count if masks is None else masks.ring.count
        if answered:  # also if a twin fails in it
            signalling.asked.append(count)
        answers: Any
        if masks is not None:
            answers = self._masked(message, masks)
        elif self._is_one_block:
            answers = self._blocks[0][type(message)](message)
        else:
            answers = _joined(signalling.timed(lambda seat: self._answer(message, seat), range(self.count)))
        signalling.bytes += count * payload_bytes(message, self.count)
        if masks is not None and self._withholding and self._are_too_few():
            signalling.withheld = True
            raise TooFewToHideError
        if answered:
            signalling.bytes += sum([each.nbytes for each in answers]) if type(answers) is list else answers.nbytes
        return answers

    def post(self, message: object, idle: int) -> None:
        """The last round, which brings terms to all twins and to so many `idle` ones."""
        self.signalling.asked.append(self.count + idle)
        self.signalling.bytes += (self.count + idle) * payload_bytes(message, self.count)

    def _answer(self, message: Any, seat: int) -> Any:
        own = message.to(slice(seat, seat + 1)) if isinstance(message, Addressed) else message
        return self._blocks[seat][type(message)](own)

    def _masked(self, message: Summed, masks: Masks) -> Words:
        (ring, places), flags = masks, message.flags
        if self._is_one_block:
            plain = self._blocks[0][type(message)](message)
            words = ring.next_round(plain.shape[1])
            ring.mask(np.ascontiguousarray(plain), places, flags, words)
            return words
        words = np.zeros((0, 2, 0), np.uint64)

        def answer(seat: int) -> None:
            nonlocal words
            plain = self._answer(message, seat) if seat < self.count else np.zeros(words.shape[2])
            words = words if seat else ring.next_round(plain.size)
            ring.mask(np.ascontiguousarray(plain).reshape(1, -1), places[seat : seat + 1], flags, words)

        self.signalling.timed(answer, range(ring.count))
        return words

    def pass_on(self, message: object) -> None:
        """Let the coordinator have the answers to a message, and note whether they expose anyone."""
        if not (self.masked and isinstance(message, Summed)):
            self.signalling.exposed |= type(message) is not OfferKey
        elif self._are_too_few():
            self.signalling.exposed = True
        else:
            self.signalling.summed = True

    def _are_too_few(self) -> bool:
        return ((self._served and self._served()) or self.count) < FEWEST_TO_HIDE


def _joined(answers: list[Any]) -> Any:
    """Answers of unequal size come in lists."""
    if answers[0] is None:
        return None
    return [each for rows in answers for each in rows] if type(answers[0]) is list else np.vstack(answers)
