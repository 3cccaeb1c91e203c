"""A study's folder: what it holds, what a second command adds to it, and what it refuses."""

import errno
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from experiments import load_results, report
from experiments.benchmarks import sweeps
from experiments.benchmarks.timing import Setup
from experiments.cli import terminal
from experiments.report import style
from experiments.report.study.reading import read_study
from experiments.report.study.sections import study_page
from experiments.sealed_files import BLANK_SEAL, publish
from experiments.studies import local
from experiments.studies.store import sweeping
from simulator import InputError, load_scenario, simulate
from tests.experiments.sweeping import BASE, PROBE, contents, reference, results, rows, sweep, write_study
from tests.support import ROOT, read_json, twinsched, write_fcd

SPEEDS = "runs = 2\nvary.mobility.speed_kmh = [3, 60]"
TWO_PARTS = """
runs = 1
[[study.parts]]
name = "speed"
vary.mobility.speed_kmh = [10, 60]
[[study.parts]]
name = "crowd"
vary.users.count = [2, 3]
"""
PLUGIN = ("--plugin", "probe.py")

pytestmark = pytest.mark.usefixtures("made")


def stored(pattern="[0-9]*.json"):
    return sorted(Path("out/store").glob(f"*/{pattern}"))


def edit(path, change):
    data = read_json(path)
    change(data)
    path.write_text(json.dumps(data))


def test_each_row_is_the_run_that_its_keys_and_seed_give():
    write_study(SPEEDS)
    done = json.loads(sweep("--json", "--set", "seed=9").stdout)
    assert (done["planned_runs"], done["finished_runs"], done["new_runs"], done["failed_runs"]) == (4, 4, 4, 0)
    frame = load_results("out")
    assert list(frame.columns[:3]) == ["part", "mobility.speed_kmh", "seed"] and list(frame) == list(rows()[0])
    assert frame[["mobility.speed_kmh", "seed"]].to_numpy().tolist() == [[3, 9], [3, 10], [60, 9], [60, 10]]
    Path("base.toml").write_text(BASE)
    for row, text in zip(frame.to_dict("records"), rows(), strict=True):
        summary = simulate(load_scenario("base.toml", {k: row[k] for k in ("mobility.speed_kmh", "seed")})).summary
        for key in ("violation_pct", "makespan_slots", "lost_bits_pct", "bandwidth_boost", "rounds"):
            assert row[key] == float(text[key]) == summary[key]
        assert (row["latency_s.p99"], row["host.name"]) == (0.001, summary["host"]["name"])


def test_the_record_repeats_the_study(made):
    write_study(f'title = "Two"\n{TWO_PARTS}')
    sweep("--part", "crowd", "--set", "users.energy_j = 0.01", "--jobs", 1)
    record = read_json("out/study.json")
    assert (record["format_version"], record["name"], record["title"], record["planned_runs"]) == (1, "s", "Two", 2)
    assert record["scenario"]["users"]["energy_j"] == 0.01 and record["parts"][0]["vary"] == {"users.count": [2, 3]}
    assert Path("out/study.toml").read_text() == Path("s.toml").read_text()
    assert twinsched(*shlex.split(record["command"])[1:]).exit_code == 0
    assert results("results/s") == results()


def test_seeds_come_first_so_that_a_part_done_is_paired(made):
    write_study(SPEEDS)
    sweep()
    assert [job.scenario["seed"] for job in made] == [1, 1, 2, 2]


def test_more_seeds_values_and_keys_run_only_what_is_new(made):
    write_study(SPEEDS)
    sweep()
    first = rows()
    sweep()
    assert len(made) == 4 and rows() == first
    write_study('title = "Renamed"\nruns = 3\nvary.mobility.speed_kmh = [60.0, 30, 3]\nvary.users.count = [3, 2]')
    sweep()
    assert len(made) == len(rows()) == 18
    assert results() == reference()


