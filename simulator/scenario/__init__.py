"""What decides a run: its keys, their files and overrides, and single planning problems."""

from simulator.scenario.keys import Scenario

__all__ = ["Scenario"]
