"""A part's tables."""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from channel.plurals import counted
from experiments import earlier
from experiments.report.page import MOST_ROWS, PageCell, PageTable
from experiments.report.service import CELL, SERVICE_METRICS, SERVICE_NOTE
from experiments.report.study.layout import FigureLayout
from experiments.report.study.measures import Measure, heavy_differences, measure
from experiments.report.study.names import named, of_class
from experiments.report.study.reading import StoredPart
from experiments.report.study.statistics import Estimate, estimate
from experiments.report.tables import Array
from simulator.results.measures import MUCH_FALLBACK_PCT
from simulator.results.quantities import NOTHING, TIMES, decimals, figure
from simulator.results.wording import DECLARED, MARKS, SOMETIMES

Point = tuple[int, ...]
ANSWERS = {"true": "yes", "1": "yes", "false": "no", "0": "no", "": NOTHING}


def means_table(part: StoredPart, measures: Sequence[Measure]) -> PageTable:
    traits, finished = [part.values(name) for name in MARKS], part.finished
    headings = [*(key.quantity.label for key in part.keys), *(mark.label for mark in MARKS.values()), "Runs"]
    earlier_runs = np.nansum(part.values("earlier"), axis=-1).astype(int)
    if earlier_runs.any():
        headings.append(f"Of them from {earlier.FIRST_RELEASE}")
    for found in measures:
        headings += [found.quantity.label] if found.bound is None else [found.quantity.label, "Its lower bound"]
    rows = []
    for point in _points(np.ones(finished.shape, bool)):
        runs = int(finished[point])
        row: list[str | PageCell] = [*_labels(part, point), *(answer(trait[point]) for trait in traits)]
        row.append(
            f"{runs:,}" if runs >= part.file.runs else PageCell(f"{runs:,} of {part.file.runs:,}", strong=True)
        )
        if earlier_runs.any():
            row.append(f"{earlier_runs[point]:,}")
        for found in measures:
            row.append(_cell(found, found.means, point, runs, found.heavy[point]))
            if found.bound is not None:
                shared = tuple(min(at, size - 1) for at, size in zip(point, found.bound.mean.shape, strict=True))
                row.append(_cell(found, found.bound, shared, runs, False))
        rows.append(row)
    note = "A cell is a mean over seeds, ± half its 95% t interval. Where runs lack a value, n counts the rest."
    return PageTable("Means", headings, rows, len(part.keys) + len(MARKS), note, finished.size)


def short_table(part: StoredPart, measures: Sequence[Measure]) -> PageTable:
    finished, rows = part.finished, list[list[str | PageCell]]()
    for point in _points(finished > 0):
        cells = [_cell(found, found.means, point, int(finished[point]), found.heavy[point]) for found in measures]
        rows.append([*_labels(part, point), *cells])
    headings = [each.quantity.label for each in part.keys] + [each.quantity.label for each in measures]
    return PageTable("Means", headings, rows, len(part.keys), total=int((finished > 0).sum()))


def service_table(part: StoredPart, layout: FigureLayout) -> PageTable | None:
    """For the cell and for each class. Earlier releases recorded too little for it."""
    if np.isnan(part.results["bits_per_joule"]).all():
        return None
    groups, finished = ["", *part.classes], part.finished
    kinds = {
        metric: named(metric, [estimate(part.values(of_class(each, metric))).mean for each in groups], part.labels)
        for metric in SERVICE_METRICS
    }
    found = {
        group: [measure(part, layout, of_class(group, metric), kind) for metric, kind in kinds.items()]
        for group in groups
    }
    rows: list[list[str | PageCell]] = []
    for point, group in islice(product(_points(finished > 0), groups), MOST_ROWS):
        runs = int(finished[point])
        cells = [_cell(it, it.means, point, runs, it.heavy[point]) if it else NOTHING for it in found[group]]
        rows.append([*_labels(part, point), part.labels.get(group, group) or CELL, *cells])
    headings = [*(key.quantity.label for key in part.keys), "Class", *(kind.label for kind in kinds.values())]
    title, total = "Delay, throughput and energy", int((finished > 0).sum()) * len(groups)
    return PageTable(title, headings, rows, len(part.keys) + 1, SERVICE_NOTE, total)