def test_runs_that_are_no_longer_asked_for_are_kept_aside(made):
    write_study(SPEEDS)
    sweep()
    assert "leaves out 3 stored runs" in sweep("--set", "study.runs=1", "--set", "mobility.speed_kmh=3").stderr
    assert len(rows()) == 1
    sweep()
    assert len(rows()) == len(made) == 4


def test_parts_add_up_and_share_their_common_runs(made):
    write_study(TWO_PARTS)
    sweep("--part", "crowd")
    assert [row["part"] for row in rows()] == ["crowd"] * 2
    sweep("--part", "speed")
    assert len(made) == 3
    assert [(row["part"], float(row["mobility.speed_kmh"]), row["users.count"]) for row in rows()] == [
        ("speed", 10, "3"), ("speed", 60, "3"), ("crowd", 10, "2"), ("crowd", 10, "3"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("study", "words", "message"),
    [
        (SPEEDS, ["--set", "users.count=2"], "users.count was 3 and is now 2"),
        ("vary.mobility.speed_kmh = [5]", ["--set", "periods=3"], "periods was 2 and is now 3"),
        ("vary.users.count = [1]", ["--set", "policy.lead_slots=5"], "lead_slots was not set and is now 5"),
        ('parts = [{ name = "other" }]', [], "holds another study"),
    ],
)
def test_a_changed_scenario_is_refused_until_forced(study, words, message):
    write_study(SPEEDS)
    sweep()
    Path("out/notes.txt").write_text("mine")
    before = contents()
    write_study(study)
    assert message in sweep(*words, status=2).stderr
    assert contents() == before
    sweep(*words, "--force", "--set", "study.runs=1")
    assert results() == reference(*words, "--set", "study.runs=1") and len(stored()) == len(rows())
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_change_is_refused_even_if_another_part_is_asked_for():
    write_study(TWO_PARTS)
    sweep("--part", "crowd")
    assert "in part 'crowd'" in sweep("--part", "speed", "--set", "periods=3", status=2).stderr


def test_forcing_one_part_spares_the_others(made):
    write_study(TWO_PARTS)
    sweep()
    speed = rows()[:2]
    assert "in part 'speed'" in sweep("--part", "crowd", "--set", "periods=3", "--force", status=2).stderr
    sweep("--part", "crowd", "--force")
    assert len(made) == 4 and rows()[:2] == speed
    write_study(f"{TWO_PARTS}set.periods = 3")
    assert "--part crowd" in sweep(status=2).stderr
    sweep("--part", "crowd", "--force")
    assert len(made) == 6 and rows()[:2] == speed and [row["periods"] for row in rows()] == list("2233")


def test_without_a_terminal_progress_is_logged(monkeypatch):
    write_study(SPEEDS)
    monkeypatch.setattr(terminal, "LOG_S", -1)
    done = sweep("--json")
    assert re.search(r"Runs: 3 of 4, about \d+:\d\d:\d\d left", done.stderr) and json.loads(done.stdout)


def test_files_count_by_content_and_not_by_folder(here, made, monkeypatch):
    steps = {0: {"a": (0, 0)}, 1: {"a": (90, 0)}}
    write_fcd(here / "t1.xml", steps)
    write_study('runs = 1\nvary.mobility.trace = ["t*.xml"]')
    sweep()
    shutil.copytree(here, moved := here.with_name(f"{here.name}-moved"))
    monkeypatch.chdir(moved)
    sweep()
    assert len(made) == 1
    write_fcd(moved / "t2.xml", steps)
    assert "t2.xml sha256:" in sweep(status=2).stderr
    (moved / "t2.xml").unlink()
    write_fcd(moved / "t1.xml", steps | {2: {"a": (99, 0)}})
    assert 'mobility.trace was ["t1.xml sha256:' in sweep(status=2).stderr


def test_a_file_that_changes_during_the_sweep_fails_its_runs(here, monkeypatch):
    write_fcd(here / "t.xml", {0: {"a": (0, 0)}, 1: {"a": (90, 0)}})
    write_study('runs = 2\nvary.mobility.trace = ["t.xml"]')
    plain = local.run_locally

    def meddling(jobs, processes):
        for outcome in plain(jobs, processes):
            yield outcome
            write_fcd(here / "t.xml", {0: {"a": (0, 0)}, 1: {"a": (900, 0)}})

    monkeypatch.setattr(local, "run_locally", meddling)
    assert "t.xml changed during the sweep" in sweep(status=1).stderr
    assert [row["seed"] for row in rows()] == ["1"]


def test_a_plugin_may_be_added_and_an_edit_costs_only_its_own_runs(made):
    write_study('runs = 1\nvary.policy.name = ["equal"]')
    assert "no run uses the plug-in" in sweep(*PLUGIN).stderr
    write_study('runs = 1\nvary.policy.name = ["equal", "Probe"]')
    sweep(*PLUGIN)
    assert len(made) == 2 and read_json("out/study.json")["plugins"] == ["probe.py"]
    Path("copy.py").write_text(PROBE)
    assert "rename one" in sweep(*PLUGIN, "--plugin", "copy.py", status=2).stderr
    baseline, before = rows()
    Path("probe.py").write_text(PROBE.replace("slot.gains / slot.gains.sum()", "0 * slot.gains"))
    assert "the plug-in of Probe has changed" in sweep(*PLUGIN).stderr
    assert len(made) == 3 and rows()[0] == baseline and rows()[1]["lost_bits_pct"] == "100.0"
    Path("probe.py").write_text(PROBE)  # its first runs were kept
    sweep(*PLUGIN)
    assert len(made) == 3 and rows() == [baseline, before]


def test_a_failed_run_is_recorded_and_tried_again(made):
    write_study('runs = 2\nvary.policy.name = ["Fragile", "equal"]')
    Path("broken").touch()
    done = sweep(*PLUGIN, "--json", status=1)
    assert json.loads(done.stdout)["failed_runs"] == 2 and 'policy.name = "Fragile", seed = 1' in done.stderr
    assert [row["policy"] for row in rows()] == ["equal"] * 2
    failures = rows("out/failures.csv")
    assert [list(row.values())[:3] for row in failures] == [["main", "Fragile", "1"], ["main", "Fragile", "2"]]
    assert "RuntimeError: =out of order" in failures[0]["cause"]
    Path("probe.py").write_text(PROBE.replace('"broken"', '"mended"'))  # it has no finished run to disagree with
    sweep(*PLUGIN)
    assert (len(made), len(rows()), rows("out/failures.csv")) == (6, 4, [])


def test_a_point_is_found_by_its_scenario_though_keys_and_fields_are_missing(made):
    write_study(SPEEDS)
    sweep()
    for number, path in enumerate(stored("point.json")):
        edit(path, lambda point: (point["scenario"].pop("cell"), point["scenario"]["policy"].pop("masking")))
        old, new = path.parent.name, f"{number:016x}"
        path.parent.rename(path.parent.with_name(new))
        Path("out/study.json").write_text(Path("out/study.json").read_text().replace(old, new))
    for path in stored():
        edit(path, lambda run: run["summary"].pop("rounds"))
    sweep("--set", "study.runs=3")
    assert len(made) == 6 and [bool(row["rounds"]) for row in rows()] == [False, False, True] * 2
    assert "cell.radius_m was 1000.0 and is now 50.0" in sweep("--set", "cell.radius_m=50", status=2).stderr


@pytest.fixture
def earlier_study():
    """Seed 1 of equal and rolling, by 0.1.0. Its rolling missed 13 of 19 deadlines, and 6 plans were idle."""
    shutil.copytree(ROOT / "tests" / "stored" / "policies-0.1.0", "out")
    shutil.copy("out/study.toml", "s.toml")


def test_rows_of_the_first_release_are_named_wherever_they_are_shown(earlier_study, caplog):
    load_results("out")
    assert "--redo-old" in caplog.text
    with style.applied():
        page = study_page(study := read_study(Path("out")))
    assert page.verdict.tone != "good" and "--redo-old" in page.remarks[0].text
    assert all("2 of 2 runs are from twinsched 0.1.0" in each.figure.get_suptitle() for each in page.pictures)
    assert study.parts[0].values("deadline_miss_pct")[1].tolist() == [100]
    assert study.parts[0].values("private")[1].tolist() == [""]


def test_keys_without_effect_are_named_before_the_runs_and_in_the_report(here):
    write_fcd(here / "t.xml", {0: {"a": (0, 0)}, 1: {"a": (90, 0)}})
    base = 'periods = 1\nmobility.trace = "t.xml"\nusers.rate_bps = 1e6\npolicy.reoptimize = false'
    write_study(f'{SPEEDS}\nvary.policy.name = ["equal", "fps"]\nvary.policy.masking = [true, false]', base)
    expected = [
        "mobility.speed_kmh is varied but has no effect, because the trace gives the speeds",
        "policy.masking is varied but has no effect at 4 of the 8 points, because equal decides on the spot",
        "users.rate_bps has no effect, because",
    ]
    done = sweep()
    with style.applied():
        top = " ".join(remark.text for remark in study_page(read_study(Path("out"))).remarks)
    for said in (done.stderr, top):
        assert all(text in said for text in expected) and said.count("no effect") == 3


def test_a_report_never_outlives_its_runs_unless_it_was_edited(monkeypatch):
    write_study(SPEEDS)
    sweep()
    publish(Path("out"), BLANK_SEAL.encode(), {name: BLANK_SEAL.encode() for name in ("a.pdf", "b.pdf")})
    Path("out/figures/b.pdf").write_text("edited")
    sweep("--force")
    assert not Path("out/report.html").exists() and list(contents("out/figures")) == [Path("out/figures/b.pdf")]
    Path("out/report.html").write_text("edited")
    monkeypatch.setattr(report, "write_report", lambda folder: publish(folder, b"", {}))
    done = sweep("--json", status=2)
    assert "has been edited" in done.stderr
    assert (json.loads(done.stdout)["report"], json.loads(done.stdout)["finished_runs"]) == (None, 4)


def test_the_manuals_study():
    manual = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    out = "results/speeds-quick"
    plain, parted, _ = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    for text, runs in ((parted, 3), (plain, 4)):
        Path("s.toml").write_text(text)
        done = json.loads(sweep("--quick", "--force", "--json", out=out).stdout)
        assert done["finished_runs"] == runs and (runs == 3 or not done["warnings"])
    assert all(f"`{key}`" in manual for key in done)
    assert plain == (ROOT / "examples" / "speeds.toml").read_text(encoding="utf-8")
    exec(re.search(r"```py\n(.*?)```", manual, re.DOTALL)[1], names := {})
    assert len(names["frame"]) == 4


def test_the_manuals_figures_for_a_paper():
    section = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8").partition("## Figures for a paper")[2]
    study, last_touches = (re.search(rf"```{kind}\n(.*?)```", section, re.DOTALL)[1] for kind in ("toml", "py"))
    Path("s.toml").write_text(study)
    sweep("--set", "study.runs=1", "--set", "periods=1", out="results/load")
    exec(last_touches, {})
    assert Path("capacity.pdf").read_bytes().startswith(b"%PDF")


def test_the_benchmark_compares_whole_sweeps(monkeypatch, made):
    for name, value in {"SPEEDS_KMH": [3], "TIMED_RUNS": 2, "STORED_RUNS": 8}.items():
        monkeypatch.setattr(sweeps, name, value)
    monkeypatch.setattr(sweeps, "run_locally", local.run_locally)
    monkeypatch.setattr(sweeps, "write_report", lambda folder: drawn.append(len(load_results(folder))))
    drawn = []
    (workers,), (stored,) = sweeps.measure(Setup({"periods": 1, "users.count": 3}, 1, 1))
    assert len(made) == 4 and drawn == [stored["runs"]] == [8]
    one, two, ratio = (workers[key]["median"] for key in ("one_worker_s", "two_workers_s", "times_faster"))
    assert ratio == one / two


def test_torn_files_are_made_again(made):
    write_study(SPEEDS)
    sweep()
    whole = results()
    first, second, third, _ = stored()
    first.write_bytes(first.read_bytes()[:100])
    second.write_bytes(b"\0" * 100)
    third.with_name(".2.json.partial").write_text("{")
    Path("out/results.csv").write_text("part,mob")
    sweep()
    assert len(made) == 6 and results() == whole
    third.with_name("point.json").write_text("")
    sweep()
    assert len(made) == 8 and results() == whole


@pytest.mark.parametrize("writes", range(0, 12, 2))
def test_a_full_disk_at_any_write_costs_no_stored_run(made, monkeypatch, writes):
    write_study(SPEEDS)
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, 5)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert "No space left on device. Finished runs are stored" in sweep(status=1).stderr
    assert not list(Path("out").rglob("*.partial"))
    kept = len([read_json(path) for path in stored()])
    assert json.loads(sweep("--json").stdout)["new_runs"] == 4 - kept
    assert results() == reference()


