"""A part's distributions: a CDF of the kept uploads for each point, and for a delay its tail too."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from channel.plurals import counted
from experiments.report import style
from experiments.report.page import Drawing, Picture, file_name
from experiments.report.study import figures
from experiments.report.study.layout import Choice, FigureLayout, without_x
from experiments.report.study.names import named
from experiments.report.study.numbers import without_plan
from experiments.report.study.pooling import Pooled, kept_files, pool
from experiments.report.study.reading import StoredPart
from experiments.studies.metrics import OF_USERS, split_class
from simulator.results.quantities import Quantity, amount

DELAYS = ("delay_s", "finish_slots")
"""They are empty for an upload that never finished, and their tails matter."""
COLUMN_NAMES = {"throughput_bps": "Throughput of an upload", "finish_slots": "Time to finish"}
MARKS = 6


@dataclass(frozen=True)
class Distribution:
    """One column in one panel. `files` are those of each line, in the layout's order."""

    part: StoredPart
    layout: FigureLayout
    panel: Choice
    name: str
    files: list[dict[Path, int]]

    @cached_property
    def curves(self) -> dict[int, Pooled]:
        """By the line's place."""
        return {place: found for place, own in enumerate(self.files) if (found := pool(own, self.name))}

    @cached_property
    def x(self) -> np.ndarray:
        return np.concatenate([np.empty(0), *(curve.x for curve in self.curves.values())])

    @property
    def quantity(self) -> Quantity:
        return named(self.name, self.x, {**COLUMN_NAMES, **self.part.labels})

    @property
    def is_of_users(self) -> bool:
        return split_class(self.name)[1] == OF_USERS

    @property
    def is_delay(self) -> bool:
        return split_class(self.name)[1] in DELAYS


def distributions_of(part: StoredPart) -> tuple[list[Drawing], list[str]]:
    """The figures, and sentences on what they lack."""
    layout, drawings, notes = without_x(part.keys), list[Drawing](), []
    panels = layout.choices(layout.panels)
    for name in dict.fromkeys(part.file.distributions):
        found = list(_panels(part, layout, name))
        runs = sum(part.finished[layout.point(each.panel, line)] for each in found for line in layout.every_line)
        if lacking := runs - sum(len(own) for each in found for own in each.files):
            notes.append(
                f"The distribution of {name} lacks {lacking:,} of {counted(runs, 'finished run')}, whose uploads "
                "are not in the folder's store. Repeat the sweep to make them."
            )
        if any(any(each.files) for each in found) and not any(each.curves for each in found):
            notes.append(f"The distribution of {name} is not drawn, since no scored upload belongs to it.")
            continue
        for each in found:
            values = " ".join(layout.keys[axis].spelled(at) for axis, at in each.panel.items())
            for kind in ["cdf", "tail"][: 1 + each.is_delay] if any(each.files) else []:
                figure_name = f"{file_name(name)}-{kind}-{file_name(values)}".rstrip("-")
                drawings.append((figure_name, partial(_picture, each, kind == "tail")))
    if part.file.distributions and len(panels) > figures.MOST_PANELS:
        notes.append(f"Distributions are drawn for the first {figures.MOST_PANELS} of {len(panels):,} panels.")
    return drawings, notes


def _panels(part: StoredPart, layout: FigureLayout, name: str) -> Iterator[Distribution]:
    for panel in layout.choices(layout.panels)[: figures.MOST_PANELS]:
        points = [layout.point(panel, line) for line in layout.every_line]
        files = [
            kept_files(part.stored(point), part.seeds[part.row_of[point] >= 0].astype(int).tolist(), name)
            for point in points
        ]
        yield Distribution(part, layout, panel, name, files)


def _picture(found: Distribution, tail: bool, name: str) -> Picture:
    title = f"{found.quantity.name}: {'tail of the distribution' if tail else 'distribution'}"
    where = f" ({found.layout.worded(found.panel)})" if found.panel else ""
    return Picture(name, title + where, _caption(found, tail), _draw(found, tail))


