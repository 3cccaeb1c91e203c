"""How the base station turns a plan and a slot into each user's band. One is made for every period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats
from policies.baselines.weighted_rate import implied_weights, shares_by_weight, trimmed
from simulator.station import kernels
from simulator.station.accounts import Accounts
from simulator.station.frame import Frame

RECENT_SLOTS = 32


class Execution(Protocol):
    def band(self, slot: int, frame: Frame | None) -> Floats:
        """Each member's band in hertz, and 0 for one that does not send. `frame` is None where no plan applies.

        It may give a row for each of several slots. Once someone can send no more, it is asked again.
        """


@dataclass
class Planned:
    """Follows the plan, as the paper does. A finished user's share stays empty."""

    accounts: Accounts

    def band(self, slot: int, frame: Frame | None) -> Floats:
        able = self.accounts.can_send(slot)
        if frame is None:
            return equal_parts(able, self.accounts, slot)
        hertz: Floats = frame.share[slot - frame.start : frame.end - frame.start] * frame.bandwidth_hz * able
        return hertz


@dataclass
class Reuse:
    """Scales up the shares of those who can still send, until they fill the band.

    A user that the plan does not know of enters with an equal share. An empty slot goes to the users of the next
    one, since it would cost each a slot's energy if all shared it.
    """

    accounts: Accounts
    most_slots: int = 16

    def band(self, slot: int, frame: Frame | None) -> Floats:
        able = self.accounts.can_send(slot)
        if frame is None or not np.count_nonzero(able):
            return equal_parts(able, self.accounts, slot)
        hertz = np.empty((min(frame.end - slot, self.most_slots), able.size))
        kernels.reuse(frame.share[slot - frame.start :], able, frame.listed, frame.bandwidth_hz, hertz)
        return hertz


@dataclass
class Adaptive:
    """Splits what `Reuse` gives to the planned users again, for the most weighted rate on their true gains.

    A user's weight is the one that makes its share the best on the forecast. One in a long fade would yield for
    good, so a gain's departure from its forecast counts only as far as that user's gain changes from slot to slot.
    Nobody gets more than the rest of its upload takes.
    """

    accounts: Accounts

    def band(self, slot: int, frame: Frame | None) -> Floats:
        accounts, reused = self.accounts, Reuse(self.accounts, most_slots=1).band(slot, frame)
        if frame is None:
            return reused
        hertz: Floats = reused[0]
        if (planned := (hertz > 0) & frame.listed).sum() < 2:
            return hertz
        band_hz = hertz[planned].sum()
        snr_per_gain = accounts.radio.snr(accounts.power_w[planned], band_hz)
        expected = np.maximum(frame.forecast[slot - frame.start, planned] * snr_per_gain, 1e-30)
        true = np.maximum(accounts.gains[slot, planned] * snr_per_gain, 1e-30)
        snr = expected * (true / expected) ** self._fleetingness(slot)[planned]
        share = hertz[planned] / band_hz
        if (snr != expected).any():
            share = shares_by_weight(snr, implied_weights(expected, share))
        nats = accounts.radio.nats(accounts.remaining_bits[planned], band_hz)
        hertz[planned] = band_hz * trimmed(share, true, nats)
        return hertz

    def _fleetingness(self, slot: int) -> Floats:
        """From 0 for a channel that has stood still in the last slots, to 1 for one that changes in every slot.

        Under Rayleigh fading, ((a - b) / (a + b))^2 has the mean 1/3 for two unrelated gains.
        """
        seen = self.accounts.gains[max(slot - RECENT_SLOTS, 0) : slot + 1]
        if len(seen) < 2:
            return np.ones(seen.shape[1])
        changes = ((seen[1:] - seen[:-1]) / np.maximum(seen[1:] + seen[:-1], 1e-300)) ** 2
        fleeting: Floats = np.minimum(3 * changes.mean(axis=0), 1.0)
        return fleeting


@dataclass
class PowerControl:
    """One user a slot. In its planned slots a user spends whatever its rate takes, unless it is in outage.

    After the plan, those who can pay take turns. Where power is capped they also take the plan's spare slots,
    if their own planned ones will not finish their upload.
    """

    accounts: Accounts
    _turn: int = 0

    def band(self, slot: int, frame: Frame | None) -> Floats:
        accounts, clear = self.accounts, ~self.accounts.in_outage[slot]
        if frame is None:
            return self._next_in_turn(accounts.can_send(slot) & clear)
        if not accounts.is_capped:
            hertz: Floats = frame.share[slot - frame.start : frame.end - frame.start] * accounts.has_bits(slot)
            return hertz * frame.bandwidth_hz
        own = (frame.share[slot - frame.start] > 0) & accounts.has_bits(slot)
        accounts.outages += own & ~clear
        if (own & clear).any():
            return np.where(own & clear, frame.bandwidth_hz, 0.0)
        to_come = frame.share[slot - frame.start + 1 :].sum(axis=0) * accounts.rate_bps * accounts.radio.slot_s
        behind = accounts.remaining_bits > to_come + accounts.demand_bits * ROUNDOFF
        return self._next_in_turn(accounts.can_send(slot) & clear & behind)

    def _next_in_turn(self, able: Bools) -> Floats:
        hertz, senders = np.zeros(able.size), np.flatnonzero(able)
        if senders.size:
            sender = int(senders[np.searchsorted(senders, self._turn) % senders.size])
            hertz[sender], self._turn = self.accounts.radio.bandwidth_hz, sender + 1
        return hertz


def equal_parts(able: Bools, accounts: Accounts, slot: int) -> Floats:
    """For the rest of the period."""
    hertz = np.where(able, accounts.radio.bandwidth_hz / max(int(np.count_nonzero(able)), 1), 0.0)
    return hertz[None].repeat(accounts.slots - slot, axis=0)


EXECUTIONS: dict[str, Callable[[Accounts], Execution]] = {
    "planned": Planned,
    "reuse": Reuse,
    "adaptive": Adaptive,
    "power-control": PowerControl,
}
