"""Figures of a run's plans, or its decisions made ahead, against their deadlines."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from channel.plurals import counted
from experiments.report import style
from experiments.report.page import Picture
from experiments.report.run.reading import Run
from experiments.report.run.thinning import BINS, MOST_MARKS, binned, cumulative
from experiments.report.tables import Array, Rows
from experiments.verdict import tighter_step_s
from simulator.results.overview import label
from simulator.results.quantities import Quantity, amount, quantity

MOST_JOBS, JOBS_BEFORE_A_MISS = 20, 4
OUTCOMES: dict[str, dict[str, Any]] = {
    "on_time": {"color": style.BLUE, "marker": "o", "markersize": 4},
    "late": {"color": style.RED, "marker": "^", "markersize": 6},
    "skipped": {"color": style.RED, "marker": "x", "markersize": 6, "markeredgewidth": 1.4},
    "failed": {"color": style.INK, "marker": "X", "markersize": 7},
}
DEADLINE: dict[str, Any] = {"color": style.INK, "linewidth": 1, "linestyle": "--"}
STEP: dict[str, Any] = {"color": style.ORANGE, "linewidth": 1.2, "linestyle": "-."}


def timeline(run: Run) -> Picture:
    missed, job = run.due["outcome"] != "on_time", run.facts["job"]
    first = int(np.clip(np.argmax(missed) - JOBS_BEFORE_A_MISS, 0, max(0, len(missed) - MOST_JOBS)))
    jobs = run.due.where(np.arange(first, min(first + MOST_JOBS, len(missed))))
    time = quantity("simulated_s", jobs["due_s"])
    release, due = jobs["release_s"] / time.size, jobs["due_s"] / time.size
    rows, ready = np.arange(len(jobs)), release + np.nan_to_num(jobs["latency_s"]) / time.size
    figure = style.new_figure(style.FULL_IN, 1.0 + 0.125 * max(len(jobs), 5))
    axes = figure.subplots()
    following = _next_releases_s(run, jobs) / time.size
    step_binds = tighter_step_s(run.facts) is not None
    limit = np.fmin(due, following) if step_binds and job == "plan" else due
    axes.barh(rows, limit - release, 0.72, release, color=style.PALE)
    entries: list[tuple[Artist, str]] = [(Patch(color=style.PALE), "time allowed")]
    entries.append((axes.plot(due, rows, "|", color=style.INK, markersize=8, markeredgewidth=1.3)[0], "deadline"))
    if step_binds:
        line = axes.plot(following, rows, "|", color=style.ORANGE, markersize=8, markeredgewidth=1.6, zorder=3)[0]
        entries.append((line, "next release"))
    for outcome, look in OUTCOMES.items():
        if (chosen := jobs["outcome"] == outcome).any():
            axes.hlines(rows[chosen], release[chosen], ready[chosen], color=look["color"], linewidth=2.2)
            entries.append((axes.plot(ready[chosen], rows[chosen], linestyle="none", **look)[0], _worded(outcome)))
    names = [f"{plan:.0f}" for plan in jobs["plan"]]
    if run.summary.groups > 1 or run.summary.cells > 1:
        whose = "group" if run.summary.groups > 1 else "cell"
        names = [f"{name}, {whose} {group:.0f}" for name, group in zip(names, jobs["group"], strict=True)]
    axes.use_sticky_edges = False
    axes.margins(x=0.015)
    axes.set_yticks(rows, names, fontsize=7)
    axes.set(
        xlabel=time.label,
        ylabel="Plan" if job == "plan" else "Decision (its slot)",
        ylim=(len(jobs) - 0.3, -0.7),
    )
    axes.grid(False, axis="y")
    style.add_legend(figure, entries)
    caption = f"Each line runs from a release until its {job} is ready. After a miss the old {job} stays in force."
    caption += _about_the_step(run)
    if len(jobs) < len(missed):
        which = "around the first miss" if missed.any() else "from the start"
        caption += f" The figure shows {len(jobs)} of the {len(missed):,} due {job}s, {which}."
    return Picture("timeline", f"{job.capitalize()}s against their deadlines", caption, figure)


def _next_releases_s(run: Run, jobs: Rows) -> Array:
    """For each job, when its group's next due one is released, or NaN."""
    due, groups = run.due, np.nan_to_num(run.due["group"])
    later = (
        due["release_s"][(groups == group) & (due["release_s"] > release_s)]
        for group, release_s in zip(np.nan_to_num(jobs["group"]), jobs["release_s"], strict=True)
    )
    return np.array([each.min() if len(each) else np.nan for each in later])


def _about_the_step(run: Run) -> str:
    if (step_s := tighter_step_s(run.facts)) is None:
        return ""
    step = amount("step_s", step_s)
    if run.facts["job"] == "plan":
        return f" The limit is the {step} step: a planner that is still busy skips the next release."
    return f" Decisions may overlap on the network, so only the compute time must fit in the {step} slot."


