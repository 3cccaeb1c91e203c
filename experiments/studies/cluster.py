"""Runs on a Dask cluster. Its workers need twinsched, and no disk in common with anyone."""

import hashlib
import logging
import platform
import shutil
import tempfile
import threading
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from distributed import Client, Future, KilledWorker, Reschedule, Worker, WorkerPlugin, as_completed, get_worker

from experiments.studies.identity import with_paths
from experiments.studies.job import Job
from experiments.studies.process import TRIES, WorkerProcess
from experiments.studies.store import Outcome
from experiments.studies.sweep import Runner
from policies.errors import InputError

MOST_SUBMITTED = 2000

_one_at_a_time = threading.Lock()
"""A Dask worker's threads take turns, since runs that share its cores would slow each other."""


@contextmanager
def connected(address: str, folder: Path) -> Iterator[Runner]:
    """Raises `InputError` for a malformed address, and `ConnectionError` if no scheduler answers there."""
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = Client(address, set_as_default=False)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: {error}; give an address such as tcp://node1:8786") from None
    except OSError:
        raise ConnectionError(
            f"no Dask scheduler answers at {address}; check the address, and that the scheduler runs"
        ) from None
    place = f"{platform.node()} {folder.resolve()}".encode(errors="replace")
    with client:  # under one name for each folder, a resumed sweep replaces what a killed one left behind
        yield partial(_run_all, client, f"twinsched-{hashlib.sha256(place).hexdigest()[:16]}")


class Workshop(WorkerPlugin):  # type: ignore[misc]
    """A sweep's files and its process, on each Dask worker. The scheduler gives it to those that join later."""

    def __init__(self, contents: dict[str, bytes]) -> None:
        self._contents = contents

    def setup(self, worker: Worker) -> None:
        self.process = WorkerProcess()
        self._folder = Path(tempfile.mkdtemp(prefix="twinsched-", dir=worker.local_directory))
        self._copies: dict[str, str] = {}
        for number, (path, data) in enumerate(self._contents.items()):
            copy = self._folder / str(number) / Path(path).name
            copy.parent.mkdir()
            copy.write_bytes(data)
            self._copies[path] = str(copy)
        self._contents = {}

    def teardown(self, worker: Worker) -> None:
        self.process.retire()
        shutil.rmtree(self._folder, ignore_errors=True)

    def run(self, job: Job) -> Outcome:
        """The run reads the copies. Its messages name the originals."""
        copies = self._copies
        outcome = self.process.run(
            replace(
                job,
                scenario=with_paths(job.scenario, copies.__getitem__),
                files={copies[path]: sha256 for path, sha256 in job.files.items()},
                plugins={copies[path]: sha256 for path, sha256 in job.plugins.items()},
            )
        )

        def restored(text: str) -> str:
            for path in job.files | job.plugins:
                text = text.replace(copies[path], path)
            return text

        if "cause" in outcome:
            return {"cause": restored(outcome["cause"])}
        warnings = list(map(restored, outcome["summary"]["warnings"]))
        return outcome | {"summary": outcome["summary"] | {"warnings": warnings}}


def twinsched_run(name: str, job: Job) -> Outcome:
    """The task. A worker that is shutting down has lost its workshop, and hands the run back."""
    with _one_at_a_time:
        worker = get_worker()
        try:
            outcome: Outcome = worker.plugins[name].run(job)
        except (KeyError, ChildProcessError):
            if worker.status.name in ("closing", "closed"):
                raise Reschedule from None
            raise
        return outcome


def _run_all(client: Client, name: str, jobs: Sequence[Job]) -> Generator[tuple[int, Outcome], None, None]:
    paths = dict.fromkeys(path for job in jobs for path in (*job.files, *job.plugins))
    workshop = Workshop({path: Path(path).read_bytes() for path in paths})
    try:
        client.register_plugin(workshop, name=name)
        if not client.nthreads():
            logging.getLogger("twinsched").warning("the scheduler has no workers yet; waiting for some")
        yield from _outcomes(client, name, jobs)
    except Exception as error:  # Dask passes on whatever its processes raise
        if isinstance(error, CancelledError) or client.status != "running":
            raise ConnectionError("the Dask scheduler has gone, or has cancelled the runs") from None
        raise ConnectionError(
            f"the Dask cluster cannot make the runs ({type(error).__name__}: {error}); check that its scheduler "
            "and workers have this version of twinsched"
        ) from None
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.unregister_worker_plugin(name)


def _outcomes(client: Client, name: str, jobs: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
    places: dict[Future, int] = {}
    ended, waiting, losses = as_completed(loop=client.loop), iter(range(len(jobs))), Counter[int]()

    def submit(place: int) -> None:
        future = client.submit(twinsched_run, name, jobs[place], pure=False, priority=-place)
        places[future] = place
        ended.add(future)

    try:
        for place in islice(waiting, MOST_SUBMITTED):
            submit(place)
        for future in ended:
            place = places.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:  # Dask blames every run that was queued on a worker that died
                losses[place] += 1
                if losses[place] < TRIES:
                    submit(place)
                    continue
                outcome = {"cause": "every Dask worker that had this run died; see the workers' logs"}
            yield place, outcome
            for place in islice(waiting, 1):
                submit(place)
    finally:
        if places and client.status == "running":
            client.cancel(list(places))
