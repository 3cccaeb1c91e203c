"""What the pipelines say to twins, whatever the solver. A solver's own messages stand beside it.

Shapes are those for one twin. A block of twins answers with a row for each.
The messages that are sent in round after round are not frozen, which would take several times as long.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.jit import kernel


class Summed:
    """A message whose answers the coordinator needs only as a sum, so that they can travel masked."""

    @property
    def flags(self) -> int:
        """The number of leading values of which it needs even less: whether any twin's is not 0."""
        return 0


class Addressed:
    """A message whose fields in `ROWS` have a row for each twin, who sees no other."""

    ROWS: ClassVar[tuple[str, ...]]

    def to(self, seats: int | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[seats] for name in self.ROWS})  # type: ignore[type-var]


@dataclass
class Call:
    """From a user's own coordinator: run this method on these numbers and arrays."""

    method: str
    values: tuple[Any, ...]


class SumCall(Call, Summed):
    """Summed answer: the method's numbers, flattened."""


class GatherCall(Call):
    """Per-user answer: the method's numbers, flattened."""


class TellCall(Call):
    """It has no answer."""


class FinishCall(Call):
    """Send the method's answer to the base station, as your row of the plan."""


class PostCall(Call):
    """From the plan's deadline on, run the method on these values in every slot."""


def payload_bytes(message: object, twins: int) -> int:
    """What one of the `twins` receives: arrays as they are, and 8 for each number. Its kind is a header."""
    size, values = 0, message.__dict__
    for value in message.values if isinstance(message, Call) else values.values():
        size += value.nbytes if type(value) is np.ndarray else 8
    if isinstance(message, Addressed):
        for name in message.ROWS:
            size -= values[name].nbytes // twins * (twins - 1)
    return size


@dataclass(frozen=True)
class Survey(Summed):
    """Can you be served with this much band?

    Summed answer, (horizon + 1,): a served twin raises a flag for each T from 1 to the horizon that is too short
    for it alone with no boost, and puts 1 last. A count for each T would give away the set of their distances.
    """

    horizon: int
    band: float = 1.0

    @property
    def flags(self) -> int:
        return self.horizon

    @staticmethod
    def read(total: Floats) -> tuple[int, int]:
        """The served twins, and the least T that is enough for each of them alone."""
        *too_short, served = total.tolist()
        return round(served), round(sum(too_short)) + 1


@kernel
def survey_answers(least_slots: Ints, horizon: int) -> Floats:
    """From the least T that is enough for each twin alone, which is 0 for one that is not served."""
    answers = np.zeros((least_slots.size, horizon + 1))
    for row, least in enumerate(least_slots):
        for too_short in range(least - 1):
            answers[row, too_short] = 1.0
        answers[row, -1] = least > 0
    return answers


@dataclass(frozen=True)
class ShowPresence:
    """Per-user answer, (slots,): the relaxed x, for dependent rounding."""


@dataclass(frozen=True)
class Choose(Addressed):
    """These are your slots. chosen: (slots,)."""

    ROWS = ("chosen",)
    chosen: Bools


@dataclass(frozen=True)
class Finish:
    """Send your row of the `Grants` to the base station.

    At fixed power, a served twin's share is its kept width times `scale`, and an unserved twin may take
    `spare`. Both are (slots,).
    """

    scale: Floats
    spare: Floats
    band: float = 1.0
    fraction: float = 1.0


class Grants(NamedTuple):
    """The twins' rows of the plan, which go as one table to the base station, and never to the coordinator."""

    share: Floats
    energy_j: Floats
    energy_boost: Floats
    served: Bools

    @classmethod
    def unpacked(cls, table: Floats) -> Self:
        return cls(table[:, :-3].copy(), table[:, -3], table[:, -2], table[:, -1] > 0)


@kernel
def packed_grants(share: Floats, energy_j: Floats, energy_boost: Floats, served: Bools) -> Floats:
    """The table that `Grants.unpacked` reads."""
    twins, slots = share.shape
    table = np.empty((twins, slots + 3))
    for row in range(twins):
        for t in range(slots):
            table[row, t] = share[row, t]
        table[row, -3], table[row, -2], table[row, -1] = energy_j[row], energy_boost[row], served[row]
    return table


# Fixed power (P1 and P2)


@dataclass(frozen=True)
class Adopt(Addressed, Summed):
    """This is your relaxed solution, found at the coordinator. Both arrays are (slots,).

    With `lift`, your x is min(1, kappa presence), and adds up to the slots that `fraction` of your energy pays
    for. Without, it is only cut to those. Summed answer, (1,): twins with an x other than 0 or 1.
    """

    ROWS = ("width", "presence")
    width: Floats
    presence: Floats
    fraction: float
    lift: bool


@dataclass(frozen=True)
class Assign(Addressed):
    """These are your widths, (slots,)."""

    ROWS = ("width",)
    width: Floats


@dataclass(frozen=True)
class RoundLocally:
    """Choose your own slots: those with the largest x."""


@dataclass(frozen=True)
class HoldWidths(Summed):
    """Keep your relaxed widths on your chosen slots. Summed answer, (slots,): those widths."""


@dataclass(frozen=True)
class RequestBand:
    """How much band do you need if your share of it stays your width times `scale`, (slots,)?

    Per-user answer, (2,): the least band up to `band` that carries `fraction`, and the fraction it carries.
    """

    scale: Floats
    fraction: float
    band: float


@dataclass(frozen=True)
class Stretch:
    """Multiply your widths by `factor`, (slots,)."""

    factor: Floats


@dataclass(frozen=True)
class Keep:
    """Your present width is the best so far."""


@dataclass(frozen=True)
class TryAlone(Summed):
    """Would all of `band`, in your best of the first `slots` slots, carry less than `fraction` of your demand?

    Summed answer, (1,): a flag.
    """

    slots: int
    fraction: float
    band: float

    @property
    def flags(self) -> int:
        return 1


@dataclass(frozen=True)
class Afford(Summed):
    """Does `fraction` of your energy pay for your kept slots? If it pays for no slot at all, withdraw.

    Summed answer, (2,): twins that withdrew, and twins that hold too many slots.
    """

    fraction: float


WITHDRAWN, OVERDRAWN = range(2)
"""The places in an answer to `Afford`."""


# Power control (P3)


@dataclass(frozen=True)
class Queue(Summed):
    """If you still wait to be admitted, and need at most the `free` slots, take a place in the queue.

    In the first round that place is the number of plans since you were last left out. Later, those who stood in
    the place that did not fit draw a new one, ahead of the rest. Summed answer, (places,): the slots needed.
    """

    free: int
    places: int


@dataclass(frozen=True)
class Admit:
    """All who stand before this place in the queue are served."""

    place: int


@dataclass(frozen=True)
class CountSlots:
    """Per-user answer, (1,): the slots you need, or 0 if you are not served."""


@dataclass(frozen=True)
class Score(Summed):
    """Summed answer, (tries,): your energy excess in each. owners: (tries, slots), a seat or -1."""

    owners: Ints


@dataclass(frozen=True)
class Trade:
    """Which swaps would you make? owners: (slots,), a seat or -1.

    Per-user answer, (slots held, slots): a `Grade` for giving up each held slot for each other one.
    """

    owners: Ints
