"""Sweeps: two workers against one, resuming and reporting a large study, and reporting many kept uploads."""

import json
import tempfile
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import perf_counter

from experiments.benchmarks.timing import Row, Setup, alone, spread
from experiments.report import write_report
from experiments.studies.job import Job, perform
from experiments.studies.local import run_locally, usable_cores
from experiments.studies.plugin_files import PluginFiles
from experiments.studies.store import Outcome
from experiments.studies.study import Study, load_study
from experiments.studies.sweep import Runner, Sweep, open_sweep
from simulator import InputError

STEPS = 2
SPEEDS_KMH = [3, 10, 20, 30, 40, 50, 60, 80, 100, 120]
POLICIES = ["fps", "fps-block"]
TIMED_RUNS = 200
STORED_RUNS = 10_000
KEPT_UPLOADS = 1_000_000, 10_000_000
KEPT_PERIODS, KEPT_CURVES = 500, 8
KEPT_COLUMNS = ["delay_s", "throughput_bps"]


def measure(setup: Setup) -> Iterator[list[Row]]:
    yield [_scaling(setup)]
    yield [_resuming(setup)]


def measure_distributions(setup: Setup) -> Iterator[list[Row]]:
    """Each report is made in a fresh process, and the two sizes take turns."""
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(count)) for count in KEPT_UPLOADS]
        counts = [_keep(setup, folder, count) for folder, count in zip(folders, KEPT_UPLOADS, strict=True)]
        turns = [[alone(write_report, folder) for folder in folders] for _ in range(setup.repeats)]
    yield [
        {
            "uploads": count,
            "report_s": spread(turn[place][0] for turn in turns),
            "times_first": spread(turn[place][0] / turn[0][0] for turn in turns),
            "peak_memory_mb": turns[0][place][1],
        }
        for place, count in enumerate(counts)
    ]


def _keep(setup: Setup, folder: Path, uploads: int) -> int:
    """Store a study with about so many uploads, and count them."""
    path = folder.with_suffix(".toml")
    path.write_text(
        f'periods = {KEPT_PERIODS}\npolicy.name = "equal"\n[study]\nmetrics = ["on_time_pct"]\n'
        f"distributions = {json.dumps(KEPT_COLUMNS)}\nvary.mobility.speed_kmh = {SPEEDS_KMH[:KEPT_CURVES]}\n",
        encoding="utf-8",
    )
    overrides = {key: value for key, value in setup.overrides.items() if key != "mobility.speed_kmh"}
    scenario = load_study(str(path), overrides).parts[0].points[0].scenario
    seeds = max(1, uploads // max(1, KEPT_CURVES * (scenario.periods or 1) * scenario.users.count))
    sweep = _stored(load_study(str(path), overrides | {"study.runs": seeds}), folder, _copies)
    return sum(run.outcome["uploads"]["rows"] for run in sweep.store.runs(sweep.record))


def _scaling(setup: Setup) -> Row:
    """Whole sweeps, with their workers' start-up. They take turns, so a slow spell of the machine hits both."""
    pairs = []
    for _ in range(setup.repeats):
        with tempfile.TemporaryDirectory() as name:
            one, two = (
                _sweep(
                    setup, Path(name, str(count)), POLICIES[:1], TIMED_RUNS, partial(run_locally, processes=count)
                )
                for count in (1, 2)
            )
        pairs.append((one, two))
    return {
        "case": "workers",
        "runs": TIMED_RUNS,
        "cores": usable_cores(),
        "one_worker_s": spread(one for one, _ in pairs),
        "two_workers_s": spread(two for _, two in pairs),
        "times_faster": spread(one / two for one, two in pairs),
    }


def _resuming(setup: Setup) -> Row:
    """A finished study: finding that no run is missing and writing the tables, then drawing the report."""
    resumes, reports = [], []
    with tempfile.TemporaryDirectory() as name:
        sweep = partial(_sweep, setup, Path(name, "stored"), POLICIES, STORED_RUNS, _copies)
        sweep()
        for _ in range(setup.repeats):
            resumes.append(sweep())
            started = perf_counter()
            write_report(Path(name, "stored"))
            reports.append(perf_counter() - started)
    return {"case": "stored", "runs": STORED_RUNS, "resume_s": spread(resumes), "report_s": spread(reports)}


def _sweep(setup: Setup, folder: Path, policies: Sequence[str], runs: int, runner: Runner) -> float:
    """The seconds from reading a study to its finished tables."""
    path = folder.with_suffix(".toml")
    path.write_text(
        f"[study]\nruns = {runs // (len(SPEEDS_KMH) * len(policies))}\n"
        f"vary.mobility.speed_kmh = {SPEEDS_KMH}\nvary.policy.name = {json.dumps(policies)}\n",
        encoding="utf-8",
    )
    overrides = {key: value for key, value in setup.overrides.items() if key != "mobility.speed_kmh"}
    started = perf_counter()
    _stored(load_study(str(path), overrides), folder, runner)
    return perf_counter() - started


def _stored(study: Study, folder: Path, runner: Runner) -> Sweep:
    with open_sweep(study, folder, ["twinsched", "sweep", study.file.path.name], PluginFiles()) as sweep:
        sweep.run(runner)
    for run in sweep.store.runs(sweep.record):
        if "cause" in run.outcome:
            raise InputError(f"a run of the benchmark failed: {run.outcome['cause']}")
    return sweep


def _copies(jobs: Sequence[Job]) -> Generator[tuple[int, Outcome], None, None]:
    """Two real runs stand in, by turns, for all of them."""
    real = [perform(job) for job in jobs[:2]]
    for place, job in enumerate(jobs):
        outcome = real[(seed := job.scenario["seed"]) % 2]
        if "summary" in outcome:
            outcome = outcome | {"summary": outcome["summary"] | {"seed": seed}}
        yield place, outcome
