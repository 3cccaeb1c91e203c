"""Latencies from an earlier run's plans.csv."""

import csv
import math
from itertools import product
from pathlib import Path

from policies.errors import InputError
from simulator.inputs import read_text
from simulator.latency.compute import ComputeTime, Job

REPLAY_REMEDY = "replay a run of the same scenario"


class Replayed(ComputeTime):
    """An earlier run's latencies, as they stand."""

    includes_backhaul = True

    def __init__(self, path: Path, releases: int, groups: int) -> None:
        self._path = path / "plans.csv" if path.is_dir() else path
        self._latencies = _read_latencies(self._path)
        for plan, group in product(range(1, releases + 1), range(groups)):
            if (plan, group) not in self._latencies:
                whose = f" for group {group}" if groups > 1 else ""
                raise InputError(
                    f"{self._path}: plan {plan} of this run's {releases} is not listed{whose}; {REPLAY_REMEDY}"
                )

    def seconds(self, job: Job) -> float:
        latency = self._latencies[job.plan, job.group]
        if latency is None:
            raise InputError(f"{self._path}: plan {job.plan} was skipped there, but runs here; {REPLAY_REMEDY}")
        return latency


def _read_latencies(path: Path) -> dict[tuple[int, int], float | None]:
    """The `latency_s` of each `plan` and `group` in a plans.csv. It is empty where a release was skipped."""
    lines = read_text(path, "table of latencies").split("\n")
    delimiter = max(",;\t", key=lines[0].count)
    rows = csv.reader(lines, delimiter=delimiter)
    latencies: dict[tuple[int, int], float | None] = {}
    try:
        header = [name.strip().lower() for name in next(rows)]
        if "plan" not in header or "latency_s" not in header:
            raise ValueError("the header has no columns plan and latency_s")
        for row in rows:
            if not "".join(row).strip():
                continue
            plan, text = int(row[header.index("plan")]), row[header.index("latency_s")].strip()
            key = plan, int(row[header.index("group")]) if "group" in header else 0
            if len(row) > len(header) or key in latencies:
                raise ValueError("more fields than the header" if key not in latencies else f"plan {plan} again")
            latency = latencies[key] = float(text.replace(",", ".")) if text else None
            if latency is not None and not 0 <= latency < math.inf:
                raise ValueError(f"latency_s is {text}")
    except (ValueError, IndexError, csv.Error) as error:
        cause = "too few fields" if isinstance(error, IndexError) else error
        raise InputError(f"{path}, line {rows.line_num}: {cause}; give a run's folder or its plans.csv") from None
    return latencies
