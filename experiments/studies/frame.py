"""A study's results as a pandas frame."""

import io
import logging
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.studies import earlier, tables
from experiments.studies.record import read_record
from experiments.studies.store import Store, has_store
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
    return frame.replace(GUARD, "", regex=True)


def warn_of_earlier_rows(frame: pd.DataFrame) -> None:
    if "versions.twinsched" in frame and (rows := int((frame["versions.twinsched"] == "0.1.0").sum())):
        logging.getLogger("twinsched").warning(earlier.rows_notice(rows, len(frame)))