def test_two_sweeps_cannot_write_one_folder():
    write_study(SPEEDS)
    sweep()
    with sweeping(Path("out")):
        before = contents()
        assert "another sweep is writing out" in sweep("--force", status=2).stderr
        assert contents() == before


def test_the_tables_and_the_frame_come_from_the_store():
    write_study(SPEEDS)
    sweep()
    table, frame = Path("out/results.csv").read_bytes(), load_results("out")
    Path("out/results.csv").unlink()
    assert load_results("out").equals(frame)
    sweep()
    shutil.rmtree("out/store")
    assert Path("out/results.csv").read_bytes() == table and load_results("out").equals(frame)
    with pytest.raises(InputError, match=r"no study\.json"):
        load_results(".")


def test_text_stays_text_and_numbers_stay_numbers():
    write_study(
        'runs = 1\n[[study.parts]]\nname = "=1+1"\nvary.cell.noise_dbm_hz = [-174]\n'
        '[[study.parts]]\nname = "NA"\nvary.mobility.speed_kmh = [[1, 2, 3]]'
    )
    sweep()
    first, second = rows()
    assert (first["part"], first["cell.noise_dbm_hz"], second["mobility.speed_kmh"]) == (
        "'=1+1",
        "-174",
        "[1, 2, 3]",
    )
    assert load_results("out")["part"].tolist() == ["=1+1", "NA"]


