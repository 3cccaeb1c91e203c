"""A study's folder, with each part's runs laid out by point and seed."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from experiments.report.documents import read_document
from experiments.report.service import SERVICE_METRICS
from experiments.report.study.keys import POLICY, Key
from experiments.report.study.names import Labels, field_of, of_class, sibling
from experiments.report.study.statistics import estimate
from experiments.report.tables import Array, Rows, read_headings, read_table, rows_from
from experiments.studies import tables
from experiments.studies.metrics import metrics_named, split_class
from experiments.studies.record import PartRecord, Record
from experiments.studies.store import STORE, Store, has_store
from experiments.verdict import as_plugin
from simulator import InputError
from simulator.inputs import read_text
from simulator.results.measures import MUCH_FALLBACK_PCT
from simulator.results.provenance import LIBRARIES
from simulator.results.wording import DECLARED, MARKS, SIGHTS
from simulator.version import VERSION

MISSES, FALLBACK = "deadline_miss_pct", "fallback_pct"
USUAL_METRICS = ("makespan_slots", "bandwidth_boost", "on_time_pct", "violation_pct", MISSES, "latency_s.p99")
QUEUE_METRICS = (
    *("on_time_pct", "satisfied_pct", "delay_s.p50", "delay_s.p99", "user_throughput_bps.mean", "bits_per_joule"),
    *("age_s.mean", "training_round_s.mean"),
    *("bandwidth_boost", MISSES, "latency_s.p99"),
)
"""The usual ones where uploads outlive periods."""
TROUBLES = {
    "policy_failures": "the policy failed at least once, and an older plan or equal shares stood in for it",
    "capped_plans": "the solver stopped at a limit at least once, so its plan may not be its best",
}
OUTCOMES = (
    *("makespan_slots", "planned_slots", "on_time_pct", "lost_bits_pct", "violation_pct", "bandwidth_boost"),
    *("energy_boost", "throughput_bps", "mean_snr_db", "uploads", "deadline_misses", "rounds", "exposed_plans"),
    *("delay_s.mean", "satisfied_pct", "bits_per_joule"),
)
"""If a key changes a run at all, it changes one of these, or the latency."""
OTHER_NUMBERS = (
    *("plans", "due_plans", "idle_plans", "failed_plans", "failed_decisions", "deadline_s", "periods"),
    *(
        "unfinished_periods",
        "censored_pct",
        "peak_bandwidth_boost",
        "peak_power_w",
        "unpromised_pct",
        *("promised_pct", "energy_j", "over_budget_pct", "plan_age_s", "step_s", "decisions"),
        *(FALLBACK, "withheld_plans"),
        *TROUBLES,
        *OUTCOMES,
    ),
)
BESIDE = ("on_time_pct", "scored_uploads", "delay_s.p50", "delay_s.p95")
"""What any metric is read with, for its own class."""
VERSIONS = tuple(f"versions.{name}" for name in ("python", "twinsched", *LIBRARIES))
HOST = ("host.name", "host.system", "host.machine", "host.cores")
TRAITS = ("policy", "own_policy", "overdraw", tables.EXECUTION, *MARKS, *SIGHTS)
TRUE = ("True", "TRUE", "true", "1")
"""As twinsched and spreadsheets spell it."""
MOST_CELLS = 20_000_000
PERIOD_SLOTS = "time.period_slots"


@dataclass(frozen=True)
class StoredPart:
    """`row_of`: (*points, seeds), each run's row in `results`, or -1. There is an axis for each key."""

    file: PartRecord
    keys: list[Key]
    seeds: Array
    results: Rows
    row_of: Array
    failures: Rows
    failed: Array
    """(*points), the number of runs that failed."""
    longest_period_slots: float
    folder: Path
    labels: Labels
    classes: list[str]
    """The classes of traffic that some run has."""

    @property
    def finished(self) -> Array:
        return np.asarray((self.row_of >= 0).sum(axis=-1))

    @property
    def missing(self) -> Array:
        return np.asarray(np.maximum(self.file.runs - self.finished - self.failed, 0))

    @property
    def has_queues(self) -> bool:
        """Whether some run had them, and so no makespan."""
        return bool((np.isfinite(self.results["uploads"]) & np.isnan(self.results["unfinished_periods"])).any())

    @cached_property
    def fallback_pct(self) -> Array:
        """(*points), the mean part of the slots that were shared equally for want of a plan, or NaN."""
        return estimate(self.values(FALLBACK)).mean

    @property
    def falls_back(self) -> Array:
        """(*points), where that part is so large that the numbers are not the policy's own."""
        return np.asarray(self.fallback_pct > MUCH_FALLBACK_PCT)

    def stored(self, point: tuple[int, ...]) -> Path:
        """The point's folder in the store."""
        return self.folder / STORE / str(np.reshape(self.file.points, self.failed.shape)[point])

    def values(self, column: str) -> Array:
        """(*points, seeds), with NaN or "" where there is no run."""
        cells = self.results[column]
        return np.asarray(
            np.append(cells, np.array([""], object) if cells.dtype == object else np.nan)[self.row_of]
        )


