"""How a twin predicts its gains, by the name that `channel.forecast` takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from channel.arrays import Floats
from channel.fading import Fading

CONTINUATIONS = 100

Randomness = Callable[[], np.random.Generator]
"""Makes the twin's stream. Most forecasts need none, and making one takes longer than they do."""


class Window(NamedTuple):
    """A forecast is made in slot `now`, for the slots [start, stop)."""

    now: int
    start: int
    stop: int

    @property
    def lags(self) -> Floats:
        return np.arange(self.start - self.now, self.stop - self.now, dtype=np.float64)


class Model(Protocol):
    """A channel with a model, as a forecast sees it."""

    @property
    def fading(self) -> Fading: ...

    def gains(self, start: int, stop: int) -> Floats: ...

    def observe(self, now: int) -> tuple[complex, float]:
        """The fading h, and the Doppler shift times the slot's length."""

    def path_gain_ahead(self, now: int, lags: Floats) -> Floats:
        """The path gain that the twin expects, if its speed or its measured path gain stays as it is."""


@dataclass(frozen=True)
class Forecast:
    """`from_record` serves a file of gains. It gets the recent gains up to now, or if not `causal` the future's.

    One that `averages` them needs as many as it looks ahead.
    """

    from_model: Callable[[Model, Window, Randomness], Floats]
    from_record: Callable[[Floats, Window], Floats] | None
    causal: bool = True
    averages: bool = False


def _mean(channel: Model, window: Window, _: Randomness) -> Floats:
    """Path gain x (1 + r^2 (|h|^2 - 1)), where r is the fading's correlation over the lag."""
    (h, cycles), lags = channel.observe(window.now), window.lags
    power = 1 + channel.fading.correlation(cycles, lags) ** 2 * (abs(h) ** 2 - 1)
    return power * channel.path_gain_ahead(window.now, lags)


def _sampled(channel: Model, window: Window, rng: Randomness) -> Floats:
    (h, cycles), lags = channel.observe(window.now), window.lags
    futures = channel.fading.continuations(h, cycles, lags, CONTINUATIONS, rng())
    power: Floats = (futures.real**2 + futures.imag**2).mean(axis=1)
    return power * channel.path_gain_ahead(window.now, lags)


def _last(channel: Model, window: Window, _: Randomness) -> Floats:
    return _held(channel.gains(window.now, window.now + 1)[0], window)


def _exact(channel: Model, window: Window, _: Randomness) -> Floats:
    return channel.gains(window.start, window.stop).copy()


def _held(gain: float, window: Window) -> Floats:
    return np.full(window.stop - window.start, gain)


FORECASTS: dict[str, Forecast] = {
    "mean": Forecast(_mean, lambda past, window: _held(past.mean(), window), averages=True),
    "sampled": Forecast(_sampled, None),
    "last": Forecast(_last, lambda past, window: _held(past[-1], window)),
    "exact": Forecast(_exact, lambda future, _: future.copy(), causal=False),
}
