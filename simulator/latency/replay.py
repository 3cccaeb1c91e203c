"""Latencies from an earlier run's plans.csv."""

import csv
import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from policies.errors import InputError
from policies.federation.twins import Traffic
from simulator.inputs import read_text
from simulator.latency.compute import Cost

REPLAY_REMEDY = "replay a run of the same scenario"


@dataclass(frozen=True)
class Replayed:
    """One plan's latency as it stands, and the round after which an anytime coordinator settled."""

    recorded: Cost
    settled_after: float | None = None

    def cost(self, wall_s: float, traffic: Traffic) -> Cost:
        return self.recorded

    def had_time(self, rounds: int) -> bool:
        return self.settled_after is None or rounds < self.settled_after


class Replay:
    def __init__(self, path: Path, releases: int, groups: int) -> None:
        self._path = path / "plans.csv" if path.is_dir() else path
        self._plans = _read_plans(self._path)
        for plan, group in product(range(1, releases + 1), range(groups)):
            if (plan, group) not in self._plans:
                whose = f" for group {group}" if groups > 1 else ""
                raise InputError(
                    f"{self._path}: plan {plan} of this run's {releases} is not listed{whose}; {REPLAY_REMEDY}"
                )

    def of(self, plan: int, group: int) -> Replayed:
        """The first plan, which is made before time 0, is not listed."""
        replayed = self._plans[plan, group] if plan else Replayed(Cost(0.0))
        if replayed is None:
            raise InputError(f"{self._path}: plan {plan} was skipped there, but runs here; {REPLAY_REMEDY}")
        return replayed


def _read_plans(path: Path) -> dict[tuple[int, int], Replayed | None]:
    """Each `plan` and `group` of a plans.csv. Its `latency_s` is empty where a release was skipped."""
    lines = read_text(path, "table of latencies").split("\n")
    delimiter = max(",;\t", key=lines[0].count)
    rows = csv.reader(lines, delimiter=delimiter)
    plans: dict[tuple[int, int], Replayed | None] = {}
    try:
        header = [name.strip().lower() for name in next(rows)]
        if "plan" not in header or "latency_s" not in header:
            raise ValueError("the header has no columns plan and latency_s")
        for row in rows:
            if not "".join(row).strip():
                continue
            plan = int(row[header.index("plan")])
            key = plan, int(row[header.index("group")]) if "group" in header else 0
            if len(row) > len(header) or key in plans:
                raise ValueError("more fields than the header" if key not in plans else f"plan {plan} again")
            latency_s, compute_s, network_s, settled_after = (
                _amount(name, row[header.index(name)].strip()) if name in header else None
                for name in ("latency_s", "compute_s", "network_s", "settled_after")
            )
            if latency_s is not None and not math.isclose((compute_s or 0) + (network_s or 0), latency_s):
                compute_s = network_s = None  # someone has edited the latency
            plans[key] = (
                None if latency_s is None else Replayed(Cost(latency_s, compute_s, network_s), settled_after)
            )
    except (ValueError, IndexError, csv.Error) as error:
        cause = "too few fields" if isinstance(error, IndexError) else error
        raise InputError(f"{path}, line {rows.line_num}: {cause}; give a run's folder or its plans.csv") from None
    return plans


def _amount(name: str, text: str) -> float | None:
    value = float(text.replace(",", ".")) if text else None
    if value is not None and not 0 <= value < math.inf:
        raise ValueError(f"{name} is {text}")
    return value
