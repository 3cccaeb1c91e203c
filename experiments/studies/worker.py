"""The program in a worker process. It reads jobs and writes outcomes, each as JSON."""

import json
import logging
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

READY = "ready"
"""Comes back as it was sent, once the worker can take a job."""
STARTED = "started"
"""Comes before an outcome, when start-up is over and the run's time limit begins."""


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a plug-in prints must not be taken for an answer
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()

    from experiments.studies.job import Job, perform

    logging.getLogger("twinsched").disabled = True  # each summary has its warnings

    def tell(answer: str) -> None:
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            _end()

    while True:
        if (request := waiting.get()) == READY:
            tell(READY)
        else:
            outcome = perform(Job(**json.loads(request)), lambda: tell(STARTED))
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
