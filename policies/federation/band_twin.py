"""The twins of users who send at fixed power (P1 and P2).

Widths are in units of the cell's unboosted band. A width w in slot t carries w ln(1 + snr[t] / w) nats.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from policies.arrays import Floats, Ints
from policies.federation import messages
from policies.federation.band_kernels import afford, allowances, band_requests, buyers_of, grants, survey
from policies.federation.presence import coarse, largest, lifted
from policies.federation.reach import are_within_reach
from policies.federation.streams import Streams
from policies.federation.twins import Handlers
from policies.problem import Problem, Users

MARGIN = 1e-7
"""Twins aim this far above their demand, so that no rounding error leaves them short."""


class BandTwins:
    """A block of twins. Each has a row, with its user's data and its part of the solution as that takes shape.

    A solver's twin half fills `presence` (x), `relaxed_width` and the latest `width` (w). Rounding sets
    `chosen_snr`, which is `snr` in the chosen slots and 0 in the rest.
    """

    def __init__(self, problem: Problem, users: Users, nonce: Callable[[], int]) -> None:
        self.snr, self.need, self.energy_slots, self.served = buyers_of(users, problem.radio)
        self.count, self._power_w, self._slot_s = len(self.need), users.power_w, problem.radio.slot_s
        self.presence = self.width = self.relaxed_width = self.chosen_snr = self._kept = np.zeros((self.count, 0))
        self.due, self._horizon, self.rng = float(problem.due), problem.horizon, Streams(users, nonce)

    def answering(self) -> int:
        """How many have a part in the sums."""
        answering: int = self.served.tolist().count(True)
        return answering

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

    def allowance(self, fraction: float) -> Ints:
        """The slots which that pays for."""
        return allowances(self.energy_slots, float(self.energy_part(fraction)), self._horizon)

    def affordable(self, fraction: float) -> Floats:
        """The answers to `Afford`."""
        return afford(self._kept, self.allowance(fraction), self.served)

    def _survey(self, message: messages.Survey) -> Floats:
        return survey(self.snr, self.need, self.energy_slots, self.served, self.due, float(message.band))

    def _choose(self, message: messages.Choose) -> None:
        self.chosen_snr = self.snr[:, : message.chosen.shape[1]] * message.chosen

    def _adopt(self, message: messages.Adopt) -> Floats:
        allowance = np.maximum(self.allowance(message.fraction), 1) * self.served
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
        chosen = largest(self.presence, np.rint(self.presence.sum(axis=1)))
        self.chosen_snr = self.snr[:, : chosen.shape[1]] * chosen

    def _hold_widths(self, _: messages.HoldWidths) -> Floats:
        self.width = self.relaxed_width * (self.chosen_snr > 0)
        return self.width

    def _request_band(self, message: messages.RequestBand) -> Floats:
        share, need = self.width * message.scale, self.need * (1 + MARGIN)
        return band_requests(self.snr, share, need, self.served, message.fraction, message.band)

    def _stretch(self, message: messages.Stretch) -> None:
        self.width = self.width * message.factor

    def _keep(self, _: messages.Keep) -> None:
        self._kept = np.ascontiguousarray(self.width)

    def _try_alone(self, message: messages.TryAlone) -> Floats:
        allowance = np.maximum(self.allowance(message.fraction), 1)
        fits = are_within_reach(self.snr[:, : message.slots], message.fraction * self.need, message.band, allowance)
        return (self.served & ~fits).astype(np.float64)[:, None]

    def _afford(self, message: messages.Afford) -> Floats:
        answers = self.affordable(message.fraction)
        self.served = self.served & (answers[:, messages.WITHDRAWN] == 0)
        return answers

    def _finish(self, message: messages.Finish) -> Floats:
        all_served = self.answering() == self.count
        share = np.empty((self.count, message.scale.size)) if all_served else self._take_spare(message)
        return grants(self._kept, message.scale, self.served, share, self._power_w, self._slot_s)

    def _take_spare(self, message: messages.Finish) -> Floats:
        """The spare band, in as many of the slots where it carries most as the energy pays for."""
        width = np.maximum(message.spare * message.band, 1e-100)
        nats = width * np.log1p(self.snr[:, : width.size] / width)
        share: Floats = message.spare * largest(nats, self.allowance(message.fraction))
        return share
