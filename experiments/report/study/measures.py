"""What a part's report says of each metric: its means, its lower bound and its paired differences."""

from dataclasses import dataclass

import numpy as np

from experiments.report.study.layout import Choice, FigureLayout
from experiments.report.study.names import field_of, named, sibling
from experiments.report.study.reading import FALLBACK, MISSES, QUEUE_METRICS, TRUE, USUAL_METRICS, StoredPart
from experiments.report.study.statistics import ROUNDING, Estimate, estimate, paired, tightest
from experiments.report.tables import Array
from experiments.studies.metrics import is_delay_percentile
from policies.catalogue import PAPERS
from simulator.results.diagnosis import HANDSET_W
from simulator.results.measures import is_much_censored
from simulator.results.quantities import Quantity

MAKESPAN, BOOST, CENSORED = "makespan_slots", "bandwidth_boost", "censored_pct"
SUBJECTS = {"latency.": MISSES, "policy.anytime": MISSES, "mobility.speed": "violation_pct"}
"""What a study that names no metrics is about, by the key on its x axis."""


@dataclass(frozen=True, eq=False)
class Measure:
    """In the unit of `quantity`. `heavy`: (*points), where the values are heavy-tailed.

    `below_bound` counts the runs that lie under their seed's tightest bound, which holds for one length of plan.
    `unbounded`: (*points), the number of runs in which it is infinite. Such a point has no `values`.
    `falls_back` is the part's.
    """

    metric: str
    quantity: Quantity
    values: Array
    means: Estimate
    heavy: Array
    bound: Estimate | None
    below_bound: int
    reference: Choice
    differences: Estimate | None
    possible: tuple[float, float]
    """The least and the greatest value that it can have."""
    unbounded: Array
    falls_back: Array

    @property
    def known(self) -> bool:
        """Whether any point has a mean."""
        return bool(np.isfinite(self.values).any())

    @property
    def constant(self) -> bool:
        if self.unbounded.any():
            return False
        return bool(np.nanmax(self.values) - np.nanmin(self.values) <= ROUNDING * np.nanmax(np.abs(self.values)))

    @property
    def differs(self) -> bool:
        """Whether any pair of runs does."""
        found = self.differences
        return found is not None and bool(np.nan_to_num(found.mean).any() or np.nan_to_num(found.half).any())


def chosen_metrics(part: StoredPart) -> list[str]:
    """The first is what the study is about. The makespan brings the boost that bought it, and its censored part.

    Where that part is large, the uploads on time come before it. Peaks are added where a mean would hide them,
    and the promises kept bring those that could not be made. Every metric brings its companions, and the deadline
    misses bring the age of the plans. The slots that had no plan are always shown, if there were any.
    """
    metrics = list(part.file.metrics or (QUEUE_METRICS if part.has_queues else USUAL_METRICS))
    results = part.results
    if not part.file.metrics:
        varied = [key.name for key in part.keys if len(key.values) > 1]
        metrics = [
            *(metric for start, metric in SUBJECTS.items() if varied and varied[0].startswith(start)),
            *metrics,
        ]
        metrics += sorted(name for name in results.columns if name.startswith("own."))
        metrics += ["energy_boost"] if (results["energy_boost"] > 1).any() else []
    if (target := part.file.target) and target.metric not in (part.file.metrics or ()):
        metrics.insert(0, target.metric)
    if MAKESPAN in metrics:
        at, censored = metrics.index(MAKESPAN), [CENSORED] if (results[CENSORED] > 0).any() else []
        metrics[at + 1 : at + 1] = [BOOST, *censored]
        if is_much_censored(most_censored_pct(part)):
            metrics.insert(at, "on_time_pct")
    if BOOST in metrics and (results["peak_bandwidth_boost"] > results[BOOST] + 1e-6).any():
        metrics.append("peak_bandwidth_boost")
    if "promises_kept_pct" in metrics and (results["unpromised_pct"] > 0).any():
        metrics.insert(metrics.index("promises_kept_pct") + 1, "unpromised_pct")
    if (results["peak_power_w"] > HANDSET_W).any():
        metrics.append("peak_power_w")
    if MISSES in metrics and (results["plan_age_s"] > 0).any():
        metrics.insert(metrics.index(MISSES) + 1, "plan_age_s")
    if (results[FALLBACK] > 0).any():
        metrics.append(FALLBACK)
    metrics = [each for metric in metrics for each in (metric, *companions(part, metric))]
    drawn_beside = {f"{metric}_bound" for metric in metrics}
    return [metric for metric in dict.fromkeys(metrics) if metric not in drawn_beside]


