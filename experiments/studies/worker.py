"""The program in a worker process. It reads jobs and writes outcomes, each as JSON."""

import json
import logging
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

READY = "ready"
"""Comes back as it was sent, once the worker can take a job."""
STARTED, PAUSED = "started", "paused"
"""These come before an outcome. The run's time counts from the end of start-up, but not while a kernel loads."""


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a plug-in prints must not be taken for an answer
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()

    from experiments.studies.job import Job, perform
    from policies.kernel_cache import loading

    logging.getLogger("twinsched").disabled = True  # each summary has its warnings

    def tell(answer: str) -> None:
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            _end()

    @contextmanager
    def paused() -> Iterator[None]:
        tell(PAUSED)
        yield
        tell(STARTED)

    def start() -> None:
        loading.within.append(paused)
        tell(STARTED)

    at_start_up = list(loading.within)
    while True:
        if (request := waiting.get()) == READY:
            tell(READY)
        else:
            outcome = perform(Job(**json.loads(request)), start)
            loading.within[:] = at_start_up
            sys.stdout.flush()
            tell(json.dumps(outcome))


def _listen(requests: BinaryIO, waiting: queue.SimpleQueue[str]) -> None:
    """Sleeps through a run, and wakes only if the parent is gone."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            waiting.put(pickle.load(requests))
    _end()


def _end() -> None:
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)  # with the integer solver's process
    os._exit(1)


if __name__ == "__main__":
    main()
