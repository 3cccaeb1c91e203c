"""Random streams, one per purpose and user, so that no draw depends on who else draws."""

import hashlib

import numpy as np


def stream(seed: int, *key: str | int) -> np.random.Generator:
    digest = hashlib.sha256(repr(key).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


def secret(seed: int, *key: str | int) -> int:
    """128 bits that stand in for a device's own entropy. They tell nothing of the seed, or of another key's."""
    return int.from_bytes(hashlib.sha256(repr((seed, key)).encode()).digest()[:16], "little")
