"""The twins of users who send at fixed power (P1 and P2).

Widths are in units of the cell's unboosted band. A width w in slot t carries w ln(1 + snr[t] / w) nats.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.federation import messages
from policies.federation.presence import coarse, lifted, ranks
from policies.federation.twins import Handlers
from policies.jit import inner_kernel, lean_kernel
from policies.problem import ROUNDOFF, Problem
from policies.reach import REACH, within_reach
from policies.users import Streams, Users

MARGIN = 1e-7
"""Twins aim this far above their demand, so that no rounding error leaves them short."""


class BandTwins:
    """A block of twins. Each has a row, with its user's data and its part of the solution as that takes shape.

    A solver's twin half fills `presence` (x), `relaxed_width` and the latest `width` (w). Rounding sets
    `chosen_snr`, which is `snr` in the chosen slots and 0 in the rest.
    """

    def __init__(self, problem: Problem, users: Users, nonce: int) -> None:
        radio, self.count = problem.radio, len(users)
        self.snr = np.maximum(users.gains * radio.snr(users.power_w)[:, None], 1e-100)
        self.need = radio.nats(users.demand_bits)
        self.served = np.zeros(self.count, dtype=np.bool_)
        self.presence = self.width = self.relaxed_width = self.chosen_snr = self._kept = np.zeros((self.count, 0))
        self._slot_j = users.power_w * radio.slot_s
        self.energy_slots = users.energy_j / self._slot_j * (1 + ROUNDOFF)
        self.due, self._horizon, self.rng = problem.due, problem.horizon, Streams(users, nonce)

    def answering(self) -> int:
        """How many have a part in the sums."""
        return int(np.count_nonzero(self.served))

    def handlers(self, presence: bool, requests: bool) -> Handlers:
        """Twins show their `presence`, and make `requests` for band, only on a path that needs them to."""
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
            handlers[messages.ShowPresence] = lambda _: coarse(self.presence)
        if requests:
            handlers[messages.RequestBand] = self._request_band
        return handlers

    def energy_part(self, fraction: float) -> float:
        """The part of its energy that a user may spend while it sends `fraction` of its demand."""
        return max(fraction, self.due)

    def allowance(self, fraction: float, least: int = 0) -> Ints:
        """The slots which that pays for."""
        slots = np.minimum(self.energy_part(fraction) * self.energy_slots, self._horizon).astype(np.int64)
        return np.maximum(slots, least) if least else slots

    def overdraws(self, fraction: float) -> Bools:
        """Who has kept more slots than its allowance."""
        overdraws: Bools = (self._kept != 0).sum(axis=1) > self.allowance(fraction)
        return overdraws

    def _survey(self, message: messages.Survey) -> Floats:
        slots = self.snr.shape[1]
        least = np.maximum(self.due, 1 / np.maximum(self.energy_slots, 1))  # one slot's energy must carry its part
        reaching = are_within_reach(self.snr, least * self.need, message.band, self.allowance(0.0, least=1))
        self.served, answers = reaching & (self.energy_slots >= 1), np.zeros((self.count, slots + 1))
        _flag_too_short(self.snr, self.need, self.allowance(1.0), self.served, answers)
        return answers

    def _choose(self, message: messages.Choose) -> None:
        self.chosen_snr = self.snr[:, : message.chosen.shape[1]] * message.chosen

    def _adopt(self, message: messages.Adopt) -> Floats:
        allowance = self.allowance(message.fraction, least=1) * self.served
        if message.lift:
            self.presence = lifted(message.presence, allowance)
        else:
            self.presence = np.clip(message.presence, 0, 1)
            self.presence *= np.minimum(1.0, allowance / np.maximum(self.presence.sum(axis=1), 1e-300))[:, None]
        self.width = self.relaxed_width = message.width * (self.presence > 0)
        return np.asarray((self.presence % 1).any(axis=1, keepdims=True), dtype=np.float64)

    def _assign(self, message: messages.Assign) -> None:
        self.width = message.width

    def _round_locally(self, _: messages.RoundLocally) -> None:
        chosen = ranks(-self.presence) < np.rint(self.presence.sum(axis=1, keepdims=True))
        self.chosen_snr = self.snr[:, : chosen.shape[1]] * chosen

    def _hold_widths(self, _: messages.HoldWidths) -> Floats:
        self.width = self.relaxed_width * (self.chosen_snr > 0)
        return self.width

    def _request_band(self, message: messages.RequestBand) -> Floats:
        answers, need = np.empty((self.count, 2)), self.need * (1 + MARGIN)
        _request(self.snr, self.width * message.scale, need, self.served, message.fraction, message.band, answers)
        return answers

    def _stretch(self, message: messages.Stretch) -> None:
        self.width = self.width * message.factor

    def _keep(self, _: messages.Keep) -> None:
        self._kept = self.width

    def _try_alone(self, message: messages.TryAlone) -> Floats:
        allowance = np.minimum(self.allowance(message.fraction, least=1), message.slots)
        snr = np.ascontiguousarray(self.snr[:, : message.slots])
        fits = are_within_reach(snr, message.fraction * self.need, message.band, allowance)
        return (self.served & ~fits).astype(np.float64)[:, None]

    def _afford(self, message: messages.Afford) -> Floats:
        answers = np.empty((self.count, 2))
        answers[:, 0] = withdraws = self.served & (self.allowance(message.fraction) == 0)
        answers[:, 1] = self.served & self.overdraws(message.fraction)
        self.served = self.served & ~withdraws
        return answers

    def _finish(self, message: messages.Finish) -> Floats:
        if self.served.all():
            share = self._kept * message.scale
        else:
            share = self._take_spare(message)
            if self.served.any():
                share[self.served] = self._kept[self.served] * message.scale
        return messages.Grants(
            share, (share != 0).sum(axis=1) * self._slot_j, np.ones(self.count), self.served
        ).packed()

    def _take_spare(self, message: messages.Finish) -> Floats:
        """The spare band, in as many of the slots where it carries most as the energy pays for."""
        width = np.maximum(message.spare * message.band, 1e-100)
        nats = width * np.log1p(self.snr[:, : width.size] / width)
        share: Floats = message.spare * (ranks(-nats) < self.allowance(message.fraction)[:, None])
        return share


def are_within_reach(snr: Floats, need: Floats, band: float, allowance: Ints) -> Bools:
    """Who carries its `need` with the whole of `band` in its best `allowance` slots."""
    reaching = np.empty(need.size, dtype=np.bool_)
    _fill_reaching(snr, need, float(band), allowance, reaching)
    return reaching


@lean_kernel
def _fill_reaching(snr: Floats, need: Floats, band: float, allowance: Ints, reaching: Bools) -> None:
    for row in range(need.size):
        reaching[row] = within_reach(snr[row], need[row], band, allowance[row]) >= need[row]


@lean_kernel
def _flag_too_short(snr: Floats, need: Floats, allowance: Ints, served: Bools, answers: Floats) -> None:
    """Fill the answers to `Survey`, from the least T in which each user alone carries its need."""
    for row in range(need.size):
        if not served[row]:
            continue
        total, short, enough = 0.0, 0, snr.shape[1] + 1
        while short < allowance[row] and enough - short > 1:  # so far every slot can be used
            total += math.log1p(snr[row, short])
            short, enough = (short, short + 1) if total * REACH >= need[row] else (short + 1, enough)
        while enough - short > 1:
            middle = (short + enough) // 2
            fits = within_reach(snr[row, :middle], need[row], 1.0, allowance[row]) >= need[row]
            short, enough = (short, middle) if fits else (middle, enough)
        for t in range(short):
            answers[row, t] = 1.0
        answers[row, -1] = 1.0


@lean_kernel
def _request(
    snr: Floats, share: Floats, need: Floats, served: Bools, fraction: float, band: float, answers: Floats
) -> None:
    """Fill the answers to `RequestBand`, by bisection."""
    for row in range(need.size):
        short, enough, carried = 0.0, band, fraction
        most = _carried(snr[row], share[row], band) / need[row]
        if not served[row]:
            enough = 0.0
        elif most < fraction:
            carried = most if most > 1e-30 else 0.0  # less comes from the floor on snr
        else:
            for _ in range(32):
                middle = (short + enough) / 2
                fits = _carried(snr[row], share[row], middle) >= fraction * need[row]
                short, enough = (short, middle) if fits else (middle, enough)
        answers[row, 0], answers[row, 1] = enough, carried


@inner_kernel
def _carried(snr: Floats, share: Floats, band: float) -> float:
    total = 0.0
    for t in range(share.size):
        width = share[t] * band
        if width > 1e-200:
            total += width * math.log1p(snr[t] / width)
    return total
