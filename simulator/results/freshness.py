"""The age of information of a run's users and classes, and its rounds of training."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from policies.arrays import Floats, Ints, Records
from simulator.population.population import Population
from simulator.results.measures import by_user, mean
from simulator.results.tables import Columns
from simulator.scenario.timing import warm_up_periods
from simulator.station.uploads import RunTables


class Ages(NamedTuple):
    """Of some `nodes`: the time for which each is counted, and its mean and its peak age."""

    nodes: Ints
    counted_s: Floats
    mean_s: Floats
    peak_s: Floats


class Freshness:
    """A user counts from the warm-up's end to the end of its stay, whether or not anything of it is delivered.

    A full buffer has no age, and nor has a user who is never given an upload.
    """

    def __init__(self, population: Population, tables: RunTables) -> None:
        scenario, visits, queues = population.scenario, population.visits, tables.queues
        self._tables, self._slot_s = tables, scenario.time.slot_s
        self._first_counted = warm_up_periods(scenario) * scenario.time.period_slots
        self._names = {visit.node: visit.name for visit in visits}
        self._nodes = np.array([visit.node for visit in visits], np.int64)
        self._begins = np.maximum([visit.first_slot for visit in visits], self._first_counted)
        self._ends = np.minimum(tables.users["end_slot"], scenario.run_slots)
        has_uploads = np.bincount(tables.uploads["queue"][: tables.listed], minlength=queues.size) > 0
        is_counted = (self._ends > self._begins)[queues["user"]] & ~queues["is_endless"]
        self._queues = np.flatnonzero(is_counted & (has_uploads | queues["is_renewed"]))
        self._classes = np.array(tables.classes, object)[self._queues]
        ids = np.unique(queues["user"][self._queues])
        self._of_users = self._ages(tables.users.take(ids), ids)

    def measures(self, name: str | None = None) -> dict[str, Any]:
        """Of the class with that name, or of all uploads."""
        ages, renewals = self._of_users, self._tables.renewals
        if name is not None:
            queues = self._tables.queues.take(self._queues[self._classes == name])
            ages = self._ages(queues, queues["user"])
        trainings = sorted({self._tables.classes[queue] for queue in renewals.members.tolist()})
        own = [row for row, each in enumerate(trainings) if name in (None, each)]
        rounds = renewals.rounds[: renewals.counts[1]]
        rounds = (
            rounds[np.isin(rounds["training"], own) & (rounds["start"] >= self._first_counted)]
            if own
            else rounds[:0]
        )
        rounds_s = ((rounds["end"] - rounds["start"]) * self._slot_s).round(12)
        longest_s = float(np.percentile(rounds_s, 95, method="inverted_cdf")) if rounds.size else None
        return {
            "age_s": {"mean": mean(ages.mean_s), "peak": mean(ages.peak_s)},
            "training_rounds": rounds.size if own else None,
            "training_round_s": {"mean": mean(rounds_s), "p95": longest_s},
        }

    def of_users(self) -> Columns:
        """The columns of users.csv."""
        nodes, counted_s, mean_s, peak_s = self._of_users
        classes = defaultdict[int, dict[str, None]](dict)
        for node, name in zip(
            self._nodes[self._tables.queues["user"][self._queues]].tolist(), self._classes, strict=True
        ):
            classes[node][name] = None
        return {
            "user": np.array([self._names[node] for node in nodes.tolist()], object),
            "classes": np.array(
                [", ".join(filter(None, classes[node])) or None for node in nodes.tolist()], object
            ),
            "counted_s": counted_s,
            "age_s": mean_s,
            "peak_age_s": peak_s,
        }

    def _ages(self, aged: Records, ids: Ints) -> Ages:
        """From rows with the fields of `AGE`, which are of the visits with these ids.

        The age at a visit's end counts as one more peak if it is above the others' mean, so that starving a user
        does not hide it.
        """
        nodes, ends = self._nodes[ids], self._ends[ids]
        last = ends - aged["fresh_slot"]
        areas = aged["age_area"] + (ends - aged["aged_until"]) * (last - (ends - aged["aged_until"]) / 2)
        is_a_peak = (last * aged["deliveries"] > aged["peak_ages"]) | (aged["deliveries"] == 0)
        slots = by_user(nodes, ends - self._begins[ids])
        peaks = by_user(nodes, aged["peak_ages"] + last * is_a_peak) / by_user(
            nodes, aged["deliveries"] + is_a_peak
        )
        counted_s, mean_s, peak_s = np.array([slots, by_user(nodes, areas) / slots, peaks]) * self._slot_s
        return Ages(np.unique(nodes), counted_s.round(12), mean_s, peak_s)