def companions(part: StoredPart, metric: str) -> list[str]:
    """Those that some run has, if any has the metric. Earlier releases recorded few of them."""
    wanted = [sibling(metric, each) for each in field_of(metric).companions]
    if not wanted or np.isnan(part.results[metric]).all():
        return []
    return [each for each in wanted if np.isfinite(part.results[each]).any()]


def most_censored_pct(part: StoredPart) -> float:
    """The censored periods at the point that has most."""
    return float(np.nanmax(estimate(part.values(CENSORED)).mean, initial=0.0))


def unbounded_runs(part: StoredPart, metric: str) -> Array:
    """(*points, seeds), where a percentile of the delay falls among the uploads that never finished.

    Its cell is then empty. So it is in a run with nothing scored, and in one of a release without `station_sees`.
    """
    if not is_delay_percentile(metric):
        return np.zeros(part.row_of.shape, bool)
    is_recorded = (part.values(sibling(metric, "scored_uploads")) > 0) & (part.values("station_sees") != "")
    return np.asarray(is_recorded & np.isnan(part.values(metric)))


def unfinished_runs(part: StoredPart, metric: str) -> Array:
    """(*points, seeds), where too many uploads never finished for the run to meet a target on this metric."""
    if is_delay_percentile(metric) or not (percentile := field_of(metric).needs_finished):
        return unbounded_runs(part, metric)
    return unbounded_runs(part, sibling(metric, f"delay_s.{percentile}"))


def measure(part: StoredPart, layout: FigureLayout, metric: str, kind: Quantity | None = None) -> Measure | None:
    """None if no run says anything of it. A mean over only the bounded runs of a point would flatter it."""
    values, unbounded = part.values(metric), np.asarray(unbounded_runs(part, metric).sum(axis=-1))
    if values.dtype == object or (np.isnan(values).all() and not unbounded.any()):
        return None
    values = np.where(unbounded[..., None] > 0, np.nan, values)
    kind = kind or named(metric, estimate(values).mean, part.labels)
    values = values / kind.size
    overdraws = (part.values("policy") == PAPERS["p3"]) & np.isin(part.values("overdraw"), (*TRUE, ""))
    heavy = np.asarray(overdraws.any(axis=-1) & field_of(metric).heavy_tailed)
    bound, below = None, 0
    if f"{metric}_bound" in (part.file.metrics or ()):
        methods = [axis for axis, key in enumerate(part.keys) if key.is_method]
        bounds = tightest(part.values(f"{metric}_bound") / kind.size, methods)
        bound = estimate(bounds) if np.isfinite(bounds).any() else None
        below = int((values < bounds * (1 - 1e-4)).sum())
    reference, differences = paired(values, layout.compared) if layout.compared else ({}, np.array(np.nan))
    compared = estimate(differences) if np.isfinite(differences).any() else None
    possible = _possible(part, metric, kind, values)
    means = estimate(values)
    return Measure(
        metric, kind, values, means, heavy, bound, below, reference, compared, possible, unbounded, part.falls_back
    )


def _possible(part: StoredPart, metric: str, kind: Quantity, values: Array) -> tuple[float, float]:
    if metric.startswith(("miss_cost.", "own.")) or metric.endswith("_db"):
        return -np.inf, np.inf
    most = part.longest_period_slots if metric in (MAKESPAN, "planned_slots") else field_of(metric).most
    ceiling = 100 if kind.unit == "%" else most or np.inf
    floor = 1 if "_boost" in metric else 0
    return np.nanmin(values, initial=floor), ceiling if np.nanmax(values, initial=floor) <= ceiling else np.inf


def on_either_side(found: Measure, marks: Array) -> Array:
    """(*points), where a point or the reference that is taken from it is marked."""
    index = tuple(
        slice(found.reference[axis], found.reference[axis] + 1) if axis in found.reference else slice(None)
        for axis in range(marks.ndim)
    )
    return np.asarray(marks | marks[index])


def heavy_differences(found: Measure) -> Array:
    return on_either_side(found, found.heavy)
