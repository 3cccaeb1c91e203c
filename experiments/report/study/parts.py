"""The sections of one part of a study."""

import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from experiments.plurals import counted
from experiments.report import style
from experiments.report.page import Picture, Remark, Section, Table
from experiments.report.study import figures, numbers
from experiments.report.study.layout import Layout, arrange
from experiments.report.study.measures import (
    CENSORED,
    MAKESPAN,
    Measure,
    chosen_metrics,
    companions,
    heavy_differences,
    measure,
    most_censored_pct,
)
from experiments.report.study.reading import TROUBLES, Part
from experiments.report.study.statistics import estimate
from experiments.studies import earlier
from simulator.results.measures import is_much_censored
from simulator.results.quantities import amount
from simulator.results.wording import FIELDS, UNLISTED

HEAVY_TAILS = (
    "Under pcs a few deep fades set the violation, the energy and the peak power, so their means do not settle and "
    "a t interval misleads. Read the median over seeds, which is shown too."
)
MUCH_CENSORED = (
    "Many periods ended with an upload unfinished. Their makespan is censored: it counts as the period's length, "
    "so differences in makespan say more of that length than of the policies. Compare the uploads on time."
)


def part_section(part: Part, title: str, stem: str) -> Section:
    """`stem` starts the name of each figure's file."""
    section = Section(title, part.file.description or "", remarks=_cautions(part))
    if part.file.set:
        section.facts["Set"] = ", ".join(f"{key} = {_spelled(value)}" for key, value in part.file.set.items())
    if not len(part.results):
        return section
    layout = arrange(part.keys)
    found = {metric: measure(part, layout, metric) for metric in chosen_metrics(part)}
    measures = [each for each in found.values() if each is not None]
    if found.get(MAKESPAN) and is_much_censored(most_censored_pct(part)):
        section.remarks.append(Remark(MUCH_CENSORED, "caution"))
    if any(each.heavy.any() for each in measures):
        section.remarks.append(Remark(HEAVY_TAILS, "caution"))
    flat = [each for each in measures if each.constant]
    notes = [f"{each.quantity.name}: {_level(each)} in every run that has it, so it is not drawn." for each in flat]
    if absent := [metric for metric, each in found.items() if each is None and part.file.metrics]:
        notes.append(f"No run has a number for {', '.join(absent)}.")
    if (panels := len(layout.choices(layout.panels))) > figures.MOST_PANELS:
        notes.append(f"The figures show the first {figures.MOST_PANELS} of {panels:,} panels.")
    if notes:
        section.remarks.append(Remark(" ".join(notes)))
    drawn = [each for each in measures if each not in flat]
    section.pictures = _arranged({each.metric: _pictures(part, layout, each, stem) for each in drawn})
    section.tables.append(numbers.means_table(part, measures))
    if any(each.differences for each in measures):
        section.tables.append(numbers.differences_table(part, layout, measures))
    section.stamp(_stamps(part))
    return section


def main_results(part: Part) -> Table:
    """The means of the first metrics that vary, each with its first companion, for the terminal."""
    layout = arrange(part.keys)
    measures = [found for metric in chosen_metrics(part) if (found := measure(part, layout, metric))]
    varying = [each.metric for each in measures if not each.constant or each is measures[0]]
    first = varying[: 3 if len(part.keys) < 3 else 2]
    shown = {*first, *(each for metric in first for each in companions(part, metric)[:1])}
    main = [each for each in measures if each.metric in shown]
    return replace(numbers.short_table(part, main), stamp=" ".join(_stamps(part)))


def _stamps(part: Part) -> list[str]:
    """What every figure and table of the part must say."""
    policies, stamps = part.results["policy"], []
    for policy, runs in Counter(policies[part.results["policy_failures"] > 0]).items():
        of = counted(int((policies == policy).sum()), "run")
        stamps.append(f"{style.short(policy)} failed in {runs:,} of {of}, so its numbers are not all its own.")
    if runs := int(part.results["earlier"].sum()):
        stamps.append(
            f"{runs:,} of {counted(len(policies), 'run')} {'is' if runs == 1 else 'are'} from {earlier.RELEASE}."
        )
    return stamps


def file_name(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:60].strip("-")


