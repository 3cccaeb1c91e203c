"""A twin's half of secure aggregation.

Two neighbours agree on a key by X25519, and stretch it with AES-256 in counter mode. One adds the stream to its
answers and the other subtracts it, so each answer looks uniform and the masks cancel in the sum.
"""

import os
from dataclasses import dataclass

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import CTR
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.federation import fixed_point
from policies.federation.fixed_point import Words

PAD = 1024
"""Numbers' worth of mask that a twin draws at a time."""


class MaskingError(Exception):
    """An answer cannot be masked."""


@dataclass(frozen=True)
class OfferKey:
    """Per-user answer, (32,): your new public key."""


@dataclass(frozen=True)
class Pair:
    """These are your neighbours' public keys, (neighbours, 32), in a group of `twins`."""

    keys: NDArray[np.uint8]
    twins: int


def neighbours(seat: int, twins: int, count: int) -> list[int]:
    """The `count` nearest seats on a ring. It takes that many twins to cut the rest in two."""
    steps = range(1, min(count, twins) // 2 + 1)
    return sorted({(seat + side * step) % twins for step in steps for side in (-1, 1)})


class Masker:
    """One twin's keys, and its `place` on the ring. Streams only run forward, so no mask is used twice.

    Neighbours stay in step because every twin masks the same number of values in every round.
    """

    def __init__(self, place: int = 0) -> None:
        self.place = place
        self._key = X25519PrivateKey.generate()
        self._public = self._key.public_key().public_bytes_raw()
        self._streams: list[tuple[CipherContext, int]] = []
        self._pad, self._used, self._largest = np.zeros((2, 0), dtype=np.uint64), 0, 0.0

    def offer(self, _: OfferKey) -> NDArray[np.uint8]:
        return np.frombuffer(self._public, dtype=np.uint8)

    def pair(self, message: Pair) -> None:
        if self._largest:
            raise MaskingError("a key pair serves one group only, or its masks would repeat")
        self._largest = fixed_point.RANGE / message.twins
        for theirs in map(bytes, message.keys):
            secret = self._key.exchange(X25519PublicKey.from_public_bytes(theirs))
            key = HKDF(SHA256(), 32, None, b"twinsched mask" + b"".join(sorted((self._public, theirs)))).derive(
                secret
            )
            stream = Cipher(AES(key), CTR(bytes(16))).encryptor()
            self._streams.append((stream, 1 if self._public < theirs else -1))

    def mask(self, values: Floats, flags: int = 0) -> Words:
        """Of the first `flags` values, those that are not 0 become random: the sum tells only whether any was."""
        start, self._used = self._used, self._used + values.size
        if self._used > self._pad.shape[1]:
            start, self._used = 0, values.size
            self._draw(values.size * max(1, PAD // values.size))
        words = np.empty((2, values.size), np.uint64)
        if not fixed_point.encode(values, self._largest, self._pad, start, words):
            raise MaskingError(
                f"a twin's answer is not within the {self._largest:.3g} that masked sums can hold; "
                "check the scenario's units, or set policy.masking = false"
            )
        if flags:
            noise = np.frombuffer(os.urandom(16 * flags), dtype=np.uint64).reshape(2, flags)
            fixed_point.add(words, noise * (values[:flags] != 0), 1)
        return words

    def _draw(self, count: int) -> None:
        self._pad = np.zeros((2, count), dtype=np.uint64)
        room = np.empty(2 * count + 2, dtype=np.uint64)  # the cipher may ask for a block to spare
        drawn, zeros, buffer = room[:-2].reshape(2, count), bytes(self._pad.nbytes), room.data.cast("B")
        for stream, sign in self._streams:
            stream.update_into(zeros, buffer)
            fixed_point.add(self._pad, drawn, sign)
