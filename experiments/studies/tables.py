"""A study's CSV files."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from experiments.earlier import corrections
from experiments.studies.record import Record
from experiments.studies.study_file import dotted
from simulator.results.tables import csv_cell
from simulator.scenario.files import PATH_KEYS

RESULTS = "results.csv"
FAILURES = "failures.csv"
CAPACITY = "capacity.csv"
EXECUTION = "policy.execution"


class StudyRun(NamedTuple):
    """A stored run, in one part. `values` are the keys which that part varies, and `point` is their name."""

    part: str
    values: dict[str, Any]
    point: str
    scenario: dict[str, Any]
    seed: int
    outcome: dict[str, Any]


def result_rows(record: Record, runs: Iterable[StudyRun]) -> list[dict[str, Any]]:
    keys, rows = varied_keys(record), []
    for run in runs:
        if summary := run.outcome.get("summary"):
            fields = dotted(summary) | {"warnings": " | ".join(summary.get("warnings", []))}
            fields |= corrections(summary, fields.get("versions.twinsched"), _value(run.scenario, EXECUTION))
            rows.append(fields | {key: value for key, value in label_of(run, keys).items() if value is not None})
    return rows


def failure_rows(record: Record, runs: Iterable[StudyRun]) -> list[dict[str, Any]]:
    keys = varied_keys(record)
    return [label_of(run, keys) | {"cause": run.outcome["cause"]} for run in runs if "cause" in run.outcome]


def results_csv(record: Record, runs: Iterable[StudyRun]) -> str:
    return as_csv(["part", *varied_keys(record), "seed"], result_rows(record, runs))


def failures_csv(record: Record, runs: Iterable[StudyRun]) -> str:
    return as_csv(["part", *varied_keys(record), "seed", "cause"], failure_rows(record, runs))


def corrections_in(record: Record, row: Mapping[str, Any]) -> dict[str, Any]:
    """For a row of a results.csv that an earlier release may have written, without its empty cells."""
    usual = [record.values_of(part, EXECUTION)[0] for part in record.parts if part.name.strip() == row.get("part")]
    return corrections(row, row.get("versions.twinsched"), row.get(EXECUTION) or next(iter(usual), None))


def varied_keys(record: Record) -> list[str]:
    return list(dict.fromkeys(key for part in record.parts for key in part.vary))


def label_of(run: StudyRun, keys: Sequence[str]) -> dict[str, Any]:
    """A key that only other parts vary shows the value that it had in this run."""
    others = {key: _value(run.scenario, key) for key in keys if key not in run.values and key not in PATH_KEYS}
    return {"part": run.part, **others, **run.values, "seed": run.seed}


def _value(table: Any, key: str) -> Any:
    for name in key.split("."):
        table = table.get(name) if isinstance(table, dict) else None
    return table


def as_csv(first: Sequence[str], rows: Sequence[dict[str, Any]]) -> str:
    """`first` are the leading columns."""
    columns = dict.fromkeys(first)
    for row in rows:
        columns.update(row)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(csv_cell, columns))
    writer.writerows([as_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def as_cell(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else csv_cell(value)