def _limits(run: Run) -> list[tuple[float, str, dict[str, Any]]]:
    """Each limit on the latency, with its label and look. A decision's may well outlast a slot."""
    deadline_s, step_s = run.summary.deadline_s or 0, tighter_step_s(run.facts)
    limits = [(deadline_s, f"deadline, {amount('deadline_s', deadline_s)}", DEADLINE)]
    if step_s is not None and run.facts["job"] == "plan":
        limits.insert(0, (step_s, f"step, {amount('step_s', step_s)}", STEP))
    return limits


def _latency(run: Run, typical_s: float) -> Quantity:
    return replace(
        quantity("latency_s", typical_s or run.summary.deadline_s or 0), name=label(run.facts, "latency_s")
    )


def worked(run: Run) -> Rows:
    """The plans whose latency the summary counts."""
    plans = run.due
    return plans.where((plans["outcome"] != "failed") & np.isfinite(plans["latency_s"]))


def latency_spread(run: Run) -> Picture:
    latencies, job = worked(run)["latency_s"], run.facts["job"]
    kind = _latency(run, np.median(latencies))
    figure = style.new_figure(style.HALF_IN, 2.8)
    axes, (values, shares) = figure.subplots(), cumulative(latencies / kind.size)
    entries: list[tuple[Artist, str]] = [(axes.step(values, shares, where="post", color=style.BLUE)[0], f"{job}s")]
    entries += [(axes.axvline(limit_s / kind.size, **look), name) for limit_s, name, look in _limits(run)]
    if span := _span(run, latencies):
        style.log_axis(axes, "x", span)
    else:
        axes.set_xlim(left=-0.03 * axes.get_xlim()[1])
    axes.set(xlabel=kind.label, ylabel=f"{job.capitalize()}s ready by then (%)")
    style.add_legend(figure, entries)
    caption = f"The curve is over the {counted(len(latencies), f'due {job}')} that neither failed nor were skipped."
    caption += _about_the_step(run)
    return Picture("latency", "Latency distribution", caption, figure)


def latency_history(run: Run) -> Picture:
    plans = worked(run)
    kind = _latency(run, np.median(plans["latency_s"]))
    time, figure = quantity("simulated_s", run.due["release_s"]), style.new_figure(style.HALF_IN, 2.8)
    axes, x, y = figure.subplots(), plans["release_s"] / time.size, plans["latency_s"] / kind.size
    entries: list[tuple[Artist, str]] = []
    if len(run.due) <= MOST_MARKS:
        caption = f"Each {run.facts['job']} stands at its release."
        for outcome in ("on_time", "late"):
            if (chosen := plans["outcome"] == outcome).any():
                line = axes.plot(x[chosen], y[chosen], linestyle="none", **OUTCOMES[outcome])[0]
                entries.append((line, _worded(outcome)))
    else:
        caption, spans = f"The run is cut into {BINS} equal spans.", binned(x, y)
        band = axes.fill_between(spans.x, spans.least, spans.most, color=style.SKY, alpha=0.45, linewidth=0)
        entries += [
            (axes.plot(spans.x, spans.mean, ".-", markersize=2, color=style.BLUE)[0], "mean"),
            (band, "range"),
        ]
    entries += [(axes.axhline(limit_s / kind.size, **look), name) for limit_s, name, look in _limits(run)]
    if span := _span(run, plans["latency_s"]):
        style.log_axis(axes, "y", span)
    else:
        axes.set_ylim(-0.04 * axes.get_ylim()[1], 1.05 * axes.get_ylim()[1])
    if (missed := run.due["outcome"] != "on_time").any():
        entries.append((mark_above(axes, run.due["release_s"][missed] / time.size), "miss"))
        caption += " The ticks above mark misses of every kind."
    axes.set(xlabel=time.label, ylabel=kind.label)
    style.add_legend(figure, entries)
    return Picture("latency-history", "Latency through the run", caption, figure)


def mark_above(axes: Axes, x: Array) -> Artist:
    """Ticks along the top. Of those too close to tell apart, one is drawn."""
    x = x[np.unique(np.round(600 * (x - x.min()) / (np.ptp(x) or 1)), return_index=True)[1]]
    look: dict[str, Any] = {"color": style.RED, "markersize": 6, "clip_on": False, "scaley": False}
    return axes.plot(x, np.full(len(x), 1.03), "|", transform=axes.get_xaxis_transform(), **look)[0]


def _span(run: Run, latencies: Array) -> float | None:
    """The ratio that the axis covers, if it calls for a log scale."""
    shown = np.r_[latencies, [limit_s for limit_s, _, _ in _limits(run)]]
    least, most = shown.min(), shown.max()
    return float(most / least) if least > 0 and most > 10 * least else None


def _worded(outcome: str) -> str:
    return "ready on time" if outcome == "on_time" else f"miss: {outcome}"
