"""Latencies from an earlier run's plans.csv."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from channel.files.headers import SECONDS, Role
from channel.files.table import Table
from channel.files.text import DataError, Source
from policies.errors import InputError
from policies.plan import Signalling
from simulator.latency.compute import Cost

REPLAY_REMEDY = "replay a run of the same scenario"
TABLE_REMEDY = "give a run's folder, its plans.csv, or a table with the columns plan and latency_s"
MOST_PLANS = 10_000_000
ROLES = {
    "plan": Role("plan"),
    "group": Role("group"),
    "latency_s": Role("latency", SECONDS),
    "compute_s": Role("compute", SECONDS),
    "network_s": Role("network", SECONDS),
    "settled_after": Role("settledafter"),
    "rounds": Role("rounds"),
}


@dataclass(frozen=True)
class Replayed:
    """One plan's latency as it stands, its rounds, and the round after which an anytime coordinator settled."""

    recorded: Cost
    settled_after: float | None = None
    rounds: float | None = None

    def cost(self, wall_s: float, signalling: Signalling) -> Cost:
        return self.recorded

    def had_time(self, rounds: int) -> bool:
        return self.settled_after is None or rounds < self.settled_after

    def has_strayed(self, signalling: Signalling) -> bool:
        return self.rounds not in (None, signalling.rounds)


class Replay:
    """A run's own plans.csv has no record in `how_read`, so that a replay's summary is that of the run."""

    def __init__(self, path: Path, releases: int, groups: int) -> None:
        self._path, self._begun = path / "plans.csv" if path.is_dir() else path, set[int]()
        try:
            table = Table(source := Source(self._path), ROLES, ["plan", "latency_s"], TABLE_REMEDY)
            self._plans = _read_plans(table)
        except DataError as error:
            raise InputError(str(error)) from None
        source.how_read.format = "latencies in a table"
        table.note_columns(dict.fromkeys(ROLES, ""))
        self.warnings, self.how_read = source.warnings, [] if "network_s" in table.columns else [source.how_read]
        for plan, group in product(range(1, releases + 1), range(groups)):
            if (plan, group) not in self._plans:
                whose = f" for group {group}" if groups > 1 else ""
                raise InputError(
                    f"{self._path}: plan {plan} of this run's {releases} is not listed{whose}; {REPLAY_REMEDY}"
                )

    def of(self, plan: int, group: int) -> Replayed:
        """A group's first plan or decision takes no time if the table lacks it."""
        replayed = self._plans.get((plan, group), None if group in self._begun else Replayed(Cost(0.0)))
        self._begun.add(group)
        if replayed is None:
            raise InputError(f"{self._path}: plan {plan} did not run there, but runs here; {REPLAY_REMEDY}")
        return replayed


def _read_plans(table: Table) -> dict[tuple[int, int], Replayed | None]:
    """Each `plan` and `group` of a plans.csv. Its `latency_s` is empty where a release was skipped."""
    if table.columns["latency_s"].scale is None:
        raise table.error("the latency has no unit, as in latency_s or latency (ms)")
    plans: dict[tuple[int, int], Replayed | None] = {}
    for line, row in table.rows():
        group = table.whole("group", row["group"], line) if "group" in row else 0
        key = table.whole("plan", row["plan"], line), group
        if key in plans or len(plans) >= MOST_PLANS:
            raise table.error(f"plan {key[0]} again" if key in plans else f"over {MOST_PLANS:,} plans", line)
        latency_s, compute_s, network_s, settled_after, rounds = (
            table.amount(name, row[name], line) if row.get(name) else None
            for name in ("latency_s", "compute_s", "network_s", "settled_after", "rounds")
        )
        if latency_s is not None and not math.isclose((compute_s or 0) + (network_s or 0), latency_s):
            compute_s = network_s = None  # someone has edited the latency
        plans[key] = (
            None if latency_s is None else Replayed(Cost(latency_s, compute_s, network_s), settled_after, rounds)
        )
    return plans
