"""What the simulator asks of one user's channel."""

from typing import Protocol

from channel.arrays import Floats
from channel.belief import Belief
from channel.forecasts import Randomness, Window
from channel.predictors import TrackRecord


class Channel(Protocol):
    """Gains are linear, and slots count from the run's start."""

    def gains(self, start: int, stop: int) -> Floats:
        """The true gains of slots [start, stop)."""

    def position_m(self, slot: int) -> complex | None:
        """The true position as x + 1j y from the base station, if the channel has one."""

    def can_forecast(self, window: Window) -> bool:
        """Whether the twin has seen enough to forecast."""

    def forecast(self, window: Window, rng: Randomness) -> Floats:
        """The gains of the window's slots, as the twin expects them."""

    def outlook(self, window: Window) -> Belief | TrackRecord:
        """The law of those gains, as far as the twin can tell it."""

    def extend(self, stop: int) -> None:
        """Make the gains up to `stop`, so that a timed forecast does not pay for the channel model."""
        return

    def forget(self, before: int) -> None:
        """No slot before this one will be asked for again."""
        return
