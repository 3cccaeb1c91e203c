"""The true channels of a whole run, as arrays."""

from dataclasses import dataclass, field

import numpy as np

from channel.protocol import Truth
from policies.arrays import Floats
from policies.errors import InputError
from simulator.population.population import roster_of
from simulator.scenario.keys import MOST_GAINS, Scenario

SLOTS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Channels:
    """What `channels` returns. Each array is (users, slots), with NaN while a user is not in the cell.

    Attributes:
        users: The name of each row's user, as in the table of uploads.
        gains: The power gain in each slot, linear.
        path_gain: That gain without the small-scale fading. It includes shadowing.
        x_m, y_m: The position, with the base station, or a network's first site, at 0, 0.
        line_of_sight: 1 or 0 in a 3GPP cell, and otherwise NaN.
        k_factor: The Rician factor, linear. It is 0 under Rayleigh fading.
        cell: The number of the cell that serves the user. The gains are to that cell, with its antenna's.

    With a file of gains or `channel.placements`, all but `gains` and `cell` are NaN.
    """

    users: tuple[str, ...]
    gains: Floats = field(repr=False)
    path_gain: Floats = field(repr=False)
    x_m: Floats = field(repr=False)
    y_m: Floats = field(repr=False)
    line_of_sight: Floats = field(repr=False)
    k_factor: Floats = field(repr=False)
    cell: Floats = field(repr=False)


def channels_of(scenario: Scenario) -> tuple[Channels, list[str]]:
    """With the warnings about the cell and its files."""
    roster = roster_of(scenario)
    slots = roster.scenario.run_slots
    visits = sorted((visit for visit in roster.visits if visit.first_slot < slots), key=lambda visit: visit.node)
    rows = {name: row for row, name in enumerate(dict.fromkeys(visit.name for visit in visits))}
    if len(rows) * slots > MOST_GAINS:
        raise InputError(
            f"{len(rows):,} users over {slots:,} slots are more than the {MOST_GAINS:,} gains that are given at "
            "once; lower periods or users.count, or choose mobility.nodes"
        )
    tables = np.full((len(Truth._fields) + 1, len(rows), slots), np.nan)
    for visit in visits:
        for first_slot, end_slot, cell, make_channel, *_ in visit.attachments:
            channel, end, site = make_channel(), min(end_slot, slots), roster.layout.cell_sites[cell]
            for start in range(first_slot, end, SLOTS_AT_ONCE):
                channel.forget(start)
                truth = channel.truth(start, stop := min(start + SLOTS_AT_ONCE, end))
                places = roster.layout.inside(site + truth.x_m + 1j * truth.y_m)
                tables[:-1, rows[visit.name], start:stop] = truth._replace(x_m=places.real, y_m=places.imag)
            tables[-1, rows[visit.name], first_slot:end] = cell
    return Channels(tuple(rows), *tables), list(roster.warnings)
