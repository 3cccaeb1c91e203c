"""How the base station turns a plan and a slot into each user's band. One is made for every period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from policies.arrays import Bools, Floats
from simulator.station.accounts import Accounts
from simulator.station.frame import Frame


class Execution(Protocol):
    def band(self, slot: int, frame: Frame | None) -> Floats:
        """Each member's band in hertz, and 0 for one that does not send. `frame` is None where no plan applies."""


@dataclass
class Planned:
    """Follows the plan, as the paper does. A finished user's share stays empty."""

    accounts: Accounts

    def band(self, slot: int, frame: Frame | None) -> Floats:
        able = self.accounts.can_send(slot)
        if frame is None:
            return equal_parts(able, self.accounts.radio.bandwidth_hz)
        hertz: Floats = frame.share[slot - frame.start] * frame.bandwidth_hz * able
        return hertz


@dataclass
class Reuse:
    """Scales up the shares of those who can still send, until they fill the band.

    A user that the plan does not know of enters with an equal share. An empty slot goes to the users of the next
    one, since it would cost each a slot's energy if all shared it.
    """

    accounts: Accounts

    def band(self, slot: int, frame: Frame | None) -> Floats:
        able = self.accounts.can_send(slot)
        if frame is None or not able.any():
            return equal_parts(able, self.accounts.radio.bandwidth_hz)
        share = frame.share[slot - frame.start] * able + (able & ~frame.listed) / np.count_nonzero(able)
        if not share.any():
            later = frame.share[slot - frame.start :] * able
            share = later[later.any(axis=1).argmax()] if later.any() else able * 1.0
        hertz: Floats = share * (frame.bandwidth_hz / share.sum())
        return hertz


@dataclass
class PowerControl:
    """One user a slot. Under a plan it spends whatever its rate takes; after it, those who can pay take turns."""

    accounts: Accounts
    _turn: int = 0

    def band(self, slot: int, frame: Frame | None) -> Floats:
        accounts = self.accounts
        if frame is not None:
            planned: Floats = frame.share[slot - frame.start] * frame.bandwidth_hz * accounts.has_bits(slot)
            return planned
        hertz, senders = np.zeros(len(accounts.members)), np.flatnonzero(accounts.can_send(slot))
        if senders.size:
            sender = int(senders[np.searchsorted(senders, self._turn) % senders.size])
            hertz[sender], self._turn = accounts.radio.bandwidth_hz, sender + 1
        return hertz


def equal_parts(able: Bools, bandwidth_hz: float) -> Floats:
    return np.where(able, bandwidth_hz / max(int(np.count_nonzero(able)), 1), 0.0)


EXECUTIONS: dict[str, Callable[[Accounts], Execution]] = {
    "planned": Planned,
    "reuse": Reuse,
    "power-control": PowerControl,
}
