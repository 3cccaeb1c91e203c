"""Sweeps on real processes, which are interrupted and killed."""

import json
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from experiments.studies import local
from tests.experiments.sweeping import (
    assert_same_uploads,
    held,
    in_process,
    is_gone,
    reference,
    results,
    rows,
    start_sweep,
    starts,
    sweep,
    until,
    write_study,
)

STUDY = 'runs = 3\nmetrics = ["rounds"]\nvary.policy.name = ["fps", "Probe"]\nvary.mobility.speed_kmh = [3, 60]'
PLUGIN = ("--plugin", "probe.py")

pytestmark = pytest.mark.usefixtures("here")


@contextmanager
def holding(workers):
    """A sweep in another process, each of whose workers is in the middle of a run."""
    Path("hold").touch()
    with start_sweep(*PLUGIN, "--jobs", workers, "--json") as process:
        try:
            until(lambda: len(held()) == workers or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            yield process
        finally:
            process.kill()
            Path("hold").unlink(missing_ok=True)


@pytest.mark.slow
def test_two_processes_agree_with_one_though_one_is_killed_in_a_run():
    write_study(STUDY)
    expected = reference(*PLUGIN)
    with holding(2) as process:
        os.kill(held()[0], signal.SIGKILL)
        Path("hold").unlink()
        output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert json.loads(output)["finished_runs"] == 12 and "the probe is loaded" in errors
    assert "Probe" in Path(json.loads(output)["report"]).read_text(encoding="utf-8")
    assert results() == expected and len(starts()) == 7
    assert {count for start in starts() for count in start["threads"]} == {1}
    assert all(is_gone(start["pid"]) for start in starts())


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_worker_and_no_lock_and_resumes_on_one_process():
    write_study(STUDY.replace("fps", "equal") + '\ndistributions = ["energy_j"]')
    expected = reference(*PLUGIN)
    with holding(1) as process:
        assert "another sweep is writing" in sweep(*PLUGIN, status=2).stderr
        process.kill()
        process.wait()
        until(lambda: is_gone(held()[0]))
    assert json.loads(sweep(*PLUGIN, "--jobs", 1, "--json").stdout)["new_runs"] == 6
    assert results() == expected
    assert_same_uploads(12 * 6)


@pytest.mark.slow
def test_an_interrupt_stops_the_workers_and_keeps_what_is_finished():
    write_study('runs = 4\nvary.policy.name = ["Probe"]')
    with holding(1) as process:
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=120)
        assert is_gone(held()[0])
    assert (process.returncode, output) == (130, "")
    assert "the same command" in errors and "Traceback" not in errors
    assert [row["seed"] for row in rows()] == ["1", "2"] and rows("out/failures.csv") == []


def test_a_batch_systems_signal_is_an_interrupt(made, monkeypatch):
    write_study("runs = 2")
    plain, handler = local.run_locally, signal.getsignal(signal.SIGTERM)

    def terminated(jobs, processes):
        yield from plain(jobs[:1], processes)
        assert signal.getsignal(signal.SIGTERM) != handler
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(local, "run_locally", terminated)
    assert "interrupted" in sweep(status=130).stderr
    assert len(rows()) == 1 and signal.getsignal(signal.SIGTERM) == handler


@pytest.mark.slow
def test_a_run_that_kills_its_worker_fails_alone():
    write_study('runs = 1\nvary.policy.name = ["equal", "Fatal", "Probe"]')
    sweep(*PLUGIN, "--jobs", 1, status=1)
    assert [row["policy"] for row in rows()] == ["equal", "Probe"]
    (failure,) = rows("out/failures.csv")
    assert failure["policy.name"] == "Fatal" and "died of signal 9" in failure["cause"]


def test_workers_that_cannot_start_end_the_sweep_and_blame_no_run(here, monkeypatch):
    write_study("runs = 100")
    (here / "python").write_text("#!/bin/sh\nexit 3\n")
    (here / "python").chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(here / "python"))
    assert "ended with status 3 before it could make a run" in sweep(status=1).stderr
    assert rows("out/failures.csv") == []


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_processes_outnumber_the_usable_cores_only_when_asked_to(made, monkeypatch):
    write_study("runs = 1")
    asked, plain, cores = [], local.run_locally, os.sched_getaffinity(0)
    monkeypatch.setattr(local, "run_locally", lambda jobs, processes: asked.append(processes) or plain(jobs, 1))
    os.sched_setaffinity(0, [min(cores)])
    try:
        assert "processes share" not in sweep().stderr
        assert "2 processes share 1 core," in sweep("--force", "--jobs", 2).stderr
    finally:
        os.sched_setaffinity(0, cores)
    assert asked == [1, 2]


@pytest.mark.slow
def test_a_run_past_its_time_limit_fails_alone(here):
    write_study('runs = 1\nvary.policy.name = ["Endless", "equal"]')
    assert "--time-limit is 0" in sweep("--time-limit", 0, status=2).stderr
    sweep("--plugin", "probe.py", "--jobs", 1, "--time-limit", 3, status=1)
    assert [row["policy"] for row in rows()] == ["equal"]
    assert [row["cause"] for row in rows("out/failures.csv")] == [
        "the run was stopped at its time limit of 3 s; see --time-limit"
    ]


@pytest.mark.parametrize(("latency", "processes"), [("", 4), ('latency = { model = "fixed", fixed_s = 0 }', 8)])
def test_a_sweep_that_measures_latency_takes_only_the_physical_cores(here, monkeypatch, latency, processes):
    asked = []
    monkeypatch.setattr("joblib.cpu_count", lambda only_physical_cores: 4 if only_physical_cores else 8)
    monkeypatch.setattr(
        "experiments.studies.local.run_locally",
        lambda jobs, processes: asked.append(processes) or in_process(jobs, 1),
    )
    write_study("runs = 1", f"periods = 1\n{latency}")
    sweep()
    assert asked == [processes]
