"""Figures of how a run's uploads fared."""

from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from channel.plurals import counted
from experiments.report import style
from experiments.report.page import Picture
from experiments.report.run.endings import endings
from experiments.report.run.planning import mark_above
from experiments.report.run.reading import Run
from experiments.report.run.thinning import BINS, MOST_MARKS, binned, cumulative, some
from experiments.report.tables import Array, Rows
from simulator.results.quantities import amount, quantity

MOST_PLACES, MOST_NAMED = 6000, 16


def makespan(run: Run) -> Picture:
    periods, length = run.periods, run.settings.time.period_slots
    is_boosted = (
        np.nanmax(np.fmax(periods["bandwidth_boost"], periods["peak_bandwidth_boost"]), initial=1) > 1 + 1e-9
    )
    stacked = is_boosted and style.side_by_side(2) < 2
    drawn = style.new_figure(style.FULL_IN if is_boosted else style.HALF_IN, 3.6 if stacked else 2.6)
    shape = (2, 1) if stacked else (1, 2) if is_boosted else (1, 1)
    left, *others = drawn.subplots(*shape, sharex=True, squeeze=False).ravel()
    entries = _by_period(left, periods["period"], periods["makespan_slots"])
    entries.append((left.axhline(length, color=style.INK, linewidth=1, linestyle="--"), "the whole period"))
    if (unfinished := periods["unfinished"] > 0).any():
        entries.append((mark_above(left, periods["period"][unfinished]), "an upload was unfinished"))
    margin = max(0.5, 0.02 * len(periods))
    left.set_xlim(periods["period"][0] - margin, periods["period"][-1] + margin)
    left.set(ylabel=quantity("makespan_slots").label, ylim=(0, 1.04 * length))
    for right in others:
        entries += _boosts(right, periods)
    if stacked:
        left.label_outer()
    style.add_legend(drawn, entries)
    caption = (
        "The makespan is the number of slots until the last upload ends. "
        "A period with an unfinished upload counts in full, and "
        f"{amount('censored_pct', run.facts['censored_pct'])} of the periods do. "
    )
    caption += (
        "A wider band buys a shorter makespan, and a boost of 1 is none."
        if is_boosted
        else "The band was never boosted."
    )
    if len(periods) > MOST_MARKS:
        caption += f" The run is cut into {BINS} equal spans."
    return Picture("makespan", "Makespan and bandwidth boost" if is_boosted else "Makespan", caption, drawn)


def _boosts(right: Axes, periods: Rows) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = []
    _by_period(right, periods["period"], periods["bandwidth_boost"])
    if ((peaks := periods["peak_bandwidth_boost"]) > periods["bandwidth_boost"] + 1e-6).any():
        spans = binned(periods["period"], peaks) if len(periods) > MOST_MARKS else None
        marks = (spans.x, spans.most) if spans else (periods["period"], peaks)
        entries.append((right.plot(*marks, "v", color=style.ORANGE, markersize=3)[0], "peak boost"))
    excess = max(0.1, np.nanmax(np.fmax(periods["bandwidth_boost"], peaks), initial=1) - 1)
    right.set(ylabel=quantity("bandwidth_boost").label, ylim=(1 - 0.06 * excess, 1 + 1.08 * excess))
    return entries


def _by_period(axes: Axes, periods: Array, values: Array) -> list[tuple[Artist, str]]:
    axes.set_xlabel("Period")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    if len(periods) <= MOST_MARKS:
        size = 4 if len(periods) <= 60 else 2
        return [
            (axes.plot(periods, values, "o-", color=style.BLUE, markersize=size, linewidth=1)[0], "each period")
        ]
    spans = binned(periods, values)
    band = axes.fill_between(spans.x, spans.least, spans.most, color=style.SKY, alpha=0.45, linewidth=0)
    return [(axes.plot(spans.x, spans.mean, ".-", markersize=2, color=style.BLUE)[0], "mean"), (band, "range")]