def test_mixed_hosts_are_pointed_out():
    write_study("runs = 2", "periods = 2\nusers.count = 3")
    sweep()
    edit(stored()[0], lambda run: run["summary"]["host"].update(name="elsewhere"))
    assert "measured on 2 hosts" in sweep().stderr


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("results.csv", "mine", "already holds results.csv"),
        ("study.toml", "mine", "already holds study.toml"),
        ("summary.json", "{}", "a single run"),
        ("study.json", "[1]", "is damaged"),
        ("study.json", '{"format_version": 2}', "from a later twinsched"),
    ],
)
def test_other_peoples_files_are_left_alone(name, text, message):
    write_study(SPEEDS)
    Path("out").mkdir()
    Path("out", name).write_text(text)
    assert message in sweep(status=2).stderr
    assert Path("out", name).read_text() == text


def test_the_study_file_may_be_the_folders_own(made):
    Path("out").mkdir()
    Path("out/study.toml").write_bytes(saved := f"{BASE}[study]\nruns = 1".encode("utf-16"))
    assert twinsched("sweep", "out/study.toml", "--out", "out").exit_code == 0
    assert Path("out/study.toml").read_bytes() == saved and len(made) == 1


def test_a_lost_record_costs_no_run(made):
    write_study(SPEEDS)
    sweep()
    Path("out/study.json").unlink()
    sweep()
    assert len(made) == len(rows()) == 4
