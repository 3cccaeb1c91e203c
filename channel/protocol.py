"""What the simulator asks of one user's channel."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

from channel.arrays import Floats
from channel.forecasts import Randomness, Window
from channel.forecasts.predictors import TrackRecord
from channel.forecasts.reports import ReportLaw
from channel.forecasts.wiener import WienerForecast


class Truth(NamedTuple):
    """By slot, and NaN where the channel has no such thing. `line_of_sight` is 0 or 1, and `k_factor` linear."""

    gains: Floats
    path_gain: Floats
    x_m: Floats
    y_m: Floats
    line_of_sight: Floats
    k_factor: Floats


class Channel(Protocol):
    """Gains are linear, and slots count from the run's start."""

    def gains(self, start: int, stop: int) -> Floats:
        """The true gains of slots [start, stop)."""

    def truth(self, start: int, stop: int) -> Truth:
        """Those gains, and what lies behind them."""

    def reports(self, start: int, stop: int) -> Floats:
        """The latest report of the gain that there is in each of those slots, and NaN before the first."""

    def mean_gains(self, start: int, stop: int) -> Floats:
        """Its gain without the fading, as the user knows it in each of those slots, and NaN until it does."""

    def report_law(self, now: int, lag: int) -> ReportLaw:
        """What it knows in the slot `now` of its reports, for one that is acted on `lag` slots after it came."""

    def position_m(self, slot: int) -> complex | None:
        """The true position as x + 1j y from the base station, if the channel has one."""

    def reported_motion(self, now: int) -> tuple[complex | None, float | None]:
        """The position and the speed in m/s at the time of the latest report, if the channel has them."""
        return None, None

    def can_forecast(self, window: Window) -> bool:
        """Whether the twins of a run have seen enough to forecast."""

    @classmethod
    def forecasts(cls, channels: Sequence[Self], window: Window, randomness: Randomness) -> Floats:
        """The gains that the twins of one run expect, (channels, slots). No row reads another's channel."""

    def outlook(self, window: Window) -> WienerForecast | TrackRecord:
        """The law of those gains, as far as the twin can tell it."""

    def extend(self, stop: int) -> None:
        """Make the gains up to `stop`, so that a timed forecast does not pay for the channel model."""
        return

    def forget(self, before: int) -> None:
        """No slot before this one will be asked for again."""
        return
