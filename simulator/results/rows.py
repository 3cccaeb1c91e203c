"""The rows of a run's tables. docs/results.md describes each column; None is an empty cell."""

from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Literal, TypedDict, cast

MOST_DICTS = 200_000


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


Outcome = Literal["on_time", "late", "unfinished", "left", "queued", "endless"]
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
    },
)
_PLACES = {column: place for place, column in enumerate(UploadRow.__annotations__)}
_in_order = itemgetter(*_PLACES)


class _PackedRow(Mapping[str, object]):
    __slots__ = ("_cells",)

    def __init__(self, row: UploadRow) -> None:
        self._cells = _in_order(row)

    def __getitem__(self, column: str) -> object:
        return self._cells[_PLACES[column]]

    def __iter__(self) -> Iterator[str]:
        return iter(_PLACES)

    def __len__(self) -> int:
        return len(_PLACES)

    def __repr__(self) -> str:
        return repr(dict(self))


def packed(row: UploadRow) -> UploadRow:
    """The row as a mapping that cannot be changed, in half the memory of a dict."""
    return cast(UploadRow, _PackedRow(row))


def as_dicts(rows: Sequence[UploadRow]) -> list[UploadRow]:
    """The rows as plain dicts, unless they are too many for that."""
    return list(rows) if len(rows) > MOST_DICTS else [cast(UploadRow, dict(row)) for row in rows]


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
