"""What a planner is asked: the public problem, and each user's private data."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol, overload

import numpy as np

from policies.arrays import Bools, Floats, Ints, Singles
from policies.radio import Radio

Kind = Literal["p1", "p2", "p3"]


class Watch(Protocol):
    """What an anytime coordinator knows of its deadline."""

    def has_time(self, rounds: int) -> bool:
        """Whether so many more rounds should fit, judging by the time used and the delays seen so far."""


@dataclass(frozen=True)
class Problem:
    """What a plan is asked for. The coordinator is told all of it but `idle`.

    `due` is the fraction of each demand that the band may be boosted for: 1 in P1 and P3, a block's share
    of the time left in P2, and 0 for a block on its own. `idle` holds the ids of the users in the cell who have
    nothing to send. They stay in the group that masks, so that its keys last. `start` numbers the first slot.
    An anytime coordinator has a `watch`. With `parallel_twins`, each twin's steps are timed apart.
    `max_boost` tells a user's own planner how far it may widen the band. Batteries last `period_slots`.
    """

    kind: Kind
    radio: Radio
    horizon: int
    due: float = 1.0
    idle: tuple[int, ...] = ()
    start: int = 0
    watch: Watch | None = None
    parallel_twins: bool = False
    max_boost: float = 1.0
    period_slots: int = 100

    @property
    def time_s(self) -> float:
        """Of the first slot, from the run's start."""
        return self.start * self.radio.slot_s

    def public(self) -> "Problem":
        """As the coordinator gets it."""
        return Problem(
            self.kind,
            self.radio,
            self.horizon,
            self.due,
            start=self.start,
            watch=self.watch,
            max_boost=self.max_boost,
            period_slots=self.period_slots,
        )


class Outlook(Protocol):
    """What a twin knows of the law of its gains over the horizon."""

    @property
    def gains(self) -> Floats:
        """Their means, (horizon,)."""

    @property
    def spread(self) -> Floats:
        """Each one's variance over its squared mean, where that differs from slot to slot."""

    def coherence(self, slots: int) -> Floats:
        """The correlation of two gains, by their lag from 0; (slots,)."""

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        """Random gains in some rising slots, as multiples of their means; (slots, count). `draw` seeds them."""


class Queued(NamedTuple):
    """An upload in a queue: the bits that are left of it, and the slots until it is late."""

    remaining_bits: float
    deadline_slots: float


@dataclass(frozen=True)
class User:
    """One user's private data. Only its twin and the base station read more than `id`.

    gains: (horizon,), linear. `power_w` applies to P1 and P2, `rate_bps` to P3, and `max_power_w` to P3 and grants.
    `secret` seeds the twin's random choices. In P3, one with an `outlook` sets its budget for the chance
    `reliability`. At fixed power its `gains` allow for that, and it is not `assured` if they could not.
    The fields from `queue` on are filled in only for a user's own policy, and `PlanningPolicy` describes them.
    """

    id: int
    demand_bits: float
    energy_j: float
    power_w: float
    rate_bps: float
    gains: Floats
    secret: int = 0
    max_power_w: float = math.inf
    outlook: Outlook | None = None
    reliability: float = 0.5
    assured: bool = True
    queue: tuple[Queued, ...] = ()
    weight: float = 1.0
    age_s: float = 0.0
    forecast: Floats | None = None
    position_m: tuple[float, float] | None = None
    speed_m_s: float | None = None

    def as_handed_over(self, gains: Floats) -> "User":
        """For a user's own code, which finds the limit of a `Grant` in `max_power_w` even if that is unset."""
        return replace(
            self, gains=gains, max_power_w=self.max_power_w if self.max_power_w < math.inf else self.power_w
        )

    def draw(self, nonce: int) -> int:
        """One random number of the twin's own, many times faster than a stream."""
        digest = hashlib.blake2b(repr((self.secret, self.id, nonce)).encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little")

    def stream(self, nonce: int) -> np.random.Generator:
        """The twin's own random numbers. `nonce` is public, and makes them differ from plan to plan."""
        return private_stream(self.secret, self.id, nonce)


def grant_limit_w(power_w: Floats, max_power_w: Floats) -> Floats:
    """The most power that a `Grant` may give: a user's highest, or where that is unset its fixed one."""
    return np.where(np.isfinite(max_power_w), max_power_w, power_w)


def private_stream(secret: int, user: int, nonce: int) -> np.random.Generator:
    """That of the seed [secret, user, nonce]. NumPy itself is slow to split large numbers into words."""
    words = [each.to_bytes((each.bit_length() + 31) // 32 * 4 or 4, "little") for each in (secret, user, nonce)]
    return np.random.default_rng(np.frombuffer(b"".join(words), "<u4").astype(np.uint32, copy=False))


@dataclass(eq=False, slots=True)
class Users(Sequence[User]):
    """Several users' data, with a row for each. The fields are those of `User`.

    `gains` is (users, horizon), and the other arrays are (users,).
    `given` holds the users that it was made of, if it was. Only those have an outlook.
    `notes` has a row of what each twin has noted in the slots so far, for a policy whose twins act in those.
    """

    ids: tuple[int, ...]
    secrets: list[int]
    demand_bits: Floats
    energy_j: Floats
    power_w: Floats
    rate_bps: Floats
    max_power_w: Floats
    gains: Floats
    given: Sequence[User] | None = None
    notes: Floats | None = None

    @staticmethod
    def of(users: Sequence[User]) -> "Users":
        if type(users) is Users:
            return users
        amounts = [(u.demand_bits, u.energy_j, u.power_w, u.rate_bps, u.max_power_w) for u in users]
        demand, energy, power, rate, most = np.array(amounts, dtype=np.float64).reshape(-1, 5).T.copy()
        gains = np.array([user.gains for user in users], dtype=np.float64) if users else np.zeros((0, 0))
        return Users(
            tuple([u.id for u in users]), [u.secret for u in users], demand, energy, power, rate, most, gains, users
        )

    @property
    def assured(self) -> Bools | None:
        """None where all are."""
        return np.array([user.assured for user in self.given], np.bool_) if self.given else None

    def stream(self, row: int, nonce: int) -> np.random.Generator:
        """As `User.stream`."""
        return private_stream(self.secrets[row], self.ids[row], nonce)

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, rows: int) -> User: ...

    @overload
    def __getitem__(self, rows: slice) -> "Users": ...

    def __getitem__(self, rows: int | slice) -> "User | Users":
        amounts = self.demand_bits, self.energy_j, self.power_w, self.rate_bps, self.max_power_w
        if isinstance(rows, slice):
            demand, energy, power, rate, most = (each[rows] for each in amounts)
            given, notes = self.given and self.given[rows], None if self.notes is None else self.notes[rows]
            return Users(
                self.ids[rows],
                self.secrets[rows],
                demand,
                energy,
                power,
                rate,
                most,
                self.gains[rows],
                given,
                notes,
            )
        if self.given:
            return self.given[rows]
        bits, joules, watts, bps, highest = (each.item(rows) for each in amounts)
        return User(self.ids[rows], bits, joules, watts, bps, self.gains[rows], self.secrets[rows], highest)
