"""The process in which the integer searches run.

Bonmin overruns its own time limit, and both it and HiGHS print from C. A process can be killed and silenced.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from policies.errors import SolverError
from policies.solvers.optimum import models


class Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        atexit.register(self.close)

    def call(self, seconds: float, function: Callable[..., models.Found], *arguments: object) -> models.Found:
        """Run a function of `models`. Raises `TimeoutError` after `seconds`, or `SolverError` if it fails."""
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self.close()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", models.__file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
            answer = self._exchange(self._process, seconds, (function.__name__, arguments))
        if isinstance(answer, str):
            raise SolverError(answer)
        return answer

    def close(self) -> None:
        if self._process is not None:
            process, self._process = self._process, None
            with suppress(OSError), process:  # a pipe may be broken
                process.kill()

    def _exchange(self, process: subprocess.Popen[bytes], seconds: float, call: object) -> models.Found | str:
        assert process.stdin is not None and process.stdout is not None
        late = threading.Event()

        def stop() -> None:
            late.set()
            process.kill()

        timer, answer = threading.Timer(seconds, stop), None
        timer.start()
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(call, process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
        finally:
            timer.cancel()
            if answer is None or late.is_set():
                self.close()
        if answer is None and late.is_set():
            raise TimeoutError
        return answer or "its process ended without an answer"


def worker() -> Worker:
    """This process's worker. A forked copy of the process gets its own."""
    return _worker_of(os.getpid())


@cache
def _worker_of(_process_id: int) -> Worker:
    return Worker()
