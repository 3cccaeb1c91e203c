"""A run's folder. What an earlier release did not record is None, or an empty column."""

import json
import logging
import math
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ConfigDict, Field, FiniteFloat, PositiveFloat, PositiveInt

from experiments.earlier import corrections, keys_added_since
from experiments.report.documents import Document, read_document
from experiments.report.tables import Rows, read_table, rows_from
from experiments.studies.study_file import dotted
from policies.catalogue import CATALOGUE
from policies.own.plugins import is_built_in, known
from simulator import InputError, Result, load_scenario
from simulator.results.overview import facts_of
from simulator.results.result import columns_of
from simulator.results.tables import TABLES, Outcome, number_columns
from simulator.results.wording import FIELDS, Facts
from simulator.scenario.files import to_toml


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
    age_s: dict[str, float | None] | None = None


class Summary(Document):
    """What the page needs of every summary. Any other field is kept, and `read_run` checks those that it shows."""

    model_config = ConfigDict(extra="allow")

    format_version: int
    policy: str
    seed: int
    periods: int
    groups: int = 1
    cells: int = 1
    handovers: int = 0
    warm_up_periods: int = 0
    deadline_s: float | None
    plans: int
    due_plans: int | None = None
    failed_plans: int
    failed_decisions: int = 0
    policy_failures: int = 0
    settled_plans: int = 0
    own: dict[str, FiniteFloat | None] = Field(default_factory=dict)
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


class StoredTime(Document):
    slot_s: PositiveFloat
    period_slots: PositiveInt


class StoredCell(Document):
    bandwidth_hz: PositiveFloat
    radius_m: PositiveFloat


class Settings(Document):
    time: StoredTime
    cell: StoredCell
    users: dict[str, Any] = Field(default_factory=dict)
    policy: dict[str, Any] = Field(default_factory=dict)
    latency: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    """`source` is its scenario's text, and `written` its summary, with any corrections."""

    summary: Summary
    settings: Settings
    source: str
    written: dict[str, Any]
    plans: Rows
    periods: Rows
    uploads: Rows
    slots: Rows | None
    cells: Rows | None
    handovers: Rows | None
    users: Rows | None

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


NEEDED = {
    "plans": ("plan release_s due_s", "latency_s users outcome status"),
    "periods": ("period start_s unfinished", "makespan_slots bandwidth_boost"),
    "uploads": ("period demand_bits energy_j", "finish_slots violation_pct user outcome"),
    "slots": ("period slot bandwidth_hz remaining_bits gain", "forecast_gain user"),
    "cells": ("cell site x_m y_m", "azimuth_deg iot_db"),
    "users": ("counted_s age_s peak_age_s", "user"),
    "handovers": ("time_s from_cell to_cell x_m y_m", "user"),
}
"""The columns that every release with that table wrote: the numbers that are in every row, and the others."""


def read_run(folder: Path) -> Run:
    summary, text = read_document(folder / "summary.json", Summary, "summary")
    _check_numbers(folder / "summary.json", summary)
    settings, source = read_document(folder / "scenario.toml", Settings, "scenario")
    written = json.loads(text)
    written |= corrections(written, summary.versions.get("twinsched"), settings.policy.get("execution"))
    given = summary.model_fields_set - {"users"}  # cells came with a later release, and users.csv has no count
    counted = [name for name in TABLES if name in given]
    tables = {name: _read(folder, name) for name in counted}
    plans, periods, uploads = tables["plans"], tables["periods"], tables["uploads"]
    for name, rows in tables.items():
        if len(rows) != (count := getattr(summary, name)):
            raise InputError(f"{rows.path} has {len(rows):,} rows, but summary.json says {count:,}; restore it")
    for rows, outcomes in ((plans, "on_time late skipped failed"), (uploads, " ".join(get_args(Outcome)))):
        strange = np.array([outcome not in outcomes.split() for outcome in rows["outcome"]], bool)
        rows.refuse(strange, f"the outcome is none of {outcomes.replace(' ', ', ')}")
    plans = plans.where(np.lexsort((plans["group"], plans["plan"])))
    periods, uploads = (rows.where(np.argsort(rows["period"], kind="stable")) for rows in (periods, uploads))
    slots = _read_slots(folder, settings) if (folder / "slots.csv").exists() else None
    # With queues, a row is in the period it ends in.
    if slots is not None and summary.unfinished_periods is not None:
        _check_users(slots, uploads)
    return Run(
        Summary.model_validate(written),
        settings,
        source,
        written,
        plans,
        periods,
        uploads,
        slots,
        tables.get("cells"),
        tables.get("handovers"),
        _read(folder, "users") if (folder / "users.csv").exists() else None,
    )


