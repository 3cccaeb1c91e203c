"""A scenario's trace, and its nodes as visits to the cell."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from channel.arrays import Complexes
from channel.files.text import DataError, Source
from channel.layout import Layout, hexagons
from channel.traces.loading import load_trace
from channel.traces.masts import read_masts
from channel.traces.replay import MeasuredPath, TrackMotion, busiest_place, stays
from channel.traces.trace import Options, Trace, Track
from policies.errors import InputError
from simulator.population.handovers import attach
from simulator.population.sampling import drawn
from simulator.population.upload_join import check_kinds_of_id, listed_uploads, of_users, on_the_runs_clock
from simulator.population.visit import Journey, Roster, Visit, largest_crowd, own_value
from simulator.scenario.keys import MOST_GAINS, MOST_ROWS, MOST_USERS, Mobility, Scenario, check_one_per_user
from simulator.scenario.network_keys import MOST_SITES
from simulator.scenario.unused_keys import TRACE_HAS_SPEEDS, worded

TIME_NOISE_SLOTS = 1e-4
NOT_FOR_READING = {"speed_kmh", "speedup", "trace", "sample", "window_s"}
CLOSEST_SITES_M = 1.0
SPEED_IS_GIVEN = "Its fading has the Doppler shift of mobility.speed_kmh."


@dataclass(frozen=True)
class PlacedTrace:
    """A trace with the base station, or a network's `sites`, placed in it. They are in the trace's metres."""

    trace: Trace
    sites: Complexes
    name: str

    @property
    def station(self) -> complex:
        """The first site, from which a run's places count."""
        return complex(self.sites[0])

    def describe(self, place: complex) -> str:
        metres = f"[{place.real:.9g}, {place.imag:.9g}]"
        if self.trace.projection is None:
            return metres
        degrees = self.trace.projection.degrees(place)
        return f"{metres} (latitude {degrees.imag:.5f}, longitude {degrees.real:.5f})"


def from_trace(scenario: Scenario) -> Roster:
    placed = place_trace(scenario)
    if not placed.trace.placed and scenario.channel.path_gain != "measured":
        power = ", with channel.reference_power_dbm" if placed.trace.signal == "rsrp" else ""
        raise InputError(
            f'{placed.name} has a signal but no positions; set channel.path_gain = "measured"{power}, '
            "or name the positions in mobility.columns"
        )
    placed = replace(placed, trace=drawn(scenario, placed.trace, placed.sites, placed.name))
    scenario = _completed(scenario, placed)
    if uploads := listed_uploads(scenario):
        check_kinds_of_id(scenario, uploads, placed.trace.how_read[0])
        uploads = on_the_runs_clock(scenario, of_users(scenario, uploads, placed.trace.nodes), placed.trace)
    layout = Layout(placed.sites - placed.station, scenario.network.sectors if scenario.network.is_set else 1)
    visits, coupling = attach(scenario, layout, _journeys(scenario, placed))
    return Roster(
        scenario,
        visits,
        [*placed.trace.warnings, *_absences(scenario, placed, visits), *_speed_in_vain(scenario, placed.trace)],
        uploads,
        placed.trace.how_read,
        layout,
        coupling,
    )


def place_trace(scenario: Scenario) -> PlacedTrace:
    mobility, cell = scenario.mobility, scenario.cell
    assert mobility.trace is not None
    patterns = [mobility.trace] if isinstance(mobility.trace, str) else mobility.trace
    try:
        trace = load_trace(patterns, Options(**mobility.model_dump(exclude=NOT_FOR_READING, exclude_none=True)))
    except DataError as error:
        raise InputError(str(error)) from None
    name = ", ".join(patterns)
    if not trace.placed:
        return PlacedTrace(_at_given_speeds(scenario, trace), np.zeros(1, np.complex128), name)
    if (positions := scenario.network.positions) is not None:
        return _with_masts(trace, positions, name)
    if cell.latitude is None or cell.longitude is None:
        station = complex(*cell.position) if cell.position else busiest_place(trace, cell.radius_m)
    elif trace.projection is None:
        raise InputError(f"{name} is in metres, so cell.latitude does not apply; use cell.position")
    else:
        station = complex(trace.projection.metres(np.array([complex(cell.longitude, cell.latitude)]))[0])
    return PlacedTrace(trace, station + hexagons(scenario.network.sites or 1, scenario.site_distance_m), name)


def _with_masts(trace: Trace, positions: str | list[list[float]], name: str) -> PlacedTrace:
    if isinstance(positions, list):
        sites, where = np.array([complex(*each) for each in positions]), "network.positions"
    else:
        try:
            sites, where = read_masts(source := Source(Path(positions)), trace.projection, MOST_SITES), positions
        except DataError as error:
            raise InputError(str(error)) from None
        trace = replace(
            trace, warnings=(*trace.warnings, *source.warnings), how_read=(*trace.how_read, source.how_read)
        )
    if (close := np.argwhere(np.triu(np.abs(sites[:, None] - sites) < CLOSEST_SITES_M, 1))).size:
        raise InputError(
            f"{where}: the sites {close[0, 0]} and {close[0, 1]}, counted from 0, are less than "
            f"{CLOSEST_SITES_M:g} m apart. If those are degrees, give a file with the columns latitude and "
            "longitude; otherwise keep one of the two, and see network.sectors"
        )
    return PlacedTrace(trace, sites, name)


