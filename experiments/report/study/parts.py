"""The sections of one part of a study."""

import json
import re
from collections.abc import Sequence

import numpy as np

from experiments.report import style
from experiments.report.page import Remark, Section, picture
from experiments.report.quantities import amount, counted
from experiments.report.study import figures, numbers
from experiments.report.study.layout import Layout, arrange
from experiments.report.study.measures import BOOST, MAKESPAN, Measure, chosen_metrics, heavy_differences, measure
from experiments.report.study.reading import Part

HEAVY_TAILS = (
    "Under pcs a few deep fades set the violation, so its mean does not settle and a t interval misleads. "
    "Read the median over seeds, which is shown too."
)
CAPTIONS = {
    MAKESPAN: "Read it with the bandwidth boost: a wider band buys a shorter makespan.",
    BOOST: "1 is none.",
    "energy_boost": "1 is none.",
    "violation_pct": "Bits missing at the plan's last slot; under pcs, energy beyond the boosted budget.",
    "deadline_miss_pct": "Plans that were late, skipped or failed.",
}


def part_sections(part: Part, title: str, stem: str) -> list[Section]:
    """`stem` starts the name of each figure's file."""
    section = Section(title, part.file.description or "", remarks=_cautions(part))
    if part.file.set:
        section.facts["Set"] = ", ".join(f"{key} = {_spelled(value)}" for key, value in part.file.set.items())
    if not len(part.results):
        return [section]
    layout = arrange(part.keys)
    found = {metric: measure(part, layout, metric) for metric in chosen_metrics(part)}
    measures = [each for each in found.values() if each is not None]
    if absent := [metric for metric, each in found.items() if each is None and part.file.metrics]:
        section.remarks.append(Remark(f"No run has a number for {', '.join(absent)}."))
    if any(each.heavy.any() for each in measures):
        section.remarks.append(Remark(HEAVY_TAILS, "caution"))
    if (panels := len(layout.choices(layout.panels))) > figures.MOST_PANELS:
        section.remarks.append(Remark(f"The figures show the first {figures.MOST_PANELS} of {panels:,} panels."))
    flat = [] if part.file.metrics else [e for e in measures if e.constant and e.metric not in (MAKESPAN, BOOST)]
    if flat:
        same = "; ".join(f"{each.quantity.name}: {_level(each)}" for each in flat)
        section.remarks.append(Remark(f"The same in every run that has it, and so not drawn. {same}."))
    for each in measures:
        if not any(each is other for other in flat):
            drawn = (
                figures.draw_means(layout, each, _deadlines(part, each))
                if part.keys
                else figures.draw_seeds(part.seeds, each)
            )
            name = f"{stem}{file_name(each.metric)}"
            section.pictures.append(picture(name, each.quantity.name, _caption(part, each), drawn))
    section.tables.append(numbers.means_table(part, measures))
    compared = [each for each in measures if each.differences]
    return [section, _differences(part, layout, compared, stem)] if compared else [section]


def file_name(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:60].strip("-")


def _differences(part: Part, layout: Layout, measures: Sequence[Measure], stem: str) -> Section:
    text = (
        "Each run less the reference's run on the same seed, which takes out the luck of the channel. "
        "A seed that either side lacks is left out."
    )
    section = Section(f"Paired differences by {layout.named(layout.compared)}", text, minor=True)
    same = []
    for each in measures:
        assert each.differences is not None
        mean, half = each.differences.mean, each.differences.half
        if not np.nan_to_num(mean).any() and not np.nan_to_num(half).any():
            same.append(each.quantity.name.lower())
            continue
        reference = style.short(layout.worded(each.reference), 60)
        caption = (
            f"Of {counted(int(np.isfinite(half).sum()), 'interval')} at 95%, {(mean < -half).sum():,} "
            f"wholly below {reference} and {(mean > half).sum():,} wholly above."
            if np.isfinite(half).any()
            else "One pair gives no interval."
        )
        if heavy_differences(each).any():
            caption += " Where pcs takes part, read the median."
        name, title = f"{stem}{file_name(each.metric)}-paired", f"{each.quantity.name}, against {reference}"
        section.pictures.append(picture(name, title, caption, figures.draw_differences(layout, each)))
    if same:
        section.remarks.append(Remark(f"No difference on any seed in: {'; '.join(same)}."))
    section.tables.append(numbers.differences_table(part, layout, measures))
    return section


def _cautions(part: Part) -> list[Remark]:
    remarks = []
    failed, missing = int(part.failed.sum()), int(part.missing.sum())
    if failed or missing:
        text = f"Incomplete: {len(part.results):,} finished, {failed:,} failed, {missing:,} not run."
        if len(part.results):
            text += " Means may be over different seeds, so compare by the paired differences."
        remarks.append(Remark(text, "bad"))
    if runs := int((part.results["failed_plans"] > 0).sum()):
        text = f"In {counted(runs, 'run')} the planner failed at least once, and an older plan stayed in force."
        remarks.append(Remark(text, "caution"))
    return remarks


def _caption(part: Part, found: Measure) -> str:
    counts = found.means.count[found.means.count > 0]
    seeds = counted(int(counts.max()), "seed")
    seeds = seeds if counts.min() == counts.max() else f"{counts.min():,} to {seeds}"
    sentences = [f"Mean of {seeds}, with its 95% interval." if counts.max() > 1 else "One seed, so no interval."]
    sentences.append(CAPTIONS.get(found.metric, ""))
    if found.metric == MAKESPAN and (runs := int((part.results["unfinished_periods"] > 0).sum())):
        sentences.append(f"A period with an unfinished upload counts in full; {counted(runs, 'run')} had one.")
    if found.bound is not None:
        sentences.append("The lower bound is no policy: it is each seed's tightest proof, at the plan's length.")
    return " ".join(filter(None, sentences))


def _deadlines(part: Part, found: Measure) -> dict[str, float]:
    """For a figure of latency, if there are few."""
    rows = part.results.where(np.isfinite(part.results[found.metric]) & (part.results["deadline_s"] > 0))
    levels = np.unique(rows["deadline_s"]).tolist()
    if not found.metric.startswith("latency_s") or len(levels) > 3:
        return {}
    marks = {}
    for level in levels:
        whose = ", ".join(dict.fromkeys(rows["policy"][rows["deadline_s"] == level]))
        label = f"deadline, {amount('deadline_s', level)}" + f" ({style.short(whose)})" * (len(levels) > 1)
        marks[label] = level / found.quantity.size
    return marks


def _level(found: Measure) -> str:
    return amount(found.metric, float(np.nanmin(found.values)) * found.quantity.size)


def _spelled(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
