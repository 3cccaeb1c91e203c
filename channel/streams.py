"""Random streams, one per purpose and user, so that no draw depends on who else draws."""

import hashlib

import numpy as np


def stream(seed: int, *key: str | int) -> np.random.Generator:
    digest = hashlib.sha256(repr(key).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])
