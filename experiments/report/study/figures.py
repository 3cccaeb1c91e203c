"""A part's figures of means: against a key or each other, and as paired differences, with their intervals."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from channel.plurals import counted
from experiments.report import style
from experiments.report.study.keys import POLICY, Key
from experiments.report.study.layout import Choice, FigureLayout
from experiments.report.study.measures import Measure, heavy_differences, on_either_side
from experiments.report.study.statistics import Estimate
from experiments.report.tables import Array
from simulator.results.measures import MUCH_FALLBACK_PCT

MOST_PANELS, MOST_TICKS, LOG_FROM = 12, 9, 30
FEW_LINES, MOST_MARKED = 3, 30
MEDIAN: dict[str, Any] = {"linestyle": ":", "linewidth": 1, "markerfacecolor": "white", "markersize": 4}
BOUND: dict[str, Any] = {"marker": "_", "markersize": 10, "linewidth": 0.9, "zorder": 4}
START: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markersize": 5.5}
RING: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 11, "fillstyle": "none", "zorder": 5}
ALONE: dict[str, Any] = {"linestyle": "none"}
NO_PLAN = f"over {MUCH_FALLBACK_PCT:g}% of slots had no plan"
Entries = dict[str, Artist]


def draw_means(layout: FigureLayout, found: Measure, levels: Mapping[str, float], linear: bool = False) -> Figure:
    """`levels` are marked, by their labels. Only on `linear` axes does a line cross one where it is said to."""
    figure, panels = _along_the_key(layout, found.quantity.label, linear)
    entries: Entries = {}
    shown = np.r_[found.means.mean.ravel(), found.means.median[found.heavy], list(levels.values())]
    least, most = np.nanmin(shown), np.nanmax(shown)
    for axes, panel in panels:
        if found.heavy.any() and most > 100 and least < 1 and not linear:
            _tame(axes)
        elif _is_wide(found, least, most) and not linear:
            style.log_axis(axes, "y", most / least)
        entries |= _lines(axes, layout, panel, found.means, found.heavy, found.possible)
        entries |= _rings_on_lines(axes, layout, panel, found.means, found.falls_back)
        entries |= _unbounded(axes, layout, panel, found.unbounded)
        if found.bound is not None:
            entries |= _bounds(axes, layout, panel, found.bound)
        for place, (label, level) in enumerate(levels.items()):
            entries[label] = axes.axhline(level, color=style.INK, linewidth=0.9, linestyle=style.DASHES[place + 1])
    _keep_to_the_possible(panels[0][0], found, least)
    in_order = [label for line in layout.every_line if (label := line_label(layout, line)) in entries]
    legend(figure, layout, _with_medians({label: entries[label] for label in in_order} | entries, found.heavy))
    return figure


def draw_against(layout: FigureLayout, upward: Measure, across: Measure) -> Figure:
    """Each line runs along the layout's x, if it has one, and its first point has a hollow mark."""
    choices = layout.choices(layout.panels)[:MOST_PANELS]
    figure, panels = new_panels(layout, choices, across.quantity.label, upward.quantity.label, share_x=True)
    entries: Entries = {}
    rings: Entries = {}
    starts_late = False
    for axes, panel in panels:
        for which, found in (("x", across), ("y", upward)):
            least, most = np.nanmin(found.means.mean), np.nanmax(found.means.mean)
            if _is_wide(found, least, most):
                style.log_axis(axes, "x" if which == "x" else "y", most / least)
        for place, line in enumerate(lines := layout.every_line):
            (x, x_half), (y, y_half) = (
                [layout.line(each, {**panel, **line}) for each in (found.means.mean, found.means.half)]
                for found in (across, upward)
            )
            if not np.isfinite(x + y).any():
                continue
            look = layout.look(place)
            look |= {} if len(x) > 1 else {"linestyle": "none", "markersize": 6}
            reaches = _reach(y, y_half, upward.possible), _reach(x, x_half, across.possible)
            axes.errorbar(x, y, *reaches, **_bars(look["color"], len(lines), len(x)))
            entries[line_label(layout, line)] = axes.plot(x, y, **look)[0]
            rings |= _rings(axes, x, y, layout.line(upward.falls_back, {**panel, **line}))
            if len(x) > 1:
                first = int(np.isfinite(x + y).argmax())
                axes.plot([x[first]], [y[first]], **look | START)
                starts_late |= first > 0
    if layout.x is not None:
        start = layout.along.worded(int(np.argmin(layout.along.positions)))
        label = "start of a curve" if starts_late else f"at {start}"
        entries[label] = Line2D([], [], color=style.INK, marker="o", **START)
    _keep_to_the_possible(panels[0][0], upward, np.nanmin(upward.means.mean))
    legend(figure, layout, entries | rings)
    return figure


