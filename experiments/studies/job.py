"""One run, as a worker makes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from experiments.audit.unnamed import CuriousCoordinator, errors_of
from experiments.audit.whole import check_auditable, has_coordinator, why_no_runs
from experiments.studies.identity import check_unchanged
from experiments.studies.kept import packed
from experiments.studies.metrics import AUDIT
from experiments.studies.plugin_files import load_pinned
from policies.catalogue import solver_start
from simulator import InputError, Scenario
from simulator.inputs import validated
from simulator.results.result import columns_of
from simulator.simulation import Simulation

LONGEST_CAUSE = 2000

_load_once = cache(load_pinned)
_coordinators: dict[str, CuriousCoordinator] = {}


@dataclass(frozen=True)
class Job:
    """`files` are those that the scenario names. They and `plugins` map each path to its expected digest.

    A job whose policy is the user's `own` never runs a built-in one of the same name in its place.
    `kept` are the columns of its uploads to send back. One that is `audited` adds the errors of an audit.
    """

    scenario: dict[str, Any]
    files: dict[str, str]
    plugins: dict[str, str]
    limit_s: float | None = None
    own: bool = False
    kept: Sequence[str] = ()
    audited: bool = False


def perform(job: Job, on_start: Callable[[], None] = lambda: None) -> dict[str, Any]:
    """The "summary" and any "uploads", or the "cause" of a failure. It calls `on_start` after its start-up."""
    try:
        plugins = [_load_once(path, sha256) for path, sha256 in job.plugins.items()]
        scenario = validated(Scenario, job.scenario, "")
        if entry := scenario.policy.built_in:
            if job.own:
                raise InputError(f"your policy {scenario.policy.name} is not installed on this worker; install it")
            solver_start(scenario.policy, entry)()
        coordinator = _practised(job, scenario) if job.audited else None
        on_start()
        simulation = Simulation(
            scenario, metrics=[each.metrics for each in plugins if each.metrics], naming_keys=False
        )
        for path, sha256 in job.files.items():
            check_unchanged(path, sha256)
        result = simulation.run()
        summary = result.summary
        if job.audited:
            summary = summary | {AUDIT: errors_of([coordinator.audit(scenario.seed)] if coordinator else [])}
        return {"summary": summary} | (
            {"uploads": packed(columns_of(result, "uploads"), job.kept)} if job.kept else {}
        )
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return {"cause": cause[:LONGEST_CAUSE]}


def _practised(job: Job, scenario: Scenario) -> CuriousCoordinator | None:
    """One for all the seeds of a point. None for a policy that gets no sums."""
    if not has_coordinator(scenario) or why_no_runs(scenario):
        return None
    check_auditable(scenario)
    if (point := repr((job.scenario | {"seed": 0}, job.files, job.plugins))) not in _coordinators:
        _coordinators[point] = CuriousCoordinator(scenario)
    return _coordinators[point]
