"""A run's folder as a `Result` again."""

import json
import logging
import tomllib
from pathlib import Path

import numpy as np

from experiments.namesakes import is_namesake
from experiments.report.run.reading import read_run
from experiments.report.tables import read_table
from experiments.studies.earlier import corrected_marks, keys_added_since
from policies.catalogue import CATALOGUE
from policies.own.plugins import is_built_in, known
from simulator import InputError, Result, load_scenario
from simulator.inputs import read_text
from simulator.results.tables import TABLES, Columns, number_columns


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
    return Result(scenario, summary, {name: _columns(folder, name) for name in TABLES})


def _columns(folder: Path, table_name: str) -> Columns:
    """A column that an earlier release lacks is empty."""
    kinds, numbers = TABLES[table_name].__annotations__, number_columns(table_name)
    if not (path := folder / f"{table_name}.csv").exists():
        return dict.fromkeys(kinds, np.zeros(0))
    table = read_table(path, numbers, kinds.keys() - numbers.keys(), ["period"])
    return {
        name: table[name] if name in numbers else np.array([cell or None for cell in table[name]], object)
        for name in kinds
    }