@dataclass(frozen=True)
class StoredStudy:
    """`strays` counts the rows of results.csv that belong to no point of the study."""

    file: Record
    source: str | None
    parts: list[StoredPart]
    strays: int
    from_store: bool

    @property
    def recorded(self) -> int:
        return sum(len(part.results) + len(part.failures) for part in self.parts)

    def column(self, name: str) -> Array:
        return np.concatenate([part.results[name] for part in self.parts])


def read_study(folder: Path) -> StoredStudy:
    file, _ = read_document(folder / "study.json", Record, "description of the study")
    study = _read(folder, file, None) if (folder / tables.RESULTS).exists() or not has_store(folder) else None
    if study is not None and not (has_store(folder) and any(part.missing.any() for part in study.parts)):
        return study
    stored = _read(folder, file, list(Store(folder).runs(file)))  # after a kill, the tables lag behind the store
    return study if study is not None and study.recorded >= stored.recorded else stored


def _read(folder: Path, file: Record, runs: list[tables.StudyRun] | None) -> StoredStudy:
    """From these runs of its store, or else from its tables."""
    stored = None if runs is None else tables.result_rows(file, runs)
    varied = {key for part in file.parts for key in part.vary}
    named = {
        metric for part in file.parts for metric in metrics_named(part.metrics or (), part.against, part.target)
    }
    headings = read_headings(folder / tables.RESULTS, ["part", "seed"]) if stored is None else set().union(*stored)
    classes = sorted({split_class(name)[0] for name in headings} - {""})
    named |= set(QUEUE_METRICS) | {name for name in headings if name.startswith("own.")}
    named |= {of_class(group, metric) for group in ["", *classes] for metric in SERVICE_METRICS}
    named |= {sibling(metric, each) for metric in named for each in (*field_of(metric).companions, *BESIDE)}
    texts = {"part", "warnings", *TRAITS, *HOST, *VERSIONS}
    numbers = {"seed", *USUAL_METRICS, *OTHER_NUMBERS, *named} - texts
    needed = ["part", "seed", *sorted(varied)]
    results = _rows(folder / tables.RESULTS, stored, numbers, texts, needed)
    failed = None if runs is None and (folder / tables.FAILURES).exists() else tables.failure_rows(file, runs or [])
    failures = _rows(folder / tables.FAILURES, failed, {"seed"}, {"part", "cause"}, needed)
    _complete_earlier_rows(results)
    _complete_marks(results, file)
    parts = [_lay_out(folder, file, part, results, failures, classes) for part in file.parts]
    source = read_text(folder / "study.toml", "study file") if (folder / "study.toml").exists() else None
    return StoredStudy(
        file, source, parts, len(results) - sum(len(part.results) for part in parts), runs is not None
    )


def _rows(
    path: Path, stored: list[dict[str, Any]] | None, numbers: set[str], texts: set[str], needed: list[str]
) -> Rows:
    """A varied key is read as text, unless it is a result too, as `periods` is."""
    texts = texts | set(needed) - numbers
    if stored is not None:
        cells = {name: [row.get(name) for row in stored] for name in numbers | texts}
        cells |= {
            name: [json.dumps(each) if isinstance(each, list) else each for each in cells[name]] for name in needed
        }
        return rows_from(path, cells, numbers, len(stored))
    rows = read_table(path, numbers, texts, needed)
    rows.require(["seed"])
    return rows


def _longest_period(study: Record, part: PartRecord) -> float:
    lengths = study.values_of(part, PERIOD_SLOTS)
    return max(length if isinstance(length, int) else math.inf for length in lengths)


