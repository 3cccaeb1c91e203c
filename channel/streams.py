"""Random streams, one per purpose and user, so that no draw depends on who else draws."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np


def stream(seed: int, *key: str | int) -> np.random.Generator:
    digest = hashlib.sha256(repr(key).encode()).digest()
    words = int(seed).to_bytes(4 if seed < 1 << 32 else 8, "little") + digest[:16]  # NumPy is slow to split numbers
    return np.random.Generator(np.random.PCG64(np.frombuffer(words, "<u4").astype(np.uint32, copy=False)))


def secret(seed: int, *key: str | int) -> int:
    """128 bits that stand in for a device's own entropy. They tell nothing of the seed, or of another key's."""
    return int.from_bytes(hashlib.sha256(repr((seed, key)).encode()).digest()[:16], "little")


class Deferred:
    """Stands in for a stream that is seldom used, and makes it when it first is."""

    def __init__(self, seed: int, *key: str | int) -> None:
        self._key = seed, key

    @cached_property
    def stream(self) -> np.random.Generator:
        return stream(self._key[0], *self._key[1])

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
