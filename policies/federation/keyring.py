"""Key agreement, and the keys that twins keep from one plan to the next."""

from collections.abc import Collection

import numpy as np

from policies.federation.link import Link, Tap
from policies.federation.masking import Masker, OfferKey, Pair, neighbours
from policies.federation.twins import FEWEST_TO_HIDE, Handlers, Traffic, Twins


def exposure(served: int) -> tuple[str, ...]:
    """The warning, if any, for a plan that masks the answers of this many served users."""
    if 0 < served < FEWEST_TO_HIDE:
        return (f"fewer than {FEWEST_TO_HIDE} users were served, too few for sums to hide anyone",)
    return ()


class Keyring:
    """Each member's masker, on the twins' side of the link. The coordinator only relays public keys."""

    def __init__(self, neighbours: int) -> None:
        self._neighbours = neighbours
        self._maskers: dict[int, Masker] = {}

    def maskers(self, members: Collection[int], traffic: Traffic, tap: Tap | None) -> list[Masker]:
        """The members' maskers, in their order. If anyone has joined or left, all get new keys, in one round."""
        if self._maskers.keys() != set(members):
            self._maskers = self._agree(sorted(members), traffic, tap)
        return [self._maskers[member] for member in members]

    def forget(self) -> None:
        """Drop the keys. After a broken round, some streams have moved on and some have not."""
        self._maskers = {}

    def _agree(self, members: list[int], traffic: Traffic, tap: Tap | None) -> dict[int, Masker]:
        maskers = dict(zip(members, traffic.timed(Masker, range(len(members))), strict=True))
        handlers: list[Handlers] = [{OfferKey: each.offer, Pair: each.pair} for each in maskers.values()]
        link, count = Link(Twins(handlers, traffic), tap), len(members)
        keys = np.array(link.each(OfferKey()))
        link.tell_each([Pair(keys[neighbours(seat, count, self._neighbours)], count) for seat in range(count)])
        return maskers
