"""Each visit's uploads, in one flow for each of its classes. Times are in slots from the run's start.

The paper's traffic is a class without a name, whose uploads arrive at a period's start and are due at its end.
"""

import hashlib
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from channel.arrays import Floats, Ints
from channel.streams import stream
from policies.errors import InputError
from simulator.arrivals import ARRIVALS, Stay, TrafficClass
from simulator.population.upload_file import Uploads
from simulator.population.visit import Roster, Visit, own_value
from simulator.scenario.keys import MOST_CLASSES, MOST_ROWS, Scenario
from simulator.scenario.timing import finer_slots, have_no_slot

ENDLESS_BITS = 1e15
"""The size of a full buffer's upload, which no period carries."""
PLAIN_CLASS = TrafficClass()


class Renewal(NamedTuple):
    """Of uploads that the station makes as the run goes, in the `slots` [first, end).

    `draw` and `stride` choose the user's own order among the random sizes or training times.
    """

    slots: tuple[int, int]
    draw: int
    stride: int


class Flow(NamedTuple):
    """One user's uploads of the class with that `name` and those `keys`, in the order of their `arrival`.

    Each is due `allowed_slots` after that. Its twin expects it at `expected_at`, if that is finite, and with
    `expected_bits`. One number stands for all uploads.
    """

    name: str
    keys: TrafficClass
    arrival: Floats
    bits: Floats | float
    allowed_slots: Floats | float
    expected_at: Floats
    expected_bits: Floats | float
    is_endless: bool = False
    renewal: Renewal | None = None


def with_queues(roster: Roster) -> Roster:
    """A file with times, deadlines or classes has queues, which an empty `traffic.classes` says."""
    scenario, uploads = roster.scenario, roster.uploads
    if uploads is None or scenario.traffic.classes is not None:
        return roster
    if uploads.arrival_s is None and not np.isfinite(uploads.deadline_s).any() and not uploads.class_name.any():
        return roster
    traffic = scenario.traffic.model_copy(update={"classes": {}})
    return roster._replace(scenario=scenario.model_copy(update={"traffic": traffic}))


