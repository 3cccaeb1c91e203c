"""How a twin predicts its gains, by the name that `channel.forecast` takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from channel.arrays import Complexes, Floats
from channel.belief import Belief, Knowledge
from channel.fading import Fading
from channel.predictors import TrackRecord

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

    def measured(self, now: int) -> tuple[Complexes, float]:
        """The values of h that the twin has, latest first, and the power of their noise."""

    def path_gain_ahead(self, now: int, lags: Floats) -> Floats:
        """The path gain that the twin expects, if its speed or its measured path gain stays as it is."""


class Record(Protocol):
    """A channel that is only a record of gains, as a forecast sees it."""

    period_slots: int

    def latest(self, now: int, slots: int) -> Floats:
        """Up to so many of the gains that the twin has seen, oldest first."""

    def outlook(self, window: Window) -> TrackRecord: ...


@dataclass(frozen=True)
class Forecast:
    """`from_record` serves a file of gains, and is None where it cannot. One that is not `causal` needs none.

    One that `averages` the past needs as much of it as it looks ahead. One that is `measuring` has the noisy
    past of `[channel.history]`, where any other has the latest value without noise.
    """

    from_model: Callable[[Model, Window, Randomness], Floats]
    from_record: Callable[[Record, Window], Floats] | None
    causal: bool = True
    averages: bool = False
    measuring: bool = False


def belief_of(channel: Model, window: Window) -> Belief:
    measured, noise = channel.measured(window.now)
    knowledge = Knowledge(channel.fading.correlation, channel.observe(window.now)[1], measured.size, noise)
    lags = range(window.start - window.now, window.stop - window.now)
    return Belief(knowledge, measured, lags, channel.path_gain_ahead(window.now, window.lags))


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
    return np.full(window.stop - window.start, channel.gains(window.now, window.now + 1)[0])


def _exact(channel: Model, window: Window, _: Randomness) -> Floats:
    return channel.gains(window.start, window.stop).copy()


def _recent_mean(record: Record, window: Window, slots: int) -> Floats:
    return np.full(window.stop - window.start, record.latest(window.now, slots).mean())


FORECASTS: dict[str, Forecast] = {
    "mean": Forecast(
        _mean, lambda record, window: _recent_mean(record, window, record.period_slots), averages=True
    ),
    "sampled": Forecast(_sampled, None),
    "last": Forecast(_last, lambda record, window: _recent_mean(record, window, 1)),
    "history": Forecast(
        lambda channel, window, _: belief_of(channel, window).gains,
        lambda record, window: record.outlook(window).gains,
        averages=True,
        measuring=True,
    ),
    "exact": Forecast(_exact, None, causal=False),
}