def _at_given_speeds(scenario: Scenario, trace: Trace) -> Trace:
    """A log without positions fades at its own speeds if it has any, and else at `mobility.speed_kmh`."""
    if any(track.speeds_m_s is not None and track.speeds_m_s.any() for track in trace.tracks):
        return trace
    speed_kmh, index = scenario.mobility.speed_kmh, {name: node for node, name in enumerate(trace.nodes)}
    check_one_per_user({"mobility.speed_kmh": speed_kmh}, len(index), f"the log has {len(index)} nodes")
    for how_read in trace.how_read:
        how_read.note(SPEED_IS_GIVEN)
    tracks = [
        replace(each, speeds_m_s=np.full(each.times_s.size, own_value(speed_kmh, index[each.node]) / 3.6))
        for each in trace.tracks
    ]
    return replace(trace, tracks=tuple(tracks))


def _speed_in_vain(scenario: Scenario, trace: Trace) -> list[str]:
    """Under a measured path gain, only the file tells whether the key has an effect."""
    is_set = scenario.channel.path_gain == "measured" and scenario.mobility.speed_kmh != Mobility().speed_kmh
    in_vain = is_set and SPEED_IS_GIVEN not in trace.how_read[0].notes
    return worded({"mobility.speed_kmh": TRACE_HAS_SPEEDS}) if in_vain else []


def _completed(scenario: Scenario, placed: PlacedTrace) -> Scenario:
    """The scenario with its periods and the places of its base stations filled in."""
    trace, cell = placed.trace, scenario.cell
    nodes = f"{placed.name} has {len(trace.nodes)} nodes, in order of first appearance"
    check_one_per_user(scenario.users.by_key(), len(trace.nodes), nodes)
    slots = (trace.end_s - trace.start_s) / _trace_slot_s(scenario) - TIME_NOISE_SLOTS
    periods = scenario.periods or max(1, math.ceil(slots / scenario.time.period_slots))
    if periods > MOST_ROWS:
        raise InputError(
            f"{placed.name} lasts {periods:,} periods, over the limit of {MOST_ROWS:,}; set mobility.end_s"
        )
    network = scenario.network
    if network.positions is not None:
        network = network.model_copy(
            update={"positions": [[site.real, site.imag] for site in placed.sites.tolist()]}
        )
    elif cell.latitude is None and trace.placed:
        cell = cell.model_copy(update={"position": [placed.station.real, placed.station.imag]})
    return scenario.model_copy(update={"periods": periods, "cell": cell, "network": network})


def _journeys(scenario: Scenario, placed: PlacedTrace) -> list[Journey]:
    trace, slot_s = placed.trace, _trace_slot_s(scenario)
    index = {name: node for node, name in enumerate(trace.nodes)}
    journeys = []
    for track in trace.tracks:
        for enter_s, leave_s in stays(track, placed.sites, scenario.cell.radius_m):
            first = max(math.ceil((enter_s - trace.start_s) / slot_s - TIME_NOISE_SLOTS), 0)
            end = math.floor((min(leave_s, trace.end_s) - trace.start_s) / slot_s + TIME_NOISE_SLOTS)
            if end > first:
                motion = partial(
                    TrackMotion,
                    track,
                    placed.station if trace.placed else None,
                    trace.start_s,
                    scenario.mobility.speedup,
                )
                journeys.append(
                    Journey(track.node, index[track.node], first, end, motion, _path(scenario, placed, track))
                )
    _check_crowd(scenario, placed, journeys)
    return journeys


def _absences(scenario: Scenario, placed: PlacedTrace, visits: list[Visit]) -> list[str]:
    """Warnings about nodes that the run will not see."""
    trace, radius_m, warnings = placed.trace, scenario.cell.radius_m, []
    nodes = len({track.node for track in trace.tracks})
    if outside := nodes - len({visit.node for visit in visits}):
        where = f"the base station at {placed.describe(placed.station)}" if placed.sites.size == 1 else "any site"
        key = "cell.position" if scenario.network.positions is None else "network.positions"
        warnings.append(
            f"{outside} of the trace's {nodes} nodes spend no slot within {radius_m:g} m of {where}. "
            f"The traffic is densest at {placed.describe(busiest_place(trace, radius_m))}; "
            f"see {key} and cell.radius_m"
        )
    first = min((visit.first_slot for visit in visits), default=0)
    if first >= scenario.run_slots:
        warnings.append(
            f"the first node enters the cell at {trace.start_s + first * _trace_slot_s(scenario):.9g} s, after "
            "the run has ended; see mobility.start_s and periods"
        )
    return warnings


def _path(scenario: Scenario, placed: PlacedTrace, track: Track) -> MeasuredPath | None:
    channel, signal = scenario.channel, placed.trace.signal
    if channel.path_gain == "distance":
        return None
    if track.signal_db is None:
        raise InputError(
            f"{placed.name}: node {track.node} has no usable path gain, path loss or RSRP in dB; name the "
            'column in mobility.columns, choose other mobility.nodes, or set channel.path_gain = "distance"'
        )
    if (signal == "rsrp") != (channel.reference_power_dbm is not None):
        raise InputError(
            f"{placed.name} gives RSRP; set channel.reference_power_dbm to the power per resource element"
            if signal == "rsrp"
            else f"{placed.name} gives path gain and not RSRP; remove channel.reference_power_dbm"
        )
    times_s = (track.times_s - placed.trace.start_s) / scenario.mobility.speedup
    return MeasuredPath(times_s, track.signal_db - (channel.reference_power_dbm or 0.0))


def _trace_slot_s(scenario: Scenario) -> float:
    """The seconds of the trace that pass in one slot."""
    return scenario.time.slot_s * scenario.mobility.speedup


def _check_crowd(scenario: Scenario, placed: PlacedTrace, journeys: list[Journey]) -> None:
    crowd = largest_crowd(journeys)
    most = min(MOST_USERS, MOST_GAINS // scenario.held_slots)
    if crowd > most:
        raise InputError(
            f"{placed.name} has {crowd:,} nodes in the cell at once, over the limit of {most:,}; "
            "lower cell.radius_m or choose mobility.nodes"
        )
