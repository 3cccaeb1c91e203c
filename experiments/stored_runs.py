"""A run's folder as a `Result` again."""

import json
import math
import tomllib
from pathlib import Path
from typing import Any

from experiments.report.run.reading import read_run
from experiments.report.tables import read_table
from policies.catalogue import CATALOGUE
from policies.own.plugins import known
from simulator import InputError, Result, load_scenario
from simulator.inputs import read_text
from simulator.results.result import TABLES, number_columns


def read_result(folder: Path) -> Result:
    if (folder / "study.json").exists():
        raise InputError(f"{folder} holds a study; read it with load_results")
    run = read_run(folder)  # which checks that the files are whole and agree
    name = tomllib.loads(run.source).get("policy", {}).get("name")
    with known({name: None} if isinstance(name, str) and name not in CATALOGUE else {}):  # it need not be loaded
        scenario = load_scenario(folder / "scenario.toml")
    summary = json.loads(read_text(folder / "summary.json", "summary"))
    tables = {name: _rows(folder, name) for name in TABLES}
    return Result(scenario, summary, **tables)


def _rows(folder: Path, table_name: str) -> list[Any]:
    """A column that an earlier release lacks is None."""
    if not (path := folder / f"{table_name}.csv").exists():
        return []
    kinds, numbers = TABLES[table_name].__annotations__, number_columns(table_name)
    table = read_table(path, numbers, kinds.keys() - numbers.keys(), ["period"])
    columns = [
        [None if math.isnan(cell) else numbers[name](cell) for cell in table[name].tolist()]
        if name in numbers
        else [cell or None for cell in table[name]]
        for name in kinds
    ]
    return [dict(zip(kinds, row, strict=True)) for row in zip(*columns, strict=True)]
