"""Times whole runs of this checkout beside those of an earlier commit, by turns.

A run is timed in CPU time, in a process that has started up. A command is timed as its user waits for it.
"""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE, SEEDS, TRIES = "30cd720", range(1, 6), 4
FIRST_RUNS = 3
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


class Turn(NamedTuple):
    then_s: float
    now_s: float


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
COMMANDS = {
    "twinsched run": [],
    "twinsched run, equal": ["--set", "policy.name=equal"],
    "twinsched run, rolling": ["--set", "policy.name=rolling"],
    "twinsched run --out, with its report": ["--out", "run"],
}


class Side(NamedTuple):
    """One version's `source`, and a folder for its machine code and bytecode."""

    source: Path
    cache: Path

    @property
    def environment(self) -> dict[str, str]:
        return os.environ | {
            "PYTHONPATH": str(self.source),
            "NUMBA_CACHE_DIR": str(self.cache),
            "PYTHONPYCACHEPREFIX": str(self.cache),
            "PYTHONDONTWRITEBYTECODE": "",
            "OMP_NUM_THREADS": "1",
        }


def start(side: Side) -> "subprocess.Popen[str]":
    command = [sys.executable, "-P", "-c", WORKER]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=side.environment)


def run_s(worker: "subprocess.Popen[str]", job: Job) -> float:
    assert worker.stdin is not None and worker.stdout is not None
    print(json.dumps(job), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def command_s(side: Side, arguments: list[str]) -> float:
    command = [sys.executable, "-P", "-m", "twinsched", "run", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=side.environment, capture_output=True, check=True)
        return time.perf_counter() - started


def first_run_s(source: Path) -> float:
    with tempfile.TemporaryDirectory() as cache, start(Side(source, Path(cache))) as worker:
        return run_s(worker, Job({"periods": 1}))


def best_turn(then: Callable[[], float], now: Callable[[], float], tries: int) -> Turn:
    """The best of an even number of tries, in which each side goes first as often."""
    seconds: dict[Callable[[], float], list[float]] = {then: [], now: []}
    for number in range(tries):
        for timed in (now, then) if number % 2 else (then, now):
            seconds[timed].append(timed())
    return Turn(min(seconds[then]), min(seconds[now]))


def turns_on(seed: int, then: Side, now: Side) -> dict[str, Turn]:
    """Each seed gets new processes, since two of the same source can differ in speed by several percent."""
    turns = {}
    with start(then) as earlier, start(now) as later:
        for name, job in JOBS.items():
            seeded = job._replace(keys=job.keys | {"seed": seed})
            turns[name] = best_turn(partial(run_s, earlier, seeded), partial(run_s, later, seeded), TRIES)
    for name, flags in COMMANDS.items():
        arguments = [*flags, "--set", f"seed={seed}"]
        turns[name] = best_turn(partial(command_s, then, arguments), partial(command_s, now, arguments), 2)
    return turns


def report(name: str, turns: list[Turn]) -> None:
    changes = [turn.now_s / turn.then_s - 1 for turn in turns]
    then_s, now_s = (statistics.median(each) for each in zip(*turns, strict=True))
    spread = f"{statistics.median(changes):+.0%} ({min(changes):+.0%} to {max(changes):+.0%})"
    print(f"{name}: {then_s:.3g} s then, {now_s:.3g} s now, {spread}", flush=True)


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
        then, now = Side(earlier, Path(folder, "then")), Side(ROOT, Path(folder, "now"))
        by_seed = []
        for seed in SEEDS:
            print(f"seed {seed} of {len(SEEDS)}", file=sys.stderr)
            by_seed.append(turns_on(seed, then, now))
        for name in by_seed[0]:
            report(name, [turns[name] for turns in by_seed])
        if not options.skip_compilation:
            turns = [Turn(first_run_s(earlier), first_run_s(ROOT)) for _ in range(FIRST_RUNS)]
            report("the first run, which compiles", turns)


if __name__ == "__main__":
    main()
