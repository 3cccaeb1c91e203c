"""Which of a part's keys make the x axis, the lines and the panels, and which are compared."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from experiments.report import style
from experiments.report.study.keys import POLICY, Key
from experiments.report.study.names import within_a_sentence
from experiments.report.study.reading import StoredPart
from experiments.report.tables import Array

MOST_LINES = 6
FILLS = ("full", "none", "left", "top", "right", "bottom")
Choice = Mapping[int, int]
"""A value's place, for each of some keys by their axis."""


@dataclass(frozen=True)
class FigureLayout:
    """All but `keys` are axes, which are places in it. With no `x`, each line is one point of the study."""

    keys: Sequence[Key]
    x: int | None
    lines: list[int]
    panels: list[int]
    compared: list[int]

    @property
    def along(self) -> Key:
        assert self.x is not None
        return self.keys[self.x]

    @cached_property
    def every_line(self) -> list[Choice]:
        return self.choices(self.lines)

    def look(self, place: int) -> dict[str, Any]:
        """Of one line. A policy has one colour and marker in all of a study, and other keys then vary the rest."""
        line = self.every_line[place]
        if (axis := next((axis for axis in line if self.keys[axis].name == POLICY), None)) is None:
            return style.line_style(place, len(self.every_line))
        policies, others = self.keys[axis], self.choices([each for each in self.lines if each != axis])
        look = style.line_style(policies.in_study.index(str(policies.values[line[axis]])), len(policies.in_study))
        if len(others) > 1:
            variant = others.index({each: at for each, at in line.items() if each != axis})
            look |= {
                "linestyle": style.DASHES[variant % len(style.DASHES)],
                "fillstyle": FILLS[variant % len(FILLS)],
            }
        return look

    def choices(self, axes: Sequence[int]) -> list[Choice]:
        places = product(*(range(len(self.keys[axis].values)) for axis in axes))
        return [dict(zip(axes, each, strict=True)) for each in places]

    def point(self, panel: Choice, line: Choice) -> tuple[int, ...]:
        """For a layout with no x."""
        return tuple(place for _, place in sorted({**panel, **line}.items()))

    def line(self, values: Array, choice: Choice) -> Array:
        """One line's values, from left to right. values: (*points, ...), where a length of one holds for all."""
        shape = [len(key.values) for key in self.keys]
        whole = np.broadcast_to(values, [*shape, *np.shape(values)[len(shape) :]])
        line = np.asarray(whole[tuple(choice.get(axis, slice(None)) for axis in range(len(shape)))])
        return line[None] if self.x is None else line[np.argsort(self.along.positions)]

    def worded(self, choice: Choice) -> str:
        return ", ".join(self.keys[axis].worded(place) for axis, place in choice.items())

    def named(self, axes: Sequence[int]) -> str:
        return ", ".join(within_a_sentence(self.keys[axis].quantity.name) for axis in axes)


def layout_of(part: StoredPart) -> FigureLayout:
    return arrange(part.keys, along_numbers=bool(part.file.target or part.file.against))


def arrange(keys: Sequence[Key], along_numbers: bool = False) -> FigureLayout:
    """The x axis is the first key with several values, or if it is to be `along_numbers`, with several numbers."""
    several = [axis for axis, key in enumerate(keys) if len(key.values) > 1]
    numbers = [axis for axis in several if along_numbers and keys[axis].numeric]
    return _around(keys, min(numbers or several, default=0) if keys else None)


def without_x(keys: Sequence[Key]) -> FigureLayout:
    return _around(keys, None)


def _around(keys: Sequence[Key], x: int | None) -> FigureLayout:
    """Policies are the first to get lines, and then other choices that are not numbers."""
    sizes = [len(key.values) for key in keys]
    several = [axis for axis in range(len(keys)) if sizes[axis] > 1]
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
    return FigureLayout(keys, x, lines, sorted(set(rest) - set(lines)), compared)
