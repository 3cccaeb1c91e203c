"""Sweeps on a real Dask scheduler and workers, which the tests start on loopback."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.experiments.sweeping import (
    assert_same_uploads,
    contents,
    held,
    is_gone,
    reference,
    results,
    rows,
    start,
    starts,
    sweep,
    until,
    write_study,
)
from tests.support import ROOT, read_json, write_fcd

dask = pytest.importorskip("dask")
pytest.importorskip("distributed")  # its settings must be there before a test changes one
pytestmark = pytest.mark.usefixtures("here")

PLUGIN = ("--plugin", "probe.py")
EVERY_KIND_OF_FILE = """
runs = 3
distributions = ["energy_j"]
[[study.parts]]
name = "probe"
set.policy.name = "Probe"
vary.mobility.trace = ["data/*/t.xml", ["data/a/t.xml"]]
[[study.parts]]
name = "gains"
set.channel.gains = "data/gains.npy"
[[study.parts]]
name = "replay"
set.latency = { model = "replay", replay = "data" }
"""


class Cluster:
    """Its processes work in a folder of their own."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        folder.mkdir()
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", "scheduler.json")
        self.address = until(self._address)

    def add_worker(self, threads=1):
        return self._start("worker", self.address, "--nthreads", threads, "--no-nanny", "--local-directory", ".")

    def _start(self, role, *words):
        program = ["-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1", "--no-dashboard"]
        words = (*words, "--dashboard-address", "127.0.0.1:0")
        process = self._stack.enter_context(start(program, *words, cwd=self.folder, stdout=subprocess.DEVNULL))
        self._stack.callback(process.kill)
        return process

    def _address(self):
        assert self.scheduler.poll() is None
        with suppress(OSError, ValueError):
            return read_json(self.folder / "scheduler.json")["address"]


@pytest.fixture
def cluster(here):
    with ExitStack() as stack:
        yield Cluster(here / "cluster", stack)


@pytest.fixture
def background(cluster):
    """Starts a sweep on the cluster, in a thread."""
    with ThreadPoolExecutor(1) as threads:
        yield lambda **options: threads.submit(sweep, *PLUGIN, "--scheduler", cluster.address, **options)
        cluster.scheduler.kill()


def write_data(here):
    for name, x in (("a", 50), ("b", 400)):
        (here / "data" / name).mkdir(parents=True)
        steps = {0: {"car": (x, 0), "far": (9e4, 0)}, 1: {"car": (x, 20)}}
        path = write_fcd(here / "data" / name / "t.xml", steps)
        path.write_text(path.read_text().removesuffix("</fcd-export>"))  # for a warning that names the file
    np.save(here / "data" / "gains.npy", 1e-11 * np.random.default_rng(0).exponential(size=(3, 40)))
    (here / "data" / "plans.csv").write_text("plan,latency_s\n1,0.25\n")


@pytest.mark.slow
def test_results_are_the_same_though_workers_die_leave_and_join(here, cluster, background):
    write_data(here)
    write_study(EVERY_KIND_OF_FILE)
    expected = reference(*PLUGIN)
    assert str(here / "data" / "a" / "t.xml") in expected[0]["warnings"]
    Path("hold").touch()
    workers = {worker.pid: worker for worker in (cluster.add_worker(), cluster.add_worker())}
    running = background()
    until(lambda: len(held()) == 2 or running.done())
    (here / "data").rename(here / "gone")  # from here on, only what travelled can be read
    (here / "probe.py").unlink()
    first, second = held()
    workers[psutil.Process(first).ppid()].kill()
    workers[psutil.Process(second).ppid()].terminate()
    until(lambda: is_gone(first) and is_gone(second))
    Path("hold").unlink()
    cluster.add_worker(threads=3)
    running.result()
    assert results() == expected
    assert_same_uploads(sum(int(row["scored_uploads"]) for row in expected))
    assert len({start["pid"] for start in starts()}) == 3
    assert all(Path(start["file"]).is_relative_to(cluster.folder) for start in starts())
    assert is_gone(starts()[-1]["pid"]) and not Path(starts()[-1]["file"]).exists()


@pytest.mark.slow
def test_a_federated_planner_gives_the_same_results_there(cluster):
    write_study('runs = 2\nvary."policy.name" = ["dual"]')
    words = ("--plugin", ROOT / "examples" / "dual.py", "--set=policy.options_for.dual.step=0.3")
    cluster.add_worker()
    sweep(*words, "--scheduler", cluster.address)
    assert results() == reference(*words) and results()[0]["coordinator_sees"] == "sums"


@pytest.mark.slow
def test_own_metrics_are_worked_out_there(cluster):
    write_study('runs = 2\nmetrics = ["own.rows"]')
    Path("mine.py").write_text("def metrics(result):\n    return {'rows': len(result.uploads)}\n")
    cluster.add_worker()
    sweep("--plugin", "mine.py", "--scheduler", cluster.address)
    assert [float(row["own.rows"]) for row in rows()] == [int(row["uploads"]) for row in rows()] != []


@pytest.mark.slow
def test_a_fatal_run_fails_alone_and_a_lost_scheduler_keeps_the_finished(cluster, background):
    write_study(
        '[[study.parts]]\nname = "fatal"\nruns = 1\nset.policy.name = "Fatal"\n'
        '[[study.parts]]\nname = "probe"\nruns = 6\nset.policy.name = "Probe"'
    )
    Path("hold").touch()
    worker = cluster.add_worker()
    running = background(status=1)
    until(lambda: len(list(Path("out/store").glob("*/[0-9].json"))) == 3 or running.done())
    assert worker.poll() is None
    cluster.scheduler.kill()
    assert "the Dask scheduler has gone" in running.result().stderr
    assert [row["part"] for row in rows()] == ["probe"] * 2
    assert ["died of signal 9" in row["cause"] for row in rows("out/failures.csv")] == [True]


def test_an_unreachable_scheduler_costs_nothing(made):
    write_study("runs = 1")
    sweep()
    before = contents()
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert (
            f"no Dask scheduler answers at {address}" in sweep("--scheduler", address, "--force", status=1).stderr
        )
    assert contents() == before


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address):
    write_study("runs = 1")
    assert "give an address such as" in sweep("--scheduler", address, status=2).stderr


def test_without_the_extra(monkeypatch):
    write_study("runs = 1")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in sweep("--scheduler", "tcp://127.0.0.1:1", status=2).stderr
    assert not Path("out").exists()
