"""The section of one part of a study."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from channel.plurals import counted, listed
from experiments import earlier
from experiments.report import style
from experiments.report.page import Drawing, PageTable, Picture, Remark, Section, file_name
from experiments.report.study import capacity, captions, figures, numbers
from experiments.report.study.distributions import distributions_of
from experiments.report.study.layout import FigureLayout, layout_of, without_x
from experiments.report.study.measures import (
    MAKESPAN,
    Measure,
    chosen_metrics,
    companions,
    measure,
    most_censored_pct,
)
from experiments.report.study.names import within_a_sentence
from experiments.report.study.reading import FALLBACK, TROUBLES, StoredPart
from experiments.report.tables import Array
from experiments.studies.metrics import split_class
from experiments.studies.review import commonest_warnings
from simulator.results.measures import is_much_censored
from simulator.results.quantities import amount

HEAVY_TAILS = (
    "With overdraw, a few deep fades under pcs set the violation, the energy and the peak power, so their means do "
    "not settle and a t interval misleads. Read the median over seeds, which is shown too."
)
MUCH_CENSORED = (
    "Many periods ended with an upload unfinished. Their makespan is censored: it counts as the period's length, "
    "so differences in makespan say more of that length than of the policies. Compare the uploads on time."
)


def part_draft(
    part: StoredPart, title: str, stem: str, even_if_flat: bool = False
) -> tuple[Section, dict[str, Callable[[], Picture]]]:
    """The section without its pictures, and what draws each of them, by a name that starts with `stem`.

    A figure in which nothing varies gives way to a sentence, unless it is wanted `even_if_flat`.
    """
    section = Section(title, part.file.description or "", remarks=_cautions(part))
    if part.file.set:
        section.facts["Set"] = ", ".join(f"{key} = {_spelled(value)}" for key, value in part.file.set.items())
    if not len(part.results):
        return section, {}
    layout = layout_of(part)
    found = {metric: measure(part, layout, metric) for metric in chosen_metrics(part)}
    measures = [each for each in found.values() if each is not None]
    if found.get(MAKESPAN) and is_much_censored(most_censored_pct(part)):
        section.remarks.append(Remark(MUCH_CENSORED, "caution"))
    if any(each.heavy.any() for each in measures):
        section.remarks.append(Remark(HEAVY_TAILS, "caution"))
    flat = [each for each in measures if each.constant and not even_if_flat and not _target(part, each)]
    first, *rest = [_of_metric(part, layout, each) for each in measures if each.known and each not in flat] or [[]]
    rest.sort(key=len, reverse=True)  # two to a row: each mean beside its paired difference, if it has one
    against, not_against = _against(part, layout)
    distributions, lacking = distributions_of(part)
    section.remarks += [Remark(text, "caution") for text in lacking]
    if notes := [*_not_drawn(part, layout, found, flat), *not_against]:
        section.remarks.append(Remark(" ".join(notes)))
    section.tables += filter(None, [capacity.capacity_table(part), numbers.means_table(part, measures)])
    if any(each.differences for each in measures):
        section.tables.append(numbers.differences_table(part, layout, measures))
    section.tables += filter(None, [numbers.service_table(part, layout)])
    drawings: dict[str, Callable[[], Picture]] = {}
    for wish, draw in [*first, *(each for row in rest for each in row), *distributions, *against]:
        name = stem + wish
        while name in drawings:  # as for two classes whose names differ only in their marks
            name += "_"
        drawings[name] = partial(draw, name)
    return section, drawings


def main_results(part: StoredPart) -> PageTable:
    """The means of the first metrics that vary, each with its first companion, for the terminal."""
    layout = layout_of(part)
    measures = [found for metric in chosen_metrics(part) if (found := measure(part, layout, metric))]
    varying = [each.metric for each in measures if not each.constant or each is measures[0]]
    first = varying[: 3 if len(part.keys) < 3 else 2]
    shown = {*first, *(each for metric in first for each in companions(part, metric)[:1])}
    main = [each for each in measures if each.metric in shown]
    return replace(numbers.short_table(part, main), stamp=" ".join(stamps(part)))


def stamps(part: StoredPart) -> list[str]:
    """What every figure and table of the part must say."""
    policies, found = part.results["policy"], []
    for policy, runs in Counter(policies[part.results["policy_failures"] > 0]).items():
        of = counted(int((policies == policy).sum()), "run")
        found.append(f"{style.short(policy)} failed in {runs:,} of {of}, so its numbers are not all its own.")
    if points := int(part.falls_back.sum()):
        where = f"{counted(points, 'point')} of {_whose(part.values('policy')[part.falls_back])}"
        most = amount(FALLBACK, float(np.nanmax(part.fallback_pct)))
        found.append(f"At {where}, up to {most} of the slots had no plan and were shared equally.")
    if (withheld := 2 * part.results["withheld_plans"] > part.results["due_plans"]).any():
        where = f"{counted(int(withheld.sum()), 'run')} of {_whose(policies[withheld])}"
        found.append(f"In {where}, most plans had too few users to hide, who went by their own thresholds.")
    if runs := int(part.results["earlier"].sum()):
        found.append(
            f"{runs:,} of {counted(len(policies), 'run')} {'is' if runs == 1 else 'are'} "
            f"from {earlier.FIRST_RELEASE}."
        )
    return found


def _whose(policies: Array) -> str:
    return listed([style.short(each) for each in dict.fromkeys(policies.flat) if each])


def _not_drawn(
    part: StoredPart, layout: FigureLayout, found: dict[str, Measure | None], flat: list[Measure]
) -> list[str]:
    notes = [
        f"{each.quantity.name} is {_level(each)} in every run that has it, so it is not drawn." for each in flat
    ]
    for each in found.values():
        if each is not None and not each.known:
            notes.append(
                f"{each.quantity.name} is not drawn, since at every point too many uploads never finished."
            )
    wanted = [*(part.file.metrics or ()), *([part.file.target.metric] if part.file.target else [])]
    if absent := [metric for metric, each in found.items() if each is None and metric in wanted]:
        notes.append(f"No run has a number for {listed(absent)}.")
    if (panels := len(layout.choices(layout.panels))) > figures.MOST_PANELS:
        notes.append(f"The figures show the first {figures.MOST_PANELS} of {panels:,} panels.")
    return notes


def _of_metric(part: StoredPart, layout: FigureLayout, found: Measure) -> list[Drawing]:
    """The means, and the paired differences if there are any."""
    title = found.quantity.name

    def means(name: str) -> Picture:
        target = _target(part, found)
        levels = _deadlines(part, found) | target
        drawn = (
            figures.draw_means(layout, found, levels, linear=bool(target))
            if part.keys
            else figures.draw_seeds(part.seeds, found, target)
        )
        return Picture(name, title, captions.of_means(part, found), drawn)

    def differences(name: str) -> Picture:
        caption = captions.of_differences(part, layout, found)
        return Picture(name, f"{title}: paired difference", caption, figures.draw_differences(layout, found))

    wish = file_name(found.metric)
    return [(wish, means), (f"{wish}-paired", differences)] if found.differs else [(wish, means)]


def _against(part: StoredPart, layout: FigureLayout) -> tuple[list[Drawing], list[str]]:
    """The figures of one metric against another, and a sentence for each that cannot be drawn."""
    curves = (
        layout
        if layout.x is not None and layout.along.numeric and len(layout.along.values) > 1
        else without_x(part.keys)
    )

    def picture(upward: Measure, across: Measure, name: str) -> Picture:
        title = f"{upward.quantity.name} against {within_a_sentence(across.quantity.name)}"
        caption = captions.of_one_against_another(part, curves, upward, across)
        return Picture(name, title, caption, figures.draw_against(curves, upward, across))

    drawings, notes = list[Drawing](), []
    for pair in dict.fromkeys(part.file.against):
        upward, across = (measure(part, layout, metric) for metric in pair)
        if upward and across and np.isfinite(upward.means.mean + across.means.mean).any():
            drawings.append(("-against-".join(map(file_name, pair)), partial(picture, upward, across)))
        else:
            notes.append(f"No point has a mean of both {pair[0]} and {pair[1]}, so that pair is not drawn.")
    return drawings, notes


def _cautions(part: StoredPart) -> list[Remark]:
    remarks = []
    failed, missing = int(part.failed.sum()), int(part.missing.sum())
    if failed or missing:
        text = f"Incomplete: {len(part.results):,} finished, {failed:,} failed, {missing:,} not run."
        if len(part.results) and part.keys:
            text += " Means may be over different seeds, so compare by the paired differences."
        remarks.append(Remark(text, "bad"))
    policies = part.results["policy"]
    for column, trouble in TROUBLES.items():
        if (troubled := part.results[column] > 0).any():
            whose = listed(list(dict.fromkeys(policies[troubled])))
            remarks.append(Remark(f"In {counted(int(troubled.sum()), 'run')} of {whose}, {trouble}.", "caution"))
    warnings: list[list[str]] = [cell.split(" | ") if cell else [] for cell in part.results["warnings"]]
    for text in commonest_warnings(zip(policies, warnings, strict=True)):
        remarks.append(Remark(f"{style.short(text[:1].upper() + text[1:], 600)}."))
    return remarks


def _target(part: StoredPart, found: Measure) -> dict[str, float]:
    """Its level by its label, if it is for this metric."""
    if (target := part.file.target) is None or target.metric != found.metric:
        return {}
    return {f"target, {capacity.level_of(part, target)}": target.level / found.quantity.size}


def _deadlines(part: StoredPart, found: Measure) -> dict[str, float]:
    """For a figure of latency, if there are few. A planner's limit is its step, where that is the shorter."""
    if not found.metric.startswith("latency_s"):
        return {}
    rows = part.results.where(np.isfinite(part.results[found.metric]) & (part.results["deadline_s"] > 0))
    by_step = (rows["step_s"] < rows["deadline_s"]) & ~(rows["decisions"] > 0)
    limits_s = np.where(by_step, rows["step_s"], rows["deadline_s"])
    if len(levels := np.unique(limits_s).tolist()) > 3:
        return {}
    marks = {}
    for level in levels:
        whose = ", ".join(dict.fromkeys(rows["policy"][limits_s == level]))
        label = f"{'step' if by_step[limits_s == level].all() else 'deadline'}, {amount('deadline_s', level)}"
        marks[label + (f" ({style.short(whose)})" if len(levels) > 1 else "")] = level / found.quantity.size
    return marks


def _level(found: Measure) -> str:
    return amount(split_class(found.metric)[1], float(np.nanmin(found.values)) * found.quantity.size)


def _spelled(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
