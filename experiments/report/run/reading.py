"""A run's folder. What an earlier release did not record is None, or an empty column."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt

from experiments.report.documents import Document, read_document
from experiments.report.tables import Rows, read_table
from experiments.studies.earlier import corrected_marks
from simulator import InputError
from simulator.results.overview import facts_of
from simulator.results.tables import Outcome
from simulator.results.wording import FIELDS, Facts


class Headroom(Document):
    round_trip_s: float | None = None
    scale: float | None = None


class MissCost(Document):
    on_time_pct: float | None = None
    makespan_slots: float | None = None
    violation_pct: float | None = None


class InputColumn(Document):
    role: str
    column: str
    unit: str


class Input(Document):
    file: str
    files: int
    format: str
    columns: list[InputColumn]
    ignored: list[str]
    notes: list[str]


class Service(Document):
    """That of one class."""

    users: int
    scored_uploads: int
    on_time_pct: float | None
    satisfied_pct: float | None
    delay_s: dict[str, float | None]
    user_throughput_bps: dict[str, float | None]
    energy_j: float | None
    bits_per_joule: float | None


class Summary(Document):
    """What the page needs of every summary. Any other field is kept, and `read_run` checks those that it shows."""

    model_config = ConfigDict(extra="allow")

    format_version: int
    policy: str
    seed: int
    periods: int
    groups: int = 1
    deadline_s: float | None
    plans: int
    due_plans: int | None = None
    failed_plans: int
    failed_decisions: int = 0
    policy_failures: int = 0
    settled_plans: int = 0
    headroom: Headroom | None = None
    stale_slots_pct: float | None = None
    miss_cost: MissCost | None = None
    users: int
    users_in_cell: int | None = None
    classes: dict[str, Service] = Field(default_factory=dict)
    uploads: int
    unfinished_periods: int | None
    on_time_pct: float | None
    simulated_s: float
    wall_s: float
    inputs: list[Input] = Field(default_factory=list)
    warnings: list[str]
    versions: dict[str, str | None]
    host: dict[str, Any]

    @property
    def is_earlier(self) -> bool:
        return self.due_plans is None


class Time(Document):
    slot_s: PositiveFloat
    period_slots: PositiveInt


class Cell(Document):
    bandwidth_hz: PositiveFloat
    radius_m: PositiveFloat


class Settings(Document):
    time: Time
    cell: Cell
    users: dict[str, Any] = Field(default_factory=dict)
    policy: dict[str, Any] = Field(default_factory=dict)
    latency: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    summary: Summary
    settings: Settings
    source: str
    plans: Rows
    periods: Rows
    uploads: Rows
    slots: Rows | None

    @property
    def due(self) -> Rows:
        """The plans that had a deadline to meet."""
        return self.plans.where(self.plans["status"] != "idle")

    @cached_property
    def scored(self) -> Rows:
        """The uploads that the summary's figures are over. An earlier release left out only those cut short."""
        uploads = self.uploads
        return uploads.where(uploads["outcome"] != "left" if self.summary.is_earlier else uploads["scored"] > 0)

    @cached_property
    def rated(self) -> Rows:
        """The rows whose throughput counts: the scored uploads, and full buffers after the warm-up."""
        uploads = self.uploads
        is_counted = (uploads["scored"] > 0) | (uploads["outcome"] == "endless")
        return uploads.where(is_counted & np.isfinite(uploads["throughput_bps"]))

    @cached_property
    def facts(self) -> Facts:
        """The plans and uploads are counted from the tables, since the first release counted them wrongly."""
        summary, scored, outcomes = self.summary, self.scored, self.due["outcome"]
        counts = {f"{kind}_plans": int((outcomes == kind).sum()) for kind in ("late", "skipped", "failed")}
        counts |= {
            "deadline_misses": sum(counts.values()),
            "due_plans": len(outcomes),
            "idle_plans": summary.plans - len(outcomes),
            "scored_uploads": len(scored),
            "policy_failures": summary.policy_failures or summary.failed_plans + summary.failed_decisions,
        }
        stated = summary.model_dump()
        if summary.is_earlier and stated.get("private"):  # that mark was not checked
            del stated["private"]
        stated |= corrected_marks(stated, self.settings.policy.get("execution"))
        if "step_s" not in stated and len(gaps_s := np.diff(np.unique(self.plans["release_s"]))):
            stated["step_s"] = round(float(np.median(gaps_s)), 11)
        return facts_of(
            stated | counts,
            period_slots=self.settings.time.period_slots,
            latency_model=str(self.settings.latency.get("model", "measured")),
            scored_periods=int(np.isfinite(self.periods["makespan_slots"]).sum()),
            violations_pct=scored["violation_pct"][np.isfinite(scored["violation_pct"])].tolist(),
            peaks_w=scored["peak_power_w"][np.isfinite(scored["peak_power_w"])].tolist(),
        )


