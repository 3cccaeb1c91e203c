"""Times whole runs of this checkout beside those of an earlier commit, by turns and in CPU time."""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE, SEEDS, TRIES = "d352e0e", range(1, 4), 5
WORKER = """
import json, logging, sys, time
logging.disable(logging.WARNING)
from simulator import load_scenario, plan_instance, simulate

for line in sys.stdin:
    keys, instance = json.loads(line)
    started = time.process_time()
    if instance:
        plan_instance(instance, keys)
    else:
        simulate(load_scenario(overrides={"latency.model": "fixed", "latency.fixed_s": 0, **keys}))
    print(time.process_time() - started, flush=True)
"""


class Job(NamedTuple):
    """A run with these keys, or one plan for an `instance`."""

    keys: dict[str, object]
    instance: str | None = None


POLICIES = ("fps", "fps-block", "pcs", "rolling", "equal", "proportional-fair", "clairvoyant")
SCARCE = {"users.energy_j": 0.015, "mobility.speed_kmh": 3}
JOBS = {
    **{name: Job({"policy.name": name}) for name in POLICIES},
    **{f"{name}, scarce energy": Job({"policy.name": name, **SCARCE}) for name in ("fps", "fps-block", "rolling")},
    "fps, 1,000 users": Job({"users.count": 1000, "users.demand_bits": 20_000, "periods": 2}),
    "fps, adaptive": Job({"policy.execution": "adaptive"}),
    "fps, reliability": Job({"policy.reliability": 0.9}),
    "an admm block": Job(
        {"policy.solver": "admm", "policy.reoptimize": False}, str(ROOT / "tests/instances/p2-default.json")
    ),
}


def start(source: Path, cache: Path) -> "subprocess.Popen[str]":
    settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-c", WORKER]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | settings
    )


def seconds(worker: "subprocess.Popen[str]", job: Job) -> float:
    assert worker.stdin is not None and worker.stdout is not None
    print(json.dumps(job), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def report(name: str, turns: list[list[float]]) -> None:
    """Each turn has a time then, and one now."""
    changes = [now / then - 1 for then, now in turns]
    then_s, now_s = (statistics.median(each) for each in zip(*turns, strict=True))
    spread = f"{statistics.median(changes):+.0%} ({min(changes):+.0%} to {max(changes):+.0%})"
    print(f"{name}: {then_s:.3g} s then, {now_s:.3g} s now, {spread}", flush=True)


def compare(name: str, then: "subprocess.Popen[str]", now: "subprocess.Popen[str]") -> None:
    """The best of several tries, for each seed."""
    turns = []
    for seed in SEEDS:
        job = JOBS[name]._replace(keys=JOBS[name].keys | {"seed": seed})
        tries = [[seconds(each, job) for each in (then, now)] for _ in range(TRIES)]
        turns.append([min(each) for each in zip(*tries, strict=True)])
    report(name, turns)


def first_run_s(source: Path) -> float:
    with tempfile.TemporaryDirectory() as cache, start(source, Path(cache)) as worker:
        return seconds(worker, Job({"periods": 1}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE, help="default: %(default)s")
    parser.add_argument("--skip-compilation", action="store_true", help="do not time the first run, which is slow")
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        parser.error(f"this checkout has no commit {options.commit}")
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder, "source")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(earlier, filter="data")
        with start(earlier, Path(folder, "then")) as then, start(ROOT, Path(folder, "now")) as now:
            for name in JOBS:
                compare(name, then, now)
        if not options.skip_compilation:
            report("the first run, which compiles", [[first_run_s(earlier), first_run_s(ROOT)] for _ in SEEDS])


if __name__ == "__main__":
    main()
