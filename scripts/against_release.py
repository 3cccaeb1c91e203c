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
FIRST_RELEASE, SEEDS = "0f7b9cc", range(1, 6)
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


def main(commit: str = FIRST_RELEASE) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(name, "source"), filter="data")
        with start(Path(name, "source"), Path(name, "then")) as then, start(ROOT, Path(name, "now")) as now:
            first = [seconds(each, None, {"periods": 1}) for each in (then, now)]
            print("the first run, which compiles: {:.1f} s then, {:.1f} s now".format(*first))
            for job, (instance, keys) in JOBS.items():
                ratios = []
                for seed in SEEDS:
                    turns = [
                        [seconds(each, instance, keys | {"seed": seed}) for each in (then, now)] for _ in range(3)
                    ]
                    ratios.append(min(turn[0] for turn in turns) / min(turn[1] for turn in turns))
                print(
                    f"{job}: {statistics.median(ratios):.1f} times as fast ({min(ratios):.1f} to {max(ratios):.1f})"
                )


if __name__ == "__main__":
    main(*sys.argv[1:2])
