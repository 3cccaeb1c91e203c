"""A worker process, from outside. Local sweeps and Dask workers both make their runs in one.

A run has the process to itself: no other thread shares its interpreter, and if it crashes, only it is lost.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

from experiments.studies import worker
from experiments.studies.job import Job
from experiments.studies.store import Outcome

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


class WorkerProcess:
    """Starts on first use, and again after it dies. One thread calls `run`; any may call `close`."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._changing = threading.Lock()

    def run(self, job: Job) -> Outcome:
        """Raises `ChildProcessError` if no process will start, which is no fault of the run."""
        request = json.dumps(asdict(job)).encode() + b"\n"
        for _ in range(TRIES):
            process, new = self._running()
            ready, overdue = not new, threading.Event()
            assert process.stdin is not None and process.stdout is not None
            with suppress(OSError, ValueError):  # a pipe is broken or closed, or the answer is cut short
                if ready := (ready or process.stdout.readline() == worker.READY):
                    process.stdin.write(request)
                    process.stdin.flush()
                    if (answer := process.stdout.readline()) == worker.STARTED:
                        with _limited(process, job.limit_s, overdue):
                            answer = process.stdout.readline()
                    if not overdue.is_set():
                        outcome: Outcome = json.loads(answer)
                        return outcome
            ending = _ending(self._stop(process))
            if overdue.is_set():
                return {"cause": f"the run was stopped at its time limit of {job.limit_s:g} s; see --time-limit"}
        if self._closed or not ready:
            raise ChildProcessError(f"a worker process {ending} before it could make a run")
        return {"cause": f"the run's process {ending}, on each of {TRIES} tries"}

    def close(self) -> None:
        with self._changing:
            self._closed, process = True, self._process
        if process is not None:
            self._stop(process)

    def _running(self) -> tuple[subprocess.Popen[bytes], bool]:
        """The process, and whether it is new."""
        with self._changing:
            if self._closed:
                raise ChildProcessError("the sweep has ended")
            if self._process is not None:
                return self._process, False
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", worker.__name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                **_out_of_reach_of_ctrl_c(),
            )
            return self._process, True

    def _stop(self, process: subprocess.Popen[bytes]) -> int:
        with self._changing:
            if process is self._process:
                self._process = None
                with suppress(OSError), process:  # a pipe may be broken
                    _kill(process)
        return process.wait()


def _out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Ctrl-C is for the parent, which knows what is stored."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


@contextmanager
def _limited(process: subprocess.Popen[bytes], limit_s: float | None, overdue: threading.Event) -> Iterator[None]:
    """If the block outlasts the limit, set `overdue` and kill the process."""
    if limit_s is None:
        yield
        return

    def expire() -> None:
        overdue.set()
        _kill(process)

    timer = threading.Timer(limit_s, expire)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With its children, such as the integer solver's process."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _ending(status: int) -> str:
    if status >= 0:
        return f"ended with status {status}"
    return f"died of signal {-status} ({signal.strsignal(-status)})"
