"""A user's policy is never shown as more private than is known, nor taken for a built-in one of its name."""

import json
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from experiments.report import style
from experiments.report.run.reading import read_run
from experiments.report.run.sections import run_page
from experiments.report.study.reading import read_study
from experiments.report.study.sections import study_page
from experiments.studies.job import perform
from policies.own import plugins
from tests.experiments.sweeping import contents, in_process, rows, sweep, write_study
from tests.support import scenario, twinsched
from twinsched import load_run, simulate
from twinsched import sweep as python_sweep

NAMES = ["round-robin", "max-rate", "own-threshold", "opportunistic", "earliest-deadline"]
IDLE = """
class Idle:
    name, private = {!r}, {}

    def share(self, slot):
        return 0 * slot.gains
"""


class Idle:
    name = "max-rate"

    def share(self, slot):
        return np.zeros(len(slot.ids))


def prepare(name, private=False):
    Path("idle.py").write_text(IDLE.format(name, private))
    write_study(f'runs = 1\nmetrics = ["energy_j"]\nvary."policy.name" = ["equal", "{name}"]')


def pages(read, draw, folder):
    with style.applied():
        return draw(read(Path(folder)))


def install(monkeypatch, names):
    entries = metadata.EntryPoints(
        metadata.EntryPoint(name, f"{__name__}:Idle", plugins.ENTRY_POINTS) for name in names
    )
    monkeypatch.setattr(plugins, "_installed_names", lambda: frozenset(names))
    real = metadata.entry_points
    monkeypatch.setattr(
        metadata,
        "entry_points",
        lambda **keys: entries.select(**keys) if keys.get("group") == plugins.ENTRY_POINTS else real(**keys),
    )


def test_privacy_that_is_only_declared_says_so_everywhere(made):
    prepare("Mine", private=True)
    assert (
        "Mine (private (declared), causal)"
        in twinsched("run", "--plugin=idle.py", "--set=periods=1", "--out=run").stdout
    )
    assert "Privacy: private (declared)" in repr(load_run("run"))
    page = pages(read_run, run_page, "run")
    assert (page.badges[0].text, page.badges[0].tone) == ("Private (declared)", "caution")
    sweep("--plugin=idle.py")
    assert [(row["coordinator_sees"], row["station_sees"]) for row in rows()] == [
        ("nothing", "requests"),
        ("nothing", "declared"),
    ]
    page = pages(read_study, study_page, "out")
    assert [badge.text for badge in page.badges] == ["equal: private, causal", "Mine: private (declared), causal"]
    assert [row[1] for row in page.sections[0].tables[0].rows] == ["yes", "yes (declared)"]


@pytest.mark.parametrize("name", NAMES)
def test_a_namesake_is_run_stored_and_reported_as_the_users(made, name):
    prepare(name)
    assert f"{name} (plug-in)" in sweep("--plugin=idle.py").stdout
    assert float(rows()[1]["energy_j"]) == 0 < float(rows()[0]["energy_j"])
    page = pages(read_study, study_page, "out")
    assert page.badges[1].text.startswith(f"{name} (plug-in): not private")
    assert page.sections[0].tables[0].rows[1][0] == f"{name} (plug-in)"
    assert json.loads(sweep("--plugin=idle.py", "--json").stdout)["new_runs"] == 0


def test_a_folder_never_changes_from_one_to_the_other(made):
    prepare("max-rate")
    assert "plug-in" not in sweep(out="built-in").stdout
    sweep("--plugin=idle.py")
    before = contents("out"), contents("built-in")
    assert "holds runs of the built-in max-rate" in sweep("--plugin=idle.py", out="built-in", status=2).stderr
    plugins.plugged_in.clear()
    assert "holds runs of your own max-rate" in sweep(status=2).stderr
    assert (contents("out"), contents("built-in")) == before
    sweep("--force")
    assert float(rows()[1]["energy_j"]) > 0


def test_a_namesake_from_python(here, monkeypatch):
    prepare("max-rate")
    monkeypatch.setattr("experiments.sweeping.run_locally", in_process)
    monkeypatch.setattr("experiments.sweeping.write_report", lambda folder: None)
    assert python_sweep("s.toml", "own", policies=[Idle])["energy_j"][1] == 0
    assert python_sweep("s.toml", "built-in")["energy_j"][1] > 0


def test_an_installed_namesakes_runs_resume_only_while_it_is_installed(made):
    prepare("max-rate")
    with pytest.MonkeyPatch.context() as patch:
        install(patch, ["max-rate"])
        sweep()
        assert "max-rate (plug-in)" in sweep().stdout and len(made) == 2 and float(rows()[1]["energy_j"]) == 0
    assert "holds runs of your own max-rate" in sweep(status=2).stderr
    assert "max-rate is not installed on this worker" in perform(made[1])["cause"]


def test_a_namesakes_run_says_that_its_scenario_needs_the_plug_in(tmp_path, caplog):
    simulate(scenario(periods=1), Idle).save(tmp_path / "own")
    simulate(scenario(periods=1, policy__name="max-rate")).save(tmp_path / "built-in")
    for folder, title in (("built-in", "max-rate"), ("own", "max-rate (plug-in)")):
        page = pages(read_run, run_page, tmp_path / folder)
        assert page.title == title and ("--plugin" in page.sections[-1].listings[0].text) == (folder == "own")
        load_run(tmp_path / folder)
        assert ("is a run of a plug-in named max-rate" in caplog.text) == (folder == "own")
