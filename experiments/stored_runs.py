"""A run's folder as a `Result` again."""

import json
import logging
import math
import tomllib
from pathlib import Path
from typing import Any

from experiments.namesakes import is_namesake
from experiments.report.run.reading import read_run
from experiments.report.tables import read_table
from experiments.studies.earlier import corrected_marks, keys_added_since
from policies.catalogue import CATALOGUE
from policies.own.plugins import is_built_in, known
from simulator import InputError, Result, load_scenario
from simulator.inputs import read_text
from simulator.results.result import TABLES, number_columns


def read_result(folder: Path) -> Result:
    if (folder / "study.json").exists():
        raise InputError(f"{folder} holds a study; read it with load_results")
    run = read_run(folder)  # which checks that the files are whole and agree
    written = tomllib.loads(run.source)
    name = written.get("policy", {}).get("name")
    with known({name: None} if isinstance(name, str) and name not in CATALOGUE else {}):  # it need not be loaded
        scenario = load_scenario(folder / "scenario.toml", keys_added_since(written))
    summary = json.loads(read_text(folder / "summary.json", "summary"))
    summary |= corrected_marks(summary, scenario.policy.execution)
    if is_namesake(summary) and is_built_in(summary["policy"]):
        logging.getLogger("twinsched").warning(
            f"{folder} is a run of a plug-in named {name}; to run its scenario again pass that policy, "
            "or else the built-in one of that name runs"
        )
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
