"""A study's results, or the uploads that it kept, as a pandas frame."""

import io
import json
import logging
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from channel.plurals import counted
from experiments import earlier
from experiments.studies import tables
from experiments.studies.kept import TEXTS, read_columns
from experiments.studies.metrics import columns_of
from experiments.studies.record import Record, read_record
from experiments.studies.store import STORE, Store, has_store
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
    record = _record(folder)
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


def read_uploads(folder: Path) -> pd.DataFrame:
    """The kept uploads of the parts that have distributions. Text is categorical, to save memory."""
    record, store = _record(folder), Store(folder)
    if not (wanted := {part.name: columns_of(part.distributions) for part in record.parts if part.distributions}):
        raise InputError(f'{folder} keeps no uploads; set study.distributions, as to ["delay_s"], and sweep again')
    runs = [run for run in store.runs(record) if run.part in wanted and "summary" in run.outcome]
    found = [(run, store.kept(run.point, run.seed)) for run in runs]
    whole = [(run, kept) for run, kept in found if kept and wanted[run.part] <= set(kept.columns)]
    if lacking := len(runs) - len(whole):
        text = f"the table lacks the uploads of {counted(lacking, 'run')}, which the store does not hold"
        logging.getLogger("twinsched").warning(f"{text}; repeat the sweep")
    keys, counts = tables.varied_keys(record), [kept.rows for _, kept in whole]
    labels = [tables.label_of(run, keys) for run, _ in whole]
    table: dict[str, Any] = {
        key: _repeated([label.get(key) for label in labels], counts) for key in ("part", *keys, "seed")
    }
    numbers = {name: np.full(sum(counts), np.nan) for name in sorted(set().union(*wanted.values()))}
    codes = {name: np.zeros(sum(counts), np.int32) for name in TEXTS}
    names = {name: dict[str, int]() for name in TEXTS}
    for (run, kept), end in zip(whole, accumulate(counts), strict=True):
        columns = read_columns(folder / STORE / run.point / kept.file, [*TEXTS, *wanted[run.part]])
        for name in wanted[run.part]:
            numbers[name][end - kept.rows : end] = columns[name]
        for name, known in names.items():
            own, texts = pd.factorize(columns[name])
            places = [known.setdefault(text, len(known)) if text else -1 for text in texts]
            codes[name][end - kept.rows : end] = np.array(places, np.int32)[own]
    table |= {name: pd.Categorical.from_codes(codes[name], pd.Index(list(names[name]))) for name in TEXTS}
    return pd.DataFrame(table | numbers, copy=False)


def _repeated(values: list[Any], counts: list[int]) -> Any:
    """Each run's value, once for each of its uploads. A list stands as JSON, as in results.csv."""
    column = pd.Series(
        [json.dumps(each, ensure_ascii=False) if isinstance(each, list) else each for each in values]
    )
    return (column.to_numpy() if pd.api.types.is_numeric_dtype(column) else pd.Categorical(column)).repeat(counts)


def _record(folder: Path) -> Record:
    if (record := read_record(folder)) is None:
        raise InputError(f"{folder} has no study.json; give the folder that a sweep wrote")
    return record


def _with_corrected_marks(frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    """For a results.csv that an earlier release may have written."""
    for place, row in enumerate(frame.to_dict("records")):
        known = {str(name): value for name, value in row.items() if not pd.isna(value)}
        for mark, value in tables.corrections_in(record, known).items():
            if mark not in frame:
                frame[mark] = None
            frame.loc[place, mark] = value
    return frame


def warn_of_earlier_rows(frame: pd.DataFrame) -> None:
    if "versions.twinsched" in frame and (rows := int((frame["versions.twinsched"] == "0.1.0").sum())):
        logging.getLogger("twinsched").warning(earlier.rows_notice(rows, len(frame)))
