"""Figures of the periods that a run recorded slot by slot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.lines import Line2D

from channel.plurals import counted
from experiments.report import style
from experiments.report.page import Picture
from experiments.report.run.endings import endings
from experiments.report.run.reading import Run
from experiments.report.run.thinning import some
from experiments.report.tables import Array, Rows
from simulator.results.quantities import quantity

MOST_PERIODS, MOST_NAMED, MOST_FOLLOWED, MOST_DOTS = 3, 20, 3, 6000
SLOTS = "Time in the period (slots)"


@dataclass(frozen=True)
class Period:
    """`grids` are slots.csv's columns as (users, slots), NaN where there is no row. `users` are their names."""

    number: int
    users: list[str]
    everyone: int
    grids: dict[str, Array]

    @property
    def title(self) -> str:
        some_only = len(self.users) < self.everyone
        return f"Period {self.number}" + (f", {len(self.users):,} of {self.everyone:,} users" if some_only else "")


def sampled_periods(run: Run, slots: Rows) -> list[Period]:
    periods = []
    for number in np.unique(slots["period"])[: style.side_by_side(MOST_PERIODS)]:
        rows, uploads = slots.where(slots["period"] == number), run.uploads.where(run.uploads["period"] == number)
        if run.summary.cells > 1:
            uploads = uploads.where(uploads["cell"] == rows["cell"][0])
        present, everyone = set(rows["user"]), dict.fromkeys([*uploads["user"], *rows["user"]])
        listed = [user for user in everyone if user in present]
        if run.facts["has_queues"]:  # not every user has an upload that ends in the period
            listed = list(dict.fromkeys(rows["user"]))
        place = {user: at for at, user in enumerate(listed)}
        index = ([place[user] for user in rows["user"]], rows["slot"].astype(int))
        grids = {}
        for name in ("bandwidth_hz", "remaining_bits", "gain", "forecast_gain"):
            grids[name] = np.full((len(listed), run.settings.time.period_slots), np.nan)
            grids[name][index] = rows[name]
        periods.append(Period(int(number), listed, len(everyone), grids))
    return periods


