"""A network's map, its interference and its cells."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from channel.plurals import counted
from experiments.report import style
from experiments.report.page import MOST_ROWS, PageTable, Picture
from experiments.report.run.reading import Run
from experiments.report.run.thinning import cumulative, some
from experiments.report.tables import Array, Rows
from simulator.results.cells import users_sinr_db
from simulator.results.quantities import amount, figure, quantity

MOST_MARKS, MOST_NAMED = 3000, 19
COLUMNS = {
    "users": "Users served",
    "scored_uploads": "Scored uploads",
    "on_time_pct": "On time",
    "delay_s": "Mean delay",
    "throughput_bps": "Throughput",
    "iot_db": "IoT",
    "handovers_in": "Handovers in",
    "handovers_out": "Handovers out",
    "deadline_misses": "Deadlines missed",
}


def network_map(run: Run, cells: Rows, handovers: Rows) -> Picture:
    drawn = style.new_figure(style.HALF_IN, min(style.width_of(style.HALF_IN) - 0.2, 4.4))
    axes, sites = drawn.subplots(), np.unique(_places(cells))
    spacing_m = np.median(np.sort(np.abs(sites[:, None] - sites))[:, 1]) if sites[1:].size else None
    entries = [
        *_draw_tracks(axes, run.uploads, spacing_m or np.ptp(run.uploads["x_m"])),
        *_draw_sites(axes, cells, 0.16 * (spacing_m or np.ptp(run.uploads["x_m"]))),
    ]
    failed = run.scored.where(run.scored["outcome"] != "on_time")
    looks: list[tuple[Rows, str, dict[str, Any]]] = [
        (failed, "an upload was not on time", {"marker": "x", "color": style.RED, "markeredgewidth": 0.5}),
        (
            handovers,
            "handover",
            {"marker": "o", "color": style.BLUE, "markerfacecolor": "none", "markeredgewidth": 0.7},
        ),
    ]
    caption = "A track joins the places at which its user was in the periods in which its uploads ended."
    for rows, label, look in looks:
        if (places := np.unique(_places(rows))).size:
            shown = places[some(places.size, MOST_MARKS)]
            size = 4 if shown.size < 200 else 2.5
            entries.append((axes.plot(shown.real, shown.imag, linestyle="none", markersize=size, **look)[0], label))
            caption += f" Of the places with a mark for {label!r}, a random {MOST_MARKS:,} are shown." * (
                places.size > MOST_MARKS
            )
    axes.set(xlabel="x from the first site (m)", ylabel="y from the first site (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    style.add_legend(drawn, entries)
    return Picture("map", "The network", caption, drawn)


def _places(rows: Rows) -> Array:
    return rows["x_m"] + 1j * rows["y_m"]


def _draw_tracks(axes: Axes, uploads: Rows, spacing_m: float) -> list[tuple[Artist, str]]:
    """A track breaks where it wraps around the network, or leaps for another reason."""
    users = np.unique(uploads["user"], return_inverse=True)[1]
    firsts = np.unique(users + 1j * uploads["period"], return_index=True)[1]
    users, places = users[firsts], _places(uploads)[firsts]
    breaks = np.flatnonzero((np.diff(users) != 0) | (np.abs(np.diff(places)) > spacing_m / 2)) + 1
    tracks = LineCollection(
        np.split(np.c_[places.real, places.imag], breaks), colors=style.GREY, linewidths=0.6, capstyle="round"
    )
    tracks.set_rasterized(places.size > 10 * MOST_MARKS)
    ends = places[np.r_[breaks - 1, -1]]
    axes.plot(ends.real, ends.imag, ".", color=style.GREY, markersize=2)
    return [(axes.add_collection(tracks), "track")]


def _draw_sites(axes: Axes, cells: Rows, arm_m: float) -> list[tuple[Artist, str]]:
    """A sector is an arm from its site, with the cell's number at the end."""
    places, has_sectors = _places(cells), np.isfinite(cells["azimuth_deg"]).any()
    ways = arm_m * np.exp(1j * np.radians(np.nan_to_num(cells["azimuth_deg"], nan=45.0)))
    (sites,) = axes.plot(places.real, places.imag, "^", color=style.INK, markersize=6, zorder=5)
    if has_sectors:
        arms = np.array([places, places + ways])
        axes.plot(arms.real, arms.imag, color=style.INK, linewidth=0.9, zorder=5)
    if np.unique(places).size > MOST_NAMED:
        return [(sites, "site")]
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
    for number, place in zip(cells["cell"], places + ways * (1.5 if has_sectors else 0.9), strict=True):
        axes.text(place.real, place.imag, f"{number:.0f}", fontsize=7, ha="center", va="center", zorder=6, bbox=box)
    return [(sites, "site, with its cells' numbers" if has_sectors else "site, with its cell's number")]


def interference(cells: Rows) -> Picture:
    caption = "A cell's interference over thermal (IoT) is its mean interference plus noise, over its noise."
    return _distribution("interference", "iot_db", cells["iot_db"], "cell", caption)


def sinr(run: Run) -> Picture:
    caption = "A user's SINR is the linear mean over the band and the time that it sent on, after the warm-up."
    return _distribution("sinr", "sinr_db", sinr_of_users(run), "user", caption)


def sinr_of_users(run: Run) -> Array:
    uploads = run.uploads.where(run.uploads["period"] >= run.summary.warm_up_periods)
    users = np.unique(uploads["user"], return_inverse=True)[1]
    return users_sinr_db(users, uploads["sinr_db"], uploads["band_hz_s"])


def _distribution(name: str, key: str, values: Array, noun: str, caption: str) -> Picture:
    drawn, kind, values = style.new_figure(style.HALF_IN, 2.6), quantity(key), values[np.isfinite(values)]
    axes, margin = drawn.subplots(), 0.05 * np.ptp(values) + 0.5
    axes.set(xlim=(values.min() - margin, values.max() + margin), ylim=(-3, 103))
    axes.step(*style.cdf(axes, *cumulative(values)), where="post", color=style.BLUE)
    axes.set(xlabel=kind.label, ylabel=f"{noun.capitalize()}s at or below (%)")
    caption += f" The median of the {counted(values.size, noun)} is {amount(key, float(np.median(values)))}."
    return Picture(name, kind.name, caption, drawn)


def cells_table(cells: Rows) -> PageTable:
    columns = {"Cell": [f"{number:.0f}" for number in cells["cell"][:MOST_ROWS]]}
    for key, heading in COLUMNS.items():
        kind = quantity(key, cells[key])
        is_count = kind.unit in ("", "count", "plans")
        places = 0 if is_count else 1 if kind.unit in ("%", "dB") else None
        heading += "" if is_count else f" ({kind.unit})"
        columns[heading] = [figure(value / kind.size, places) for value in cells[key][:MOST_ROWS]]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return PageTable(
        "Cells", list(columns), rows, 1, "An upload counts for the cell in which it ended.", len(cells)
    )
