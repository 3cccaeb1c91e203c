"""The rows of a run's tables. docs/results.md describes each column; None is an empty cell."""

from typing import Literal, TypedDict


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


class UploadRow(TypedDict):
    period: int
    user: str
    outcome: Literal["on_time", "unfinished", "left"]
    planned: int
    demand_bits: float
    sent_bits: float
    lost_bits: float
    finish_slots: int | None
    energy_j: float
    energy_boost: float | None
    violation_pct: float | None
    group: int
    x_m: float | None
    y_m: float | None
    scored: int
    cause: Literal["energy", "power", "time"] | None
    mean_snr_db: float | None
    peak_power_w: float | None
    promises: int
    promises_kept: int
    unpromised: int
    own_slots: int | None
    outages: int | None
    band_hz_s: float
    promised_bits: float | None
    over_budget: int


class SlotRow(TypedDict):
    period: int
    slot: int
    user: str
    bandwidth_hz: float
    remaining_bits: float
    gain: float
    forecast_gain: float | None
    power_w: float
