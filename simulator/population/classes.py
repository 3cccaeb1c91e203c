"""Traffic with queues: each user's class, and the flow of its uploads, which are drawn or listed in a file."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from channel.arrays import Ints
from channel.streams import stream
from policies.errors import InputError
from simulator.arrivals import ARRIVALS, Stay, TrafficClass
from simulator.population.flow import ENDLESS_BITS, Arrival, Flow, Service, in_slots
from simulator.population.traffic import log_normal
from simulator.population.upload_file import Uploads
from simulator.population.visit import Roster, Visit
from simulator.scenario.keys import MOST_CLASSES, Scenario

MOST_UPLOADS = 5_000_000
"""In a run. A million take about 0.7 GB."""


def with_queues(roster: Roster) -> Roster:
    """A file with times, deadlines or classes needs queues, which an empty `traffic.classes` asks for."""
    scenario, uploads = roster.scenario, roster.uploads
    if uploads is None or scenario.traffic.has_queues:
        return roster
    if uploads.arrival_s is None and not np.isfinite(uploads.deadline_s).any() and not uploads.class_name.any():
        return roster
    traffic = scenario.traffic.model_copy(update={"classes": {}})
    return roster._replace(scenario=scenario.model_copy(update={"traffic": traffic}))


class Flows:
    """Makes each visit's flow. Construction raises `InputError` if the run would have too many uploads."""

    def __init__(self, roster: Roster) -> None:
        self._scenario, self._listed = roster.scenario, roster.uploads
        self._classes = dict(roster.scenario.traffic.classes or {})
        self._class_of = classes_of(roster.scenario, sorted({visit.node for visit in roster.visits}))
        self.warnings: list[str] = []
        if self._listed is None:
            self._check_drawn(roster.visits)
        else:
            self._index_listed(self._listed, roster.visits)

    def of(self, visit: Visit) -> Flow:
        return Flow(self._drawn(visit) if self._listed is None else self._from_file(self._listed, visit))

    def _slots(self, visit: Visit) -> tuple[int, int]:
        """A user has uploads from the first period's start at which it is in the cell."""
        length = self._scenario.time.period_slots
        return -(-visit.first_slot // length) * length, min(visit.end_slot, (self._scenario.periods or 0) * length)

    def _drawn(self, visit: Visit) -> Iterator[Arrival]:
        seed, time, name = self._scenario.seed, self._scenario.time, self._class_of[visit.node]
        keys, (start, end) = self._classes[name], self._slots(visit)
        process = ARRIVALS[keys.arrivals]
        service = Service(name, keys.weight, keys.late == "send", process.endless, keys.configured_grant)
        allowed = math.inf if process.endless else in_slots(keys.deadline_s or math.inf, time.slot_s)
        mean_bits, spread = (ENDLESS_BITS, 0.0) if process.endless else (keys.bits, keys.spread)
        times, sizes = (stream(seed, each, visit.name, visit.first_slot) for each in ("arrivals", "sizes"))
        for moment in process.moments(keys, Stay(start * time.slot_s, time.period_slots * time.slot_s, times)):
            at, expected_at = in_slots(moment.time_s, time.slot_s), in_slots(moment.expected_s, time.slot_s)
            if min(at, expected_at) >= (self._scenario.periods or 0) * time.period_slots or start >= end:
                return
            bits = log_normal(mean_bits, spread, sizes.standard_normal()) if spread else mean_bits
            yield Arrival(at, bits, allowed, service, expected_at, mean_bits)

    def _check_drawn(self, visits: list[Visit]) -> None:
        time, uploads = self._scenario.time, dict.fromkeys(self._classes, 0.0)
        for visit in visits:
            name, (start, end) = self._class_of[visit.node], self._slots(visit)
            keys = self._classes[name]
            interval = time.period_slots if ARRIVALS[keys.arrivals].endless else keys.interval_s / time.slot_s
            uploads[name] += max(end - start, 0) / interval
        if (total := sum(uploads.values())) > MOST_UPLOADS:
            raise InputError(
                f"the run would have about {total:,.0f} uploads, over the limit of {MOST_UPLOADS:,}; raise "
                f"traffic.classes.{max(uploads, key=uploads.__getitem__)}.interval_s, or lower periods or the users"
            )
        for name, keys in self._classes.items():
            if keys.share and visits and name not in self._class_of.values():
                self.warnings.append(f"the class {name} has no user, since its share is too small for so few")

    def _index_listed(self, listed: Uploads, visits: list[Visit]) -> None:
        file, time = self._scenario.traffic.file, self._scenario.time
        if listed.bits.size > MOST_UPLOADS:
            raise InputError(f"{file} lists over {MOST_UPLOADS:,} uploads, the limit with queues; split it")
        named = sorted(set(listed.class_name) - {""})
        if len(named) > MOST_CLASSES:
            raise InputError(f"{file} names {len(named):,} classes, over the limit of {MOST_CLASSES}; merge some")
        if self._classes and (unknown := [name for name in named if name not in self._classes]):
            self.warnings.append(f"traffic.classes lacks {', '.join(unknown)} of {file}, so the defaults apply")
        if listed.period is not None:
            self._times = listed.period * float(time.period_slots)
        elif listed.arrival_s is not None:
            self._times = np.array([in_slots(each, time.slot_s) for each in listed.arrival_s.tolist()])
        rows: dict[str, list[int]] = {}
        for row, user in enumerate(listed.user):
            rows.setdefault(user, []).append(row)
        self._rows = {user: np.array(own) for user, own in rows.items()}
        if left_out := listed.bits.size - sum(self._listed_rows(visit).size for visit in visits):
            self.warnings.append(
                f"{left_out} of the {listed.bits.size} uploads in {file} are left out, because their user has not "
                f"been in the cell since their period began, or the run's {self._scenario.periods} periods are over"
            )

    def _listed_rows(self, visit: Visit) -> Ints:
        rows, (start, end) = self._rows.get(visit.name, np.zeros(0, np.int64)), self._slots(visit)
        within: Ints = rows[(self._times[rows] >= start) & (self._times[rows] < end)]
        return within

    def _from_file(self, listed: Uploads, visit: Visit) -> Iterator[Arrival]:
        """An upload that is listed by its period is known ahead, and by default due at that period's end."""
        time, by_period = self._scenario.time, listed.period is not None
        services: dict[str, tuple[TrafficClass, Service]] = {}
        for row in map(int, self._listed_rows(visit)):
            if (name := listed.class_name[row] or self._class_of.get(visit.node, "")) not in services:
                keys = self._classes.get(name, TrafficClass())
                services[name] = keys, Service(name, keys.weight, keys.late == "send", False, keys.configured_grant)
            (keys, service), at, bits = services[name], self._times.item(row), listed.bits.item(row)
            deadline_s = own_s if (own_s := listed.deadline_s.item(row)) < math.inf else keys.deadline_s
            unset = time.period_slots if by_period else math.inf
            allowed = unset if deadline_s is None else in_slots(deadline_s, time.slot_s)
            yield Arrival(at, bits, allowed, service, at if by_period else math.inf, bits)


def classes_of(scenario: Scenario, nodes: list[int]) -> Mapping[int, str]:
    """Each node's class. The classes take the nodes in turn, by the alphabet; those of a trace are shuffled first.

    What is left after the whole parts of the shares goes by the largest remainders.
    """
    classes = sorted((scenario.traffic.classes or {}).items())
    shares = np.array([keys.share for _, keys in classes])
    if not shares.any():
        return {}
    quotas = np.round(shares / shares.sum() * len(nodes), 9)
    counts = quotas.astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: len(nodes) - counts.sum()]] += 1
    if scenario.mobility.trace is not None:
        nodes = stream(scenario.seed, "classes").permutation(nodes).tolist()
    names = [name for (name, _), count in zip(classes, counts, strict=True) for _ in range(count)]
    return dict(zip(nodes, names, strict=True))
