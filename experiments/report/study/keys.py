"""A varied key: its values in words, and finding them again in a table's cells."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from channel.files.delimited import number
from experiments.report.study.names import Labels, named, within_a_sentence
from experiments.report.tables import Array
from experiments.verdict import as_plugin
from simulator.results.quantities import Quantity
from simulator.scenario.files import PATH_KEYS, is_unset

POLICY = "policy.name"
NUMBER_OF = "Number of "
TRUTHS = {"true": True, "false": False}


@dataclass(frozen=True)
class Key:
    """`failing` are the values, of `policy.name`, that are marked wherever they are named. So are `namesakes`.

    `in_study` are the policies of all parts, whose order gives each its look.
    """

    name: str
    values: list[Any]
    failing: frozenset[str] = frozenset()
    namesakes: frozenset[str] = frozenset()
    labels: Labels = field(default_factory=dict)
    in_study: Sequence[str] = ()

    @cached_property
    def numeric(self) -> bool:
        return all(map(_is_number, self.values))

    @cached_property
    def quantity(self) -> Quantity:
        flat = [each for value in self.values for each in (value if isinstance(value, list) else [value])]
        numbers = [each for each in flat if _is_number(each)]
        found = named(self.name, numbers, self.labels)
        return found if numbers else Quantity(found.name)

    @property
    def positions(self) -> Array:
        """Where its values stand on an axis."""
        return (
            np.array(self.values) / self.quantity.size if self.numeric else np.arange(len(self.values), dtype=float)
        )

    @property
    def names_itself(self) -> bool:
        """Whether each value, when it is `worded`, says what key it is of."""
        return self.quantity.unit in ("", "count") and not any(isinstance(each, str) for each in self.values)

    @property
    def is_method(self) -> bool:
        """Whether it changes only how a problem is solved, so that all its values share one optimum."""
        return self.name.startswith("policy.") and self.name not in (
            POLICY,
            "policy.max_boost",
            "policy.lead_slots",
            "policy.decision_lead_slots",
            "policy.reliability",
            "policy.gain_noise_db",
            "policy.execution",
            "policy.anytime",
        )

    def spelled(self, place: int) -> str:
        return self._spelled(self.values[place])

    def bare(self, place: int) -> str:
        """A value or its label, without its unit, for under a heading that has it."""
        text = self.spelled(place)
        name = self.labels.get(text, as_plugin(text) if text in self.namesakes else self._files.get(text, text))
        return f"{name} (failed)" if text in self.failing else name

    def worded(self, place: int) -> str:
        """A value that can stand alone."""
        value, text = self.values[place], self.bare(place)
        if is_unset(self.name, value):
            return f"{within_a_sentence(self.quantity.name)} {text}"
        if isinstance(value, str):
            return text
        if self.quantity.name.startswith(NUMBER_OF) and value != 1:
            return f"{text} {self.quantity.name.removeprefix(NUMBER_OF)}"
        if self.quantity.unit in ("", "count"):
            return f"{within_a_sentence(self.quantity.name)} {text}"
        return self.quantity.with_unit(text)

    def find(self, cell: str) -> int:
        """The place of the value that a cell holds, or -1. A spreadsheet may have respelled it."""
        if cell in self.values:
            return self.values.index(cell)
        try:
            read = json.loads(cell)
        except (ValueError, RecursionError):
            read = TRUTHS.get(cell.lower(), number(cell) if cell else None)
        exact = (place for place, value in enumerate(self.values) if value == read)
        close = (place for place, value in enumerate(self.values) if _close(value, read, cell))
        return next(exact, next(close, -1))

    @cached_property
    def _files(self) -> dict[str, str]:
        """For each path, as little of its end as tells all of them apart."""
        paths = {
            each: PurePath(each).parts
            for each in self.values
            if each and isinstance(each, str) and self.name in PATH_KEYS
        }
        ends = ({path: "/".join(parts[-count:]) for path, parts in paths.items()} for count in range(1, 100))
        return next((each for each in ends if len(set(each.values())) == len(each)), {})

    def _spelled(self, value: object) -> str:
        if is_unset(self.name, value):
            return "unset"
        if isinstance(value, bool):
            return "on" if value else "off"
        if isinstance(value, int | float):
            return f"{value / self.quantity.size:.10g}"
        if isinstance(value, list):
            return f"[{', '.join(map(self._spelled, value))}]"
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _close(value: Any, read: Any, cell: str) -> bool:
    if _is_number(value) and _is_number(read):
        return math.isclose(value, read, rel_tol=1e-12)
    return str(value).strip() == cell
