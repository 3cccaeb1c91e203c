"""The folders that 0.2.0 wrote open whole, resume, and hold what the same scenarios give today."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments.report import style
from experiments.report.run.headline import badges
from experiments.report.run.reading import read_run
from experiments.report.study.reading import read_study
from experiments.report.study.sections import study_page
from experiments.studies.study_file import dotted
from tests.experiments.sweeping import contents, rows, sweep
from tests.support import ROOT, read_json
from twinsched import load_results, load_run, simulate, write_report

STORED = ROOT / "tests" / "stored"
RUNS = ["run-0.2.0", "rolling-0.2.0"]
TABLES = ["plans", "periods", "uploads", "slots"]
SCORES = ["makespan_slots", "on_time_pct", "violation_pct", "lost_bits_pct", "energy_j", "rounds", "latency_s.max"]


def assert_holds(frame, stored):
    """On the columns that were stored."""
    assert len(stored) > 1
    pd.testing.assert_frame_equal(frame[list(stored)], stored, check_dtype=False, rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_and_its_scenario_gives_the_same_tables_today(name, tmp_path):
    loaded = load_run(STORED / name)
    assert loaded.summary == read_json(STORED / name / "summary.json")
    for result in (loaded, simulate(loaded.scenario)):
        result.save(tmp_path, force=True)
        for each in TABLES:
            assert_holds(pd.read_csv(tmp_path / f"{each}.csv"), pd.read_csv(STORED / name / f"{each}.csv"))
        now, then = dotted(result.summary), dotted(loaded.summary)
        assert [now[key] for key in SCORES] == pytest.approx([then[key] for key in SCORES], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "said", "figures"),
    [
        ("run-0.2.0", "All 2 plans met the 100 ms deadline.", {"timeline", "makespan", "band", "forecast", "map"}),
        ("rolling-0.2.0", "6 users in 2 groups", {"timeline", "makespan", "band", "forecast", "map"}),
        ("policies-0.2.0", "All 4 runs finished.", {"violation-pct"}),
        ("study-0.2.0", "Incomplete: 3 of 4 runs finished, 0 failed and 1 not run.", set()),
    ],
)
def test_a_folder_gets_its_report(name, said, figures, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    page = write_report(folder).read_text(encoding="utf-8")
    assert said in page and "0.1.0" not in page and "not recorded" not in page
    assert figures <= {path.stem for path in folder.glob("figures/*.pdf")}


@pytest.mark.parametrize("name", ["policies-0.2.0", "study-0.2.0"])
def test_a_study_opens_whole(name):
    stored = pd.read_csv(STORED / name / "results.csv")
    assert_holds(load_results(STORED / name), stored.drop(columns="warnings"))


@pytest.mark.parametrize(("name", "missing"), [("policies-0.2.0", []), ("study-0.2.0", [("fps", 2)])])
def test_a_study_resumes_without_repeating_its_stored_runs(name, missing, made):
    shutil.copytree(STORED / name, "out")
    shutil.copy("out/study.toml", "s.toml")
    before = contents("out/store")
    assert json.loads(sweep("--json").stdout)["finished_runs"] == len(rows()) == 4
    assert [(job.scenario["policy"]["name"], job.scenario["seed"]) for job in made] == missing
    assert all(Path(path).read_bytes() == data for path, data in before.items())
    assert_holds(load_results("out"), load_results(STORED / "policies-0.2.0")[["policy", "seed", *SCORES]])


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
    assert badges(read_run(folder))[0].text.lower() == mark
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