def band(run: Run, periods: list[Period]) -> Picture:
    length, cell_hz = run.settings.time.period_slots, run.settings.cell.bandwidth_hz
    widest = max(np.nanmax(period.grids["bandwidth_hz"]) for period in periods) or cell_hz
    whole, own = quantity("bandwidth_hz", cell_hz), quantity("bandwidth_hz", widest)
    height_in = float(np.clip(0.16 * max(len(period.users) for period in periods), 1.3, 3.2))
    figure = style.new_figure(style.FULL_IN, 1.7 + height_in)
    tops, bottoms = figure.subplots(2, len(periods), sharex=True, squeeze=False, height_ratios=[0.85, height_in])
    shades = ListedColormap(colormaps["YlGnBu"](np.linspace(0.18, 1, 256)))
    shares = np.concatenate([[widest], *(p.grids["bandwidth_hz"][p.grids["bandwidth_hz"] > 0] for p in periods)])
    totals = [np.nansum(period.grids["bandwidth_hz"], axis=0) / whole.size for period in periods]
    for top, bottom, period, total in zip(tops, bottoms, periods, totals, strict=True):
        used = top.stairs(total, np.arange(length + 1), fill=True, color=style.SKY, linewidth=0)
        level = top.axhline(cell_hz / whole.size, color=style.INK, linewidth=0.9, linestyle="--")
        top.set(title=period.title, ylim=(0, 1.15 * max(cell_hz / whole.size, np.max(totals))))
        hertz, users = period.grids["bandwidth_hz"], period.users
        image = bottom.imshow(
            np.where(hertz > 0, hertz / own.size, np.nan),
            shades,
            PowerNorm(0.5 if np.mean(shares < widest / 4) > 0.5 else 1, 0, widest / own.size),
            aspect="auto",
            interpolation="none",
            extent=(0, length, len(users) - 0.5, -0.5),
        )
        step = 1 if len(users) <= MOST_NAMED else -(-len(users) // 10)
        bottom.set_yticks(range(0, len(users), step), [style.short(user, 14) for user in users[::step]], fontsize=7)
        bottom.set_xlabel(SLOTS)
        bottom.grid(False)
    tops[0].set_ylabel(f"In use ({whole.unit})")
    bottoms[0].set_ylabel("User")
    figure.colorbar(
        image,
        ax=list(bottoms),
        label=f"User's band ({own.unit})",
        pad=0.015,
        aspect=8 * height_in * (2 if len(periods) == 1 else 1),
    )
    style.add_legend(figure, [(used, "all these users together"), (level, "the cell's band, unboosted")])
    caption = "Each row is a user, and white is silence. Use above the dashed line is a bandwidth boost."
    return Picture("band", "Who had the band", caption, figure)


def progress(run: Run, periods: list[Period]) -> Picture:
    """For the paper's traffic, in which each user has one upload in a period."""
    uploads = [_uploads_of(run, period) for period in periods]
    kind = quantity("remaining_bits", np.concatenate([own["demand_bits"] for own in uploads]))
    users = list(dict.fromkeys(user for period in periods for user in period.users))
    named, length = len(users) <= len(style.LINE_COLOURS), run.settings.time.period_slots
    figure = style.new_figure(style.FULL_IN, 2.8)
    panels = figure.subplots(1, len(periods), sharey=True, squeeze=False)[0]
    entries: dict[str, Artist] = {}
    look: dict[str, Any]
    for axes, period, own in zip(panels, periods, uploads, strict=True):
        remaining = np.c_[own["demand_bits"], period.grids["remaining_bits"]] / kind.size
        if named:
            for user, line in zip(period.users, remaining, strict=True):
                place, every = users.index(user), max(1, length // 5)
                ended = np.r_[False, line[:-1] <= 0]
                look = style.line_style(place, len(users)) | {"markevery": ((3 * place + 2) % every, every)}
                entries[user] = axes.plot(np.where(ended, np.nan, line), linewidth=1.1, markersize=3.5, **look)[0]
        else:
            for ending, chosen in endings(own):
                joined = np.c_[remaining[chosen], np.full(chosen.sum(), np.nan)]
                look = {"color": ending.colour, "linestyle": ending.dash}
                x = np.tile(np.arange(length + 2), len(joined))
                axes.plot(x, joined.ravel(), linewidth=0.9 if len(remaining) < 40 else 0.3, **look)
                entries[ending.label] = Line2D([], [], **look)
        axes.set(title=period.title, xlabel=SLOTS, xlim=(0, length))
    panels[0].set(ylabel=f"Left to send ({kind.unit})", ylim=(0, None))
    labels = [(line, style.short(name, 18)) for name, line in entries.items()]
    style.add_legend(figure, labels, "User" if named else "")
    caption = "Each line is a user. Bits that are still left at the period's end are lost."
    return Picture("progress", "Each user's progress", caption, figure)


def gains(periods: list[Period]) -> Picture:
    period = periods[0]
    true, forecast = _decibels(period.grids["gain"]), _decibels(period.grids["forecast_gain"])
    order = np.argsort(-np.nanmean(period.grids["gain"], axis=1), kind="stable")
    chosen = order[np.unique(np.linspace(0, len(order) - 1, MOST_FOLLOWED).round().astype(int))]
    stacked = style.side_by_side(len(chosen)) < len(chosen)
    figure = style.new_figure(style.FULL_IN, 0.5 + 1.15 * len(chosen) if stacked else 2.5)
    shape = (len(chosen), 1) if stacked else (1, len(chosen))
    panels = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False).ravel()
    entries: dict[str, Artist] = {}
    for axes, user in zip(panels, chosen, strict=True):
        entries["true"] = axes.plot(true[user], color=style.BLUE, linewidth=1)[0]
        if np.isfinite(forecast[user]).any():
            entries["forecast of the plan in force"] = axes.plot(forecast[user], "--", color=style.RED)[0]
        if len(sent := np.flatnonzero(period.grids["bandwidth_hz"][user] > 0)):
            entries["sending"] = axes.plot(sent, true[user, sent], "o", color=style.INK, markersize=2)[0]
        axes.set(title=f"User {style.short(period.users[user])}", xlabel=SLOTS, ylabel="Channel gain (dB)")
        axes.label_outer()
    style.add_legend(figure, [(line, name) for name, line in entries.items()])
    who = "the users with the strongest, the middle and the weakest mean gain" if len(chosen) > 2 else "all users"
    caption = f"The figure follows {who} through period {period.number}."
    return Picture(
        "gains", "Forecast and true gain" if np.isfinite(forecast).any() else "True gain", caption, figure
    )


def forecast_error(slots: Rows) -> Picture:
    rows = slots.where((slots["gain"] > 0) & (slots["forecast_gain"] > 0))
    true, forecast, shown = _decibels(rows["gain"]), _decibels(rows["forecast_gain"]), some(len(rows), MOST_DOTS)
    figure = style.new_figure(style.HALF_IN, 3.7)
    axes = figure.subplots()
    look: dict[str, Any] = {"markersize": 2.5, "markeredgewidth": 0, "alpha": 0.45}
    dots = axes.plot(forecast[shown], true[shown], "o", color=style.BLUE, rasterized=True, **look)[0]
    ends = [forecast.min() - 1, forecast.max() + 1]
    exact = axes.plot(ends, ends, "--", color=style.INK, linewidth=1)[0]
    axes.set(xlabel="Forecast gain (dB)", ylabel="True gain (dB)")
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    style.add_legend(figure, [(dots, "a user in a slot"), (exact, "a perfect forecast")])
    caption = (
        f"Of {counted(len(rows), 'forecast')} in the recorded periods, the median error is "
        f"{np.median(np.abs(true - forecast)):.1f} dB, and {np.mean(true < forecast - 1e-6):.0%} were too high."
    )
    return Picture("forecast", "Forecast against true gain", caption, figure)


def _uploads_of(run: Run, period: Period) -> Rows:
    uploads, users = run.uploads.where(run.uploads["period"] == period.number), set(period.users)
    return uploads.where(np.array([user in users for user in uploads["user"]], bool))


def _decibels(gains: Array) -> Array:
    return np.asarray(10 * np.log10(np.where(gains > 0, gains, np.nan)))
