"""The twins' own random numbers in one plan.

They are those of `User.stream`. NumPy takes longer to hash a seed than a twin takes for a round, so the hash
(O'Neill's seed_seq_fe, which NumPy promises to keep) is compiled here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray

from policies.arrays import Ints
from policies.jit import kernel
from policies.problem import Users

POOL = 4
WORD = 0xFFFFFFFF
ABSORBING, SQUEEZING = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
"""The first key of each phase of the hash: a number, and the factor that gives the next."""
BLEND = 0xCA01F9DD, 0x4973F715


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
        seed: Any = Seed(self._users.secrets[row], self._users.ids[row], self._nonce())
        return self.setdefault(row, np.random.Generator(np.random.PCG64(seed)))


class Seed(ISeedSequence):
    """Gives PCG64 the state that `SeedSequence(entropy)` would."""

    def __init__(self, *entropy: int) -> None:
        self.entropy = entropy

    def generate_state(self, n_words: int, dtype: Any = np.uint64) -> NDArray[Any]:
        words = b""
        for number in self.entropy:
            words += number.to_bytes((number.bit_length() + 31) // 32 * 4 or 4, "little")
        state = np.empty(n_words, np.uint64)
        _hash(np.frombuffer(words, "<u4"), np.empty(POOL, np.int64), state)
        return state


@kernel
def _hash(words: NDArray[np.uint32], pool: Ints, state: NDArray[np.uint64]) -> None:
    """The first words fill the pool. Each of the pool's, and then each further word, is blended into the others."""
    key = np.int64(ABSORBING[0]), np.int64(ABSORBING[1])  # for each literal, Numba would compile again
    for place in range(POOL):
        pool[place], key = _scrambled(np.int64(words[place] if place < words.size else 0), key)
    for source in range(max(words.size, POOL)):
        for place in range(POOL):
            if place != source:
                word, key = _scrambled(pool[source] if source < POOL else np.int64(words[source]), key)
                blend = (BLEND[0] * pool[place] - BLEND[1] * word) & WORD
                pool[place] = blend ^ blend >> 16
    key = np.int64(SQUEEZING[0]), np.int64(SQUEEZING[1])
    for place in range(state.size):
        low, key = _scrambled(pool[2 * place % POOL], key)
        high, key = _scrambled(pool[(2 * place + 1) % POOL], key)
        state[place] = high << 32 | low


@kernel
def _scrambled(word: Any, key: tuple[Any, Any]) -> tuple[int, tuple[Any, Any]]:
    """A word under a key, and the next key."""
    following = key[0] * key[1] & WORD
    product = (word ^ key[0]) * following & WORD
    return product ^ product >> 16, (following, key[1])


def load_kernels() -> None:
    Seed(0).generate_state(1)
