"""Times this checkout beside an earlier commit, by turns: python scripts/against_release.py [COMMIT]."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE, SEEDS, TRIES = "0f7b9cc", range(1, 6), 5
WORKER = """
import json, logging, sys, time
logging.disable(logging.WARNING)
from simulator import load_scenario, plan_instance, simulate

for line in sys.stdin:
    instance, keys = json.loads(line)
    started = time.perf_counter()
    if instance:
        print(plan_instance(instance, keys).solve_s, flush=True)
    else:
        simulate(load_scenario(overrides={"latency.model": "fixed", "latency.fixed_s": 0, **keys}))
        print(time.perf_counter() - started, flush=True)
"""
BLOCK = str(ROOT / "tests" / "instances" / "p2-default.json")
JOBS: dict[str, tuple[str | None, dict[str, object]]] = {
    **{f"a run of {name}": (None, {"policy.name": name}) for name in ("fps", "fps-block", "pcs", "rolling")},
    "an admm block": (BLOCK, {"policy.solver": "admm", "policy.reoptimize": False}),
}


def start(source: Path, cache: Path) -> "subprocess.Popen[str]":
    settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-c", WORKER]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | settings
    )


def seconds(worker: "subprocess.Popen[str]", instance: str | None, keys: dict[str, object]) -> float:
    assert worker.stdin is not None and worker.stdout is not None
    print(json.dumps([instance, keys]), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def report(job: str, turns: list[list[float]]) -> None:
    """Each turn has a time then, and one now."""
    ratios = [then / now for then, now in turns]
    times = " s then, ".join(f"{statistics.median(each):.3g}" for each in zip(*turns, strict=True))
    spread = f"{statistics.median(ratios):.2f} times as fast ({min(ratios):.2f} to {max(ratios):.2f})"
    print(f"{job}: {spread}; {times} s now", flush=True)


def first_run_s(source: Path) -> float:
    with tempfile.TemporaryDirectory() as cache, start(source, Path(cache)) as worker:
        return seconds(worker, None, {"periods": 1})


def main(commit: str = FIRST_RELEASE) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as name:
        earlier = Path(name, "source")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        report("the first run, which compiles", [[first_run_s(earlier), first_run_s(ROOT)] for _ in SEEDS])
        with start(earlier, Path(name, "then")) as then, start(ROOT, Path(name, "now")) as now:
            for job, (instance, keys) in JOBS.items():
                turns = []
                for seed in SEEDS:
                    seeded = keys | {"seed": seed}
                    tries = [[seconds(each, instance, seeded) for each in (then, now)] for _ in range(TRIES)]
                    turns.append([min(each) for each in zip(*tries, strict=True)])
                report(job, turns)


if __name__ == "__main__":
    main(*sys.argv[1:2])
