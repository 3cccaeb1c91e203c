"""No example warns, and those of real cells use the NR link."""

import json

import pytest

from simulator import load_scenario, simulate
from tests.experiments.sweeping import in_process
from tests.support import ROOT, twinsched

FILES = sorted((ROOT / "examples").glob("*.toml"))
STUDIES = [path for path in FILES if "[study" in path.read_text(encoding="utf-8")]


@pytest.mark.parametrize(
    "path", [None, *(path for path in FILES if path not in STUDIES)], ids=lambda path: path and path.stem
)
def test_a_scenario(path):
    result = simulate(load_scenario(path))
    assert result.summary["warnings"] == []
    assert result.scenario.link.is_nr == (result.scenario.cell.propagation != "log-distance")


@pytest.mark.slow
@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_a_study(path, tmp_path, monkeypatch):
    monkeypatch.setattr("policies.own.plugins.plugged_in", {})
    monkeypatch.setattr("experiments.report.write_report", lambda folder: folder)
    monkeypatch.setattr("experiments.studies.local.run_locally", in_process)
    plugin = ["--plugin", ROOT / "examples" / "federated.py"] if "federated.py" in path.read_text() else []
    done = twinsched("sweep", path, "--set=study.runs=2", "--out", tmp_path, "--json", *plugin)
    assert json.loads(done.stdout)["warnings"] == []


def test_that_the_papers_link_is_ideal_is_a_note():
    assert "The link is ideal" in twinsched("run", "--set=periods=1").stdout
    said = " ".join(twinsched("run", ROOT / "examples" / "nr-xr.toml", "--set=periods=5").stdout.split())
    assert "The link is ideal" not in said and "the NR radio itself measures every sender's gain" in said
