"""What stands under a part's figures of means."""

import numpy as np

from channel.plurals import counted
from experiments.report import style
from experiments.report.study.figures import count_range
from experiments.report.study.layout import FigureLayout
from experiments.report.study.measures import (
    CENSORED,
    MAKESPAN,
    Measure,
    companions,
    heavy_differences,
    most_censored_pct,
)
from experiments.report.study.names import field_of, named, sibling, within_a_sentence
from experiments.report.study.reading import StoredPart
from experiments.report.study.statistics import estimate
from experiments.studies.metrics import is_delay_percentile, split_class
from simulator.results.quantities import amount


def of_means(part: StoredPart, found: Measure) -> str:
    sentences = [
        _averaging(found) if part.keys else f"Each mark is one of {counted(int(found.means.count), 'run')}."
    ]
    sentences += _cautions(part, found)
    if found.bound is not None:
        sentences.append("The lower bound is no policy: it is each seed's tightest proof, at the plan's length.")
    if found.below_bound:
        sentences.append(f"A plan of another length can lie below it, and {counted(found.below_bound, 'run')} did.")
    if found.differences and not found.differs:
        sentences.append("No seed shows any difference.")
    return _joined(sentences)


def of_differences(part: StoredPart, layout: FigureLayout, found: Measure) -> str:
    assert found.differences is not None
    heavy = heavy_differences(found)
    mean, half = found.differences.mean, np.where(heavy, np.nan, found.differences.half)
    sentences = [f"This is the difference from {style.short(layout.worded(found.reference), 60)}, seed by seed."]
    if tested := int(np.isfinite(half).sum()):
        sentences.append(_significance(tested, int((mean < -half).sum()), int((mean > half).sum())))
    if heavy.any():
        sentences.append("Differences that involve pcs are not tested, so read their medians.")
    if heavy.any() and found.metric == "violation_pct":
        sentences.append("Its violation is of energy, and any other policy's of bits.")
    sentences += [_censoring(part, found), _unbounded(found), _read_with(part, companions(part, found.metric))]
    return _joined(sentences)


def of_one_against_another(part: StoredPart, layout: FigureLayout, upward: Measure, across: Measure) -> str:
    """It gives the uploads on time, since a policy saves energy and time by not finishing."""
    sentences = [_averaging(upward)]
    if layout.x is not None:
        key = layout.along
        first, last = (key.worded(int(end(key.positions))) for end in (np.argmin, np.argmax))
        name = within_a_sentence(key.quantity.name)
        sentences.append(f"Each curve follows the {name}, from {first} to {last}, and starts at a hollow mark.")
    sentences += [*_cautions(part, upward), *_cautions(part, across)]
    on_time = sibling(upward.metric, "on_time_pct")
    if on_time not in (upward.metric, across.metric) and (part.results[on_time] < 100).any():
        sentences.append(_read_with(part, [on_time]))
    return _joined(sentences)


def _joined(sentences: list[str]) -> str:
    return " ".join(filter(None, dict.fromkeys(sentences)))


def _averaging(found: Measure) -> str:
    counts = found.means.count[found.means.count > 0].tolist()
    if max(counts) == 1:
        return "Each mark is one run, so there is no interval."
    return f"Each mark is the mean of {count_range(counts, 'seed')}, with its 95% interval."


def _significance(tested: int, lower: int, higher: int) -> str:
    if tested == 1:
        return f"The difference is {'' if lower or higher else 'not '}significant at 95%."
    if not (lower or higher):
        return f"None of the {tested:,} differences is significant at 95%."
    sides = [
        f"{count:,} {'is' if count == 1 else 'are'} significantly {side} zero"
        for side, count in (("below", lower), ("above", higher))
        if count
    ]
    return f"Of the {tested:,} differences, {' and '.join(sides)} at 95%."


def _cautions(part: StoredPart, found: Measure) -> list[str]:
    """What to know before quoting it, so that a figure is not copied without that."""
    caveat = "" if is_delay_percentile(found.metric) else field_of(found.metric).caveat
    return [caveat, _censoring(part, found), _unbounded(found), _read_with(part, companions(part, found.metric))]


def _unbounded(found: Measure) -> str:
    if not (points := int(np.count_nonzero(found.unbounded))):
        return ""
    return (
        f"At {counted(points, 'point')}, in some run, so many uploads never finished that this percentile of the "
        "delay is unbounded. Such a point has no mean, and the figure of the means marks it above the axes."
    )


def _censoring(part: StoredPart, found: Measure) -> str:
    if found.metric != MAKESPAN or not (most := most_censored_pct(part)):
        return ""
    return f"Up to {amount(CENSORED, most)} of a point's periods have an unfinished upload, and count in full."


def _read_with(part: StoredPart, metrics: list[str]) -> str:
    return f"Read it with {' and with '.join(_span(part, each) for each in metrics)}." if metrics else ""


def _span(part: StoredPart, metric: str) -> str:
    """The range of another metric's means."""
    means, name = estimate(part.values(metric)).mean, within_a_sentence(named(metric, (), part.labels).name)
    least, most = (amount(split_class(metric)[1], float(end)) for end in (np.nanmin(means), np.nanmax(means)))
    return f"the {name} ({least} throughout)" if least == most else f"the {name} ({least} to {most})"
