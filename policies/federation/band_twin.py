"""The twin of a user who sends at fixed power (P1 and P2).

Widths are in units of the cell's unboosted band. A width w in slot t carries w ln(1 + snr[t] / w) nats.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from policies.arrays import Floats
from policies.federation import messages
from policies.federation.presence import coarse, lifted
from policies.federation.twins import Handlers
from policies.jit import kernel
from policies.problem import ROUNDOFF, Problem, User

MARGIN = 1e-7
"""Twins aim this far above their demand, so that no rounding error leaves them short."""

REACH = 1 - 1e-6
"""A twin counts on no more than this much of what it could carry alone."""


class BandTwin:
    """Holds one user's data, and the user's row of the solution as it takes shape.

    A solver's twin half fills `presence` (x), `relaxed_width` and the latest `width` (w). Rounding sets
    `chosen_snr`, which is `snr` in the chosen slots and 0 in the rest.
    """

    def __init__(self, problem: Problem, user: User, nonce: int) -> None:
        radio = problem.radio
        self.snr = np.maximum(user.gains * radio.snr(user.power_w), 1e-100)
        self.need = radio.nats(user.demand_bits)
        self.served = False
        self.presence = self.width = self.relaxed_width = self.chosen_snr = self._kept = np.zeros(0)
        self._slot_j = user.power_w * radio.slot_s
        self.energy_slots = user.energy_j / self._slot_j * (1 + ROUNDOFF)
        self.due, self._horizon = problem.due, problem.horizon
        self._user, self._nonce = user, nonce

    @cached_property
    def rng(self) -> np.random.Generator:
        """The twin's own random numbers."""
        return self._user.stream(self._nonce)

    @property
    def answering(self) -> bool:
        """Whether it has a part in the sums."""
        return self.served

    def handlers(self, presence: bool, requests: bool) -> Handlers:
        """The twin shows its `presence`, and `requests` band, only on a path that needs it to."""
        handlers: dict[type, Callable[[Any], Any]] = {
            messages.Survey: self._survey,
            messages.Choose: self._choose,
            messages.Adopt: self._adopt,
            messages.Assign: self._assign,
            messages.RoundLocally: self._round_locally,
            messages.HoldWidths: self._hold_widths,
            messages.Stretch: self._stretch,
            messages.Keep: self._keep,
            messages.TryAlone: self._try_alone,
            messages.Afford: self._afford,
            messages.Finish: self._finish,
        }
        if presence:
            handlers[messages.ShowPresence] = self._show_presence
        if requests:
            handlers[messages.RequestBand] = self._request_band
        return handlers

    def allowance(self, fraction: float) -> int:
        """The slots this user may use while it sends `fraction` of its demand."""
        slots = int((fraction if fraction > self.due else self.due) * self.energy_slots)
        return slots if slots < self._horizon else self._horizon  # min and max cost as much as all the rest

    def overdraws(self, fraction: float) -> bool:
        """Whether it has kept more slots than its allowance."""
        return bool(np.count_nonzero(self._kept) > self.allowance(fraction))

    def _survey(self, message: messages.Survey) -> Floats:
        answer = np.zeros(self.snr.size + 1)
        if self.energy_slots >= 1:
            least = max(self.due, 1 / self.energy_slots)  # one slot's energy must carry its part
            self.served = is_within_reach(self.snr, max(1, self.allowance(0.0)), message.band, least * self.need)
        if self.served:
            answer[: _first_fit(self.snr, self.allowance(1.0), self.need / REACH) - 1] = answer[-1] = 1
        return answer

    def _show_presence(self, _: messages.ShowPresence) -> Floats:
        return coarse(self.presence)

    def _choose(self, message: messages.Choose) -> None:
        self.chosen_snr = self.snr[: message.chosen.size] * message.chosen

    def _adopt(self, message: messages.Adopt) -> Floats:
        allowance = (self.allowance(message.fraction) or 1) * self.served
        if message.lift:
            self.presence = lifted(message.presence, allowance)
        else:
            self.presence = np.clip(message.presence, 0, 1)
            self.presence *= min(1.0, allowance / max(self.presence.sum(), 1e-300))
        self.width = self.relaxed_width = message.width * (self.presence > 0)
        return np.array([float((self.presence % 1).any())])

    def _assign(self, message: messages.Assign) -> None:
        self.width = message.width

    def _round_locally(self, _: messages.RoundLocally) -> None:
        self.chosen_snr = _on_largest(self.snr, self.presence)

    def _hold_widths(self, _: messages.HoldWidths) -> Floats:
        self.width = self.relaxed_width * (self.chosen_snr > 0)
        return self.width

    def _request_band(self, message: messages.RequestBand) -> Floats:
        if not self.served:
            return np.array([0.0, message.fraction])
        share, need = self.width * message.scale, self.need * (1 + MARGIN)
        most = _carried(self.snr, share, message.band) / need
        if most < message.fraction:
            return np.array([message.band, most if most > 1e-30 else 0.0])  # less comes from the floor on snr
        return np.array([_least_band(self.snr, share, message.fraction * need, message.band), message.fraction])

    def _stretch(self, message: messages.Stretch) -> None:
        self.width = self.width * message.factor

    def _keep(self, _: messages.Keep) -> None:
        self._kept = self.width

    def _try_alone(self, message: messages.TryAlone) -> Floats:
        allowance = min(self.allowance(message.fraction) or 1, message.slots)
        fits = is_within_reach(self.snr[: message.slots], allowance, message.band, message.fraction * self.need)
        return np.array([float(self.served and not fits)])

    def _afford(self, message: messages.Afford) -> Floats:
        if not self.served:
            return np.zeros(2)
        self.served = self.allowance(message.fraction) > 0
        return np.array([not self.served, self.overdraws(message.fraction)], dtype=np.float64)

    def _finish(self, message: messages.Finish) -> messages.Grant:
        share = self._kept * message.scale if self.served else self._take_spare(message)
        return messages.Grant(share, np.count_nonzero(share) * self._slot_j, 1.0, self.served)

    def _take_spare(self, message: messages.Finish) -> Floats:
        """The spare band, in as many of the slots where it carries most as the energy pays for."""
        width = np.maximum(message.spare * message.band, 1e-100)
        nats = width * np.log1p(self.snr[: width.size] / width)
        share = message.spare.copy()
        share[np.argsort(-nats, kind="stable")[self.allowance(message.fraction) :]] = 0
        return share


