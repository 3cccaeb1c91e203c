"""The program in a worker process. It reads jobs and writes outcomes, a line of JSON each."""

import json
import logging
import os
import queue
import signal
import sys
import threading
from typing import BinaryIO

READY = b"ready\n"
STARTED = b"started\n"
"""Comes before an outcome, when start-up is over and the run's time limit begins."""


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a plug-in prints must not be taken for an answer
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, lines), daemon=True).start()

    from experiments.studies.job import Job, perform

    logging.getLogger("twinsched").disabled = True  # each summary has its warnings

    def tell(line: bytes) -> None:
        try:
            answers.write(line)
            answers.flush()
        except OSError:
            _end()

    tell(READY)
    while True:
        outcome = perform(Job(**json.loads(lines.get())), lambda: tell(STARTED))
        sys.stdout.flush()
        tell(json.dumps(outcome).encode() + b"\n")


def _listen(requests: BinaryIO, lines: queue.SimpleQueue[bytes]) -> None:
    """Sleeps through a run, and wakes only if the parent is gone."""
    for line in requests:
        lines.put(line)
    _end()


def _end() -> None:
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)  # with the integer solver's process
    os._exit(1)


if __name__ == "__main__":
    main()
