"""A study's results as a pandas frame."""

import io
import logging
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.studies import earlier, tables
from experiments.studies.record import Record, read_record
from experiments.studies.store import Store, has_store
from experiments.studies.study_file import dotted
from policies.errors import InputError
from simulator.inputs import read_text

TEXT_COLUMNS = ("part", "host.name", "warnings")
GUARD = r"^'(?=\s*[=+\-@])"
"""The apostrophe that keeps a spreadsheet from running a text."""
EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
)
"""Older releases of pandas lose a number's last digit unless asked not to."""


def read_frame(folder: Path) -> pd.DataFrame:
    """From the store, which a kill never leaves behind; or from results.csv, if the folder has no store."""
    record = read_record(folder)
    if record is None:
        raise InputError(f"{folder} has no study.json; give the folder that a sweep wrote")
    if has_store(folder):
        text = tables.results_csv(record, Store(folder).runs(record))
    else:
        text = read_text(folder / tables.RESULTS, "table of results")
    versions = [name for name in text.partition("\n")[0].strip().split(",") if name.startswith("versions.")]
    frame: pd.DataFrame = pd.read_csv(
        io.StringIO(text),
        dtype=dict.fromkeys([*TEXT_COLUMNS, *versions], str),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **EXACT,
    )
    frame = frame.replace(GUARD, "", regex=True)
    return frame if has_store(folder) else _with_corrected_marks(frame, record)


def _with_corrected_marks(frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    """For a results.csv that 0.2.0 may have written."""
    settings = {part.name: dotted(record.scenario) | part.set for part in record.parts}
    for place, row in enumerate(frame.to_dict("records")):
        known = {str(name): value for name, value in row.items() if not pd.isna(value)}
        execution = (settings.get(known.get("part", ""), {}) | known).get(tables.EXECUTION)
        for mark, value in earlier.corrected_marks(known, execution).items():
            if mark not in frame:
                frame[mark] = None
            frame.loc[place, mark] = value
    return frame


def warn_of_earlier_rows(frame: pd.DataFrame) -> None:
    if "versions.twinsched" in frame and (rows := int((frame["versions.twinsched"] == "0.1.0").sum())):
        logging.getLogger("twinsched").warning(earlier.rows_notice(rows, len(frame)))