def finishing(run: Run) -> Picture:
    stayed, length = run.scored, run.settings.time.period_slots
    ends = stayed["finish_slots"][(stayed["outcome"] == "on_time") & np.isfinite(stayed["finish_slots"])]
    drawn = style.new_figure(style.HALF_IN, 2.8)
    axes = drawn.subplots()
    axes.set_xlim(0, length)
    axes.step(*style.cdf(axes, *cumulative(ends, len(stayed))), where="post", color=style.BLUE)
    axes.set(xlabel="Time from the period's start (slots)", ylabel="Uploads finished (%)", ylim=(-3, 103))
    slot_ms = 1e3 * run.settings.time.slot_s
    in_ms = axes.secondary_xaxis(
        "top", functions=(partial(np.multiply, slot_ms), partial(np.multiply, 1 / slot_ms))
    )
    in_ms.set_xlabel("Upload delay (ms)")
    caption = f"Of {counted(len(stayed), 'scored upload')}, {len(ends):,} finished in time."
    return Picture("finish", "When uploads end", caption, drawn)


def violation(run: Run) -> Picture:
    values = run.scored["violation_pct"][np.isfinite(run.scored["violation_pct"])]
    drawn = style.new_figure(style.HALF_IN, 2.6)
    axes, median, mean = drawn.subplots(), float(np.median(values)), float(values.mean())
    axes.step(*cumulative(values), where="post", color=style.BLUE)
    if values.max() > 300:
        axes.set_xscale("symlog", linthresh=10, linscale=0.7)
        axes.xaxis.set_major_formatter("{x:,.0f}")
    entries = [
        (
            axes.axvline(level, color=colour, linewidth=1, linestyle=dash),
            f"{name}, {amount('violation_pct', level)}",
        )
        for name, level, colour, dash in (("median", median, style.RED, ":"), ("mean", mean, style.INK, "--"))
    ]
    if values.max() < 1:
        axes.set_xlim(-0.03, 1)
    axes.set(xlabel=quantity("violation_pct").label, ylabel="Served uploads at or below (%)", ylim=(-3, 103))
    style.add_legend(drawn, entries)
    caption = f"The violation is the {run.facts['violated']}{promised(run)}. " + (
        "A few deep fades set the mean, which does not settle: quote the median."
        if run.facts["controls_power"]
        else "They may still have been sent afterwards."
    )
    return Picture("violation", "Violation", caption, drawn)


def promised(run: Run) -> str:
    """What to add to a sentence on the violation. Earlier releases did not record it."""
    part = run.facts.get("promised_pct")
    return "" if part is None else f", where plans promised {amount('promised_pct', part)} of the demand"


def cell_map(run: Run) -> Picture:
    placed = run.uploads.where(np.isfinite(run.uploads["x_m"]) & np.isfinite(run.uploads["y_m"]))
    shown, drawn = placed.where(some(len(placed), MOST_PLACES)), style.new_figure(style.HALF_IN, 3.7)
    axes = drawn.subplots()
    edge = Circle((0, 0), run.settings.cell.radius_m, fill=False, linestyle="--", linewidth=0.8, color=style.GREY)
    entries: list[tuple[Artist, str]] = [(axes.add_patch(edge), "cell edge")]
    entries.append((axes.plot(0, 0, "^", color=style.INK, markersize=7, zorder=5)[0], "base station"))
    size, many = (4, False) if len(shown) <= 1000 else (2, True)
    for ending, chosen in endings(shown):
        x_m, y_m = shown["x_m"][chosen], shown["y_m"][chosen]
        line = axes.plot(x_m, y_m, ending.marker, color=ending.colour, markersize=size, rasterized=many)[0]
        entries.append((line, ending.label))
    caption = "Each mark says how an upload ended, and stands where its user was at the start of that period."
    if run.summary.users <= MOST_NAMED:
        caption += " A name stands at the user's first place, if there is room."
        named: list[complex] = []
        for user, at in zip(*np.unique(placed["user"], return_index=True), strict=True):
            place = complex(placed["x_m"][at], placed["y_m"][at])
            if all(abs(place - other) > 0.07 * run.settings.cell.radius_m for other in named):
                named.append(place)
                point = (place.real, place.imag)
                axes.annotate(style.short(user, 14), point, (4, 4), textcoords="offset points", fontsize=7)
    axes.set(xlabel="x from the base station (m)", ylabel="y from the base station (m)")
    axes.set_aspect("equal", adjustable="datalim")
    style.add_legend(drawn, entries)
    if len(shown) < len(placed):
        caption += f" The figure shows a random {len(shown):,} of the {len(placed):,} uploads."
    return Picture("map", "The cell", caption, drawn)
