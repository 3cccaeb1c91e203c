"""One run, as a worker makes it."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from experiments.studies.identity import check_unchanged
from experiments.studies.plugin_files import load_pinned
from policies.catalogue import CATALOGUE
from policies.own.plugins import line_up
from policies.warm_up import warm_up
from simulator import InputError, Scenario
from simulator.inputs import validated
from simulator.simulation import Simulation

LONGEST_CAUSE = 2000
COMPILE_WAIT_S = 600

_warmed: set[str] = set()
_load_once = cache(load_pinned)


@dataclass(frozen=True)
class Job:
    """`files` are those that the scenario names. They and `plugins` map each path to its expected digest."""

    scenario: dict[str, Any]
    files: dict[str, str]
    plugins: dict[str, str]
    limit_s: float | None = None


def perform(job: Job, on_start: Callable[[], None] = lambda: None) -> dict[str, Any]:
    """{"summary": ...}, or {"cause": ...} if anything goes wrong. It calls `on_start` once it has compiled."""
    try:
        for path, sha256 in job.plugins.items():
            _load_once(path, sha256)
        scenario = validated(Scenario, job.scenario, "")
        _warm_up(scenario)
        on_start()
        simulation = Simulation(scenario, naming_keys=False)
        for path, sha256 in job.files.items():
            check_unchanged(path, sha256)
        return {"summary": simulation.run().summary}
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return {"cause": cause[:LONGEST_CAUSE]}


def _warm_up(scenario: Scenario) -> None:
    """Numba's cache has no lock, so a host's workers take turns: one compiles, and the rest load its work."""
    if scenario.policy.name not in CATALOGUE or (policy := scenario.policy.model_dump_json()) in _warmed:
        return
    kernels = f"{__file__} {os.path.expanduser('~')} {os.environ.get('NUMBA_CACHE_DIR')}"  # noqa: PTH111
    name = f"twinsched-{hashlib.sha256(os.fsencode(kernels)).hexdigest()[:16]}.lock"
    with ExitStack() as turn:
        with suppress(OSError, NotImplementedError):  # better without a turn than not at all
            turn.enter_context(FileLock(Path(tempfile.gettempdir(), name), timeout=COMPILE_WAIT_S))
        warm_up(scenario.policy)
        line_up(scenario.policy, 1)
    _warmed.add(policy)
