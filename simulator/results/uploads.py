"""The columns of uploads.csv."""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints, Records, record_type
from simulator.population.population import Population
from simulator.results.tables import Columns, seconds
from simulator.scenario.timing import warm_up_periods
from simulator.station.cell import Cell
from simulator.station.followed import PlanRecord
from simulator.station.group import Group
from simulator.station.state import CAUSES, REPLACED
from simulator.station.uploads import RunTables

LAST_PART = 0.1
"""Of a stay. An upload without a deadline that arrives in it, or in its last period, may just be too young."""

OF_A_USER = record_type(
    "period group planned promises promises_kept unpromised over_budget x_m y_m mean_snr_db",
    "energy_boost violation_pct promised_bits own_slots outages",
)
"""The cells that the uploads of one user have in common, if they close in the same period."""
OUTCOMES = np.array(["endless", "on_time", "late", "replaced", "unfinished", "left", "queued"], object)


def cells_by_seat(group: Group, has_queues: bool) -> Records:
    """For the period that has ended. Plans make their promises to users, so uploads in queues have none."""
    cell, senders = group.cell, group.cell.senders()
    cells = np.empty(senders.size, OF_A_USER)
    cells[:] = (cell.origin // cell.slots, group.number, 0, 0, 0, 0, 0, *[math.nan] * 8)
    places = np.array([member.channel.position_m(cell.origin) for member in cell.members], complex)  # None is NaN
    cells["x_m"], cells["y_m"] = places.real, places.imag
    cells["over_budget"] = senders["spent_j"] > senders["budget_j"] * (1 + 2 * ROUNDOFF)
    stays = np.minimum(senders["end_slot"] - cell.origin, cell.slots)
    cells["mean_snr_db"] = _mean_snr_db(cell, senders, stays)
    if not group.record.plans and not cell.terms.controlled:
        return cells
    promises = promises_in(cell, group.record, senders)
    cells["planned"] = promises.promised_bits > 0
    cells["energy_boost"] = np.where(promises.promised_bits > 0, cell.boost, math.nan)
    if has_queues:
        return cells
    cells["promised_bits"], cells["unpromised"] = promises.promised_bits, promises.unassured
    cells["promises"], cells["promises_kept"] = promises.made, promises.kept
    np.divide(100 * promises.shortfall, promises.asked, out=cells["violation_pct"], where=promises.asked > 0)
    if cell.terms.controlled:
        entries = cell.state.entries
        had_bits = entries["remaining_bits"] + entries["delivered_bits"] > 0
        own = (group.record.hertz > 0) & had_bits & (np.arange(cell.slots)[:, None] < stays)
        cells["own_slots"], cells["outages"] = own.sum(axis=0), (own & entries["in_outage"]).sum(axis=0)
    return cells


def _mean_snr_db(cell: Cell, senders: Records, stays: Ints) -> Floats:
    """On the whole unboosted band, over the slots in which each user is there. Power control holds it still."""
    radio = cell.radio
    if cell.terms.controlled:  # the power that a gain of 1 would take
        received_w = radio.controlled_energy_j(senders["rate_bps"], np.ones(1)) / radio.slot_s
    else:
        totals = cell.state.entries["gain"].cumsum(axis=0)[stays - 1, np.arange(stays.size)]
        received_w = senders["power_w"] * totals / stays
    snr = received_w / (radio.noise_w_hz * radio.bandwidth_hz)
    return 10 * np.log10(np.where((snr > 0) & (snr < math.inf), snr, math.nan))


class UploadColumns:
    """An upload that arrives after the warm-up is scored if it has its chance, which no policy can affect."""

    def __init__(self, population: Population, tables: RunTables) -> None:
        scenario, visits, self._tables = population.scenario, population.visits, tables
        self._slot_s, self._period_slots = scenario.time.slot_s, scenario.time.period_slots
        self._first_scored = warm_up_periods(scenario) * self._period_slots
        self._run_end, self._noise_w_hz = scenario.run_slots, scenario.radio.noise_w_hz
        self._names = np.array([visit.name for visit in visits], object)
        self._nodes = np.array([visit.node for visit in visits], np.int64)
        self._first_slots = np.array([max(visit.first_slot, 0) for visit in visits], np.int64)
        self._layout, self._groups = population.layout, scenario.cell.groups
        self._classes = np.array([name or None for name in tables.classes], object)

    def of(self, rows: Ints, cells: Records) -> Columns:
        """Of closed uploads, by period and user.

        A further column `node` numbers the users' names, and `is_settled` marks those that `delivered_pct` is over.
        """
        ids = self._tables.owners(rows)
        order = np.lexsort((ids, cells["period"]))
        ids, cells, uploads = ids[order], cells.take(order), self._tables.uploads.take(rows[order])
        arrival, closed, lost, bits = (
            uploads["arrival"],
            uploads["closed"],
            uploads["remaining_bits"],
            uploads["bits"],
        )
        leaves, deadline = self._tables.users["end_slot"][ids], arrival + uploads["allowed_slots"]
        is_endless, is_counted = self._tables.queues["is_endless"][uploads["queue"]], arrival >= self._first_scored
        ends = np.where(uploads["round"], closed, deadline)  # a round may end before its deadline
        is_finished, is_dropped = (lost == 0) & ~is_endless, (uploads["cause"] > 0) & (ends <= leaves)
        has_chance = self._have_their_chance(ids, arrival, deadline)
        cases = [
            is_endless,
            is_finished & (closed <= uploads["due_slot"]),
            is_finished,
            uploads["cause"] == REPLACED,
            is_dropped,
            leaves < self._run_end,
        ]
        queued_s = (np.minimum(closed, leaves) - arrival) * self._slot_s
        throughput_bps = np.divide(bits - lost, queued_s, out=np.zeros(rows.size), where=bits > lost)
        sinr = uploads["heard_j"] / np.where(
            uploads["slots_sent"], self._noise_w_hz * uploads["band_hz_s"], math.nan
        )
        cell = cells["group"].astype(np.int64) // self._groups
        places = self._layout.inside(self._layout.cell_sites[cell] + cells["x_m"] + 1j * cells["y_m"])
        return {
            **{name: cells[name] for name in OF_A_USER.names or ()},
            "user": self._names[ids],
            "node": self._nodes[ids],
            "cell": cell,
            "x_m": places.real,
            "y_m": places.imag,
            "sinr_db": 10 * np.log10(np.where(sinr > 0, sinr, math.nan)),
            "class": self._classes[uploads["queue"]],
            "outcome": OUTCOMES[np.argmax([*cases, np.ones(rows.size, np.bool_)], axis=0)],
            "cause": np.array(CAUSES, object)[uploads["cause"] * is_dropped],
            "scored": is_counted & ~is_endless & has_chance,
            "is_settled": is_counted & ~is_endless & (has_chance | (leaves < self._run_end)),
            "round": np.where(uploads["round"], uploads["round"] - 1, math.nan),
            "demand_bits": bits.copy(),
            "sent_bits": bits - lost,
            "lost_bits": lost.copy(),
            "promised_bits": np.minimum(cells["promised_bits"], bits),
            "energy_j": uploads["energy_j"].copy(),
            "band_hz_s": uploads["band_hz_s"].copy(),
            "peak_power_w": np.where(uploads["slots_sent"], uploads["peak_power_w"], math.nan),
            "finish_slots": np.where(is_finished, closed - np.ceil(arrival), math.nan),
            "arrival_s": seconds(arrival, self._slot_s),
            "deadline_s": seconds(uploads["allowed_slots"], self._slot_s),
            "delay_s": seconds(np.where(is_finished, closed - arrival, math.inf), self._slot_s),
            "throughput_bps": np.where(is_counted | ~is_endless, throughput_bps, math.nan),
        }

    def in_progress(self) -> Columns:
        """What has been done so far for the uploads that are first in their queues."""
        queues = self._tables.queues
        uploads = self._tables.uploads.take(queues["first"][queues["first"] < queues["coming"]])
        done = {name: uploads[name] for name in ("sent_bits", "band_hz_s", "energy_j")}
        return done | {"class": self._classes[uploads["queue"]]}

    def _have_their_chance(self, ids: Ints, arrival: Floats, deadline: Floats) -> Bools:
        """Whether each is due within its user's stay and the run or, if never due, came well before they end."""
        end = np.minimum(self._tables.users["end_slot"][ids], self._run_end)
        latest = end - np.maximum(LAST_PART * (end - self._first_slots[ids]), self._period_slots)
        have: Bools = np.where(deadline < math.inf, deadline <= end, arrival <= latest)
        return have


class Promises(NamedTuple):
    """Sums over a period's plans, (users,). `asked` and `shortfall` are in bits, or with overdraw in joules.

    Each plan counts for a user in `made` or, if it could not have its reliability, in `unassured`.
    """

    promised_bits: Floats
    asked: Floats
    shortfall: Floats
    made: Ints
    kept: Ints
    unassured: Ints


def promises_in(cell: Cell, record: PlanRecord, senders: Records) -> Promises:
    """A plan promises no more than is left to send, and is held to that only by users who stay to its end."""
    plans, entries, radio = record.plans, cell.state.entries, cell.radio
    if not plans:
        amounts, counts = np.zeros(senders.size), np.zeros(senders.size, np.int64)
        return Promises(amounts, amounts, amounts, counts, counts, counts)
    shape = len(plans), senders.size

    def by_plan(table: Floats) -> Floats:
        """The sums of a table, (slots, users), over the slots of each plan."""
        edges = [edge for plan in plans for edge in (plan.start, plan.end) if edge < len(table)]
        return np.add.reduceat(table, edges)[::2]

    if plans[0].promised_bits is None:
        forecast_w = entries["granted_w"] * np.where(record.hertz > 0, cell.state.forecast, 0.0)
        offered_bits = by_plan(radio.bits(record.hertz, forecast_w))
    else:
        offered_bits = np.array([plan.promised_bits for plan in plans])
    backlog_bits = np.array([plan.backlog_bits for plan in plans])
    promised_bits = np.minimum(offered_bits, backlog_bits)

    if cell.terms.overdraw:  # the bits are sent whatever they cost, so the promise is of the energy
        asked = np.broadcast_to(senders["budget_j"] * cell.boost, shape)
        shortfall = by_plan(entries["power_w"]) * radio.slot_s - asked
    else:
        asked = promised_bits
        shortfall = asked - by_plan(entries["delivered_bits"])
    held = (promised_bits > 0) & (
        senders["end_slot"] - cell.origin >= np.array([plan.end for plan in plans])[:, None]
    )
    broken = held & (shortfall > 2 * ROUNDOFF * asked)

    assured = np.ones(shape, np.bool_)
    for row, plan in enumerate(plans):
        if plan.assured is not None:
            assured[row] = plan.assured
    return Promises(
        promised_bits=promised_bits.sum(axis=0),
        asked=asked.sum(axis=0, where=held),
        shortfall=shortfall.sum(axis=0, where=broken),
        made=(held & assured).sum(axis=0),
        kept=(held & assured & ~broken).sum(axis=0),
        unassured=(~assured & (backlog_bits > 0)).sum(axis=0),
    )
