"""Which cell of a network serves each user, and when. That follows from path gains alone, and so from no policy."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from channel.layout import FromSite, Layout
from channel.propagation.antenna import Sector
from channel.streams import stream
from channel.survey import Survey
from policies.arrays import Floats, Ints
from policies.errors import InputError
from policies.jit import kernel
from simulator.population.channels import modelled_channel
from simulator.population.visit import Attachment, Coupling, Journey, Visit
from simulator.scenario.keys import Scenario

READING_S = 0.032
HEARD_BY = 9
"""A user disturbs the cells that hear it best: so many, with its own."""
MOST_READINGS = 20_000_000
"""Of a run. So many take about 1.5 GB. One visit may have as many for all cells together."""


def attach(scenario: Scenario, layout: Layout, journeys: Sequence[Journey]) -> tuple[list[Visit], Coupling | None]:
    """The visits in the order of their ids."""
    journeys = sorted(journeys, key=lambda journey: (journey.first_slot, journey.node))
    if layout.cells == 1:
        return [
            Visit.in_one_cell(
                name, node, first, end, partial(modelled_channel, scenario, name, first, motion, path)
            )
            for name, node, first, end, motion, path in journeys
        ], None
    coupling, visits = _blank_coupling(scenario, layout, journeys), []
    propagation, ends = scenario.propagation, [*coupling.first_rows[1:], len(coupling.gains)]
    for journey, first_row, end_row in zip(journeys, coupling.first_rows, ends, strict=False):
        slots = journey.first_slot + np.arange(end_row - first_row) * coupling.reading_slots
        times_s = slots * scenario.time.slot_s
        randomness = partial(stream, scenario.seed, "survey", journey.name, journey.first_slot)
        survey = Survey(layout, propagation, times_s, journey.motion().at(times_s)[0], randomness)
        gains = np.ascontiguousarray(survey.gains.T)
        best = np.argpartition(gains, -coupling.gains.shape[1])[:, -coupling.gains.shape[1] :]
        coupling.cells[first_row:end_row] = survey.cells[best]
        coupling.gains[first_row:end_row] = np.take_along_axis(gains, best, axis=1)
        changes = _changes(scenario, journey, gains, coupling.reading_slots)
        visits.append(Visit(journey.name, journey.node, _attachments(scenario, layout, journey, survey, changes)))
    return visits, coupling


def _blank_coupling(scenario: Scenario, layout: Layout, journeys: Sequence[Journey]) -> Coupling:
    """A visit's readings go on to the first one after its end, or after the run's."""
    reading_slots, run_slots = max(round(READING_S / scenario.time.slot_s), 1), scenario.run_slots
    first_slots = np.array([journey.first_slot for journey in journeys], np.int64)
    end_slots = np.array([min(journey.end_slot, run_slots) for journey in journeys], np.int64)
    counts = np.maximum(end_slots - first_slots, 0) // reading_slots + 2
    reading_s, remedy = reading_slots * scenario.time.slot_s, "lower periods, or have fewer users or sites"
    if counts.sum() > MOST_READINGS:
        raise InputError(
            f"the users would spend {counts.sum() * reading_s:,.0f} s in the network altogether, over the limit of "
            f"{MOST_READINGS * reading_s:,.0f} s; {remedy}"
        )
    if counts.max(initial=0) * layout.cells > MOST_READINGS:
        raise InputError(
            f"one user would spend {counts.max() * reading_s:,.0f} s among {layout.cells} cells, over the limit of "
            f"{MOST_READINGS * reading_s / layout.cells:,.0f} s; {remedy}"
        )
    shape = counts.sum(), min(HEARD_BY, layout.cells)
    cells, gains = np.zeros(shape, np.int16), np.zeros(shape, np.float32)
    return Coupling(cells, gains, counts.cumsum() - counts, first_slots, reading_slots)


def _changes(scenario: Scenario, journey: Journey, gains: Floats, reading_slots: int) -> list[tuple[int, int, int]]:
    """The first slot of each attachment, its cell's column of the `gains`, and the slot of its trigger.

    A handover is made at the next period's start. Several that are triggered in one period become one, or none.
    """
    keys, length = scenario.network, scenario.time.period_slots
    readings = math.ceil(scenario.slots(keys.time_to_trigger_s) / reading_slots)
    serving = event_a3(gains, 10 ** (keys.hysteresis_db / 10), readings)
    latest = {}
    for reading in (np.flatnonzero(np.diff(serving)) + 1).tolist():
        trigger_slot = journey.first_slot + reading * reading_slots
        latest[-(-trigger_slot // length) * length] = serving.item(reading), trigger_slot
    changes = [(journey.first_slot, serving.item(0), 0)]
    for slot, (column, trigger_slot) in latest.items():
        if column != changes[-1][1] and slot < min(journey.end_slot, scenario.run_slots):
            changes.append((slot, column, trigger_slot))
    return changes


@kernel
def event_a3(gains: Floats, hysteresis: float, readings: int) -> Ints:
    """The cell that should serve a user after each reading of its `gains`, (readings, cells). At first, the best.

    Event A3 of TS 38.331: a neighbour has been better by the `hysteresis` ever since so many `readings` ago.
    """
    serving, better_for = np.empty(len(gains), np.int64), np.zeros(gains.shape[1], np.int64)
    cell = int(gains[0].argmax())
    for reading in range(len(gains)):
        target = cell
        for other in range(better_for.size):
            is_better = gains[reading, other] > gains[reading, cell] * hysteresis
            better_for[other] = (better_for[other] + 1) * is_better
            if better_for[other] > readings and gains[reading, other] > gains[reading, target]:
                target = other
        if target != cell:
            cell, better_for[:] = target, 0
        serving[reading] = cell
    return serving


def _attachments(
    scenario: Scenario, layout: Layout, journey: Journey, survey: Survey, changes: list[tuple[int, int, int]]
) -> list[Attachment]:
    """A channel reaches a little beyond its attachment, since reports look back and forecasts look ahead."""
    slot_s, margin, height_m = scenario.time.slot_s, scenario.held_slots, scenario.propagation.deployment.height_m
    firsts, attachments = [first for first, _, _ in changes], []
    places = journey.motion().at(np.array(firsts) * slot_s)[0]
    for (first, column, trigger), end, place in zip(changes, [*firsts[1:], journey.end_slot], places, strict=True):
        cell = survey.cells.item(column)
        motion = partial(FromSite, journey.motion(), layout, layout.sites.item(cell // layout.sectors))
        surveyed = survey.of(column, (first - margin) * slot_s, (end + margin) * slot_s)
        antenna = Sector(layout.azimuths_deg.item(cell), height_m) if layout.sectors > 1 else None
        channel = partial(
            modelled_channel,
            scenario,
            journey.name,
            first,
            motion,
            None,
            surveyed,
            antenna,
            end + scenario.time.period_slots,
        )
        attachments.append(Attachment(first, end, cell, channel, trigger, place))
    return attachments
