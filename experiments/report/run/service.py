"""How a run's uploads were served, for the cell and for each class: delay, throughput and energy."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from channel.plurals import counted
from experiments.report import style
from experiments.report.page import PageTable, Picture
from experiments.report.run.reading import Run
from experiments.report.run.thinning import cumulative
from experiments.report.service import CELL, SERVICE_METRICS, SERVICE_NOTE, user_means
from experiments.report.tables import Array, Rows
from experiments.studies.metrics import is_delay_percentile
from experiments.studies.study_file import dotted
from simulator.results.quantities import Quantity, amount, figure, quantity

MOST_LIMITS = 3
LIMIT: dict[str, Any] = {"linewidth": 0.8, "linestyle": ":"}
Entries = list[tuple[Artist, str]]


class CurveUploads(NamedTuple):
    """The uploads of one curve. The name is empty if it is the only one, and of no class."""

    name: str
    uploads: Rows
    look: dict[str, Any]


def delay(run: Run, tail: bool = False) -> Picture:
    groups, scored = list(_groups(run, run.scored)), run.scored
    kind = quantity("delay_s", scored["delay_s"])
    limits = [(group, each) for group in groups if (each := _deadline_s(group.uploads)) is not None][:MOST_LIMITS]
    shown = [group.uploads["delay_s"] for group in groups]
    drawn, axes, entries = _curves(groups, shown, kind, "uploads", [each for _, each in limits], tail)
    for group, deadline_s in limits:
        line = axes.axvline(deadline_s / kind.size, color=group.look["color"], **LIMIT)
        entries.append((line, f"{group.name} deadline, {amount('delay_s', deadline_s)}".strip()))
    style.add_legend(drawn, entries)
    caption = f"This is the time from arrival to the last bit, for the {counted(len(scored), 'scored upload')}."
    if never := int(np.isnan(scored["delay_s"]).sum()):
        end = "levels off at" if tail else "ends below 100% by"
        caption += f" Of those, {never:,} never finished, and a curve {end} its share of them."
    if tail:
        return Picture("delay-tail", "Upload delay: tail of the distribution", caption, drawn)
    return Picture("delay", "Upload delay", caption, drawn)


def throughput(run: Run) -> Picture:
    groups = list(_groups(run, run.rated))
    means = [user_means(group.uploads["user"], group.uploads["throughput_bps"]) for group in groups]
    drawn, _, entries = _curves(groups, means, quantity("user_throughput_bps", np.concatenate(means)), "users")
    style.add_legend(drawn, entries)
    caption = (
        "An upload's throughput is its delivered bits over its time in the queue. A user's is the mean over its "
        "scored uploads" + (", or that of its full buffer." if len(run.rated) > len(run.scored) else ".")
    )
    return Picture("throughput", "User throughput", caption, drawn)


def energy(run: Run) -> Picture:
    groups, kind = list(_groups(run, run.scored)), quantity("energy_j", run.scored["energy_j"])
    budget_j = run.settings.users.get("energy_j")
    limits = [budget_j] if isinstance(budget_j, int | float) and not run.facts["has_queues"] else []
    drawn, axes, entries = _curves(groups, [each.uploads["energy_j"] for each in groups], kind, "uploads", limits)
    for limit_j in limits:
        line = axes.axvline(limit_j / kind.size, color=style.INK, **LIMIT)
        entries.append((line, f"budget, {amount('energy_j', limit_j)}"))
    style.add_legend(drawn, entries)
    caption = f"This is what each of the {counted(len(run.scored), 'scored upload')} spent."
    if run.facts["on_time_pct"] < 100:
        on_time = amount("on_time_pct", run.facts["on_time_pct"])
        caption += f" Only {on_time} were on time, and the others count with what they had spent."
    return Picture("energy", "Energy per upload", caption, drawn)


def age(users: Rows) -> Picture:
    ages = {"mean": users["age_s"], "peak": users["peak_age_s"]}
    curves = [CurveUploads(name, users, style.line_style(at, 2) | {"marker": ""}) for at, name in enumerate(ages)]
    drawn, _, entries = _curves(curves, list(ages.values()), quantity("age_s", users["age_s"]), "users")
    style.add_legend(drawn, entries)
    caption = (
        "A user's age is the time since the making of its newest delivered upload. Its mean is over time, and its "
        "peak is the mean just before a delivery."
    )
    return Picture("age", "Age of information", caption, drawn)


def classes_table(run: Run) -> PageTable:
    rows = [(name, dotted(facts)) for name, facts in [(CELL, run.facts), *run.facts["classes"].items()]]
    kinds = {key: quantity(key, [facts.get(key) or 0 for _, facts in rows]) for key in SERVICE_METRICS}

    def cell(facts: dict[str, Any], key: str) -> str:
        if (value := facts.get(key)) is None and is_delay_percentile(key) and facts["scored_uploads"]:
            return "unbounded"
        return figure(None if value is None else value / kinds[key].size)

    cells = [
        [name, f"{facts['users']:,}", f"{facts['scored_uploads']:,}", *(cell(facts, key) for key in kinds)]
        for name, facts in rows
    ]
    headings = ["Class", "Users", "Scored uploads", *(kind.label for kind in kinds.values())]
    return PageTable("Classes", headings, cells, note=SERVICE_NOTE)


def _groups(run: Run, uploads: Rows) -> Iterator[CurveUploads]:
    """A class has the same look in every figure."""
    names = sorted(set(run.uploads["class"]))
    for place, name in enumerate(names):
        if len(own := uploads.where(uploads["class"] == name)):
            look = style.line_style(place, len(names)) | {"marker": ""}
            yield CurveUploads(style.short(name, 18) or ("no class" if names[1:] else ""), own, look)


def _deadline_s(uploads: Rows) -> float | None:
    """The one that all of them have, if there is one."""
    deadlines_s = uploads["deadline_s"]
    return float(deadlines_s[0]) if np.ptp(deadlines_s) < 1e-9 else None


def _curves(
    groups: list[CurveUploads],
    values: list[Array],
    kind: Quantity,
    noun: str,
    limits: list[float] | None = None,
    tail: bool = False,
) -> tuple[Figure, Axes, Entries]:
    """The distribution of each group's `values`, where NaN is never reached. The x axis takes in `limits`."""
    drawn = style.new_figure(style.HALF_IN, 2.6)
    axes, entries = drawn.subplots(), []
    every = np.concatenate([*values, limits or []]) / kind.size
    style.span_values(axes, every[np.isfinite(every)])
    axes.set(xlabel=kind.label, ylim=(-3, 103), ylabel=f"{noun.capitalize()} at or below (%)")
    if tail:
        style.tail_axis(axes, 1 / max(map(len, values)))
        axes.set_ylabel(f"CCDF: share of {noun} above")
    for group, own in zip(groups, values, strict=True):
        steps = style.cdf(axes, *cumulative(own[np.isfinite(own)] / kind.size, len(own)), whole=100)
        (line,) = axes.step(*steps, where="post", **group.look)
        entries += [(line, group.name)] if group.name else []
    return drawn, axes, list(entries)