@kernel
def is_within_reach(snr: Floats, allowance: int, band: float, need: float) -> bool:
    """Whether a user carries `need` with the whole of `band` in its best `allowance` slots."""
    total = 0.0
    for t in range(allowance):  # most users are far from their limit, and leave after a few slots
        total += band * math.log1p(snr[t] / band)
        if total * REACH >= need:
            return True
    return allowance < snr.size and _carried_alone(snr, allowance, band) * REACH >= need


@kernel
def _carried_alone(snr: Floats, allowance: int, band: float) -> float:
    """Nats that a user carries with the whole of `band` in its best `allowance` slots."""
    if allowance < snr.size:
        snr = np.sort(snr)[snr.size - allowance :]
    total = 0.0
    for value in snr:
        total += band * math.log1p(value / band)
    return total


@kernel
def _first_fit(snr: Floats, allowance: int, need: float) -> int:
    """The least T in which a user alone carries `need`, or the horizon plus 1."""
    total = 0.0
    for t in range(allowance):
        total += math.log1p(snr[t])
        if total >= need:
            return t + 1
    short, enough = allowance, snr.size + 1
    while enough - short > 1:
        middle = (short + enough) // 2
        if _carried_alone(snr[:middle], allowance, 1.0) >= need:
            enough = middle
        else:
            short = middle
    return enough


@kernel
def _carried(snr: Floats, share: Floats, band: float) -> float:
    total = 0.0
    for t in range(share.size):
        width = share[t] * band
        if width > 1e-200:
            total += width * math.log1p(snr[t] / width)
    return total


@kernel
def _least_band(snr: Floats, share: Floats, need: float, enough: float) -> float:
    """The least band with which fixed shares carry `need`, given one that is `enough`."""
    short = 0.0
    for _ in range(32):
        middle = (short + enough) / 2
        if _carried(snr, share, middle) >= need:
            enough = middle
        else:
            short = middle
    return enough


@kernel
def _on_largest(snr: Floats, presence: Floats) -> Floats:
    """`snr` in the sum(x) slots with the largest x, and 0 in the rest."""
    chosen = np.zeros(presence.size)
    for _ in range(round(presence.sum())):
        best = -1
        for t in range(presence.size):
            if chosen[t] == 0 and (best < 0 or presence[t] > presence[best]):
                best = t
        chosen[best] = snr[best]
    return chosen
