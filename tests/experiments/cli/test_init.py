"""What `twinsched init` writes can be run by the command that it names."""

import shlex
from pathlib import Path

import pytest

from tests.experiments.sweeping import in_process
from tests.support import ROOT, twinsched

SMALL = {"run": ["--set", "periods=2"], "sweep": ["--set", "periods=1", "--set", "study.runs=1", "--jobs", "1"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("policies.own.plugins.plugged_in", {})


@pytest.mark.parametrize("name", ["scenario", "study", "plugin", "federated", "urban-micro"])
def test_its_advice_works_and_the_output_fits_80_columns(name, monkeypatch):
    monkeypatch.setattr("experiments.studies.local.run_locally", in_process)
    monkeypatch.setattr("experiments.report.write_report", lambda folder: folder / "report.html")
    monkeypatch.setenv("COLUMNS", "200")
    words = shlex.split(twinsched("init", name).stdout.partition("then: twinsched")[2])
    done = twinsched(*words, *SMALL[words[0]])
    assert done.exit_code == 0 and max(map(len, done.stdout.splitlines())) <= 80
    assert ("Means over 1 seed" in done.stdout) == (name == "study")


def test_it_writes_all_examples_and_lists_them():
    names = {path.name for path in (ROOT / "examples").iterdir() if path.is_file()}
    twinsched("init", "examples")
    assert {path.name for path in Path("examples").iterdir()} == names
    assert all(name.partition(".")[0] in twinsched("init", "--list").stdout for name in names)


def test_it_replaces_nothing_unless_forced():
    Path("city.fcd.xml").write_text("mine")
    assert twinsched("init", "urban-micro").exit_code == 2
    assert Path("city.fcd.xml").read_text() == "mine" and not Path("urban-micro.toml").exists()
    assert twinsched("init", "urban-micro", "--force").exit_code == 0
    assert Path("city.fcd.xml").read_text() != "mine"
    assert "choose scenario, study" in twinsched("init", "nothing").stderr


def test_running_a_study_suggests_a_sweep():
    twinsched("init", "study")
    done = twinsched("run", "study.toml")
    assert done.exit_code == 2 and "twinsched sweep study.toml" in done.stderr


def test_a_study_that_needs_a_plug_in_says_so_and_leaves_it_to_the_user(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert "twinsched init federated" in twinsched("init", "round-trip").stdout
    Path("federated.py").write_text("mine")
    said = twinsched("init", "round-trip", "--force").stdout
    assert "sweep round-trip.toml --plugin federated.py" in said and "init federated" not in said
    assert Path("federated.py").read_text() == "mine"
