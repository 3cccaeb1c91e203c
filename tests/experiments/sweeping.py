"""What the tests of sweeps share: a small study, a policy that can be held or broken, and its results."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from experiments import load_results, report
from experiments.studies import local
from experiments.studies.job import perform
from policies.own import plugins
from tests.support import ROOT, twinsched

BASE = """
periods = 2
time.period_slots = 20
users = { count = 3, demand_bits = 4e5 }
latency = { model = "fixed", fixed_s = 0.001 }
"""

PROBE = """
import json, os, signal, time
from pathlib import Path

import numpy as np

HERE = Path(os.environ["PROBE"])
print("the probe is loaded")


class Probe:
    '''Notes each run. From the third on, a run waits while there is a file named hold.'''

    def __init__(self):
        from threadpoolctl import threadpool_info

        threads = [pool["num_threads"] for pool in threadpool_info()]
        with (HERE / "starts").open("a") as log:
            print(json.dumps({"pid": os.getpid(), "file": __file__, "threads": threads}), file=log)
        if len((HERE / "starts").read_text().splitlines()) > 2:
            while (HERE / "hold").exists():
                (HERE / f"held-{os.getpid()}").touch()
                time.sleep(0.02)

    def share(self, slot):
        return slot.gains / slot.gains.sum()


class Fatal:
    def share(self, slot):
        os.kill(os.getpid(), signal.SIGKILL)


class Endless:
    def share(self, slot):
        while True:
            pass


class Fragile:
    def __init__(self):
        if (HERE / "broken").exists():
            raise RuntimeError("=out of order")

    def share(self, slot):
        return np.full(len(slot.ids), 1 / len(slot.ids))
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working folder with probe.py. Sweeps in this process draw no report, and leave no policy behind."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PROBE", str(tmp_path))
    monkeypatch.setattr(plugins, "plugged_in", {})
    monkeypatch.setattr(report, "write_report", lambda folder: folder / "report.html")
    (tmp_path / "probe.py").write_text(PROBE)
    return tmp_path


def in_process(jobs, processes):
    """Stands in for the workers, which take seconds to start."""
    for place, job in enumerate(jobs):
        yield place, json.loads(json.dumps(perform(job)))


@pytest.fixture
def made(here, monkeypatch):
    """Runs are made in this process. The list holds their jobs."""
    jobs_made = []

    def noted(jobs, processes):
        for place, outcome in in_process(jobs, processes):
            jobs_made.append(jobs[place])
            yield place, outcome

    monkeypatch.setattr(local, "run_locally", noted)
    return jobs_made


def write_study(study, base=BASE, name="s.toml"):
    Path(name).write_text(f"{base}\n[study]\n{study}", encoding="utf-8")
    return name


def sweep(*words, status=0, out="out"):
    done = twinsched("sweep", "s.toml", "--out", out, *words)
    assert done.exit_code == status, done.output
    return done


def start(module, *words, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    return subprocess.Popen([sys.executable, *module, *map(str, words)], env=environment, text=True, **options)


def start_sweep(*words):
    program = ["-c", "from experiments.cli import main; main()"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return start(program, "sweep", "s.toml", "--out", "out", *words, start_new_session=True, **pipes)


def rows(path="out/results.csv"):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def results(folder="out"):
    """All but the one column that the clock decides."""
    return [{key: row[key] for key in row if key != "wall_s"} for row in rows(f"{folder}/results.csv")]


def assert_same_uploads(count):
    """As the `reference` kept."""
    expected = load_results("reference", "uploads")
    assert len(expected) == count and expected["energy_j"].nunique() > 1
    pd.testing.assert_frame_equal(load_results("out", "uploads"), expected, check_exact=True)


def reference(*words):
    """The results of s.toml, made in this process with the probe free."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "run_locally", in_process)
        sweep(*words, out="reference")
    Path("starts").unlink(missing_ok=True)
    return results("reference")


def starts():
    return [json.loads(line) for line in Path("starts").read_text().splitlines()]


def held():
    return [int(path.name.removeprefix("held-")) for path in Path().glob("held-*")]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def until(condition):
    """The limit only keeps a broken test from hanging."""
    limit = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < limit, "gave up waiting"
        time.sleep(0.05)
    return found


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
