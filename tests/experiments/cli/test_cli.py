import csv
import json
import os
import pty
import re
import subprocess
import sys

import pytest

from tests.check_plan import check
from tests.support import INSTANCES, ROOT, read_json, twinsched, write_fcd

QUICK = ["--set", "periods=3", "--set", "latency.model=fixed", "--set", "latency.fixed_s=0.01"]
FILES = {
    "scenario.toml",
    "summary.json",
    "plans.csv",
    "users.csv",
    "periods.csv",
    "uploads.csv",
    "slots.csv",
    "cells.csv",
    "handovers.csv",
}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Drawing takes seconds, and has its own tests."""
    monkeypatch.setattr("experiments.report.write_report", lambda folder: folder / "report.html")


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_summary_leads_with_the_verdict():
    assert "All 3 plans met the 500 ms deadline." in twinsched("run", *QUICK).stdout
    late = twinsched("run", *QUICK, "--set", "latency.fixed_s=0.6").stdout
    assert "3 of 3 plans missed the 500 ms deadline (2 late, 1 skipped)." in late


def test_json_and_the_folder_agree_and_the_folder_runs_again(tmp_path):
    summary = json.loads(twinsched("run", *QUICK, "--json", "--out", tmp_path / "a" / "b").stdout)
    folder = tmp_path / "a" / "b"
    assert set(contents(folder)) == FILES
    assert read_json(folder / "summary.json") == summary
    assert [len(table(folder / f"{name}.csv")) for name in ("plans", "periods", "uploads")] == [3, 3, 30]
    twinsched("run", folder / "scenario.toml", "--out", tmp_path / "again")
    assert contents(tmp_path / "again") | {"summary.json": None} == contents(folder) | {"summary.json": None}


def test_warnings_stay_off_standard_output():
    done = twinsched("run", *QUICK, "--set", "users.count=0", "--json")
    assert json.loads(done.stdout)["uploads"] == 0
    assert done.stderr.startswith("warning: nobody")
    assert twinsched("run", *QUICK, "--set", "users.count=0", "--set", "periods=1").exit_code == 0


def test_results_are_replaced_only_by_force_and_other_files_never(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    twinsched("run", *QUICK, "--out", tmp_path)
    before = contents(tmp_path)
    refused = twinsched("run", *QUICK, "--set", "seed=2", "--out", tmp_path)
    assert (refused.exit_code, contents(tmp_path)) == (2, before)
    assert "--force" in refused.stderr
    twinsched("run", *QUICK, "--set", "seed=2", "--out", tmp_path, "--force")
    assert read_json(tmp_path / "summary.json")["seed"] == 2
    assert set(contents(tmp_path)) == FILES | {"notes.txt"}
    assert twinsched("run", *QUICK, "--out", tmp_path / "notes.txt" / "x").exit_code == 2


def test_a_full_disk_leaves_earlier_results_whole_and_still_shows_the_summary(tmp_path, monkeypatch):
    twinsched("run", *QUICK, "--out", tmp_path)
    before = contents(tmp_path)

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("simulator.results.result.write_table", full)
    done = twinsched("run", *QUICK, "--set", "seed=2", "--out", tmp_path, "--force")
    assert (done.exit_code, contents(tmp_path)) == (1, before)
    assert "No space" in done.stderr and "deadline" in done.stdout


def test_users_text_stays_text(tmp_path):
    trace = write_fcd(tmp_path / "t.xml", {0: {"=1+1": (0, 0)}, 1: {"=1+1": (5, 0)}})
    twinsched("run", *QUICK, "--set", f"mobility.trace={trace}", "--out", tmp_path / "out")
    assert table(tmp_path / "out" / "uploads.csv")[0]["user"] == "'=1+1"
    assert "[/bold]" in twinsched("run", "--set", "policy.name=[/bold]").stderr


@pytest.mark.parametrize(
    "words", [("run", "absent.toml"), ("run", "--set", "mobility.trace=absent.xml"), ("plan", "absent.json")]
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    done = twinsched(*words, "--json", *(("--out", "out") if words[0] == "run" else ()))
    assert (done.exit_code, done.stdout, contents(tmp_path)) == (2, "", {})
    assert "absent" in done.stderr


def test_plan():
    assert check(read_json(INSTANCES[0]), json.loads(twinsched("plan", INSTANCES[0], "--json").stdout))[0] == []
    assert "73 slots carry 100% of the demand of 10 of 10 users." in twinsched("plan", INSTANCES[0]).stdout


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", "from experiments.cli import main; main()", "run", *QUICK, "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    assert json.loads(done.stdout)["plans"] == 3
    assert b"Periods" in os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)


def said(*keys):
    return " ".join(twinsched("run", *QUICK, *(f"--set={key}" for key in keys)).stdout.split())


def test_the_summary_counts_due_plans_and_promises_nothing_of_an_empty_cell():
    text = said("policy.name=rolling", "users.demand_bits=4e5", "latency.round_trip_s=0.01")
    assert re.search(r"(\d+) of \1 due plans missed the 10 ms deadline", text) and "with nothing to plan" in text
    assert "Nobody was in the cell" in said("users.count=0") and " met " not in said("users.count=0")


def test_the_summary_shows_censoring_causes_and_peaks():
    text = said("periods=20")
    assert "Uploads on time 86.5% (13.5% ran out of energy; 1.7% of bits were lost) Makespan at least" in text
    assert "91.7 slots of 100 (13 of 20 periods did not finish)" in text
    assert "Makespan" in said("users.demand_bits=1e5").partition("Uploads on time")[0]
    text = said("policy.name=rolling", "periods=20", "policy.max_boost=4", "users.count=13")
    assert re.search(r"boost 1\.0\d+x the cell's band \(peak [2-4]\.\d+x", text)
    assert re.search(r"Peak power [\d.]+ k?W \(half of the uploads reached", said("policy.name=pcs"))


def test_each_number_of_the_default_run_takes_one_line():
    table = twinsched("run", *QUICK, "--set=periods=20").stdout.partition("\n\n")[2]
    numbers = re.sub(r"User throughput.*\n.*\n", "", table.partition("Headroom")[0]).splitlines()  # has three
    assert len(numbers) > 9 and not any(line.startswith(" ") or len(line) > 80 for line in numbers)


def test_a_promise_is_shown_with_its_size_and_a_boost_with_what_was_spent():
    text = said("policy.reliability=0.9", "policy.max_boost=1")
    assert float(re.search(r"Demand promised ([\d.]+)% Violation .* Promises kept", text)[1]) < 100
    spent = r"Energy per upload (\S+ m?J) \([1-9][\d.]+% of uploads went over budget\)"
    assert re.search(
        rf"{spent} Energy boost \S+ planned; really spent \1", said("policy.name=pcs", "policy.overdraw=true")
    )
    text = said("policy.name=equal")
    assert "Energy per upload" in text and "promised" not in text and " age " not in text


def test_an_upload_that_needed_too_much_power_did_not_run_out_of_time():
    text = said("policy.name=pcs", "users.max_power_w=1e-9")
    assert "Uploads on time 0% (100% needed too much power; 100% of bits were lost)" in text


@pytest.mark.parametrize(
    ("fixed_s", "verdict"),
    [
        (0.009, r"All \d+ due plans met the 100 ms deadline, but the tighter limit is the 10 ms step\. \S+ "),
        (0.011, r"due plans were skipped: the planner was still busy, so the limit is the 10 ms step\. [^A]"),
        (0.15, r"the limit is the 10 ms step\. Another (\d+) missed the 100 ms deadline \(\1 late\)"),
    ],
)
def test_the_verdict_names_the_step_where_that_is_the_limit(fixed_s, verdict):
    assert re.search(verdict, said("policy.name=rolling", "policy.lead_slots=20", f"latency.fixed_s={fixed_s}"))


@pytest.mark.parametrize(
    ("fixed_s", "round_trip_s", "verdict"),
    [
        (0.001, 0.008, r"All \d+ decisions met the 10 ms deadline\. .* No decision would miss with"),
        (0.001, 0.012, r"(\d+) of \1 decisions missed the 10 ms deadline .* under a decision made for another"),
        (0.006, 0, "were skipped: the scheduler was still busy, since its compute time must fit in the 5 ms slot"),
    ],
)
def test_a_scheduler_that_decides_ahead_makes_decisions_and_no_plans(fixed_s, round_trip_s, verdict):
    keys = f"latency.fixed_s={fixed_s}", f"latency.round_trip_s={round_trip_s}", "latency.miss_cost=true"
    text = said("policy.name=max-rate", "policy.decision_lead_slots=2", *keys)
    assert re.search(verdict, text) and re.search("of the due decisions .*Decision age", text)
    assert "plan" not in text.lower()


@pytest.mark.parametrize(
    ("keys", "mark", "seen"),
    [
        ([], "(private,", "only sums, the station's scheduler nothing"),
        (["policy.name=own-threshold"], "(private,", "nothing, the station's scheduler only who asked to send"),
        (["policy.name=max-rate"], "(not private,", "nothing, the station's scheduler each user's gain and"),
        (["policy.execution=adaptive"], "(not private,", "only sums, the station's scheduler each user's gain and"),
    ],
)
def test_the_summary_says_who_saw_what(keys, mark, seen):
    text = said(*keys)
    assert mark in text and f"Who saw what the coordinator saw {seen}" in text


NOISY = """import os, sys
print("loading")
class Noisy:
    def {}:
        print("deciding"); os.write(1, b"from C")
        {}
