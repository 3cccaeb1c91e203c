"""The studies that ship with twinsched load at both sizes, run, and are in the manual."""

import json
import re
import shlex

import pytest

from experiments.studies.study import load_study
from experiments.studies.study_file import built_in_studies
from simulator.scenario.files import parse_overrides
from tests.experiments.sweeping import rows
from tests.support import ROOT, twinsched

NAMES = ["boost", "deadlines", "policies", "reliability", "runtime", "speed", "violation"]
TINY = {
    "study.runs": 1,
    "periods": 2,
    "users.count": 2,
    "users.demand_bits": 2e5,
    "time.period_slots": 10,
    "time.block_slots": 5,
    "policy.admm.max_rounds": 300,
    "latency.round_trip_s": 0,
    "latency.scale": 1,
    "cell.bandwidth_hz": 9e6,
    "users.energy_j": 0.04,
    "mobility.speed_kmh": 10,
}


def test_each_is_shipped_and_has_a_row_in_the_manual():
    manual = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    assert sorted(built_in_studies()) == NAMES
    assert all(f"\n| `{name}` |" in manual for name in NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_every_point_is_valid_at_both_sizes(name):
    def runs(study):
        return sum(len(part.points) * part.runs for part in study.parts if part.name in study.chosen)

    full, quick = load_study(name), load_study(name, quick=True)
    assert 0 < runs(quick) <= runs(full) / 10
    models = {point.scenario.latency.model for part in full.parts + quick.parts for point in part.points}
    assert models == {"measured" if name in ("runtime", "deadlines") else "fixed"}


@pytest.mark.parametrize("name", NAMES)
def test_a_tiny_run_gives_every_metric(name, made):
    settings = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
    done = twinsched("sweep", name, "--quick", "--out", "out", "--json", *settings)
    assert done.exit_code == 0, done.output
    summary, table = json.loads(done.stdout), rows()
    assert summary["finished_runs"] == summary["planned_runs"] == len(table) >= len(made) > 1
    assert not [warning for warning in summary["warnings"] if "is not a result" in warning]
    assert {row["failed_plans"] for row in table} == {"0"}
    assert {metric for part in load_study(name).parts for metric in part.metrics} <= set(table[0])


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
