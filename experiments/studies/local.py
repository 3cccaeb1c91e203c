"""Runs on this machine's processes."""

from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from experiments.studies.job import Job
from experiments.studies.process import WorkerProcess
from experiments.studies.store import Outcome


def usable_cores(physical: bool = False) -> int:
    """Within this process's affinity and its container's quota.

    Runs that measure latency want `physical` ones, since two hyper-threads of one core slow each other.
    """
    from joblib import cpu_count

    return int(cpu_count(only_physical_cores=physical))


def run_locally(jobs: Iterable[Job], processes: int) -> Generator[tuple[int, Outcome], None, None]:
    """Each job's place and outcome, as they end.

    A worker gets its next job after the caller has dealt with its last, so the caller's work has a free core.
    """
    waiting, workers = enumerate(jobs), [WorkerProcess() for _ in range(processes)]
    with ThreadPoolExecutor(processes) as threads:
        try:
            busy = {
                threads.submit(worker.run, job): (worker, place)
                for worker, (place, job) in zip(workers, waiting, strict=False)
            }
            while busy:
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    worker, place = busy.pop(future)
                    yield place, future.result()
                    if following := next(waiting, None):
                        busy[threads.submit(worker.run, following[1])] = (worker, following[0])
        finally:
            for worker in workers:
                worker.retire()
