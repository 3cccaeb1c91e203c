"""What `twinsched trace` tells of a trace or a file of gains, and a trace's map."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from channel.arrays import Complexes
from channel.files.how_read import as_records
from channel.plurals import counted
from channel.traces.replay import stays
from channel.traces.selection import own_seconds
from channel.traces.trace import Trace
from experiments.pictures import COLOURS, new_figure
from simulator import InputError, load_scenario
from simulator.population.from_gains import load_gains
from simulator.population.from_trace import PlacedTrace
from simulator.results.provenance import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS_DRAWN, MOST_NAMED = 400_000, len(COLOURS)


def describe(placed: PlacedTrace, radius_m: float, at_s: float | None) -> dict[str, Any]:
    trace, station = placed.trace, placed.station
    points = np.concatenate([track.points for track in trace.tracks])
    summary = {
        "format_version": FORMAT_VERSION,
        "format": trace.format,
        "nodes": len(trace.nodes),
        "tracks": len(trace.tracks),
        "samples": points.size,
        "start_s": trace.start_s,
        "end_s": trace.end_s,
        "duration_s": trace.end_s - trace.start_s,
        "first_record": _date(trace.epoch_s),
        "coordinates": "degrees" if trace.projection else "metres" if trace.placed else None,
        "extent_m": {"x": [points.real.min(), points.real.max()], "y": [points.imag.min(), points.imag.max()]},
        "speed_m_s": _speeds(trace),
        "signal": trace.signal,
        "station_m": [station.real, station.imag],
        "station_deg": _degrees(trace, station),
        "radius_m": radius_m,
        "nodes_in_cell": _covered(trace, placed.sites, radius_m),
        "sites_m": [[site.real, site.imag] for site in placed.sites.tolist()],
        "nodes_by_site": [_covered(trace, site, radius_m) for site in placed.sites[:, None]],
        "inputs": as_records(trace.how_read),
        "warnings": list(trace.warnings),
    }
    if at_s is None:
        return summary
    found = positions(trace, at_s) if trace.placed else {}
    summary |= {"at_s": at_s, "positions": {node: [place.real, place.imag] for node, place in found.items()}}
    if trace.projection:
        summary["positions_deg"] = {node: _degrees(trace, place) for node, place in found.items()}
    return summary


def describe_gains(keys: Mapping[str, object], file: str) -> dict[str, Any]:
    scenario = load_scenario(None, {**keys, "channel.gains": file})
    (gains, _), source = load_gains(scenario, Path(file))
    return {
        "format_version": FORMAT_VERSION,
        "format": "gains",
        "users": len(gains),
        "slots": gains.shape[1],
        "periods": gains.shape[1] // scenario.time.period_slots,
        "mean_gain_db": [10 * math.log10(mean) if mean else None for mean in gains.mean(axis=1)],
        "inputs": as_records([source.how_read]),
        "warnings": source.warnings,
    }


def positions(trace: Trace, at_s: float) -> dict[str, complex]:
    """Where the nodes that are present are."""
    if not np.isfinite(time_s := own_seconds(trace, at_s)):
        raise InputError(f"--at is {at_s}; give seconds, from {trace.start_s:.12g} to {trace.end_s:.12g}")
    return {
        track.node: complex(np.interp(time_s, track.times_s, track.points))
        for track in trace.tracks
        if max(track.times_s[0], trace.start_s) - 1e-6 <= time_s <= min(track.times_s[-1], trace.end_s) + 1e-6
    }


def _covered(trace: Trace, sites: Complexes, radius_m: float) -> int:
    return len({track.node for track in trace.tracks if stays(track, sites, radius_m)})


def _date(epoch_s: float | None) -> str | None:
    """None also for a log that has only the time of day."""
    return datetime.fromtimestamp(epoch_s, UTC).isoformat() if epoch_s and 1e6 < epoch_s < 1e11 else None


def _degrees(trace: Trace, place: complex) -> list[float] | None:
    if trace.projection is None:
        return None
    degrees = trace.projection.degrees(place)
    return [degrees.imag, degrees.real]


def _speeds(trace: Trace) -> dict[str, float]:
    """Of the speeds that set the Doppler shift, by time."""
    steps = [np.diff(track.times_s) for track in trace.tracks]
    legs = [
        track.speeds_m_s[: step.size]
        for track, step in zip(trace.tracks, steps, strict=True)
        if track.speeds_m_s is not None
    ]
    speeds, seconds = np.concatenate(legs), np.concatenate(steps)
    order = np.argsort(speeds)
    median = speeds[order[np.searchsorted(np.cumsum(seconds[order]), seconds.sum() / 2)]]
    return {"median": float(median), "mean": float(speeds @ seconds / seconds.sum()), "max": float(speeds.max())}


def draw_map(placed: PlacedTrace, summary: dict[str, Any]) -> "Figure":
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    trace, figure = placed.trace, new_figure(7.5, 7)
    axes, stride = figure.subplots(), summary["samples"] // MOST_POINTS_DRAWN + 1
    colour = {node: COLOURS[place % len(COLOURS)] for place, node in enumerate(trace.nodes)}
    paths = [np.r_[track.points[::stride], track.points[-1]] for track in trace.tracks]
    colours = [colour[track.node] for track in trace.tracks]
    axes.add_collection(LineCollection([np.c_[p.real, p.imag] for p in paths], colors=colours, linewidths=1))
    axes.scatter([p[0].real for p in paths], [p[0].imag for p in paths], s=10, c=colours)
    handles = _draw_sites(axes, summary)
    if summary.get("positions"):
        x, y = np.array(list(summary["positions"].values())).T
        handles += axes.plot(x, y, "kx", markersize=5, label=f"nodes at {summary['at_s']:.12g} s")
    if len(trace.nodes) <= MOST_NAMED:
        handles += [Line2D([], [], color=colour[node], label=f"node {node[:30]}") for node in trace.nodes]
    legend = figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)  # an id is text, whatever dollars it holds
    east, north = ("East", "North") if trace.projection else ("x", "y")
    axes.set(xlabel=f"{east} (m)", ylabel=f"{north} (m)", aspect="equal", adjustable="datalim")
    axes.set_title(
        f"{counted(summary['nodes'], 'node')} over {summary['duration_s']:.6g} s, of which "
        f"{summary['nodes_in_cell']:,} come within {summary['radius_m']:g} m of a site\n"
        "A dot marks where a track begins"
    )
    axes.autoscale_view()
    return figure


def _draw_sites(axes: "Axes", summary: Mapping[str, Any]) -> list["Artist"]:
    """With the reach of each. Gives what the legend shows."""
    from matplotlib.patches import Circle

    sites, reach = summary["sites_m"], {"fill": False, "linestyle": "--", "linewidth": 0.7, "color": "0.5"}
    circles = [axes.add_patch(Circle(site, summary["radius_m"], label="cell.radius_m", **reach)) for site in sites]
    label = "base station" if len(sites) == 1 else "site (nodes in reach)"
    for number, (site, nodes) in enumerate(zip(sites, summary["nodes_by_site"], strict=True) if sites[1:] else ()):
        axes.annotate(f"{number} ({nodes:,})", site, (5, 5), textcoords="offset points", fontsize=9)
    return [circles[0], *axes.plot(*np.array(sites).T, "k^", label=label)]
