"""How a twin predicts its gains, by the name that `channel.forecast` takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from channel.arrays import Complexes, Floats
from channel.fading import Fading
from channel.forecasts.path_gain import PathGainForecast
from channel.forecasts.predictors import TrackRecord
from channel.forecasts.reports import Reporting
from channel.forecasts.wiener import FadingStatistics, WienerForecast

CONTINUATIONS = 100

Randomness = Callable[[int], np.random.Generator]
"""Makes the stream of the twin in a row. Most forecasts need none, and making one takes longer than they do."""


class Window(NamedTuple):
    """A forecast is made in slot `now`, for the slots [start, stop)."""

    now: int
    start: int
    stop: int

    def aged(self, slots: int) -> "Window":
        """As it is for a twin whose latest measurement is so many slots old."""
        return Window(self.now - slots, self.start, self.stop) if slots else self

    @property
    def lags(self) -> Floats:
        return np.arange(self.start - self.now, self.stop - self.now, dtype=np.float64)


class Model(Protocol):
    """A channel with a model, as a forecast sees it."""

    @property
    def fading(self) -> Fading: ...

    @property
    def reporting(self) -> Reporting: ...

    def gains(self, start: int, stop: int) -> Floats: ...

    def measured_gains(self, start: int, stop: int) -> Floats:
        """The gains of those slots, with the noise of their reports."""

    def measured(self, now: int) -> tuple[Complexes, float]:
        """The values of the scattered fading that the twin has, latest first, and the power of their noise."""

    @classmethod
    def path_gain_forecast(cls, channels: Sequence[Any], window: Window) -> PathGainForecast:
        """What the twins know now, and the path gains that they expect if their speeds hold."""


class GainRecord(Protocol):
    """A channel that is only a record of gains, as a forecast sees it."""

    period_slots: int

    def latest(self, now: int, slots: int) -> Floats:
        """Up to so many of the gains that the twin has seen, oldest first."""

    def track_record(self, window: Window) -> TrackRecord: ...


@dataclass(frozen=True)
class Forecast:
    """`from_models` gives a row for each twin. `from_record` serves a file of gains, and is None where it cannot.
    One that is not `causal` needs none.

    One that `averages` the past needs as much of it as it looks ahead. One that is `measuring` has the noisy
    past of `[channel.history]`, where any other has only the latest report.
    """

    from_models: Callable[[Sequence[Model], Window, Randomness], Floats]
    from_record: Callable[[GainRecord, Window], Floats] | None
    causal: bool = True
    averages: bool = False
    measuring: bool = False


def wiener_forecast(channel: Model, path: PathGainForecast, row: int, window: Window) -> WienerForecast:
    measured, noise = channel.measured(window.now)
    statistics = FadingStatistics(channel.fading.correlation, path.twin(row).cycles, measured.size, noise)
    return WienerForecast(statistics, measured, path, row)


def _mean(channels: Sequence[Model], window: Window, randomness: Randomness) -> Floats:
    """Path gain x (1 + r^2 (|h|^2 - 1)), where r is the fading's correlation over the lag.

    With a direct ray, that holds for the scattered part, and the ray adds to what is left of it. From a noisy
    measurement it is the Wiener prediction.
    """
    if channels[0].reporting.noise:
        return _history(channels, window, randomness)
    path = channels[0].path_gain_forecast(channels, window)
    scattered = path.column("scattered")
    cycles = path.column("cycles")
    correlation = channels[0].fading.correlation
    if len(speeds := set(cycles[:, 0].tolist())) == 1:
        r = _by_lag(correlation, speeds.pop(), (window.stop - window.now).bit_length())
        r = r[window.start - window.now : window.stop - window.now]
    else:
        r = correlation(cycles, path.lags)
    excess = r * r * (np.abs(scattered) ** 2 - 1)
    if path.propagation.is_rician:
        k = path.column("k")
        ray = 2 * np.sqrt(k) * scattered
        excess = (excess + r * np.abs(ray) * np.cos(path.phase - np.angle(ray))) / (1 + k)
    gains: Floats = (1 + excess) * path.path_gain
    return gains


@lru_cache(maxsize=16)
def _by_lag(correlation: Callable[[float, Floats], Floats], cycles: float, doublings: int) -> Floats:
    """Twins at one steady speed need the same correlations in plan after plan."""
    return correlation(cycles, np.arange(1 << doublings, dtype=np.float64))


def _sampled(channels: Sequence[Model], window: Window, randomness: Randomness) -> Floats:
    path = channels[0].path_gain_forecast(channels, window)
    power = np.empty(path.path_gain.shape)
    for row, channel in enumerate(channels):
        twin, rng = path.twin(row), randomness(row)
        (latest,), noise = channel.measured(window.now)
        if noise:  # a draw of the true value, given the measured one
            doubt = rng.normal(0, (noise / (1 + noise) / 2) ** 0.5, 2)
            latest = latest / (1 + noise) + complex(*doubt)
        h = channel.fading.continuations(complex(latest), twin.cycles, path.lags, CONTINUATIONS, rng)
        if twin.k:
            h = (h + twin.k**0.5 * np.exp(1j * path.phase[row, :, None])) / (1 + twin.k) ** 0.5
        power[row] = (h.real**2 + h.imag**2).mean(axis=1)
    gains: Floats = power * path.path_gain
    return gains


def _history(channels: Sequence[Model], window: Window, _: Randomness) -> Floats:
    path = channels[0].path_gain_forecast(channels, window)
    return np.array([wiener_forecast(channel, path, row, window).gains for row, channel in enumerate(channels)])


def _last(channels: Sequence[Model], window: Window, _: Randomness) -> Floats:
    latest = np.array([channel.measured_gains(window.now, window.now + 1) for channel in channels])
    return latest.repeat(window.stop - window.start, axis=1)


def _exact(channels: Sequence[Model], window: Window, _: Randomness) -> Floats:
    return np.array([channel.gains(window.start, window.stop) for channel in channels])


def _recent_mean(record: GainRecord, window: Window, slots: int) -> Floats:
    return np.full(window.stop - window.start, record.latest(window.now, slots).mean())


FORECASTS: dict[str, Forecast] = {
    "mean": Forecast(
        _mean, lambda record, window: _recent_mean(record, window, record.period_slots), averages=True
    ),
    "sampled": Forecast(_sampled, None),
    "last": Forecast(_last, lambda record, window: _recent_mean(record, window, 1)),
    "history": Forecast(
        _history,
        lambda record, window: record.track_record(window).gains,
        averages=True,
        measuring=True,
    ),
    "exact": Forecast(_exact, None, causal=False),
}
