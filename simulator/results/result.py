"""A run's result, and its folder."""

import json
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.errors import InputError
from simulator.results.overview import as_html, as_text, facts_of
from simulator.results.tables import (
    TABLES,
    Columns,
    PeriodRow,
    PlanRow,
    SlotRow,
    UploadRow,
    number_columns,
    rows_of,
    write_table,
)
from simulator.scenario import Scenario
from simulator.scenario.files import to_toml
from simulator.siblings import PACKAGES, own_packages
from simulator.staging import staged

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FILES = ("scenario.toml", "plans.csv", "periods.csv", "uploads.csv", "slots.csv", "summary.json")
"""In the order in which they appear. A folder with a summary is whole."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `simulate` returns. docs/results.md describes every field and column.

    Attributes:
        scenario: The complete scenario, with the defaults that depend on a trace or a file filled in.
        summary: The run's figures by name, such as "on_time_pct" and "deadline_miss_pct".
        plans, periods, uploads: Tables with a row for each of those, as lists of dicts. They are made when you
            first read them, and for millions of rows `table` takes far less memory.
        slots: A row for each user and slot of the first three periods.

    >>> import twinsched
    >>> result = twinsched.simulate()
    >>> result.summary["on_time_pct"], result.uploads[0]["demand_bits"]
    (86.5, 1600000.0)
    """

    scenario: Scenario
    summary: dict[str, Any]
    _tables: Mapping[str, Columns]

    @cached_property
    def plans(self) -> list[PlanRow]:
        return rows_of("plans", self._tables["plans"])

    @cached_property
    def periods(self) -> list[PeriodRow]:
        return rows_of("periods", self._tables["periods"])

    @cached_property
    def uploads(self) -> list[UploadRow]:
        return rows_of("uploads", self._tables["uploads"])

    @cached_property
    def slots(self) -> list[SlotRow]:
        return rows_of("slots", self._tables["slots"])

    def __repr__(self) -> str:
        return as_text(facts_about(self))

    def _repr_html_(self) -> str:
        return as_html(facts_about(self))

    def table(self, name: str) -> "pd.DataFrame":
        """One of the tables "plans", "periods", "uploads" and "slots" as a pandas frame. An empty cell is NaN."""
        import pandas as pd

        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; the tables are {', '.join(TABLES)}")
        kinds, frame = (
            TABLES[name].__annotations__,
            pd.DataFrame({each: self._tables[name][each] for each in TABLES[name].__annotations__}),
        )
        whole = [each for each in kinds if kinds[each] is int and frame[each].notna().all()]
        return frame.astype(dict.fromkeys(number_columns(name), float) | dict.fromkeys(whole, int))

    def figure(self, name: str, width: float | None = None) -> "Figure":
        """One figure of the run's report, for Matplotlib.

        Args:
            name: "timeline", "latency", "latency-history", "makespan", "finish", "violation", "delay",
                "delay-tail", "throughput", "energy", "band", "progress", "gains", "forecast" or "map".
            width: In inches. One column of a journal is 3.5.

        Raises:
            InputError: If this run has no data for that figure.
        """
        return _drawing()(self, name, width)

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the scenario, the summary and the tables into a folder, which is made if need be.

        Args:
            folder: Where to write. Files of other names stay as they are.
            force: Replace earlier results there. Without it they raise `InputError`.
        """
        target = Path(folder)
        check_folder(target, force)
        target.mkdir(parents=True, exist_ok=True)
        with staged(target, [target / file for file in FILES]) as place:
            (place / "scenario.toml").write_text(to_toml(self.scenario), encoding="utf-8")
            for name, columns in self._tables.items():
                write_table(place / f"{name}.csv", name, columns)
            (place / "summary.json").write_text(json.dumps(self.summary, indent=2) + "\n", encoding="utf-8")


def facts_about(result: Result) -> dict[str, Any]:
    """All that is said of it in words."""
    periods, uploads = columns_of(result, "periods"), columns_of(result, "uploads")
    violations_pct, peaks_w = (uploads[name][uploads["scored"] == 1] for name in ("violation_pct", "peak_power_w"))
    return facts_of(
        result.summary,
        period_slots=result.scenario.time.period_slots,
        latency_model=result.scenario.latency.model,
        scored_periods=int(np.count_nonzero(~np.isnan(periods["makespan_slots"]))),
        violations_pct=violations_pct[~np.isnan(violations_pct)].tolist(),
        peaks_w=peaks_w[~np.isnan(peaks_w)].tolist(),
    )


def columns_of(result: Result, table: str) -> Columns:
    return result._tables[table]


def _drawing() -> Callable[[Result, str, float | None], "Figure"]:
    """The function that draws a result's figures. The installed package declares it, as an entry point."""
    declared = entry_points(group="twinsched.drawing")
    if "figure" not in declared.names:
        raise InputError(
            "figures need this release of twinsched to be installed; in its clone, run pip install -e ."
        )
    with own_packages(*PACKAGES):
        draw: Callable[[Result, str, float | None], Figure] = declared["figure"].load()
    return draw


def check_folder(folder: Path, force: bool) -> None:
    """Raise `InputError` if `Result.save` would refuse, so that nobody learns it after a long run."""
    try:
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing} is not a folder; choose another place for the results")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing} is not writable; choose another place for the results")
        taken = [name for name in FILES if (folder / name).exists()]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another place for the results") from None
    if blocked := [name for name in taken if (folder / name).is_dir()]:
        raise InputError(f"{folder / blocked[0]} is a folder; choose another place for the results")
    if taken and not force:
        raise InputError(f"{folder} already holds {', '.join(taken)}; choose another folder, or use --force")
    if locked := [name for name in taken if _is_locked(folder / name)]:
        raise InputError(f"{folder / locked[0]} is open in another program, or is read-only; close it")


def _is_locked(path: Path) -> bool:
    """Only Windows refuses to replace such a file."""
    try:
        if sys.platform == "win32":
            path.open("r+b").close()
    except PermissionError:
        return True
    return False
