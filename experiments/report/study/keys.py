"""A varied key: its values in words, and finding them again in a table's cells."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from channel.files.delimited import number
from experiments.namesakes import as_plugin
from simulator.results.quantities import Quantity, quantity

POLICY = "policy.name"
TRUTHS = {"true": True, "false": False}


@dataclass(frozen=True)
class Key:
    """`failing` are the values, of `policy.name`, that are marked wherever they are named. So are `namesakes`."""

    name: str
    values: list[Any]
    failing: frozenset[str] = frozenset()
    namesakes: frozenset[str] = frozenset()

    @cached_property
    def numeric(self) -> bool:
        return all(map(_is_number, self.values))

    @cached_property
    def quantity(self) -> Quantity:
        flat = [each for value in self.values for each in (value if isinstance(value, list) else [value])]
        numbers = [each for each in flat if _is_number(each)]
        found = quantity(self.name, numbers)
        return found if numbers else Quantity(found.name)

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

    def bare(self, place: int) -> str:
        """A value without its unit, for under a heading that has it."""
        text = self._spelled(self.values[place])
        name = as_plugin(text) if text in self.namesakes else text
        return f"{name} (failed)" if text in self.failing else name

    def worded(self, place: int) -> str:
        """A value that can stand alone."""
        value, text = self.values[place], self.bare(place)
        if isinstance(value, str):
            return text
        if self.quantity.unit in ("", "count"):
            return f"{self.quantity.name.lower()} {text}"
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

    def _spelled(self, value: object) -> str:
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
