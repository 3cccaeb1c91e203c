"""Simulated time, in whole ticks so that "exactly at the deadline" means the same on every machine."""

import gc
import math
from collections.abc import Generator, Iterable
from enum import IntEnum
from functools import lru_cache

import simpy

from policies.arrays import ROUNDOFF

Process = Generator[simpy.Event, None, None]


class Phase(IntEnum):
    """The order of what happens at the start of one slot."""

    READY = 0
    """A plan whose latency ran out during the slot before, or ends just now, reaches the base station."""
    BOUNDARY = 1
    """A period or block ends and the next begins."""
    RELEASE = 2
    """The planner starts on a plan."""
    SEND = 3
    """An agent decides who sends."""


TICKS = len(Phase)


class Clock:
    def __init__(self, slot_s: float, first_slot: int) -> None:
        self.env = simpy.Environment(first_slot * TICKS)
        self._slot_s = slot_s
        self.seconds = lru_cache(maxsize=64)(self._seconds)  # each boundary is asked for several times

    def run(self, main: Process, beside: Iterable[Process]) -> None:
        """Run all the processes until `main` ends. An error in any of them is raised as it was."""
        for process in beside:
            self.env.process(process)
        try:
            self.env.run(self.env.process(main))
        except Exception as copy:  # SimPy raises a copy, whose cause is the error itself
            error: BaseException = copy
            while error.__cause__ is not None and error.__cause__.args == copy.args:
                error = error.__cause__
            raise error from error.__cause__

    def until(self, slot: int, phase: Phase) -> simpy.Event:
        return simpy.Timeout(self.env, max(slot * TICKS + phase - self.env.now, 0))

    def _seconds(self, slots: int) -> float:
        return round(slots * self._slot_s, 12)

    def slots(self, seconds: float) -> int:
        """The whole slots that cover a duration."""
        return math.ceil(min(seconds / self._slot_s, 1e18) - ROUNDOFF)


class Undisturbed:
    """Holds back the garbage collector, whose pauses depend on the simulator's records and not on the work."""

    def __enter__(self) -> None:
        self._was_enabled = gc.isenabled()
        gc.disable()

    def __exit__(self, *_: object) -> None:
        if self._was_enabled:
            gc.enable()
