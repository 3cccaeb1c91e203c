"""The columns of cells.csv and handovers.csv, and the summary's figures of interference."""

import math
from collections.abc import Mapping

import numpy as np

from policies.arrays import Floats, Ints, Records, record_type
from simulator.population.population import Population
from simulator.results.measures import Chosen, by_user
from simulator.results.tables import Columns, seconds
from simulator.scenario.timing import warm_up_periods

OF_A_CELL = record_type("sent_bits rise uplink_slots")
"""Sums over the slots after the warm-up, and over the cell's groups."""


def handover_columns(population: Population) -> Columns:
    time, handovers = population.scenario.time, population.handovers
    rows = [(new.first_slot, new.trigger_slot, old.cell, new.cell) for _, old, new, *_ in handovers]
    slots, trigger_slots, from_cells, to_cells = np.array(rows, np.int64).reshape(-1, 4).T
    places = population.layout.inside(np.array([each.new.place for each in handovers], np.complex128))
    return {
        "period": slots // time.period_slots,
        "time_s": seconds(slots, time.slot_s),
        "trigger_s": seconds(trigger_slots, time.slot_s),
        "user": np.array([population.visits[each.id].name for each in handovers], object),
        "from_cell": from_cells,
        "to_cell": to_cells,
        "x_m": places.real,
        "y_m": places.imag,
    }


def cell_columns(population: Population, sums: Records, tables: Mapping[str, Columns]) -> Columns:
    """An upload counts for the cell in which it ended."""
    scenario, layout, plans, handovers = (
        population.scenario,
        population.layout,
        tables["plans"],
        tables["handovers"],
    )
    uploads = tables["uploads"]
    scored = Chosen(uploads, uploads["scored"])
    counted_slots = scenario.run_slots - warm_up_periods(scenario) * scenario.time.period_slots

    def total(cells: Ints, values: Floats | None = None) -> Floats:
        return np.bincount(cells, values, layout.cells).astype(np.float64)

    served = {
        (each.cell, visit.node)
        for visit in population.visits
        for each in visit.attachments
        if each.first_slot < scenario.run_slots
    }
    cells, finished = scored["cell"], ~np.isnan(scored["delay_s"])
    return {
        "cell": np.arange(layout.cells),
        "site": np.arange(layout.cells) // layout.sectors,
        "x_m": layout.cell_sites.real,
        "y_m": layout.cell_sites.imag,
        "azimuth_deg": layout.azimuths_deg,
        "users": total(np.array([cell for cell, _ in served], np.int64)),
        "uploads": total(uploads["cell"]),
        "scored_uploads": total(cells),
        "on_time_pct": 100 * _ratio(total(cells, scored["outcome"] == "on_time"), total(cells)),
        "lost_bits_pct": 100 * _ratio(total(cells, scored["lost_bits"]), total(cells, scored["demand_bits"])),
        "delay_s": _ratio(total(cells[finished], scored["delay_s"][finished]), total(cells[finished])),
        "throughput_bps": sums["sent_bits"] / (counted_slots * scenario.time.slot_s),
        "iot_db": 10 * np.log10(_ratio(sums["rise"], sums["uplink_slots"])) + scenario.cell.interference_db,
        "handovers_in": total(handovers["to_cell"]),
        "handovers_out": total(handovers["from_cell"]),
        "due_plans": total(plans["cell"], plans["due"]),
        "deadline_misses": total(plans["cell"], plans["missed"]),
    }


def users_sinr_db(nodes: Ints, sinr_db: Floats, band_hz_s: Floats) -> Floats:
    """Of each user that sent any of these uploads: the linear mean over the band and the time that it sent on."""
    sent = ~np.isnan(sinr_db)
    nodes, weights = nodes[sent], band_hz_s[sent]
    return 10 * np.log10(by_user(nodes, weights * 10 ** (sinr_db[sent] / 10)) / by_user(nodes, weights))


def spread(values: Floats) -> dict[str, float | None]:
    known = values[~np.isnan(values)]
    found = np.percentile(known, (5, 50, 95)).tolist() if known.size else [None] * 3
    return dict(zip(("p5", "p50", "p95"), found, strict=True))


def _ratio(parts: Floats, wholes: Floats) -> Floats:
    return parts / np.where(wholes > 0, wholes, math.nan)
