"""The folders that earlier releases wrote open whole, and their runs are never pooled with this release's."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import twinsched
from experiments.report import style
from experiments.report.run.reading import read_run
from experiments.report.study.reading import read_study
from experiments.report.study.sections import study_page
from experiments.studies.study_file import dotted
from experiments.verdict import marks
from simulator.version import VERSION
from tests.experiments.sweeping import contents, in_process, rows, sweep
from tests.support import ROOT, read_json
from twinsched import InputError, load_results, load_run, simulate, write_report

STORED = ROOT / "tests" / "stored"
RUNS = ["run-0.2.0", "rolling-0.2.0", "run-0.3.0", "rolling-0.3.0", "nr-0.3.0"]
STUDIES = ["policies-0.1.0", "study-0.1.0", "policies-0.2.0", "study-0.2.0", "study-0.3.0"]
TABLES = ["plans", "periods", "uploads", "slots"]
SCORES = ["makespan_slots", "on_time_pct", "violation_pct", "lost_bits_pct", "energy_j"]


def assert_holds(frame, stored):
    """On the columns that were stored."""
    assert len(stored) > 1
    pd.testing.assert_frame_equal(frame[list(stored)], stored, check_dtype=False, rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name, tmp_path):
    """Only the marks of a run whose last twins sent the station their data are changed."""
    loaded, written = load_run(STORED / name), read_json(STORED / name / "summary.json")
    assert loaded.summary == written | (
        {"private": False, "station_sees": "all"} if written.get("withheld_plans") else {}
    )
    loaded.save(tmp_path)
    for each in TABLES:
        if len(stored := pd.read_csv(STORED / name / f"{each}.csv")):
            assert_holds(pd.read_csv(tmp_path / f"{each}.csv"), stored)


@pytest.mark.parametrize("name", ["run-0.2.0", "run-0.3.0"])
def test_the_papers_methods_with_its_boosts_give_the_same_uploads_today(name, tmp_path):
    loaded = load_run(STORED / name)
    (result := simulate(loaded.scenario)).save(tmp_path)
    for each in ("uploads", "slots"):
        assert_holds(pd.read_csv(tmp_path / f"{each}.csv"), pd.read_csv(STORED / name / f"{each}.csv"))
    now, then = dotted(result.summary), dotted(loaded.summary)
    assert [now[key] for key in SCORES] == pytest.approx([then[key] for key in SCORES], rel=1e-9)


def test_an_old_run_on_nr_had_no_access_delay():
    link = load_run(STORED / "nr-0.3.0").scenario.link
    assert (link.request_period_s, link.access_slots, link.grant_slots) == (0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "said", "figures"),
    [
        ("run-0.2.0", "All 2 plans met the 100 ms deadline.", {"timeline", "makespan", "band", "forecast", "map"}),
        ("rolling-0.2.0", "6 users in 2 groups", {"timeline", "makespan", "band", "forecast", "map"}),
        ("policies-0.2.0", "All 4 runs finished.", {"violation-pct"}),
        ("study-0.2.0", "Incomplete: 3 of 4 runs finished, 0 failed and 1 not run.", set()),
        ("run-0.3.0", "beyond the boosted budget", {"timeline", "makespan", "band", "violation"}),
        ("rolling-0.3.0", "Not private", {"timeline", "makespan", "band", "forecast", "map"}),
        ("nr-0.3.0", "Block errors", {"delay", "band"}),
        ("study-0.3.0", "All 8 runs finished.", {"on-time-pct", "delay-s-cdf"}),
    ],
)
def test_a_folder_gets_its_report(name, said, figures, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    page = write_report(folder).read_text(encoding="utf-8")
    assert said in page and "0.1.0" not in page and "not recorded" not in page
    assert figures <= {path.stem for path in folder.glob("figures/*.pdf")}


@pytest.mark.parametrize("name", STUDIES[2:])
def test_a_study_opens_whole(name):
    stored = pd.read_csv(STORED / name / "results.csv")
    assert_holds(
        load_results(STORED / name), stored.drop(columns=["warnings", "private", "station_sees"], errors="ignore")
    )


def test_a_studys_runs_that_sent_the_station_their_data_are_not_private():
    frame, (part,) = load_results(STORED / "study-0.3.0"), read_study(STORED / "study-0.3.0").parts
    assert (withheld := frame["withheld_plans"] > 0).any() and (frame["private"] != withheld).all()
    assert ((part.results["private"] == "False") == (part.results["withheld_plans"] > 0)).all()


def copied(name):
    shutil.copytree(STORED / name, "out")
    shutil.copy("out/study.toml", "s.toml")
    return contents("out")


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_of_another_release_stops_and_is_made_again_only_when_asked(name, made):
    before = copied(name)
    for more in ([], ["--set", "study.runs=3"]):
        said = " ".join(sweep(*more, status=2).stderr.split())
        assert f"of twinsched {name[-5:]}" in said and "--redo-old" in said
    assert contents("out") == before and not made and not list(Path("out").glob(".*"))

    done = json.loads(sweep("--redo-old", "--json").stdout)
    assert done["finished_runs"] == done["planned_runs"] == len(made) == len(rows())
    assert {row["versions.twinsched"] for row in rows()} == {VERSION} and "leaves out" not in str(done["warnings"])
    assert json.loads(sweep("--json").stdout)["new_runs"] == 0


def test_a_redo_that_fails_loses_no_old_run_and_shows_none_beside_the_new(made, monkeypatch):
    """With the old default spelt out, each new run has the place of an old one."""
    copied("policies-0.2.0")
    before, redo = contents("out/store"), ["--redo-old", "--set", "policy.max_boost=4"]
    with monkeypatch.context() as broken:
        broken.setattr("experiments.studies.job.Simulation", None)
        assert "its old result stays" in sweep(*redo).stderr
    assert contents("out/store") == before and not rows()
    sweep(*redo, "--set", "study.runs=1")
    assert "--redo-old" in sweep(*redo[1:], status=2).stderr
    assert load_results("out")["versions.twinsched"].tolist() == [VERSION] * 2


def test_redo_old_from_python(here, monkeypatch):
    monkeypatch.setattr("experiments.sweeping.run_locally", in_process)
    monkeypatch.setattr("experiments.sweeping.write_report", lambda folder: None)
    copied("study-0.2.0")
    with pytest.raises(InputError, match="redo_old=True"):
        twinsched.sweep("s.toml", "out")
    assert twinsched.sweep("s.toml", "out", redo_old=True)["versions.twinsched"].tolist() == [VERSION] * 4


def rewrite(folder, changes):
    for path in filter(Path.is_file, folder.rglob("*")):
        text = path.read_text(encoding="utf-8")
        for old, new in changes.items():
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")


CORRECTED = [
    ("fps", "reuse", "private"),
    ("fps", "adaptive", "not private"),
    ("Mine", "reuse", "private (declared)"),
    ("Mine", "adaptive", "not private"),
    ("max-rate", "reuse", "private (declared)"),
]


@pytest.mark.parametrize(("policy", "execution", "mark"), [*CORRECTED, ("pcs", "adaptive", "private")])
def test_a_run_is_no_more_private_than_it_was(policy, execution, mark, tmp_path):
    folder = shutil.copytree(STORED / "run-0.2.0", tmp_path / "run")
    rewrite(folder, {'"fps"': f'"{policy}"', "[policy]\n": f'[policy]\nexecution = "{execution}"\n'})
    assert read_json(folder / "summary.json")["private"] is True
    assert next(iter(marks(read_run(folder).facts))) == mark
    assert load_run(folder).summary["private"] == (mark != "not private")


@pytest.mark.parametrize("lacking", ["results.csv", "store"])
@pytest.mark.parametrize(("policy", "execution", "mark"), CORRECTED)
def test_a_studys_rows_are_no_more_private_than_they_were(policy, execution, mark, lacking, tmp_path):
    folder = shutil.copytree(STORED / "policies-0.2.0", tmp_path / "study", ignore=shutil.ignore_patterns(lacking))
    rewrite(folder, {"fps": policy})
    for path in (folder / "study.json", *folder.glob("store/*/point.json")):
        data = read_json(path)
        data["scenario"]["policy"]["execution"] = execution
        path.write_text(json.dumps(data))
    with style.applied():
        shown = [badge.text for badge in study_page(read_study(folder)).badges]
    name = "max-rate (plug-in)" if policy == "max-rate" else policy
    assert shown == ["equal: private, causal", f"{name}: {mark}, causal"]
    frame = load_results(folder)
    assert frame["private"].tolist() == [True] * 2 + [mark != "not private"] * 2
    assert ("coordinator_sees" in frame) == (policy != "fps")
