"""A twin's half of secure aggregation.

Two neighbours agree on a key by X25519, and stretch it with AES-256 in counter mode. One adds the stream to its
answers and the other subtracts it, so each answer looks uniform and the masks cancel in the sum.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import CTR
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from numpy.typing import NDArray

from policies.arrays import Floats, Ints
from policies.federation import fixed_point
from policies.federation.fixed_point import Words
from policies.federation.messages import Addressed

PAD = 1024
"""Numbers' worth of mask that a twin draws at a time."""
ZEROS = bytes(16 * PAD)


class MaskingError(Exception):
    """An answer cannot be masked."""


@dataclass(frozen=True)
class OfferKey:
    """Per-user answer, (32,): your new public key."""


@dataclass(frozen=True)
class Pair(Addressed):
    """These are your neighbours' public keys, (neighbours, 32), in a group of `twins`."""

    ROWS = ("keys",)
    keys: NDArray[np.uint8]
    twins: int


def neighbours(seat: int, twins: int, count: int) -> list[int]:
    """The `count` nearest seats on a ring. It takes that many twins to cut the rest in two."""
    steps = range(1, min(count, twins) // 2 + 1)
    return sorted({(seat + side * step) % twins for step in steps for side in (-1, 1)})


class Masker:
    """One twin's keys. Its streams only run forward, so no mask is used twice."""

    def __init__(self) -> None:
        self._key = X25519PrivateKey.generate()
        self._public = self._key.public_key().public_bytes_raw()
        self._streams: list[CipherContext] | None = None
        self._added = 0

    def offer(self, _: OfferKey) -> NDArray[np.uint8]:
        return np.frombuffer(self._public, dtype=np.uint8)

    def pair(self, message: Pair) -> None:
        """The streams that it adds come first."""
        if self._streams is not None:
            raise MaskingError("a key pair serves one group only, or its masks would repeat")
        self._streams = []
        for theirs in sorted(map(bytes, message.keys.reshape(-1, 32)), reverse=True):
            secret = self._key.exchange(X25519PublicKey.from_public_bytes(theirs))
            key = HKDF(SHA256(), 32, None, b"twinsched mask" + b"".join(sorted((self._public, theirs)))).derive(
                secret
            )
            self._streams.append(_keystream(key))
            self._added += self._public < theirs

    def draw(self, pad: Words, room: "Room") -> None:
        """Fill `pad` with its next masks."""
        for number, stream in enumerate(self._streams or ()):
            stream.update_into(ZEROS, room.buffers[number])
        fixed_point.combine(room.words, self._added, pad)


class Room:
    """Scratch for one pad from each of a twin's streams."""

    def __init__(self, streams: int) -> None:
        whole = np.empty(2 * PAD * streams + 2, dtype=np.uint64)  # the cipher may ask for a block to spare
        self.words = whole[:-2].reshape(streams, 2, PAD)
        self.buffers = [whole[2 * PAD * stream :].data.cast("B") for stream in range(streams)]


class Ring:
    """A group's maskers, by their places on the ring, and the masks that each has drawn ahead.

    Neighbours stay in step because every twin masks the same number of values in every round.
    """

    def __init__(self, maskers: Sequence[Masker], streams: int) -> None:
        self.count, self._maskers = len(maskers), maskers
        self._largest = fixed_point.RANGE / self.count
        self._pads, self._room = np.empty((self.count, 2, PAD), dtype=np.uint64), Room(streams)
        self._noise = _keystream(os.urandom(32))
        self._start = self._used = 0

    def next_round(self, size: int) -> Words:
        """Room for every twin's `size` masked values."""
        self._start, self._used = self._used, (self._used + size) % PAD
        return np.empty((self.count, 2, size), np.uint64)

    def mask(self, values: Floats, places: Ints, flags: int, words: Words) -> None:
        """Put each row of `values`, masked, at its twin's place in `words`. Any further twins mask zeros.

        Of the first `flags` values, those that are not 0 become random: the sum tells only whether any was.
        """
        done, start, size = 0, self._start, values.shape[1]
        while done < size:
            if not start:
                for place in places.tolist():
                    self._maskers[place].draw(self._pads[place], self._room)
            count = min(size - done, PAD - start)
            if not fixed_point.encode(values, done, count, self._largest, self._pads, start, places, words):
                raise MaskingError(
                    f"a twin's answer is not within the {self._largest:.3g} that masked sums can hold; "
                    "check the scenario's units, or set policy.masking = false"
                )
            done, start = done + count, 0
        if flags:
            noise = self._noise.update(bytes(16 * len(values) * flags))
            fixed_point.blur(values, np.ndarray((len(values), 2, flags), np.uint64, noise), places, words)


def _keystream(key: bytes) -> CipherContext:
    return Cipher(AES(key), CTR(bytes(16))).encryptor()
