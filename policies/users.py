"""Several users' private data as arrays, with a row for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from policies.arrays import Bools, Floats
from policies.problem import User, private_stream


@dataclass(eq=False, slots=True)
class Users(Sequence[User]):
    """The fields are those of `User`. `gains` is (users, horizon), and the other arrays are (users,).

    `given` holds the users that it was made of, if it was. Only those have an outlook.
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
            given = self.given and self.given[rows]
            return Users(
                self.ids[rows], self.secrets[rows], demand, energy, power, rate, most, self.gains[rows], given
            )
        if self.given:
            return self.given[rows]
        bits, joules, watts, bps, highest = (each.item(rows) for each in amounts)
        return User(self.ids[rows], bits, joules, watts, bps, self.gains[rows], self.secrets[rows], highest)
