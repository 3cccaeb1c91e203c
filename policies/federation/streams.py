"""The twins' own random numbers in one plan."""

from collections.abc import Callable

import numpy as np

from policies.problem import Users


class Nonce:
    """The public number that makes the streams differ from plan to plan. It is drawn when it is first needed."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng: np.random.Generator | None = rng
        self._number = 0

    def __call__(self) -> int:
        if self._rng is not None:  # the twins must not keep the stream, from which a rounding may go on drawing
            self._number, self._rng = int(self._rng.bit_generator.random_raw()), None
        return self._number


class Streams(dict[int, np.random.Generator]):
    """By row. A stream is made when it is first used, since most never are."""

    def __init__(self, users: Users, nonce: Callable[[], int]) -> None:
        self._users, self._nonce = users, nonce

    def __missing__(self, row: int) -> np.random.Generator:
        return self.setdefault(row, self._users.stream(row, self._nonce()))
