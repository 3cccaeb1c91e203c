"""A twin follows its user to another cell, and takes with it what it keeps from plan to plan."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from policies.protocols import KeepsTwins
from simulator.clock import Clock, Phase
from simulator.population.population import Handover


class TwinMoves:
    """Between the groups' `policies`. A move takes so many `slots`, and a further handover starts it again."""

    def __init__(self, clock: Clock, policies: Sequence[object], slots: int) -> None:
        self._clock, self._slots = clock, slots
        self._planners = [policy for policy in policies if isinstance(policy, KeepsTwins)]
        self._on_the_way: dict[int, Any] = {}

    def begin(self, handover: Handover) -> None:
        if not self._planners:
            return
        if handover.id in (memories := self._planners[handover.old_group].memories):
            self._on_the_way[handover.id] = memories.pop(handover.id)
        if (arrival := handover.new.first_slot + self._slots) < handover.new.end_slot:
            self._clock.until(arrival, Phase.READY).callbacks.append(partial(self._end, handover))

    def _end(self, handover: Handover, _: object) -> None:
        if handover.id in self._on_the_way:
            self._planners[handover.new_group].memories[handover.id] = self._on_the_way.pop(handover.id)
