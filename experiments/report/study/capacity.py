"""Where each of a part's curves crosses its target: capacity.csv, and the same as a table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.report.page import PageCell, PageTable
from experiments.report.study.crossings import Crossing, find_crossing, margins_of, trend
from experiments.report.study.keys import Key
from experiments.report.study.layout import Choice, FigureLayout, layout_of
from experiments.report.study.measures import unfinished_runs
from experiments.report.study.names import named
from experiments.report.study.numbers import without_plan
from experiments.report.study.reading import FALLBACK, StoredPart, StoredStudy
from experiments.report.study.statistics import FEWEST_SEEDS
from experiments.report.tables import Array
from experiments.studies.metrics import Target, is_delay_percentile
from experiments.studies.study_file import is_a_range
from experiments.studies.tables import as_csv
from simulator.results.quantities import NOTHING, decimals, figure

NOTE = (
    "A curve is taken to be straight between the values that were run, and is never extended beyond them. "
    "The interval covers the chance of the seeds, and not the error of that straight line. "
    f"It takes {FEWEST_SEEDS} seeds."
)
UNFINISHED = "A point misses the target if in some run too many uploads never finished, since that flatters it."


@dataclass(frozen=True)
class Curve:
    """`choice` is of all keys but the one along the curve. With no runs there is no `crossing`.

    `fallback_pct` is the greatest of the points that the finding rests on: two at a crossing, and otherwise all.
    """

    choice: Choice
    crossing: Crossing | None
    fallback_pct: float


def level_of(part: StoredPart, target: Target) -> str:
    kind = named(target.metric, target.level, part.labels)
    return kind.with_unit(f"{target.level / kind.size:.10g}")


def capacity_csv(study: StoredStudy) -> str | None:
    """None if no part has a target. The crossing stands under the name of the key along the curve."""
    if not any(part.file.target for part in study.parts):
        return None
    keys, rows = list[str](), list[dict[str, Any]]()
    for part in study.parts:
        layout = layout_of(part)
        for curve in _curves(part, layout):
            assert part.file.target is not None
            values = {layout.keys[axis].name: layout.keys[axis].values[at] for axis, at in curve.choice.items()}
            found = _columns(layout.along, curve.crossing)
            found[FALLBACK] = None if math.isnan(curve.fallback_pct) else curve.fallback_pct
            rows.append({"part": part.file.name, **values, **found, **part.file.target.model_dump()})
            keys += [*values, layout.along.name]
    return as_csv(["part", *keys, "low", "high", "finding"], rows)


def capacity_table(part: StoredPart) -> PageTable | None:
    layout, target = layout_of(part), part.file.target
    if target is None or not (curves := list(_curves(part, layout))):
        return None
    key, others = layout.along, [layout.keys[axis] for axis in curves[0].choice]
    rows = [
        [*(layout.keys[axis].bare(at) for axis, at in curve.choice.items()), *_cells(key, curve)]
        for curve in curves
    ]
    headings = [
        *(each.quantity.label for each in others),
        key.quantity.label,
        "95% interval",
        "Met at",
        "Missed at",
    ]
    metric = named(target.metric, (), part.labels).name
    level = f"at {'most' if target.at_least is None else 'least'} {level_of(part, target)}"
    note = f"{NOTE} {UNFINISHED}" if unfinished_runs(part, target.metric).any() else NOTE
    return PageTable(f"{metric} of {level}: where each curve crosses it", headings, rows, len(others), note)


def _curves(part: StoredPart, layout: FigureLayout) -> Iterator[Curve]:
    """There are none without a target, or without numbers to cross it along."""
    if (target := part.file.target) is None or not part.keys or not is_a_range(layout.along.values):
        return
    values = part.values(target.metric)
    if values.dtype == object:
        values = np.full(values.shape, np.nan)
    margins = margins_of(values, target.level, target.at_least is not None)
    if target.at_most is not None or not is_delay_percentile(target.metric):
        margins[unfinished_runs(part, target.metric)] = -np.inf
    choices = layout.choices(sorted([*layout.lines, *layout.panels]))
    x = np.sort(np.array(layout.along.values, float))
    lines = [layout.line(margins, choice) for choice in choices]
    rising = sum(map(trend, lines)) > 0
    for choice, line in zip(choices, lines, strict=True):
        crossing = find_crossing(x, line, rising)
        yield Curve(choice, crossing, _fallback_pct(x, layout.line(part.fallback_pct, choice), crossing))


def _fallback_pct(x: Array, fallback_pct: Array, crossing: Crossing | None) -> float:
    if crossing is not None and crossing.times:
        fallback_pct = fallback_pct[np.isin(x, (crossing.met_at, crossing.missed_at))]
    return float(np.fmax.reduce(fallback_pct, initial=np.nan))


def _finding(crossing: Crossing | None) -> str:
    if crossing is None:
        return "no values"
    if crossing.times:
        return "crosses" if crossing.times == 1 else "crosses more than once"
    return "never met" if math.isnan(crossing.met_at) else "always met"


def _columns(key: Key, crossing: Crossing | None) -> dict[str, Any]:
    """A number that lies beyond the values that were run is left empty."""
    names = {key.name: "at"} | {name: name for name in ("low", "high", "met_at", "missed_at", "seeds")}
    numbers = {column: getattr(crossing, name, math.nan) for column, name in names.items()}
    known = {column: number if math.isfinite(number) else None for column, number in numbers.items()}
    return known | {"finding": _finding(crossing), "key": key.name}


def _cells(key: Key, curve: Curve) -> list[str | PageCell]:
    if (crossing := curve.crossing) is None:
        return [_finding(crossing), NOTHING, NOTHING, NOTHING]
    size, width = key.quantity.size, crossing.high - crossing.low
    places = decimals(width / size, 2) if 0 < width < math.inf else None
    remarks = ["it crosses more than once" * (crossing.times > 1), without_plan(curve.fallback_pct)]
    text = figure(crossing.at / size, places) if math.isfinite(crossing.at) else _finding(crossing)
    at = PageCell(text, below=", ".join(filter(None, remarks)))
    low, high = (figure(end / size, places) if math.isfinite(end) else "" for end in (crossing.low, crossing.high))
    if low or high:
        interval = f"{low} to {high}" if low and high else f"{low} or more" if low else f"{high} or less"
    else:
        interval = "any value" if crossing.low < crossing.high else NOTHING
    sides = (crossing.met_at, crossing.missed_at)
    return [at, interval, *(NOTHING if math.isnan(each) else f"{each / size:.10g}" for each in sides)]
