"""A worker process, from outside. Local sweeps and Dask workers both make their runs in one.

A run has the process to itself: no other thread shares its interpreter, and if it crashes, only it is lost.
"""

import json
import os
import sys
from dataclasses import asdict
from time import monotonic

from experiments.studies import worker
from experiments.studies.job import Job
from experiments.studies.store import Outcome
from policies.child_process import ChildProcess, NoAnswerError

TRIES = 2
"""The first death may have come from outside."""

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)


class WorkerProcess(ChildProcess):
    """Ctrl-C does not reach it. That is for the parent, which knows what is stored."""

    def __init__(self) -> None:
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        super().__init__(["-m", worker.__name__], environment, apart=True)

    def run(self, job: Job) -> Outcome:
        """Raises `ChildProcessError` if no process will start, which is no fault of the run."""
        for _ in range(TRIES):
            is_ready = False
            try:
                is_ready = self.ask(worker.READY) == worker.READY
                outcome: Outcome = json.loads(self._outcome(self.ask(json.dumps(asdict(job))), job.limit_s))
                return outcome
            except TimeoutError:
                return {"cause": f"the run was stopped at its time limit of {job.limit_s:g} s; see --time-limit"}
            except NoAnswerError as error:
                ending = str(error)
        if self.is_retired or not is_ready:
            raise ChildProcessError(f"a worker process {ending} before it could make a run")
        return {"cause": f"the run's process {ending}, on each of {TRIES} tries"}

    def _outcome(self, answer: str, limit_s: float | None) -> str:
        """Listen until it comes. The limit holds for the time in which the run is not paused."""
        while answer in (worker.STARTED, worker.PAUSED):
            started, is_running = monotonic(), answer == worker.STARTED
            answer = self.listen(limit_s if is_running else None)
            if limit_s is not None and is_running:
                limit_s -= monotonic() - started
        return answer