def _arranged(pictures: dict[str, list[Picture]]) -> list[Picture]:
    """The leading metric comes first. Then two to a row: each mean beside its paired difference, if it has one."""
    first, *rest = list(pictures.values()) or [[]]
    return first + [each for row in sorted(rest, key=len, reverse=True) for each in row]


def _pictures(part: Part, layout: Layout, found: Measure, stem: str) -> list[Picture]:
    """The means, and the paired differences if there are any."""
    name, title, caption = f"{stem}{file_name(found.metric)}", found.quantity.name, _caption(part, found)
    if not part.keys:
        return [Picture(name, title, caption, figures.draw_seeds(part.seeds, found))]
    if found.differences and not found.differs:
        caption += " No seed shows any difference."
    pictures = [Picture(name, title, caption, figures.draw_means(layout, found, _deadlines(part, found)))]
    if found.differences and found.differs:
        heavy = heavy_differences(found)
        mean, half = found.differences.mean, np.where(heavy, np.nan, found.differences.half)
        caption = f"Each run less the run on the same seed with {style.short(layout.worded(found.reference), 60)}."
        if intervals := int(np.isfinite(half).sum()):
            caption += (
                f" Of {counted(intervals, 'interval')} at 95%{' without pcs' if heavy.any() else ''}, "
                f"wholly below zero: {(mean < -half).sum():,}; wholly above: {(mean > half).sum():,}."
            )
        if heavy.any() and found.metric == "violation_pct":
            caption += " With pcs, read the median; its violation is of energy, and any other policy's of bits."
        caption = " ".join(filter(None, [caption, _censoring(part, found), _beside(part, found)]))
        drawn = figures.draw_differences(layout, found)
        pictures.append(Picture(f"{name}-paired", f"{title}: paired difference", caption, drawn))
    return pictures


def _cautions(part: Part) -> list[Remark]:
    remarks = []
    failed, missing = int(part.failed.sum()), int(part.missing.sum())
    if failed or missing:
        text = f"Incomplete: {len(part.results):,} finished, {failed:,} failed, {missing:,} not run."
        if len(part.results) and part.keys:
            text += " Means may be over different seeds, so compare by the paired differences."
        remarks.append(Remark(text, "bad"))
    for column, trouble in TROUBLES.items():
        if runs := int((part.results[column] > 0).sum()):
            remarks.append(Remark(f"In {counted(runs, 'run')} {trouble}.", "caution"))
    if warned := Counter(filter(None, part.results["warnings"])):
        example = style.short(warned.most_common(1)[0][0].partition(" | ")[0], 300)
        remarks.append(Remark(f"{counted(warned.total(), 'run')} gave warnings, such as: {example}"))
    return remarks


def _caption(part: Part, found: Measure) -> str:
    counts = found.means.count[found.means.count > 0]
    seeds = counted(int(counts.max()), "seed")
    seeds = seeds if counts.min() == counts.max() else f"{counts.min():,} to {seeds}"
    sentences = [f"Mean of {seeds}, with its 95% interval." if counts.max() > 1 else "One seed, so no interval."]
    sentences.append(FIELDS.get(found.metric, UNLISTED).caveat)
    sentences += [_censoring(part, found), _beside(part, found)]
    if found.bound is not None:
        sentences.append("The lower bound is no policy: it is each seed's tightest proof, at the plan's length.")
    if found.below_bound:
        sentences.append(f"A plan of another length can lie below it, and {counted(found.below_bound, 'run')} did.")
    return " ".join(filter(None, sentences))


def _censoring(part: Part, found: Measure) -> str:
    if found.metric != MAKESPAN or not (most := most_censored_pct(part)):
        return ""
    return f"Up to {amount(CENSORED, most)} of a point's periods have an unfinished upload, and count in full."


def _beside(part: Part, found: Measure) -> str:
    """The range of each companion's means, so that a figure is not copied without them."""
    sentences = []
    for metric in companions(part, found.metric):
        means = estimate(part.values(metric)).mean
        ends = dict.fromkeys(amount(metric, float(end)) for end in (np.nanmin(means), np.nanmax(means)))
        sentences.append(f"{FIELDS[metric].label}: {' to '.join(ends)}.")
    return " ".join(sentences)


def _deadlines(part: Part, found: Measure) -> dict[str, float]:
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
    return amount(found.metric, float(np.nanmin(found.values)) * found.quantity.size)


def _spelled(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
