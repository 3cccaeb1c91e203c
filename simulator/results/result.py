"""A run's result, and its folder."""

import csv
import json
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from policies.errors import InputError
from simulator.control.plan_log import PlanRow
from simulator.results.overview import as_html, as_text, facts_of
from simulator.results.rows import PeriodRow, SlotRow, UploadRow
from simulator.results.slot_log import SlotLog
from simulator.scenario import Scenario
from simulator.scenario.files import to_toml
from simulator.siblings import PACKAGES, own_packages
from simulator.staging import staged

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

TABLES: dict[str, type] = {"plans": PlanRow, "periods": PeriodRow, "uploads": UploadRow, "slots": SlotRow}
NUMBERS: dict[object, type] = {int: int, int | None: int, float: float, float | None: float}
FILES = ("scenario.toml", "plans.csv", "periods.csv", "uploads.csv", "slots.csv", "summary.json")
"""In the order in which they appear. A folder with a summary is whole."""


class _SlotRows:
    """A field that also takes a `SlotLog`, and makes its rows when they are first read.

    They would take a tenth of a default run, and a study never reads them.
    """

    def __set__(self, result: "Result", rows: list[SlotRow] | SlotLog) -> None:
        vars(result)["slots"] = rows

    def __get__(self, result: "Result | None", _: type | None = None) -> list[SlotRow]:
        if result is None:  # the dataclass asks for the default
            return cast(list[SlotRow], SlotLog())
        if isinstance(rows := vars(result)["slots"], SlotLog):
            rows = vars(result)["slots"] = rows.rows()
        return cast(list[SlotRow], rows)


@dataclass(frozen=True, repr=False)
class Result:
    """What `simulate` returns. docs/results.md describes every field and column.

    Attributes:
        scenario: The complete scenario, with the defaults that depend on a trace or a file filled in.
        summary: The run's figures by name, such as "on_time_pct" and "deadline_miss_pct".
        plans, periods, uploads: Tables with a row for each of those, as lists of dicts. Over 200,000 uploads
            of traffic with queues are mappings that cannot be changed, which take less memory.
        slots: A row for each user and slot of the first three periods.

    >>> import twinsched
    >>> result = twinsched.simulate()
    >>> result.summary["on_time_pct"], result.uploads[0]["demand_bits"]
    (86.5, 1600000.0)
    """

    scenario: Scenario
    summary: dict[str, Any]
    plans: list[PlanRow]
    periods: list[PeriodRow]
    uploads: list[UploadRow]
    slots: _SlotRows = _SlotRows()

    def __repr__(self) -> str:
        return as_text(facts_about(self))

    def _repr_html_(self) -> str:
        return as_html(facts_about(self))

    def table(self, name: str) -> "pd.DataFrame":
        """One of the tables "plans", "periods", "uploads" and "slots" as a pandas frame. An empty cell is NaN."""
        import pandas as pd

        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; the tables are {', '.join(TABLES)}")
        columns = TABLES[name].__annotations__
        floats = [column for column in number_columns(name) if columns[column] is not int]
        frame = pd.DataFrame(getattr(self, name), columns=list(columns))
        return frame.astype(dict.fromkeys(floats, float))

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
            for name, row in TABLES.items():
                _write_table(place / f"{name}.csv", row.__annotations__, getattr(self, name))
            (place / "summary.json").write_text(json.dumps(self.summary, indent=2) + "\n", encoding="utf-8")


def facts_about(result: Result) -> dict[str, Any]:
    """All that is said of it in words."""
    scored = [row for row in result.uploads if row["scored"]]
    return facts_of(
        result.summary,
        period_slots=result.scenario.time.period_slots,
        latency_model=result.scenario.latency.model,
        scored_periods=sum(row["makespan_slots"] is not None for row in result.periods),
        violations_pct=[row["violation_pct"] for row in scored if row["violation_pct"] is not None],
        peaks_w=[row["peak_power_w"] for row in scored if row["peak_power_w"] is not None],
    )


def number_columns(table: str) -> dict[str, type]:
    """The columns of one of the `TABLES` that hold numbers, each with int or float."""
    return {column: NUMBERS[kind] for column, kind in TABLES[table].__annotations__.items() if kind in NUMBERS}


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


def _write_table(path: Path, columns: Iterable[str], rows: Iterable[Mapping[str, object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([csv_cell(row.get(column)) for column in columns] for row in rows)


def csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
