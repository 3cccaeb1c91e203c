"""A run's tables. They are kept as columns, and rows are made only for a user who asks for them."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]
"""An empty cell is NaN in a column of numbers, and None in one of texts."""
ROWS_AT_ONCE = 50_000


class PlanRow(TypedDict):
    plan: int
    period: int
    release_s: float
    due_s: float
    outcome: Literal["on_time", "late", "skipped", "failed"]
    missed: int
    latency_s: float | None
    adopted_s: float | None
    users: int | None
    unserved: int | None
    slots: int | None
    fraction: float | None
    bandwidth_boost: float | None
    rounds: int | None
    message_bytes: int | None
    status: str | None
    cause: str | None
    group: int
    due: int
    exposed: int
    compute_s: float | None
    network_s: float | None
    settled_after: int | None
    cell: int


class PeriodRow(TypedDict):
    period: int
    start_s: float
    uploads: int
    unfinished: int
    left: int
    makespan_slots: int | None
    planned_slots: int
    stale_plans: int
    bandwidth_boost: float | None
    energy_boost: float | None
    violation_pct: float | None
    lost_bits: float
    bandwidth_boost_bound: float | None
    energy_boost_bound: float | None
    scored: int
    peak_bandwidth_boost: float | None
    slots_under_plan: int
    stale_slots: int
    plan_age_s: float | None
    busy_slots: int
    fallback_slots: int


Outcome = Literal["on_time", "late", "replaced", "unfinished", "left", "queued", "endless"]
UploadRow = TypedDict(
    "UploadRow",
    {
        "period": int,
        "user": str,
        "outcome": Outcome,
        "planned": int,
        "demand_bits": float,
        "sent_bits": float,
        "lost_bits": float,
        "finish_slots": int | None,
        "energy_j": float,
        "energy_boost": float | None,
        "violation_pct": float | None,
        "group": int,
        "x_m": float | None,
        "y_m": float | None,
        "scored": int,
        "cause": Literal["energy", "power", "time"] | None,
        "mean_snr_db": float | None,
        "peak_power_w": float | None,
        "promises": int,
        "promises_kept": int,
        "unpromised": int,
        "own_slots": int | None,
        "outages": int | None,
        "band_hz_s": float,
        "promised_bits": float | None,
        "over_budget": int,
        "class": str | None,
        "arrival_s": float,
        "deadline_s": float | None,
        "delay_s": float | None,
        "throughput_bps": float | None,
        "cell": int,
        "sinr_db": float | None,
        "round": int | None,
    },
)


class SlotRow(TypedDict):
    period: int
    slot: int
    user: str
    bandwidth_hz: float
    remaining_bits: float
    gain: float
    forecast_gain: float | None
    power_w: float
    prbs: int | None
    mcs: int | None
    asked_share: float | None
    bid: float | None
    cell: int
    iot_db: float
    planned_gain: float | None


class CellRow(TypedDict):
    cell: int
    site: int
    x_m: float
    y_m: float
    azimuth_deg: float | None
    users: int
    uploads: int
    scored_uploads: int
    on_time_pct: float | None
    lost_bits_pct: float | None
    delay_s: float | None
    throughput_bps: float
    iot_db: float | None
    handovers_in: int
    handovers_out: int
    due_plans: int
    deadline_misses: int


class HandoverRow(TypedDict):
    period: int
    time_s: float
    trigger_s: float
    user: str
    from_cell: int
    to_cell: int
    x_m: float
    y_m: float


class UserRow(TypedDict):
    user: str
    classes: str | None
    counted_s: float
    age_s: float
    peak_age_s: float


TABLES: dict[str, type] = {
    "plans": PlanRow,
    "periods": PeriodRow,
    "uploads": UploadRow,
    "slots": SlotRow,
    "cells": CellRow,
    "handovers": HandoverRow,
    "users": UserRow,
}
NUMBERS: dict[object, type] = {int: int, int | None: int, float: float, float | None: float}


def number_columns(table: str) -> dict[str, type]:
    """The columns of one of the `TABLES` that hold numbers, each with int or float."""
    return {column: NUMBERS[kind] for column, kind in TABLES[table].__annotations__.items() if kind in NUMBERS}


def rows_of(table: str, columns: Columns) -> list[Any]:
    """As dicts, in which None is an empty cell."""
    names = list(TABLES[table].__annotations__)
    return [dict(zip(names, row, strict=True)) for row in zip(*_cells(table, columns, slice(None)), strict=True)]


def write_table(path: Path, table: str, columns: Columns) -> None:
    names, numbers = list(TABLES[table].__annotations__), number_columns(table)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(names)
        for start in range(0, len(columns[names[0]]), ROWS_AT_ONCE):
            cells = zip(names, _cells(table, columns, slice(start, start + ROWS_AT_ONCE)), strict=True)
            writer.writerows(
                zip(*(own if name in numbers else map(csv_cell, own) for name, own in cells), strict=True)
            )


def csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def _cells(table: str, columns: Columns, rows: slice) -> list[list[Any]]:
    cells, numbers = [], number_columns(table)
    for name in TABLES[table].__annotations__:
        own = columns[name][rows]
        if name in numbers:
            is_empty = np.isnan(own)
            own = np.where(is_empty, 0, own).astype(numbers[name]).astype(object)
            own[is_empty] = None
        cells.append(own.tolist())
    return cells


def seconds(slots: NDArray[Any], slot_s: float) -> NDArray[np.float64]:
    """NaN for an infinite time."""
    return np.where(slots < math.inf, np.round(slots * slot_s, 12), math.nan)
