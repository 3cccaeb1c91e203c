"""Which of a part's keys make the x axis, the lines and the panels, and which are compared."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from experiments.report.study.keys import POLICY, Key

MOST_LINES = 6
Choice = Mapping[int, int]
"""A value's place, for each of some keys by their axis."""


@dataclass(frozen=True)
class Layout:
    """All but `keys` are axes, which are places in it."""

    keys: Sequence[Key]
    x: int
    lines: list[int]
    panels: list[int]
    compared: list[int]

    def choices(self, axes: Sequence[int]) -> list[Choice]:
        places = product(*(range(len(self.keys[axis].values)) for axis in axes))
        return [dict(zip(axes, each, strict=True)) for each in places]

    def worded(self, choice: Choice) -> str:
        return ", ".join(self.keys[axis].worded(place) for axis, place in choice.items())

    def named(self, axes: Sequence[int]) -> str:
        return ", ".join(self.keys[axis].quantity.name.lower() for axis in axes)


def arrange(keys: Sequence[Key]) -> Layout:
    """Policies are the first to get lines, and then other choices that are not numbers."""
    sizes = [len(key.values) for key in keys]
    several = [axis for axis in range(len(keys)) if sizes[axis] > 1]
    x = min(several, default=0)
    rest = [axis for axis in range(len(keys)) if axis != x]
    rest.sort(key=lambda axis: (keys[axis].name != POLICY, keys[axis].numeric))
    lines: list[int] = []
    for axis in rest:
        most = math.inf if keys[axis].name == POLICY else MOST_LINES
        if sizes[axis] == 1 or math.prod(sizes[each] for each in (*lines, axis)) <= most:
            lines.append(axis)
    if all(sizes[axis] == 1 for axis in lines):
        lines += [axis for axis in rest if axis not in lines][:1]
    lines.sort()
    compared = (
        [axis for axis in several if keys[axis].name == POLICY]
        or [axis for axis in several if axis in lines and not keys[axis].numeric]
        or [axis for axis in several if axis == x and not keys[axis].numeric]
        or [axis for axis in several if axis in lines]
    )
    return Layout(keys, x, lines, sorted(set(rest) - set(lines)), compared)