def draw_differences(layout: FigureLayout, found: Measure) -> Figure:
    assert found.differences is not None
    unit, heavy = found.quantity.difference_unit, heavy_differences(found)
    span = found.possible[1] - found.possible[0]
    reference = style.short(layout.worded(found.reference), 34)
    figure, panels = _along_the_key(layout, f"{found.quantity.name}:\ndifference" + (f" ({unit})" if unit else ""))
    entries: Entries = {}
    for axes, panel in panels:
        if heavy.any() and np.nanmax(np.abs(found.differences.mean)) > 100:
            _tame(axes)
        entries |= _lines(axes, layout, panel, found.differences, heavy, (-span, span))
        entries |= _rings_on_lines(axes, layout, panel, found.differences, on_either_side(found, found.falls_back))
        entries[f"{reference} (reference)"] = axes.axhline(0, color=style.INK, linewidth=0.8)
    legend(figure, layout, _with_medians(entries, heavy))
    return figure


def draw_seeds(seeds: Array, found: Measure, levels: Mapping[str, float]) -> Figure:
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
    for label, level in levels.items():
        entries[label] = axes.axhline(level, color=style.INK, linewidth=0.9, linestyle=style.DASHES[1])
    axes.set(xlabel="Seed", ylabel=found.quantity.label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    style.add_legend(figure, [(handle, label) for label, handle in entries.items()])
    return figure


def count_range(counts: Sequence[int], noun: str) -> str:
    """For a caption, such as "8 to 10 seeds"."""
    most = counted(max(counts), noun)
    return most if min(counts) == max(counts) else f"{min(counts):,} to {most}"


def _along_the_key(
    layout: FigureLayout, label: str, linear: bool = False
) -> tuple[Figure, list[tuple[Axes, Choice]]]:
    choices = layout.choices(layout.panels)[:MOST_PANELS]
    figure, panels = new_panels(layout, choices, layout.along.quantity.label, label)
    for axes, _ in panels:
        columns = axes.get_gridspec().ncols  # type: ignore[union-attr]
        _x_axis(axes, layout.along, int(11.7 * figure.get_figwidth() / columns), linear)
    return figure, panels


def new_panels(
    layout: FigureLayout, choices: Sequence[Choice], x_label: str, label: str, share_x: bool = False
) -> tuple[Figure, list[tuple[Axes, Choice]]]:
    columns = len(choices) if len(choices) <= 4 else 3 + (len(choices) in (7, 8) or len(choices) > 9)
    columns = style.side_by_side(columns)
    rows = -(-len(choices) // columns)
    figure = style.new_figure(style.HALF_IN if len(choices) == 1 else style.FULL_IN, 1.0)
    panel_in = figure.get_figwidth() / columns
    height_in = float(np.clip(0.62 * figure.get_figwidth(), 2.1, 2.6)) if rows == 1 or columns > 1 else 1.7
    figure.set_figheight(0.3 + height_in * rows)
    label = "\n".join(textwrap.fill(line, int(15 * height_in)) for line in label.split("\n"))
    panels: list[tuple[Axes, Choice]] = []
    for place, choice in enumerate(choices):
        first = panels[0][0] if panels else None
        axes = figure.add_subplot(rows, columns, place + 1, sharey=first, sharex=first if share_x else None)
        names = [f"{layout.keys[axis].quantity.name}: " for axis in choice if len(choice) == 1]
        shown = [layout.keys[axis].quantity.with_unit(layout.keys[axis].bare(at)) for axis, at in choice.items()]
        axes.set_title(
            style.short("".join(names + shown) if names else layout.worded(choice), int(13.5 * panel_in))
        )
        axes.set_xlabel(textwrap.fill(x_label, int(14 * panel_in)))
        axes.locator_params(axis="y", nbins=7)
        if place % columns == 0:
            axes.set_ylabel(label)
        else:
            axes.tick_params(labelleft=False)
        panels.append((axes, choice))
    return figure, panels


def _x_axis(axes: Axes, key: Key, room: int, linear: bool) -> None:
    """`room` is how many characters fit along it."""
    x, labels = key.positions, [style.short(key.bare(place), 22) for place in range(len(key.values))]
    if not key.numeric:
        step = -(-len(x) // 24)
        slanted = len(labels) * (max(map(len, labels)) + 1) > room
        slant: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axes.set_xticks(x[::step], labels[::step], **slant)
        axes.set_xlim(-0.5, len(x) - 0.5)
        axes.grid(False, axis="x")
        return
    spread, positive = np.sort(x), np.sort(x[x > 0])
    if not linear and x.min() >= 0 and len(positive) > 2 and positive[-1] >= 8 * positive[0]:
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
    elif axes.get_xscale() == "linear" and key.quantity.unit == "count":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.margins(x=0.07)
    axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)  # also where runs are missing


def _is_wide(found: Measure, least: float, most: float) -> bool:
    """Whether its range calls for a logarithmic axis."""
    is_share = found.quantity.unit == "%" and most <= 100
    return bool(0 < (5 if found.heavy.any() else LOG_FROM) * least < most) and not is_share


def _tame(axes: Axes) -> None:
    """A y axis that is linear up to 10% and logarithmic beyond, so that pcs does not flatten the others."""
    axes.set_yscale("symlog", linthresh=10)
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _least_gap(ordered: Array) -> float:
    return float(np.diff(ordered).min() / (np.ptp(ordered) or 1))


def _lines(
    axes: Axes, layout: FigureLayout, panel: Choice, shown: Estimate, heavy: Array, possible: tuple[float, float]
) -> Entries:
    entries: Entries = {}
    key, lines = layout.along, layout.every_line
    for place, line in enumerate(lines):
        mean, half, median, tailed = (
            layout.line(each, {**panel, **line}) for each in (shown.mean, shown.half, shown.median, heavy)
        )
        if np.isnan(mean).all():
            continue
        x, look = _positions(layout, place), layout.look(place)
        if not key.numeric:
            look |= {"linestyle": "none", "markersize": 6}
        if len(x) > MOST_MARKED:
            look["markersize"] = 2
        crowd = len(lines) if key.numeric else 1
        axes.errorbar(x, mean, _reach(mean, half, possible), **_bars(look["color"], crowd, len(x)))
        entries[line_label(layout, line)] = axes.plot(x, mean, **look)[0]
        if tailed.any():
            axes.plot(x, np.where(tailed, median, np.nan), **look | MEDIAN | _unjoined(key))
    return entries


def _unbounded(axes: Axes, layout: FigureLayout, panel: Choice, runs: Array) -> Entries:
    """A point with such `runs` has its line's mark above the axes."""
    entries: Entries = {}
    lines = [place for place, line in enumerate(layout.every_line) if layout.line(runs, {**panel, **line}).any()]
    for rank, place in enumerate(lines):
        line, look = layout.every_line[place], layout.look(place)
        x = _positions(layout, place)[layout.line(runs, {**panel, **line}) > 0]
        aside = 6 * (rank - (len(lines) - 1) / 2) * layout.along.numeric
        above = offset_copy(axes.get_xaxis_transform(), axes.get_figure(), aside, 5, "points")  # type: ignore[arg-type]
        axes.plot(x, np.ones(len(x)), transform=above, clip_on=False, **look | ALONE)
        entries[line_label(layout, line)] = Line2D([], [], **look | _unjoined(layout.along))
    if lines:
        axes.set_title(axes.get_title("left"), pad=13)
        axes.annotate("\N{INFINITY}", (0, 1), (-5, 5), "axes fraction", "offset points", ha="right", va="center")
    return entries


def _positions(layout: FigureLayout, place: int) -> Array:
    """Of one line's marks. Only names on the x axis leave room to set the lines side by side."""
    x, lines = np.sort(layout.along.positions), len(layout.every_line)
    return x if layout.along.numeric else x + (place - (lines - 1) / 2) * min(0.16, 0.7 / lines)


def _rings_on_lines(axes: Axes, layout: FigureLayout, panel: Choice, shown: Estimate, falls_back: Array) -> Entries:
    entries: Entries = {}
    for place, line in enumerate(layout.every_line):
        mean, ringed = (layout.line(each, {**panel, **line}) for each in (shown.mean, falls_back))
        entries |= _rings(axes, _positions(layout, place), mean, ringed)
    return entries


def _rings(axes: Axes, x: Array, y: Array, falls_back: Array) -> Entries:
    """Around the points at which equal shares stood in for the policy."""
    if not (ringed := falls_back & np.isfinite(x + y)).any():
        return {}
    return {NO_PLAN: axes.plot(x[ringed], y[ringed], color=style.INK, **RING)[0]}


def _reach(mean: Array, half: Array, possible: tuple[float, float]) -> Array:
    """How far an interval reaches down and up. It ends where values can."""
    return np.maximum([np.minimum(half, mean - possible[0]), np.minimum(half, possible[1] - mean)], 0)


def _bars(colour: object, lines: int, points: int) -> dict[str, Any]:
    """Intervals lie behind all lines, and are paler the more there are."""
    look = {"fmt": "none", "ecolor": colour, "zorder": 1.8, "capsize": 1.5 if points <= MOST_MARKED else 0}
    return look | (
        {"elinewidth": 0.8} if lines <= FEW_LINES else {"elinewidth": 0.6, "capthick": 0.6, "alpha": 0.45}
    )


def _bounds(axes: Axes, layout: FigureLayout, panel: Choice, bound: Estimate) -> Entries:
    """One for each problem among the lines."""
    entries: Entries = {}
    key, problems = layout.along, [axis for axis in layout.lines if not layout.keys[axis].is_method]
    lines = layout.every_line
    for problem in layout.choices(problems):
        place = next(place for place, line in enumerate(lines) if problem.items() <= line.items())
        mean = layout.line(bound.mean, {**panel, **lines[place]})
        if np.isfinite(mean).any():
            colour = layout.look(place)["color"] if problems else style.INK
            label = ", ".join(filter(None, ["lower bound", line_label(layout, problem)]))
            entries[label] = axes.plot(np.sort(key.positions), mean, color=colour, **BOUND | _unjoined(key))[0]
    return entries


def _unjoined(key: Key) -> dict[str, Any]:
    return {} if key.numeric else {"linestyle": "none"}


def line_label(layout: FigureLayout, line: Choice) -> str:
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


def _with_medians(entries: Entries, heavy: Array) -> Entries:
    if heavy.any():
        if "" in entries:
            entries["mean"] = entries[""]
        entries["median (hollow)"] = Line2D([], [], color=style.GREY, marker="o", **MEDIAN)
    return entries


def legend(figure: Figure, layout: FigureLayout, entries: Entries) -> None:
    """It has a title only where the entries do not say what they are."""
    keys = [layout.keys[axis] for axis in layout.lines]
    unnamed = any(key.name != POLICY and not key.names_itself for key in keys)
    title = layout.named(layout.lines) if unnamed else ""
    handles = [(handle, label) for label, handle in entries.items() if label]
    style.add_legend(figure, handles, style.short(title[:1].upper() + title[1:], 70))
