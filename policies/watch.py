"""What an anytime coordinator knows of its deadline."""

from typing import Protocol


class Watch(Protocol):
    def has_time(self, rounds: int) -> bool:
        """Whether so many more rounds should fit, judging by the time used and the delays seen so far."""


class OutOfTimeError(Exception):
    """One more round would leave no time to settle. The link says so once, before the round is sent."""