def _complete_earlier_rows(results: Rows) -> None:
    """Mark the rows of 0.1.0, and work out the columns that they lack as nearly as their own allow."""
    columns = results.columns
    earlier = columns["earlier"] = np.isfinite(results["plans"]) & np.isnan(results["due_plans"])
    due = results["plans"] - np.nan_to_num(results["idle_plans"])
    estimates = {
        MISSES: np.minimum(100 * results["deadline_misses"] / np.where(due > 0, due, np.nan), 100),
        "censored_pct": 100 * results["unfinished_periods"] / results["periods"],
        "policy_failures": results["failed_plans"] + results["failed_decisions"],
    }
    for name, values in estimates.items():
        columns[name] = np.where(earlier, values, results[name])
    columns["private"] = np.where(earlier & np.isin(results["private"], TRUE), "", results["private"])


def _complete_marks(results: Rows, study: Record) -> None:
    """Correct those of earlier releases, and say where privacy is only declared."""
    private = results["private"]
    for row in np.flatnonzero(np.isin(private, TRUE) & (results["versions.twinsched"] != VERSION)):
        numbers = ("deadline_s", "due_plans", "withheld_plans")
        summary = {name: results[name][row] for name in numbers if results[name][row] >= 0}
        summary |= {
            name: results[name][row] for name in ("part", "policy", "station_sees", tables.EXECUTION, *VERSIONS)
        }
        for mark, value in tables.corrections_in(study, summary | {"private": True}).items():
            results[mark][row] = str(value)
    declared = np.any([results[sight] == "declared" for sight in SIGHTS], axis=0)
    private[np.isin(private, TRUE) & declared] = DECLARED


def _lay_out(
    folder: Path, study: Record, file: PartRecord, results: Rows, failures: Rows, classes: list[str]
) -> StoredPart:
    failing = frozenset(
        results["policy"][(results["policy_failures"] > 0) & (results["part"] == file.name.strip())]
    )
    labels = study.labels
    policies = list(dict.fromkeys(str(each) for part in study.parts for each in part.vary.get(POLICY, ())))
    keys = [
        Key(name, values, failing, frozenset(file.namesakes), labels, policies)
        if name == POLICY
        else Key(name, values, labels=labels)
        for name, values in file.vary.items()
    ]
    shape = tuple(len(key.values) for key in keys)
    results, points = _placed(results, file.name, keys)
    for name in file.namesakes:
        results["policy"][results["policy"] == name] = as_plugin(name)
    seeds, columns = np.unique(results["seed"], return_inverse=True)
    width = max(len(seeds), 1)
    if math.prod(shape) * width > MOST_CELLS:
        raise InputError(f"{folder / 'study.json'}: part {file.name} has over {MOST_CELLS:,} runs; split it")
    row_of = np.full((math.prod(shape), width), -1)
    row_of[points, columns] = np.arange(len(results))
    first = np.unique(points * width + columns, return_index=True)[1]
    results.refuse(~np.isin(np.arange(len(results)), first), "the same run is in an earlier line too")
    failures, places = _placed(failures, file.name, keys)
    done = set(zip(points.tolist(), results["seed"].tolist(), strict=True))
    still = np.array([run not in done for run in zip(places.tolist(), failures["seed"], strict=True)], bool)
    failed = np.bincount(places[still], minlength=len(row_of)).reshape(shape)
    row_of, longest = row_of.reshape(*shape, width), _longest_period(study, file)
    own = [name for name in classes if np.isfinite(results[of_class(name, "scored_uploads")]).any()]
    return StoredPart(
        file, keys, seeds, results, row_of, failures.where(still), failed, longest, folder, labels, own
    )


def _placed(rows: Rows, part: str, keys: Sequence[Key]) -> tuple[Rows, Array]:
    """The rows that belong to a part's points, and the number of each one's point."""
    rows = rows.where(np.array([name == part.strip() for name in rows["part"]], bool))
    points, known = np.zeros(len(rows), int), np.ones(len(rows), bool)
    for key in keys:
        found = {cell: key.find(str(cell)) for cell in set(rows[key.name])}
        places = np.array([found[cell] for cell in rows[key.name]], int)
        points, known = points * len(key.values) + places, known & (places >= 0)
    return rows.where(known), points[known]