def _draw(found: Distribution, tail: bool) -> Figure:
    layout, kind = found.layout, found.quantity
    label = "CCDF: share of uploads above" if tail else f"CDF over {'users' if found.is_of_users else 'uploads'}"
    figure, ((axes, _),) = figures.new_panels(layout, [found.panel], kind.label, label)
    style.span_values(axes, found.x / kind.size)
    if tail:
        style.tail_axis(axes, min(map(_least_tail, found.curves.values()), default=0.1))
    else:
        axes.set_ylim(-0.02, 1.02)
    entries: dict[str, Artist] = {}
    for place, curve in found.curves.items():
        scaled = replace(curve, x=curve.x / kind.size)
        line = layout.every_line[place]
        remark = without_plan(found.part.fallback_pct[layout.point(found.panel, line)])
        label = ", ".join(filter(None, [figures.line_label(layout, line), remark]))
        entries[label] = _curve(axes, scaled, layout.look(place), place, len(found.files))
    figures.legend(figure, layout, entries)
    return figure


def _least_tail(curve: Pooled) -> float:
    """The least share above a value that is not 0."""
    above = 1 - np.r_[0, curve.share]
    return float(above[above > 0].min())


def _curve(axes: Axes, curve: Pooled, look: dict[str, Any], place: int, count: int) -> Artist:
    """Its marks are out of step with those of the other curves."""
    (x, share), (_, low), (_, high) = (
        style.cdf(axes, curve.x, each) for each in (curve.share, curve.low, curve.high)
    )
    axes.fill_between(x, low, high, step="post", color=look["color"], alpha=style.band_alpha(count), linewidth=0)
    return axes.step(x, share, where="post", markevery=_marked(axes, x, share, (place + 0.5) / count), **look)[0]


def _marked(axes: Axes, x: np.ndarray, y: np.ndarray, phase: float) -> list[int]:
    """Steps that are evenly spread along the curve as it is drawn."""
    drawn = (axes.transScale + axes.transLimits).transform(np.c_[x, y])[1:-1]
    if not len(drawn):
        return []
    way = np.r_[0, np.hypot(*np.diff(drawn, axis=0).T).cumsum()]
    return sorted({1 + int(np.searchsorted(way, way[-1] * (mark + phase) / MARKS)) for mark in range(MARKS)})


def _caption(found: Distribution, tail: bool) -> str:
    if not (curves := found.curves.values()):
        return "No upload is scored, so there is no curve."
    endless = any(curve.endless for curve in curves)
    noun = "user" if found.is_of_users else "value" if endless else "scored upload"
    uploads = figures.count_range([curve.count for curve in curves], noun)
    seeds = figures.count_range([curve.seeds for curve in curves], "seed")
    sentences = [f"Each curve pools the {uploads} of {seeds}."]
    if found.is_of_users:
        sentences.append("A user's throughput is the mean over its scored uploads, or that of its full buffer.")
    elif endless:
        sentences.append("A scored upload gives one value, and a full buffer gives one for each period.")
    if any(np.isfinite(curve.low).any() for curve in curves):
        sentences.append("Its band is the 95% interval at each value, from resampling the seeds.")
    if most := _most(found, {place: curve.without_value for place, curve in found.curves.items()}):
        which = "never finished" if found.is_delay else "have no such value"
        end = "levels off at" if tail else "ends below 1 by"
        sentences.append(f"A curve {end} the share of its uploads that {which}, which is {most}.")
    if not found.is_delay and (most := _most(found, {place: curve.late for place, curve in found.curves.items()})):
        sentences.append(f"Uploads that were not on time count with what they had reached, and are {most}.")
    return " ".join(sentences)


def _most(found: Distribution, counts: Mapping[int, int]) -> str:
    """The greatest of these shares of a curve's uploads, and whose it is. It is empty if all are 0."""
    shares = {place: 100 * count / found.curves[place].count for place, count in counts.items()}
    place = max(shares, key=shares.__getitem__)
    share, whose = amount("on_time_pct", shares[place]), found.layout.worded(found.layout.every_line[place])
    return "" if not shares[place] else f"up to {share} (for {whose})" if len(shares) > 1 else share