def read_run(folder: Path) -> Run:
    summary, _ = read_document(folder / "summary.json", Summary, "summary")
    _check_numbers(folder / "summary.json", summary)
    settings, source = read_document(folder / "scenario.toml", Settings, "scenario")
    plans = _read(folder / "plans.csv", "plan release_s due_s", "latency_s users", "outcome status", "group")
    periods = _read(
        folder / "periods.csv",
        "period start_s unfinished",
        "makespan_slots bandwidth_boost",
        later="peak_bandwidth_boost",
    )
    uploads = _read(
        folder / "uploads.csv",
        "period demand_bits energy_j",
        "finish_slots violation_pct",
        "user outcome",
        "x_m y_m scored mean_snr_db peak_power_w deadline_s delay_s throughput_bps",
        "cause class",
    )
    for rows, count in ((plans, summary.plans), (periods, summary.periods), (uploads, summary.uploads)):
        if len(rows) != count:
            raise InputError(f"{rows.path} has {len(rows):,} rows, but summary.json says {count:,}; restore it")
    for rows, known in ((plans, "on_time late skipped failed"), (uploads, " ".join(get_args(Outcome)))):
        strange = np.array([outcome not in known.split() for outcome in rows["outcome"]], bool)
        rows.refuse(strange, f"the outcome is none of {known.replace(' ', ', ')}")
    plans = plans.where(np.lexsort((plans["group"], plans["plan"])))
    periods, uploads = (rows.where(np.argsort(rows["period"], kind="stable")) for rows in (periods, uploads))
    slots = _read_slots(folder / "slots.csv", settings) if (folder / "slots.csv").exists() else None
    # With queues, a row is in the period it ends in.
    if slots is not None and summary.unfinished_periods is not None:
        _check_users(slots, uploads)
    return Run(summary, settings, source, plans, periods, uploads, slots)


def _check_numbers(path: Path, summary: Summary) -> None:
    """A field that has its words is a number, or a distribution of numbers."""
    for key, value in summary.model_dump(include=set(FIELDS) - {"link_model"}).items():
        parts = value.values() if isinstance(value, dict) and FIELDS[key].above is None else [value]
        if not all(part is None or (isinstance(part, int | float) and math.isfinite(part)) for part in parts):
            raise InputError(f"{path}: {key} is {str(value)[:40]!r}, but should be a number; restore the file")


def _read(path: Path, filled: str, sparse: str, texts: str = "", later: str = "", later_texts: str = "") -> Rows:
    """Names of columns: numbers in every row, numbers in some, text, and those that came with later releases."""
    rows = read_table(
        path,
        f"{filled} {sparse} {later}".split(),
        f"{texts} {later_texts}".split(),
        f"{filled} {sparse} {texts}".split(),
    )
    rows.require(filled.split())
    return rows


def _read_slots(path: Path, settings: Settings) -> Rows:
    slots = _read(path, "period slot bandwidth_hz remaining_bits gain", "forecast_gain", "user")
    slots.refuse((slots["slot"] < 0) | (slots["slot"] >= settings.time.period_slots), "the period has no such slot")
    return slots.where(np.lexsort((slots["slot"], slots["period"])))


def _check_users(slots: Rows, uploads: Rows) -> None:
    sampled = uploads.where(np.isin(uploads["period"], slots["period"]))
    known = set(zip(sampled["period"], sampled["user"], strict=True))
    strange = np.array([upload not in known for upload in zip(slots["period"], slots["user"], strict=True)], bool)
    slots.refuse(strange, "uploads.csv has no such user in that period")