def differences_table(part: StoredPart, layout: FigureLayout, measures: Sequence[Measure]) -> PageTable:
    compared = [(found, found.differences, heavy_differences(found)) for found in measures if found.differences]
    counts = np.max([differences.count for _, differences, _ in compared], axis=0)
    headings = [*(key.quantity.label for key in part.keys), "Pairs"]
    for found, _, _ in compared:
        unit = f" ({found.quantity.difference_unit})" if found.quantity.unit else ""
        headings.append(f"{found.quantity.name}{unit}, against {layout.worded(found.reference)}")
    rows: list[list[str | PageCell]] = []
    for point in _points(counts > 0):
        pairs = int(counts[point])
        cells = [_cell(found, each, point, pairs, heavy[point], signed=True) for found, each, heavy in compared]
        rows.append([*_labels(part, point), f"{pairs:,}", *cells])
    note = (
        "The differences are taken seed by seed, over the seeds that both sides have. Those in bold are "
        "significant at 95%, as about one in twenty is by chance."
    )
    return PageTable("Paired differences", headings, rows, len(part.keys), note, int((counts > 0).sum()))


def gaps_table(part: StoredPart) -> PageTable:
    short, columns = part.finished < part.file.runs, (part.finished, part.failed, part.missing)
    rows = [[*_labels(part, point), *(f"{each[point]:,}" for each in columns)] for point in _points(short)]
    headings = [*(key.quantity.label for key in part.keys), "Finished", "Failed", "Not run"]
    return PageTable(
        f"Points that lack runs: {part.file.name}", headings, rows, len(part.keys), total=int(short.sum())
    )


def answer(cells: Array) -> str:
    """Yes or no, for a column of booleans."""
    answers = {ANSWERS.get(cell.lower(), cell) for cell in set(cells) if cell}
    if DECLARED in answers:  # no run may lend the others more than they have
        answers.discard("yes")
    if len(answers) > 1:
        return (DECLARED if DECLARED in answers else "yes") + SOMETIMES
    return answers.pop() if answers else NOTHING


def _points(chosen: Array) -> Iterator[Point]:
    return islice((point for point in np.ndindex(chosen.shape) if chosen[point]), MOST_ROWS)


def without_plan(fallback_pct: float) -> str:
    """What must stand beside a point at which equal shares stood in for the policy, and nothing for any other."""
    return f"{fallback_pct:.0f}% without a plan" if fallback_pct > MUCH_FALLBACK_PCT else ""


def _labels(part: StoredPart, point: Point) -> list[str | PageCell]:
    labels = [key.bare(place) for key, place in zip(part.keys, point, strict=True)]
    if labels and (remark := without_plan(part.fallback_pct[point])):
        return [*labels[:-1], PageCell(labels[-1], below=remark)]
    return [*labels]


def _cell(found: Measure, shown: Estimate, point: Point, runs: int, heavy: bool, signed: bool = False) -> PageCell:
    """The interval has two digits, and the mean as many places."""
    mean, half, count = float(shown.mean[point]), float(shown.half[point]), int(shown.count[point])
    if unbounded := found.unbounded[point] * (shown is found.means):
        return PageCell("unbounded", below=f"in {unbounded:,} of {counted(runs, 'run')}")
    if not count:
        return PageCell(NOTHING)
    places = decimals(mean, 4 if found.quantity.unit in (TIMES, "%") else 3) if mean != round(mean) else 0
    if half > 0:
        places = min(decimals(half, 2), max(decimals(mean, 6), 4))
    below = [f"median {figure(float(shown.median[point]))}"] if heavy else []
    if count != runs:
        below.append(f"n = {count:,}")
    return PageCell(
        ("+" if signed and mean > 0 else "") + figure(mean, places),
        f"± {figure(half, places)}" if count > 1 else "",
        ", ".join(below),
        strong=signed and not heavy and abs(mean) > half,
    )