def read_result(folder: Path) -> Result:
    if (folder / "study.json").exists():
        raise InputError(f"{folder} holds a study; read it with load_results")
    run = read_run(folder)
    keys, name = dotted(tomllib.loads(run.source)), run.summary.policy
    if not run.facts["is_built_in"] and is_built_in(name):
        logging.getLogger("twinsched").warning(
            f"{folder} is a run of a plug-in named {name}; to run its scenario again pass that policy, "
            "or else the built-in one of that name runs"
        )
    with known({} if name in CATALOGUE else {name: None}):  # it need not be loaded
        scenario = load_scenario(folder / "scenario.toml", keys_added_since(keys))
    tables = {table: dict.fromkeys(TABLES[table].__annotations__, np.zeros(0)) for table in TABLES}
    for table in TABLES:
        rows: Rows | None = getattr(run, table)
        for column, cells in rows.columns.items() if rows else ():
            tables[table][column] = (
                np.array([cell or None for cell in cells], object) if cells.dtype == object else cells
            )
    return Result(scenario, run.written, tables)


def run_of(result: Result) -> Run:
    """As its folder would be read."""
    tables, source = {}, to_toml(result.scenario)
    for name in TABLES:
        columns = {column: columns_of(result, name)[column] for column in TABLES[name].__annotations__}
        tables[name] = rows_from(
            Path(f"{name}.csv"), columns, number_columns(name), len(next(iter(columns.values())))
        )
    summary, settings = Summary.model_validate(result.summary), Settings.model_validate(tomllib.loads(source))
    return Run(summary, settings, source, result.summary, **tables)


def _check_numbers(path: Path, summary: Summary) -> None:
    """A field that has its words is a number, or a distribution of numbers."""
    for key, value in summary.model_dump(include=set(FIELDS) - {"link_model"}).items():
        parts = value.values() if isinstance(value, dict) and FIELDS[key].above is None else [value]
        if not all(part is None or (isinstance(part, int | float) and math.isfinite(part)) for part in parts):
            raise InputError(f"{path}: {key} is {str(value)[:40]!r}, but should be a number; restore the file")


def _read(folder: Path, table: str) -> Rows:
    """A column that came with a later release is empty."""
    (filled, others), numbers = NEEDED[table], number_columns(table)
    texts = TABLES[table].__annotations__.keys() - numbers.keys()
    rows = read_table(folder / f"{table}.csv", numbers, texts, f"{filled} {others}".split())
    rows.require(filled.split())
    return rows


def _read_slots(folder: Path, settings: Settings) -> Rows:
    slots = _read(folder, "slots")
    slots.refuse((slots["slot"] < 0) | (slots["slot"] >= settings.time.period_slots), "the period has no such slot")
    return slots.where(np.lexsort((slots["slot"], slots["period"])))


def _check_users(slots: Rows, uploads: Rows) -> None:
    sampled = uploads.where(np.isin(uploads["period"], slots["period"]))
    listed = set(zip(sampled["period"], sampled["user"], strict=True))
    strange = np.array([upload not in listed for upload in zip(slots["period"], slots["user"], strict=True)], bool)
    slots.refuse(strange, "uploads.csv has no such user in that period")
