"""How long a plan takes in simulated time."""

import csv
import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from policies.federation.twins import Traffic
from simulator.inputs import InputError, read_text
from simulator.scenario import Latency

REPLAY_REMEDY = "replay a run of the same scenario"


@contextmanager
def undisturbed() -> Iterator[None]:
    """Hold back the garbage collector, whose pauses depend on the simulator's records and not on the plan."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class LatencyModel:
    """scale x compute time + rounds x round trip, or an earlier run's latency as it stands."""

    def __init__(self, settings: Latency, releases: int, groups: int = 1) -> None:
        self._settings = settings
        self._replayed: dict[tuple[int, int], float | None] | None = None
        if settings.model == "replay":
            self._path = Path(settings.replay or "")
            if self._path.is_dir():
                self._path /= "plans.csv"
            self._replayed = _read_latencies(self._path)
            for plan, group in product(range(1, releases + 1), range(groups)):
                if (plan, group) not in self._replayed:
                    which = f"plan {plan} of this run's {releases} is not listed" + f" for group {group}" * (
                        groups > 1
                    )
                    raise InputError(f"{self._path}: {which}; {REPLAY_REMEDY}")

    def seconds(self, plan: int, group: int, wall_s: float, traffic: Traffic) -> float:
        settings = self._settings
        if self._replayed is not None:
            latency = self._replayed[plan, group]
            if latency is None:
                raise InputError(f"{self._path}: plan {plan} was skipped there, but runs here; {REPLAY_REMEDY}")
            return latency
        compute_s = wall_s
        if settings.model == "fixed":
            compute_s = settings.fixed_s or 0.0
        elif settings.parallel_twins:
            compute_s += traffic.slowest_twins_s - traffic.twins_s
        return settings.scale * compute_s + traffic.rounds * settings.round_trip_s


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
