"""A run's tables of uploads, queues and users, as they stand before its first slot."""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Ints, Records
from policies.errors import InputError
from policies.jit import kernel
from policies.view import NOTES
from simulator.arrivals import ARRIVALS
from simulator.population.flows import Flow
from simulator.population.population import Population
from simulator.scenario.keys import MOST_ROWS
from simulator.scenario.timing import warm_up_periods
from simulator.station.renewals import Renewals, renewals_of
from simulator.station.state import MOST_SHOWN, QUEUE, UPLOAD, USER


class RunTables(NamedTuple):
    """Rows of `UPLOAD`, `QUEUE` and `USER`. `classes` has the name of each queue's class.

    Each user has a row of `notes` for its scheduler or twin, which goes with it from cell to cell.
    So many uploads are `listed` before the run, and the other rows are spare ones for the `renewals`.
    """

    uploads: Records
    queues: Records
    users: Records
    classes: list[str]
    notes: Floats
    listed: int
    renewals: Renewals

    def owners(self, rows: Ints | slice) -> Ints:
        """The ids of the users of these uploads."""
        ids: Ints = self.queues["user"][self.uploads["queue"][rows]]
        return ids

    def have_uploads(self, ids: Ints, end: int) -> Bools:
        """Which of these users have an upload, or get one before the run's slot `end`."""
        return _have_uploads(self.uploads, self.queues, self.users, ids, end)

    def check_room(self) -> None:
        """Between two periods."""
        if self.renewals.counts[0] > max(MOST_ROWS, self.listed):
            raise InputError(
                f"the run has come to over {MOST_ROWS:,} uploads; lower periods, or have larger uploads"
            )

    def drops(self, run_slots: int) -> tuple[Ints, Ints]:
        """The uploads that will arrive and are dropped when due, in that order; and each one's last slot."""
        listed = self.uploads[: self.listed]
        arrival, due_slot = listed["arrival"], listed["due_slot"]
        arrives = arrival < np.minimum(self.users["end_slot"], run_slots)[self.owners(slice(self.listed))]
        rows = np.flatnonzero(arrives & (due_slot <= run_slots) & ~self.queues["sends_late"][listed["queue"]])
        rows = rows[np.lexsort((arrival[rows], np.maximum(due_slot, np.ceil(arrival))[rows]))]
        return rows, np.maximum(due_slot[rows] - 1, arrival[rows]).astype(np.int64)


@kernel
def _have_uploads(uploads: Records, queues: Records, users: Records, ids: Ints, end: int) -> Bools:
    found = np.zeros(ids.size, np.bool_)
    for place, user_id in enumerate(ids):
        user = users[user_id]
        for queue in queues[user.first_queue : user.end_queue]:
            found[place] |= queue.is_renewed
            found[place] |= queue.first < queue.end and uploads[queue.first].arrival < min(end, user.end_slot)
    return found


def tables_of(population: Population) -> RunTables:
    by_user = [population.flows.of(visit) for visit in population.visits]
    flows = [(user, flow) for user, own in enumerate(by_user) for flow in own]
    sizes = np.array([flow.arrival.size for _, flow in flows], np.int64)
    queues = np.zeros(len(flows), QUEUE)
    queues["end"] = sizes.cumsum()
    queues["first"] = queues["unreleased"] = queues["coming"] = queues["end"] - sizes
    queues["user"] = [user for user, _ in flows]
    queues["weight"] = [flow.keys.weight for _, flow in flows]
    queues["sends_late"] = [flow.keys.late == "send" for _, flow in flows]
    queues["is_endless"] = [flow.is_endless for _, flow in flows]
    queues["is_renewed"] = [flow.renewal is not None for _, flow in flows]
    queues["is_at_will"] = queues["is_renewed"] & np.array(
        [ARRIVALS[flow.keys.arrivals].at_will for _, flow in flows], bool
    )
    queues["keeps_newest"] = [
        flow.keys.keep == "newest" and not (flow.is_endless or flow.renewal) for _, flow in flows
    ]
    queues["skips_request"] = [flow.keys.configured_grant or flow.is_endless for _, flow in flows]
    queues["skips_request"] |= queues["is_at_will"]
    queues["mean_bits"] = [flow.keys.bits for _, flow in flows]

    with_spares = np.zeros(sizes.sum() + _spare_rows(population, by_user), UPLOAD)  # unused rows take no memory
    uploads = with_spares[: sizes.sum()]
    for name in ("arrival", "bits", "allowed_slots", "expected_at", "expected_bits"):
        column = uploads[name]
        for (_, flow), end in zip(flows, queues["end"].tolist(), strict=True):
            column[end - flow.arrival.size : end] = getattr(flow, name)
    uploads["due_slot"] = np.floor(uploads["arrival"] + uploads["allowed_slots"] + 1e-7)
    uploads["remaining_bits"], uploads["closed"] = uploads["bits"], -1
    uploads["queue"] = np.arange(len(flows)).repeat(sizes)
    uploads["before"], uploads["after"] = np.arange(uploads.size) - 1, np.arange(uploads.size) + 1
    users = _users(population, by_user)
    queues["fresh_slot"], queues["aged_until"] = (
        users[name][queues["user"]] for name in ("fresh_slot", "aged_until")
    )
    scenario, names = population.scenario, [flow.name for _, flow in flows]
    renewals = renewals_of([flow for _, flow in flows], uploads.size, scenario.time.slot_s, scenario.run_slots)
    return RunTables(with_spares, queues, users, names, np.zeros((users.size, NOTES)), uploads.size, renewals)


def _spare_rows(population: Population, by_user: list[list[Flow]]) -> int:
    """A queue is renewed at most once a slot. A run past the limit stops at the end of that period."""
    stays = [flow.renewal.slots for own in by_user for flow in own if flow.renewal]
    in_a_period = population.most_users * max(map(len, by_user), default=0) * population.scenario.time.period_slots
    return min(sum(max(end - first, 0) for first, end in stays), MOST_ROWS + in_a_period)


def _users(population: Population, by_user: list[list[Flow]]) -> Records:
    scenario, nodes = population.scenario, [visit.node for visit in population.visits]
    users, keys = np.zeros(len(nodes), USER), scenario.users
    amounts = {
        "budget_j": keys.energy_j,
        "power_w": keys.power_w,
        "max_power_w": keys.max_power_w or math.inf,
        "rate_bps": keys.rate_bps,
    }
    for name, amount in amounts.items():
        users[name] = np.array(amount)[nodes] if isinstance(amount, list) else amount
    counts = np.array([len(own) for own in by_user], np.int64)
    users["end_queue"], users["first_queue"] = counts.cumsum(), counts.cumsum() - counts
    held_slots = scenario.held_slots
    users["most_jobs"] = [sum(_most_jobs(flow, held_slots) for flow in own) for own in by_user]
    users["end_slot"] = [visit.end_slot for visit in population.visits]
    users["seat"], users["olla_gain"] = -1, 1.0
    users["fresh_slot"] = [visit.first_slot for visit in population.visits]
    users["aged_until"] = np.maximum(users["fresh_slot"], warm_up_periods(scenario) * scenario.time.period_slots)
    return users


def _most_jobs(flow: Flow, ahead_slots: int) -> int:
    """Those that are shown of its queue, those that are expected so far ahead, and any that jitter holds up."""
    if flow.renewal:
        return 2
    expected_at = flow.expected_at[flow.expected_at < math.inf]
    within = np.searchsorted(expected_at, expected_at + ahead_slots, "right") - np.arange(expected_at.size)
    return min(MOST_SHOWN + int(within.max(initial=0)) + 1, flow.arrival.size)
