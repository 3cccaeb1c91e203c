"""The studies that ship with twinsched load at both sizes, run, and are in the manual."""

import json
import re
import shlex

import pytest

from experiments.studies.study import load_study
from experiments.studies.study_file import built_in_studies
from experiments.studies.unused import find_unused
from simulator.scenario.files import load_scenario, parse_overrides
from tests.experiments.sweeping import rows, sweep, write_study
from tests.support import ROOT, twinsched

NAMES = [
    "boost",
    "capacity",
    "deadlines",
    "headline",
    "policies",
    "privacy",
    "reliability",
    "runtime",
    "speed",
    "violation",
    "where-to-decide",
]
TINY = {
    "study.runs": 1,
    "periods": 2,
    "warm_up_periods": 0,
    "users.count": 2,
    "users.demand_bits": 2e5,
    "time.period_slots": 10,
    "time.block_slots": 5,
    "policy.admm.max_rounds": 300,
    "latency.round_trip_s": 0,
    "latency.scale": 1,
    "cell.bandwidth_hz": 10e6,
    "users.energy_j": 0.04,
    "mobility.speed_kmh": 10,
}


def test_each_is_shipped_and_has_a_row_in_the_manual():
    manual = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    assert sorted(built_in_studies()) == NAMES
    assert all(f"`{name}`" in manual.partition("## Built-in studies")[2].partition("\n\nOnly")[0] for name in NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_every_point_is_valid_at_both_sizes(name):
    def runs(study):
        return sum(len(part.points) * part.runs for part in study.parts if part.name in study.chosen)

    full, quick = load_study(name), load_study(name, quick=True)
    assert 0 < runs(quick) <= runs(full) / 10
    models = {point.scenario.latency.model for part in full.parts + quick.parts for point in part.points}
    assert models == {"measured" if name in ("runtime", "deadlines") else "fixed"}


@pytest.mark.parametrize("name", NAMES)
def test_a_tiny_run_gives_every_metric(name, made, monkeypatch):
    monkeypatch.setattr("experiments.audit.unnamed.PRACTICE_RUNS", 5)
    settings = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
    done = twinsched("sweep", name, "--quick", "--out", "out", "--json", *settings)
    assert done.exit_code == 0, done.output
    summary, table = json.loads(done.stdout), rows()
    assert summary["finished_runs"] == summary["planned_runs"] == len(table) >= len(made) > 1
    assert not [warning for warning in summary["warnings"] if "is not a result" in warning]
    assert {row["failed_plans"] for row in table} == {"0"}
    assert {metric for part in load_study(name).parts for metric in part.shown.metrics} <= set(table[0])


def test_capacity_is_of_the_example_cell_and_sets_no_key_in_vain():
    parts = load_study("capacity").parts
    own = {"users.count": 4, "latency.model": "fixed", "latency.fixed_s": 0, "policy.standing": True}
    assert parts[0].points[0].scenario == load_scenario(ROOT / "examples" / "nr-xr.toml", own)
    assert not find_unused(parts).warnings


def test_where_to_decide_is_on_one_band_and_sets_no_key_in_vain():
    parts = load_study("where-to-decide").parts
    assert {point.scenario.policy.max_boost for part in parts for point in part.points} == {1}
    assert not find_unused(parts).warnings


def test_the_commands_that_reproduce_the_paper_are_valid():
    page = (ROOT / "docs" / "evaluation.md").read_text(encoding="utf-8").replace("\\\n", "")
    commands = re.findall(r"(?m)^twinsched sweep (\w+) (.*)", page)
    assert len(commands) > 5
    for name, options in commands:
        words = shlex.split(options)
        given = list(zip(words[::2], words[1::2], strict=True))
        parts = [value for option, value in given if option == "--part"]
        overrides = parse_overrides([value for option, value in given if option == "--set"])
        assert set(parts) <= set(load_study(name, overrides, parts=parts).chosen)


def test_stored_runs_are_audited_once_a_study_names_an_audits_metric(made, monkeypatch):
    monkeypatch.setattr("experiments.audit.unnamed.PRACTICE_RUNS", 8)
    for metric in ("on_time_pct", "audit.joiner_error_db", "on_time_pct"):
        study = f"runs = 2\nmetrics = ['{metric}']\nvary.'policy.name' = ['fps', 'equal']"
        write_study(study, base="periods = 1\nusers.count = 4")
        sweep()
    assert [job.audited for job in made] == [False] * 4 + [True] * 4
    errors = [row["audit.joiner_error_db"] for row in rows()]
    assert max(map(float, errors[:2])) < 0.2 and errors[2:] == ["", ""]