"""


def command(folder, *words):
    program = [sys.executable, "-c", "from experiments.cli import main; main()", "run", "--plugin=noisy.py"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([*program, *words], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_what_a_plugin_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY.format("share(self, slot)", "return 1 / 0"))
    done = command(tmp_path, "--set=periods=1", "--json")
    assert "ZeroDivisionError: division by zero (noisy.py, line 6)" in json.loads(done.stdout)["warnings"][0]
    assert all(text in done.stderr for text in ("loading", "deciding", "from C")) and done.returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["share(self, slot)", "plan(self, problem, users, rng)"])
def test_strict_stops_at_the_first_failure_with_its_traceback(tmp_path, method):
    (tmp_path / "noisy.py").write_text(NOISY.format(method, "sys.exit(0)"))
    done = command(tmp_path, "--strict", "--json", "--out=out")
    assert (done.returncode, done.stdout, done.stderr.count("deciding\n")) == (1, "", 1)
    assert "Traceback" in done.stderr and 'File "noisy.py", line 6' in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_long_run_says_so_at_its_start_and_logs_its_progress(monkeypatch):
    monkeypatch.setattr("experiments.cli.run.MANY_PERIODS", 4)
    monkeypatch.setattr("experiments.cli.terminal.LOG_S", 0)
    said = twinsched("run", "--set", "periods=4", "--set", "policy.name=equal").stderr
    assert said.startswith("Simulating 4 periods, which cover 0:00:02") and "Periods: 2 of 4" in said
