"""Key agreement, and the keys that twins keep from one plan to the next."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from policies.federation.connection import Tap, TwinConnection
from policies.federation.masking import Masker, OfferKey, Pair, Ring, neighbours
from policies.federation.twins import FEWEST_TO_HIDE, Handlers, Masks, TwinHost
from policies.plan import Signalling


def exposure(served: int) -> tuple[str, ...]:
    """The warning, if any, for a plan that masks the answers of this many served users."""
    if 0 < served < FEWEST_TO_HIDE:
        return (f"fewer than {FEWEST_TO_HIDE} users were served, too few for sums to hide anyone",)
    return ()


@cache
def _start_the_library() -> None:
    """Its first use takes longer than ten twins' key agreement, and is no part of a plan."""
    Masker().pair(Pair(Masker().offer(OfferKey()), 2))


class Keyring:
    """Each member's masker, on the twins' side of the link. The coordinator only relays public keys."""

    def __init__(self, neighbours: int) -> None:
        _start_the_library()
        self._neighbours = neighbours
        self._places: dict[int, int] = {}
        self._members: Sequence[int] = ()
        self._masks: Masks | None = None

    def masks(self, members: Sequence[int], signalling: Signalling, tap: Tap | None) -> Masks:
        """For the members in their order. If anyone has joined or left, all get new keys, in one round."""
        if self._masks is not None and members == self._members:
            return self._masks
        if self._masks is not None and self._places.keys() == set(members):
            ring = self._masks.ring
        else:
            ring = self._agree(len(members), signalling, tap)
            self._places = {member: place for place, member in enumerate(sorted(members))}
        self._members, self._masks = members, Masks(ring, np.array([self._places[member] for member in members]))
        return self._masks

    def forget(self) -> None:
        """Drop the keys. After a broken round, some streams have moved on and some have not."""
        self._masks = None

    def _agree(self, count: int, signalling: Signalling, tap: Tap | None) -> Ring:
        maskers = signalling.timed(lambda _: Masker(), range(count))
        handlers: list[Handlers] = [{OfferKey: each.offer, Pair: each.pair} for each in maskers]
        link = TwinConnection(TwinHost(handlers, signalling), tap)
        ring = np.array([neighbours(seat, count, self._neighbours) for seat in range(count)], dtype=np.int64)
        link.tell(Pair(link.each(OfferKey())[ring], count))
        return Ring(maskers, ring.shape[1])