class Flows:
    """They depend on the seed and the visit alone, so every policy gets the same traffic.

    Construction raises `InputError` if the run would have too many uploads.
    """

    def __init__(self, roster: Roster) -> None:
        self._scenario, self._listed = roster.scenario, roster.uploads
        self._classes = dict(roster.scenario.traffic.classes or {})
        self._class_of = classes_of(roster.scenario, sorted({visit.node for visit in roster.visits}))
        self._classes_with = {
            host: [host, *sorted(name for name, keys in self._classes.items() if keys.alongside == host)]
            for host in self._classes
        }
        self.warnings: list[str] = []
        if self._listed is None:
            self._check_drawn(roster.visits)
        else:
            self._index_listed(self._listed, roster.visits)

    def of(self, visit: Visit) -> list[Flow]:
        """They go on for a while after the visit, since a twin does not know that its user will leave."""
        scenario = self._scenario
        start, end = self._slots(visit, beyond=scenario.held_slots)
        if self._listed is not None:
            return self._from_file(self._listed, visit, self._listed_rows(visit, start, end))
        if visit.node in self._class_of:
            return [self._drawn(name, visit, start, end) for name in self._classes_with[self._class_of[visit.node]]]
        starts = np.arange(start, end, scenario.time.period_slots)
        bits = papers_demands(scenario, visit, starts // scenario.time.period_slots)
        arrival, bits = starts[bits > 0].astype(np.float64), bits[bits > 0]
        return [Flow("", PLAIN_CLASS, arrival, bits, scenario.time.period_slots, arrival, bits)]

    def _slots(self, visit: Visit, beyond: int = 0) -> tuple[int, int]:
        """A user has uploads from the first period's start at which it is in the cell."""
        length = self._scenario.time.period_slots
        end = min(visit.end_slot + beyond, self._scenario.run_slots)
        return -(-visit.first_slot // length) * length, end

    def _drawn(self, name: str, visit: Visit, start: int, end: int) -> Flow:
        seed, time, keys = self._scenario.seed, self._scenario.time, self._classes[name]
        whose = (visit.name, visit.first_slot) if keys.alongside is None else (visit.name, visit.first_slot, name)
        process, rng = ARRIVALS[keys.arrivals], stream(seed, "arrivals", *whose)
        stay = Stay(start * time.slot_s, end * time.slot_s, time.period_slots * time.slot_s, rng)
        arrival, expected_at = in_slots(np.array(process.moments(keys, stay)), time.slot_s)
        count = np.count_nonzero(np.minimum(arrival, expected_at) < end)
        arrival, expected_at = arrival[:count], expected_at[:count]
        if process.endless:
            return Flow(name, keys, arrival, ENDLESS_BITS, math.inf, expected_at, ENDLESS_BITS, is_endless=True)
        bits: Floats | float = keys.bits
        if keys.spread:
            normals = stream(seed, "sizes", *whose).standard_normal(count)
            bits = log_normal(keys.bits, keys.spread, normals)
        allowed_slots = in_slots(np.array(keys.deadline_s or math.inf), time.slot_s).item()
        renewal = None
        if process.at_will or process.in_rounds:
            renewal = Renewal(self._slots(visit), int(rng.integers(1 << 30)), 2 * int(rng.integers(1 << 20)) + 1)
        return Flow(name, keys, arrival, bits, allowed_slots, expected_at, keys.bits, renewal=renewal)

    def _check_drawn(self, visits: list[Visit]) -> None:
        time, uploads = self._scenario.time, dict.fromkeys(self._classes or [""], 0.0)
        for visit in visits:
            start, end = self._slots(visit)
            periods = max(end - start, 0) / time.period_slots
            if visit.node not in self._class_of:
                uploads[""] += periods * self._scenario.traffic.activity
                continue
            for name in self._classes_with[self._class_of[visit.node]]:
                process = ARRIVALS[(keys := self._classes[name]).arrivals]
                if "interval_s" in process.reads:
                    uploads[name] += periods * time.period_slots * time.slot_s / keys.interval_s
                else:
                    uploads[name] += periods * process.endless
        if (total := sum(uploads.values())) > MOST_ROWS:
            busiest = max(uploads, key=uploads.__getitem__)
            raise InputError(
                f"the run would have about {total:,.0f} uploads, over the limit of {MOST_ROWS:,}; "
                f"{f'raise traffic.classes.{busiest}.interval_s, or ' if busiest else ''}lower periods or the users"
            )
        for name, keys in self._classes.items():
            if keys.own_share and visits and name not in self._class_of.values():
                self.warnings.append(f"the class {name} has no user, since its share is too small for so few")

    def _index_listed(self, listed: Uploads, visits: list[Visit]) -> None:
        file, time = self._scenario.traffic.file, self._scenario.time
        named = sorted(set(listed.class_name) - {""})
        if len(named) > MOST_CLASSES:
            raise InputError(f"{file} names {len(named):,} classes, over the limit of {MOST_CLASSES}; merge some")
        if self._classes and (unknown := [name for name in named if name not in self._classes]):
            self.warnings.append(f"traffic.classes lacks {', '.join(unknown)} of {file}, so the defaults apply")
        if listed.period is not None:
            self._arrival: Floats = listed.period.astype(np.float64) * time.period_slots
        elif listed.arrival_s is not None:
            self._arrival = in_slots(listed.arrival_s, time.slot_s)
        self._check_deadlines(listed)
        rows: dict[str, list[int]] = {}
        for row, user in enumerate(listed.user):
            rows.setdefault(user, []).append(row)
        self._rows = {user: np.array(own) for user, own in rows.items()}
        if left_out := listed.bits.size - sum(self._listed_rows(each, *self._slots(each)).size for each in visits):
            self.warnings.append(
                f"{left_out} of the {listed.bits.size} uploads in {file} are left out, because they are outside "
                f"the run's {self._scenario.periods} periods, or their user has not been in the cell since their "
                "period began"
            )

    def _check_deadlines(self, listed: Uploads) -> None:
        timed, scenario = np.isfinite(listed.deadline_s), self._scenario
        allowed_slots = in_slots(listed.deadline_s[timed], scenario.time.slot_s)
        if timed.any() and have_no_slot(scenario, self._arrival[timed], allowed_slots).all():
            raise InputError(
                f"{scenario.traffic.file}: no whole uplink slot fits before any of its deadlines, so no upload "
                f"could be on time; raise them, or {finer_slots(scenario)}"
            )

    def _listed_rows(self, visit: Visit, start: int, end: int) -> Ints:
        rows = self._rows.get(visit.name, np.zeros(0, np.int64))
        within: Ints = rows[(self._arrival[rows] >= start) & (self._arrival[rows] < end)]
        return within

    def _from_file(self, listed: Uploads, visit: Visit, rows: Ints) -> list[Flow]:
        """An upload that is listed by its period is known ahead, and by default due at that period's end."""
        time, by_period, flows = self._scenario.time, listed.period is not None, []
        names = np.where(listed.class_name[rows] == "", self._class_of.get(visit.node, ""), listed.class_name[rows])
        for name in sorted(set(names)):
            own, keys = rows[names == name], self._classes.get(name, PLAIN_CLASS)
            arrival, bits, deadline_s = self._arrival[own], listed.bits[own], listed.deadline_s[own]
            allowed = in_slots(
                np.where(deadline_s < math.inf, deadline_s, keys.deadline_s or math.inf), time.slot_s
            )
            if by_period:
                allowed[allowed == math.inf] = time.period_slots
            expected_at = arrival if by_period else np.full(own.size, math.inf)
            flows.append(Flow(name, keys, arrival, bits, allowed, expected_at, bits))
        return flows


def papers_demands(scenario: Scenario, visit: Visit, periods: Ints) -> Floats:
    """The bits in each of those periods, or 0. Whether there is an upload is drawn apart from its size."""
    traffic, mean_bits = scenario.traffic, own_value(scenario.users.demand_bits, visit.node)
    if traffic.activity == 1 and not traffic.spread:
        return np.full(periods.size, mean_bits)
    draws = np.empty((periods.size, 2))
    for place, period in enumerate(periods.tolist()):
        digest = hashlib.sha256(repr((scenario.seed, "traffic", visit.name, period)).encode()).digest()
        draws[place] = int.from_bytes(digest[:6], "little"), int.from_bytes(digest[6:12], "little")
    active, size = (draws.T + 0.5) / 2**48
    return np.where(active < traffic.activity, log_normal(mean_bits, traffic.spread, ndtri(size)), 0.0)


def log_normal(mean_bits: float, spread: float, normals: Floats) -> Floats:
    """The sizes that go with standard normal numbers. `spread` is the sizes' deviation over their mean."""
    variance = math.log1p(spread**2)
    bits: Floats = np.maximum(mean_bits * np.exp(math.sqrt(variance) * normals - variance / 2), 1.0)
    return bits


def in_slots(seconds: Floats, slot_s: float) -> Floats:
    """Without the rounding errors that would move a time across the edge of a slot."""
    slots = seconds / slot_s
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(slots - np.rint(slots)) < 1e-7, np.rint(slots), slots)


def classes_of(scenario: Scenario, nodes: list[int]) -> Mapping[int, str]:
    """Each node's class. The classes take the nodes in turn, by the alphabet; those of a trace are shuffled first.

    What is left after the whole parts of the shares goes by the largest remainders.
    """
    classes = sorted((scenario.traffic.classes or {}).items())
    shares = np.array([keys.own_share for _, keys in classes])
    if not shares.any():
        return {}
    quotas = np.round(shares / shares.sum() * len(nodes), 9)
    counts = quotas.astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: len(nodes) - counts.sum()]] += 1
    if scenario.mobility.trace is not None:
        nodes = stream(scenario.seed, "classes").permutation(nodes).tolist()
    names = [name for (name, _), count in zip(classes, counts, strict=True) for _ in range(count)]
    return dict(zip(nodes, names, strict=True))
