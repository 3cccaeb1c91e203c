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

class ByBacklog:
    def share(self, slot):
        return slot.backlog_bits / slot.backlog_bits.sum()

def step_an_agent(scenario):
    from experiments.environment import UplinkEnv
    env = UplinkEnv(scenario)
    env.reset(seed=scenario.seed)
    for _ in range(scenario.periods):
        while not any(env.step([1.0] * scenario.users.count)[2:4]):
            pass
        env.reset()

for line in sys.stdin:
    keys, file, kind = json.loads(line)
    started = time.process_time()
    if kind == "plan":
        plan_instance(file, keys)
    else:
        scenario = load_scenario(file, {"latency.model": "fixed", "latency.fixed_s": 0, **keys})
        step_an_agent(scenario) if kind == "agent" else simulate(scenario, ByBacklog if kind == "plug-in" else None)
    print(time.process_time() - started, flush=True)
"""


class Case(NamedTuple):
    """Of the `kind` run, plug-in or agent, on a scenario's `file`; or of the kind plan, on an instance's."""

    keys: dict[str, object]
    file: str | None = None
    kind: str = "run"


class Turn(NamedTuple):
    then_s: float
    now_s: float


POLICIES = ("fps", "fps-block", "pcs", "rolling", "equal", "proportional-fair", "clairvoyant")
SCARCE = {"users.energy_j": 0.015, "mobility.speed_kmh": 3}
XR = str(ROOT / "examples/nr-xr.toml")
FULL = {"traffic.classes.all.arrivals": "full-buffer", "users.energy_j": 1, "periods": 100}
CASES = {
    **{name: Case({"policy.name": name}) for name in POLICIES},
    **{f"{name}, scarce energy": Case({"policy.name": name, **SCARCE}) for name in ("fps", "fps-block", "rolling")},
    "fps, 1,000 users": Case({"users.count": 1000, "users.demand_bits": 20_000, "periods": 2}),
    "fps, adaptive": Case({"policy.execution": "adaptive"}),
    "fps, reliability": Case({"policy.reliability": 0.9}),
    "an admm block": Case(
        {"policy.solver": "admm", "policy.reoptimize": False}, str(ROOT / "tests/instances/p2-default.json"), "plan"
    ),
    "nr-xr": Case({"periods": 204}, XR),
    "nr-xr, 100 users": Case({"users.count": 100, "traffic.classes.video.bits": 13_000, "periods": 54}, XR),
    "nr-xr, a plug-in": Case({"periods": 204}, XR, "plug-in"),
    "nr-xr, an agent": Case({"periods": 40}, XR, "agent"),
    "nr-xr, rolling": Case({"policy.name": "rolling", "periods": 24}, XR),
    "nr-xr, deciding ahead": Case({"policy.decision_lead_slots": 4, "periods": 40}, XR),
    "full buffers, proportional-fair": Case({"policy.name": "proportional-fair", **FULL}),
}
COMMANDS = {
    "twinsched run": [],
    "twinsched run, equal": ["--set", "policy.name=equal"],
    "twinsched run, rolling": ["--set", "policy.name=rolling"],
    "twinsched run nr-xr.toml": [XR, "--set", "periods=204"],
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


def run_s(worker: "subprocess.Popen[str]", case: Case) -> float:
    assert worker.stdin is not None and worker.stdout is not None
    print(json.dumps(case), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def command_s(side: Side, arguments: list[str]) -> float:
    command = [sys.executable, "-P", "-m", "twinsched", "run", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=side.environment, capture_output=True, check=True)
        return time.perf_counter() - started


def first_run_s(source: Path) -> float:
    with tempfile.TemporaryDirectory() as cache, start(Side(source, Path(cache))) as worker:
        return run_s(worker, Case({"periods": 1}))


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
        for name, case in CASES.items():
            seeded = case._replace(keys=case.keys | {"seed": seed})
            turns[name] = best_turn(partial(run_s, earlier, seeded), partial(run_s, later, seeded), TRIES)
    for name, flags in COMMANDS.items():
        arguments = [*flags, "--set", f"seed={seed}"]
        turns[name] = best_turn(partial(command_s, then, arguments), partial(command_s, now, arguments), 2)
    return turns


def report(name: str, turns: list[Turn]) -> None:
    speedups = [turn.then_s / turn.now_s for turn in turns]
    then_s, now_s = (statistics.median(each) for each in zip(*turns, strict=True))
    spread = f"{statistics.median(speedups):.2f} times as fast ({min(speedups):.2f} to {max(speedups):.2f})"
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
