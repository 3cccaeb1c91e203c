"""A user's own metrics, which a function works out from a run's result."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from policies.errors import cause_of
from simulator.results.result import Result

Metrics = Callable[[Result], Mapping[str, Any]]
FAILED = "your own metrics failed, so this run lacks them"


def own_metrics(functions: Sequence[Metrics], result: Result) -> tuple[dict[str, float | None], list[str]]:
    """The numbers by name, and a warning for each function that failed. One that is not finite counts as none."""
    found, failures = dict[str, float | None](), []
    for function in functions:
        try:
            found |= _checked(function(replace(result, summary=copy.deepcopy(result.summary))))
        except (Exception, SystemExit) as error:  # the run itself is sound
            failures.append(f"{FAILED}: {cause_of(error, function, strict=False)}")
    return found, failures


def _checked(answer: object) -> dict[str, float | None]:
    if not isinstance(answer, Mapping):
        raise TypeError(f'it returned a {type(answer).__name__}, but should return a dict such as {{"cost": 1.5}}')
    for name, value in answer.items():
        if not isinstance(name, str) or not name.strip() or "." in name:
            raise ValueError(f"a metric is named {name!r}, but its name should be a text without a dot")
        if value is not None and not isinstance(value, Real | np.bool_):
            raise TypeError(f"{name} is a {type(value).__name__}, but should be one number or None")
    return {
        name: float(value) if value is not None and math.isfinite(value) else None for name, value in answer.items()
    }


def without_own_metrics(summary: Mapping[str, Any]) -> dict[str, Any]:
    warnings = [each for each in summary.get("warnings", ()) if not each.startswith(FAILED)]
    return {**summary, "own": {}, "warnings": warnings}
