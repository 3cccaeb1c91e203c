"""Another Python process, which answers requests in pickles, and is killed at a time limit."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Process = subprocess.Popen[bytes]


class NoAnswerError(Exception):
    """The process ended without an answer. The message says how, as in "ended with status 3"."""


class ChildProcess:
    """Starts on first use, and again after it has ended. One thread asks at a time; any may end it.

    Args:
        arguments: What follows `python` in its command.
        environment: All its variables. By default they are this process's.
        apart: Give it a process group, which Ctrl-C does not reach, and kill its own children with it.
        quiet: Discard what it writes to standard error.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        environment: Mapping[str, str] | None = None,
        *,
        apart: bool = False,
        quiet: bool = False,
    ) -> None:
        self._arguments, self._environment, self._apart, self._quiet = arguments, environment, apart, quiet
        self._process: Process | None = None
        self._changing = threading.RLock()
        self.is_retired = False

    def ask(self, request: object, limit_s: float | None = None) -> Any:
        """Its answer. Raises `TimeoutError` after `limit_s`, or `NoAnswerError`. Either way the process is gone."""
        process = self._running()
        assert process.stdin is not None and process.stdout is not None
        with self._watching(process, limit_s):
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

    def listen(self, limit_s: float | None = None) -> Any:
        """A further answer to the last request. It raises as `ask` does."""
        if (process := self._process) is None:
            raise NoAnswerError("was stopped")
        assert process.stdout is not None
        with self._watching(process, limit_s):
            return pickle.load(process.stdout)

    def close(self) -> None:
        """End the process. The next request starts another."""
        with self._changing:
            process, self._process = self._process, None
            if process is not None:
                with suppress(OSError), process:  # a pipe may be broken
                    self._kill(process)
                process.wait()

    def retire(self) -> None:
        """End the process, and start no other."""
        with self._changing:
            self.is_retired = True
            self.close()

    def _running(self) -> Process:
        with self._changing:
            if self.is_retired:
                raise NoAnswerError("was stopped")
            if self._process is None or self._process.poll() is not None:
                self.close()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", *self._arguments],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL if self._quiet else None,
                    env=self._environment,
                    **(_own_group() if self._apart else {}),
                )
            return self._process

    @contextmanager
    def _watching(self, process: Process, limit_s: float | None) -> Iterator[None]:
        """Whatever cuts an exchange short ends the process, lest its late answer be taken for the next one."""
        overdue = threading.Event()

        def expire() -> None:
            overdue.set()
            self._kill(process)

        try:
            with _timer(limit_s, expire):
                yield
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):  # a pipe is closed, or an answer cut short
            self.close()
            raise (TimeoutError() if overdue.is_set() else NoAnswerError(_ending(process.wait()))) from None
        except BaseException:
            self.close()
            raise
        if overdue.is_set():
            self.close()

    def _kill(self, process: Process) -> None:
        if self._apart and sys.platform != "win32":
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()


@contextmanager
def _timer(seconds: float | None, expire: Callable[[], None]) -> Iterator[None]:
    if seconds is None:
        yield
        return
    timer = threading.Timer(seconds, expire)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _own_group() -> dict[str, Any]:
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _ending(status: int) -> str:
    if status >= 0:
        return f"ended with status {status}"
    return f"died of signal {-status} ({signal.strsignal(-status)})"
