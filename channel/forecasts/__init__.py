"""How a twin predicts its gains, by the name that `channel.forecast` takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from channel.arrays import Complexes, Floats
from channel.fading import Fading
from channel.forecasts.path_gain import Prospect
from channel.forecasts.predictors import TrackRecord
from channel.forecasts.wiener import Belief, Knowledge

CONTINUATIONS = 100

Randomness = Callable[[int], np.random.Generator]
"""Makes the stream of the twin in a row. Most forecasts need none, and making one takes longer than they do."""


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

    def measured(self, now: int) -> tuple[Complexes, float]:
        """The values of the scattered fading that the twin has, latest first, and the power of their noise."""

    @classmethod
    def prospect(cls, channels: Sequence[Any], window: Window) -> Prospect:
        """What the twins know now, and the path gains that they expect if their speeds hold."""


class Record(Protocol):
    """A channel that is only a record of gains, as a forecast sees it."""

    period_slots: int

    def latest(self, now: int, slots: int) -> Floats:
        """Up to so many of the gains that the twin has seen, oldest first."""

    def outlook(self, window: Window) -> TrackRecord: ...


@dataclass(frozen=True)
class Forecast:
    """`from_models` gives a row for each twin. `from_record` serves a file of gains, and is None where it cannot.
    One that is not `causal` needs none.

    One that `averages` the past needs as much of it as it looks ahead. One that is `measuring` has the noisy
    past of `[channel.history]`, where any other has the latest value without noise.
    """

    from_models: Callable[[Sequence[Model], Window, Randomness], Floats]
    from_record: Callable[[Record, Window], Floats] | None
    causal: bool = True
    averages: bool = False
    measuring: bool = False


def belief_of(channel: Model, prospect: Prospect, row: int, window: Window) -> Belief:
    measured, noise = channel.measured(window.now)
    knowledge = Knowledge(channel.fading.correlation, prospect.twin(row).cycles, measured.size, noise)
    return Belief(knowledge, measured, prospect, row)


def _mean(channels: Sequence[Model], window: Window, _: Randomness) -> Floats:
    """Path gain x (1 + r^2 (|h|^2 - 1)), where r is the fading's correlation over the lag.

    With a direct ray, that holds for the scattered part, and the ray adds to what is left of it.
    """
    prospect = channels[0].prospect(channels, window)
    scattered, cycles, correlation = (
        prospect.column("scattered"),
        prospect.column("cycles"),
        channels[0].fading.correlation,
    )
    if len(speeds := set(cycles[:, 0].tolist())) == 1:
        r = _by_lag(correlation, speeds.pop(), (window.stop - window.now).bit_length())
        r = r[window.start - window.now : window.stop - window.now]
    else:
        r = correlation(cycles, prospect.lags)
    excess = r * r * (np.abs(scattered) ** 2 - 1)
    if prospect.propagation.is_rician:
        k = prospect.column("k")
        ray = 2 * np.sqrt(k) * scattered
        excess = (excess + r * np.abs(ray) * np.cos(prospect.phase - np.angle(ray))) / (1 + k)
    gains: Floats = (1 + excess) * prospect.path_gain
    return gains


@lru_cache(maxsize=16)
def _by_lag(correlation: Callable[[float, Floats], Floats], cycles: float, doublings: int) -> Floats:
    """Twins at one steady speed need the same correlations in plan after plan."""
    return correlation(cycles, np.arange(1 << doublings, dtype=np.float64))


def _sampled(channels: Sequence[Model], window: Window, randomness: Randomness) -> Floats:
    prospect = channels[0].prospect(channels, window)
    power = np.empty(prospect.path_gain.shape)
    for row, channel in enumerate(channels):
        twin = prospect.twin(row)
        h = channel.fading.continuations(twin.scattered, twin.cycles, prospect.lags, CONTINUATIONS, randomness(row))
        if twin.k:
            h = (h + twin.k**0.5 * np.exp(1j * prospect.phase[row, :, None])) / (1 + twin.k) ** 0.5
        power[row] = (h.real**2 + h.imag**2).mean(axis=1)
    gains: Floats = power * prospect.path_gain
    return gains


def _history(channels: Sequence[Model], window: Window, _: Randomness) -> Floats:
    prospect = channels[0].prospect(channels, window)
    return np.array([belief_of(channel, prospect, row, window).gains for row, channel in enumerate(channels)])


def _last(channels: Sequence[Model], window: Window, _: Randomness) -> Floats:
    latest = np.array([channel.gains(window.now, window.now + 1) for channel in channels])
    return latest.repeat(window.stop - window.start, axis=1)


def _exact(channels: Sequence[Model], window: Window, _: Randomness) -> Floats:
    return np.array([channel.gains(window.start, window.stop) for channel in channels])


def _recent_mean(record: Record, window: Window, slots: int) -> Floats:
    return np.full(window.stop - window.start, record.latest(window.now, slots).mean())


FORECASTS: dict[str, Forecast] = {
    "mean": Forecast(
        _mean, lambda record, window: _recent_mean(record, window, record.period_slots), averages=True
    ),
    "sampled": Forecast(_sampled, None),
    "last": Forecast(_last, lambda record, window: _recent_mean(record, window, 1)),
    "history": Forecast(
        _history,
        lambda record, window: record.outlook(window).gains,
        averages=True,
        measuring=True,
    ),
    "exact": Forecast(_exact, None, causal=False),
}
