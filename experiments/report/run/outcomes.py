"""Figures and a table of how a run's uploads fared."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from experiments.plurals import counted
from experiments.report import style
from experiments.report.page import MOST_ROWS, Picture, Table
from experiments.report.run.endings import endings
from experiments.report.run.planning import mark_above
from experiments.report.run.reading import Run
from experiments.report.run.thinning import BINS, MOST_MARKS, binned, cumulative, some
from experiments.report.tables import Array, Rows
from simulator.results.quantities import NOTHING, amount, figure, quantity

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
        "Slots until the last upload ends. A period with an unfinished upload counts in full, and "
        f"{amount('censored_pct', run.facts['censored_pct'])} of the periods do. "
    )
    caption += (
        "A wider band buys a shorter makespan, and a boost of 1 is none."
        if is_boosted
        else "The band was never boosted."
    )
    if len(periods) > MOST_MARKS:
        caption += f" The run is in {BINS} equal spans."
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
    axes.set_xlabel("Period (number)")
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
    slots, shares = cumulative(ends, len(stayed)) if len(ends) else (np.zeros(1), np.zeros(1))
    drawn = style.new_figure(style.HALF_IN, 2.8)
    axes = drawn.subplots()
    axes.step(np.r_[0, slots, length], np.r_[0, shares, shares[-1]], where="post", color=style.BLUE)
    axes.set(xlabel="Time from the period's start (slots)", ylabel="Uploads finished (%)", ylim=(-3, 103))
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
    caption = f"The {run.facts['violated']}{promised(run)}. " + (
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
    caption = "Each user at the start of each period, marked by how that upload ended."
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
        caption += f" Shown: a random {len(shown):,} of {len(placed):,}."
    return Picture("map", "The cell", caption, drawn)


def users_table(run: Run) -> Table:
    uploads, energy = run.uploads, quantity("energy_j", run.uploads["energy_j"])
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(user, len(numbers)) for user in uploads["user"]])
    order = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    causes = ["energy", "power"] if run.facts.get("out_of_power_pct") else ["energy"]
    rows, scored_lines = [], set(run.scored.lines.tolist())
    for user, places in zip(numbers, order[:MOST_ROWS], strict=False):
        every = uploads.where(places)
        own = every.where(np.array([line in scored_lines for line in every.lines.tolist()]))
        counts = [len(every), len(own), *((own["outcome"] == each).sum() for each in ("on_time", "unfinished"))]
        starved = [NOTHING if run.summary.is_earlier else f"{(own['cause'] == each).sum():,}" for each in causes]
        rows.append(
            [
                user,
                *(f"{count:,}" for count in counts),
                *starved,
                figure(_over_known(np.mean, own["finish_slots"]), 1),
                figure(_over_known(np.mean, own["energy_j"] / energy.size)),
                figure(_over_known(np.median, own["violation_pct"]), 1),
                figure(_over_known(np.mean, own["mean_snr_db"]), 1),
            ]
        )
    headings = ["User", "Uploads", "Scored", "On time", "Unfinished", *(f"Out of {each}" for each in causes)]
    headings += [
        "Mean finish (slots)",
        f"Mean energy ({energy.unit})",
        *(quantity(key).label for key in ("median_violation_pct", "mean_snr_db")),
    ]
    note = "All but the first count are over scored uploads, and the finish is over those on time."
    return Table("Users", headings, rows, note=note, total=len(order))


def _over_known(statistic: Callable[[Array], Any], values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(statistic(known)) if len(known) else None
