"""The process in which the integer searches run.

Bonmin overruns its own time limit, and both it and HiGHS print from C. A process can be killed and silenced.
"""

import atexit
import os
import threading
from collections.abc import Callable
from functools import cache

from policies.child_process import ChildProcess, NoAnswerError
from policies.errors import SolverError
from policies.solvers.optimum import models


class Worker(ChildProcess):
    def __init__(self) -> None:
        super().__init__([models.__file__], quiet=True)
        self._turn = threading.Lock()
        atexit.register(self.close)

    def call(self, seconds: float, function: Callable[..., models.Found], *arguments: object) -> models.Found:
        """Run a function of `models`. Raises `TimeoutError` after `seconds`, or `SolverError` if it fails."""
        try:
            with self._turn:
                answer: models.Found | str = self.ask((function.__name__, arguments), seconds)
        except NoAnswerError:
            answer = "its process ended without an answer"
        if isinstance(answer, str):
            raise SolverError(answer)
        return answer


def worker() -> Worker:
    """This process's worker. A forked copy of the process gets its own."""
    return _worker_of(os.getpid())


@cache
def _worker_of(_process_id: int) -> Worker:
    return Worker()
