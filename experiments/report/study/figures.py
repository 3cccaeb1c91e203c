"""A part's figures: means and paired differences against the first key, with their intervals."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from experiments.report import style
from experiments.report.study.keys import Key
from experiments.report.study.layout import Choice, Layout
from experiments.report.study.measures import Measure, heavy_differences
from experiments.report.study.statistics import Estimate
from experiments.report.tables import Array

MOST_PANELS, MOST_TICKS, LOG_FROM = 12, 9, 30
APART_POINTS, MOST_APART_POINTS = 3.5, 16
MEDIAN: dict[str, Any] = {"linestyle": ":", "linewidth": 1, "markerfacecolor": "white", "markersize": 4}
BOUND: dict[str, Any] = {"marker": "_", "markersize": 10, "linewidth": 0.9, "zorder": 4}
Entries = dict[str, Artist]


def draw_means(layout: Layout, found: Measure, deadlines: Mapping[str, float]) -> Figure:
    """`deadlines` are levels to mark, by their labels."""
    figure, panels = _panels(layout, found.quantity.label)
    entries: Entries = {}
    levels = np.r_[found.means.mean.ravel(), found.means.median[found.heavy], list(deadlines.values())]
    least, most = np.nanmin(levels), np.nanmax(levels)
    is_share = found.quantity.unit == "%" and most <= 100
    for axes, panel in panels:
        if found.heavy.any() and most > 100 and least < 1:
            _tame(axes)
        elif 0 < (5 if found.heavy.any() else LOG_FROM) * least < most and not is_share:
            style.log_axis(axes, "y", most / least)
        entries |= _lines(axes, layout, panel, found.means, found.heavy, found.possible)
        if found.bound is not None:
            entries |= _bounds(axes, layout, panel, found.bound)
        for place, (label, level) in enumerate(deadlines.items()):
            entries[label] = axes.axhline(level, color=style.INK, linewidth=0.9, linestyle=style.DASHES[place + 1])
    _keep_to_the_possible(panels[0][0], found, least)
    _legend(figure, layout, entries, found.heavy)
    return figure


def draw_differences(layout: Layout, found: Measure) -> Figure:
    assert found.differences is not None
    unit, heavy = found.quantity.difference_unit, heavy_differences(found)
    span = found.possible[1] - found.possible[0]
    reference = style.short(layout.worded(found.reference), 34)
    figure, panels = _panels(layout, f"{found.quantity.name}:\ndifference" + (f" ({unit})" if unit else ""))
    entries: Entries = {}
    for axes, panel in panels:
        if heavy.any() and np.nanmax(np.abs(found.differences.mean)) > 100:
            _tame(axes)
        entries |= _lines(axes, layout, panel, found.differences, heavy, (-span, span))
        entries[f"{reference} (reference)"] = axes.axhline(0, color=style.INK, linewidth=0.8)
    _legend(figure, layout, entries, heavy)
    return figure


def draw_seeds(seeds: Array, found: Measure) -> Figure:
    """For a part that varies nothing."""
    figure = style.new_figure(style.HALF_IN, 2.7)
    axes, mean, half = figure.subplots(), float(found.means.mean), float(found.means.half)
    entries: Entries = {"a run": axes.plot(seeds, found.values, "o", markersize=3, rasterized=len(seeds) > 500)[0]}
    entries["mean"] = axes.axhline(mean, color=style.INK, linewidth=1)
    if half > 0:
        low, high = np.clip([mean - half, mean + half], *found.possible)
        axes.axhspan(low, high, color=style.SKY, alpha=0.3, linewidth=0)
        entries["95% interval"] = Patch(color=style.SKY, alpha=0.3, linewidth=0)
    if found.heavy:
        entries["median"] = axes.axhline(float(found.means.median), color=style.RED, linestyle=":")
    if found.bound is not None:
        entries["lower bound"] = axes.axhline(float(found.bound.mean), color=style.GREY, linestyle="--")
    axes.set(xlabel="Seed", ylabel=found.quantity.label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    style.add_legend(figure, [(handle, label) for label, handle in entries.items()])
    return figure


def _panels(layout: Layout, label: str) -> tuple[Figure, list[tuple[Axes, Choice]]]:
    choices = layout.choices(layout.panels)[:MOST_PANELS]
    columns = len(choices) if len(choices) <= 4 else 3 + (len(choices) in (7, 8) or len(choices) > 9)
    columns = style.side_by_side(columns)
    rows = -(-len(choices) // columns)
    figure = style.new_figure(style.HALF_IN if len(choices) == 1 else style.FULL_IN, 1.0)
    panel_in = figure.get_figwidth() / columns
    height_in = float(np.clip(0.68 * figure.get_figwidth(), 2.1, 2.6)) if rows == 1 or columns > 1 else 1.7
    figure.set_figheight(0.3 + height_in * rows)
    label = "\n".join(textwrap.fill(line, int(15 * height_in)) for line in label.split("\n"))
    panels: list[tuple[Axes, Choice]] = []
    for place, choice in enumerate(choices):
        axes = figure.add_subplot(rows, columns, place + 1, sharey=panels[0][0] if panels else None)
        names = [f"{layout.keys[axis].quantity.name}: " for axis in choice if len(choice) == 1]
        shown = [layout.keys[axis].quantity.with_unit(layout.keys[axis].bare(at)) for axis, at in choice.items()]
        axes.set_title(
            style.short("".join(names + shown) if names else layout.worded(choice), int(13.5 * panel_in))
        )
        _x_axis(axes, layout.keys[layout.x], int(11.7 * panel_in))
        axes.locator_params(axis="y", nbins=7)
        if place % columns == 0:
            axes.set_ylabel(label)
        else:
            axes.tick_params(labelleft=False)
        panels.append((axes, choice))
    return figure, panels


def _x_axis(axes: Axes, key: Key, room: int) -> None:
    """`room` is how many characters fit along it."""
    x, labels = _positions(key), [style.short(key.bare(place), 22) for place in range(len(key.values))]
    axes.set_xlabel(key.quantity.label)
    if not key.numeric:
        step = -(-len(x) // 24)
        slanted = len(labels) * (max(map(len, labels)) + 1) > room
        slant: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axes.set_xticks(x[::step], labels[::step], **slant)
        axes.set_xlim(-0.5, len(x) - 0.5)
        axes.grid(False, axis="x")
        return
    spread, positive = np.sort(x), np.sort(x[x > 0])
    if x.min() >= 0 and len(positive) > 2 and positive[-1] >= 8 * positive[0]:
        logs = np.log10(positive)
        if _least_gap(logs) > 1.5 * _least_gap(positive):
            spread = logs if x.min() > 0 else np.r_[logs[0] - 0.55, logs]
            style.log_axis(axes, "x", positive[-1] / positive[0])
            if x.min() == 0:  # linear from 0 to the least other value
                axes.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
                axes.xaxis.set_major_formatter("{x:g}")
                axes.set_xticks([], minor=True)
    if len(x) == 1 or (len(x) <= MOST_TICKS and _least_gap(spread) * room >= max(map(len, labels)) + 0.5):
        axes.set_xticks(x, labels)
    axes.margins(x=0.07)
    axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)  # also where runs are missing


def _tame(axes: Axes) -> None:
    """A y axis that is linear up to 10% and logarithmic beyond, so that pcs does not flatten the others."""
    axes.set_yscale("symlog", linthresh=10)
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _least_gap(ordered: Array) -> float:
    return float(np.diff(ordered).min() / (np.ptp(ordered) or 1))


def _positions(key: Key) -> Array:
    return np.array(key.values) / key.quantity.size if key.numeric else np.arange(len(key.values), dtype=float)


def _along(values: Array, layout: Layout, choice: Choice) -> Array:
    """One line's values, from left to right. An axis of length one holds for all its key's values."""
    whole = np.broadcast_to(values, [len(key.values) for key in layout.keys])
    line = whole[tuple(choice.get(axis, slice(None)) for axis in range(whole.ndim))]
    return np.asarray(line[np.argsort(_positions(layout.keys[layout.x]))])


def _lines(
    axes: Axes, layout: Layout, panel: Choice, shown: Estimate, heavy: Array, possible: tuple[float, float]
) -> Entries:
    """Intervals end where values can, and stand a little apart, so that none hides another."""
    entries: Entries = {}
    key, lines = layout.keys[layout.x], layout.choices(layout.lines)
    for place, line in enumerate(lines):
        mean, half, median, tailed = (
            _along(each, layout, {**panel, **line}) for each in (shown.mean, shown.half, shown.median, heavy)
        )
        if np.isnan(mean).all():
            continue
        x, look = np.sort(_positions(key)), style.line_style(place, len(lines))
        if not key.numeric:
            x += (place - (len(lines) - 1) / 2) * min(0.16, 0.7 / len(lines))
            look |= {"linestyle": "none", "markersize": 6}
        if len(x) > 30:
            look["markersize"] = 2
        reach = np.maximum([np.minimum(half, mean - possible[0]), np.minimum(half, possible[1] - mean)], 0)
        capsize = 1.5 if len(x) <= 30 else 0
        bars = axes.errorbar(x, mean, reach, fmt="none", ecolor=look["color"], elinewidth=0.8, capsize=capsize)
        marks = axes.plot(x, mean, **look)
        entries[_label(layout, line)] = marks[0]
        if tailed.any():
            marks += axes.plot(x, np.where(tailed, median, np.nan), **look | MEDIAN | _unjoined(key))
        if key.numeric and len(x) <= 30 and np.isfinite(half).any():
            points = (place - (len(lines) - 1) / 2) * min(APART_POINTS, MOST_APART_POINTS / len(lines))
            for artist in (*marks, *bars.get_children()):
                artist.set_transform(
                    axes.transData + ScaledTranslation(points / 72, 0, axes.figure.dpi_scale_trans)
                )
    return entries


def _bounds(axes: Axes, layout: Layout, panel: Choice, bound: Estimate) -> Entries:
    """One for each problem among the lines."""
    entries: Entries = {}
    key, problems = layout.keys[layout.x], [axis for axis in layout.lines if not layout.keys[axis].is_method]
    lines = layout.choices(layout.lines)
    for problem in layout.choices(problems):
        place = next(place for place, line in enumerate(lines) if problem.items() <= line.items())
        mean = _along(bound.mean, layout, {**panel, **lines[place]})
        if np.isfinite(mean).any():
            colour = style.line_style(place, len(lines))["color"] if problems else style.INK
            label = ", ".join(filter(None, ["lower bound", _label(layout, problem)]))
            entries[label] = axes.plot(np.sort(_positions(key)), mean, color=colour, **BOUND | _unjoined(key))[0]
    return entries


def _unjoined(key: Key) -> dict[str, Any]:
    return {} if key.numeric else {"linestyle": "none"}


def _label(layout: Layout, line: Choice) -> str:
    return ", ".join(style.short(layout.keys[axis].worded(place), 40) for axis, place in line.items())


def _keep_to_the_possible(axes: Axes, found: Measure, least: float) -> None:
    """The axis ends just beyond 0, a boost of 1, or a share of 100%."""
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log":
        axes.set_ylim(bottom=max(low, least / 4))
        return
    floor, ceiling = found.possible
    if low < floor or high > ceiling:
        low, high = max(low, floor), min(high, ceiling)
        if floor == 1:  # so that rounding errors do not fill the axis
            high = max(high, low + 0.01)
        margin = 0.04 * (high - low) if axes.get_yscale() == "linear" else 1
        axes.set_ylim(low - margin, high + margin)


def _legend(figure: Figure, layout: Layout, entries: Entries, heavy: Array) -> None:
    if heavy.any():
        if "" in entries:
            entries["mean"] = entries[""]
        entries["median (hollow)"] = Line2D([], [], color=style.GREY, marker="o", **MEDIAN)
    unnamed = any(layout.keys[axis].quantity.name.lower() not in "".join(entries) for axis in layout.lines)
    title = layout.named(layout.lines) if unnamed else ""
    handles = [(handle, label) for label, handle in entries.items() if label]
    style.add_legend(figure, handles, style.short(title[:1].upper() + title[1:], 70))
