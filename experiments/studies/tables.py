"""results.csv and failures.csv."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from experiments.studies.earlier import corrected_marks
from experiments.studies.record import Record
from experiments.studies.study_file import dotted
from simulator.results.result import csv_cell
from simulator.scenario.files import PATH_KEYS

RESULTS = "results.csv"
FAILURES = "failures.csv"
EXECUTION = "policy.execution"


class Run(NamedTuple):
    """A stored run, in one part. `values` are the keys which that part varies."""

    part: str
    values: dict[str, Any]
    scenario: dict[str, Any]
    seed: int
    outcome: dict[str, Any]


def results_csv(record: Record, runs: Iterable[Run]) -> str:
    keys, rows = _varied(record), []
    for run in runs:
        if summary := run.outcome.get("summary"):
            fields = dotted(summary) | {"warnings": " | ".join(summary.get("warnings", []))}
            fields |= corrected_marks(summary, _value(run.scenario, EXECUTION))
            rows.append(fields | {key: value for key, value in _label(run, keys).items() if value is not None})
    return _csv(["part", *keys, "seed"], rows)


def failures_csv(record: Record, runs: Iterable[Run]) -> str:
    keys = _varied(record)
    rows = [_label(run, keys) | {"cause": run.outcome["cause"]} for run in runs if "cause" in run.outcome]
    return _csv(["part", *keys, "seed", "cause"], rows)


def _varied(record: Record) -> list[str]:
    return list(dict.fromkeys(key for part in record.parts for key in part.vary))


def _label(run: Run, keys: Sequence[str]) -> dict[str, Any]:
    """A key that only other parts vary shows the value that it had in this run."""
    others = {key: _value(run.scenario, key) for key in keys if key not in run.values and key not in PATH_KEYS}
    return {"part": run.part, **others, **run.values, "seed": run.seed}


def _value(table: Any, key: str) -> Any:
    for name in key.split("."):
        table = table.get(name) if isinstance(table, dict) else None
    return table


def _csv(first: Sequence[str], rows: Sequence[dict[str, Any]]) -> str:
    columns = dict.fromkeys(first)
    for row in rows:
        columns.update(row)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(csv_cell, columns))
    writer.writerows([_shown(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _shown(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else csv_cell(value)
