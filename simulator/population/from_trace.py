"""A scenario's trace, and its nodes as visits to the cell."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from channel.files.text import DataError
from channel.traces.loading import load_trace
from channel.traces.replay import MeasuredPath, TrackMotion, busiest_place, stays
from channel.traces.trace import Options, Trace, Track
from policies.errors import InputError
from simulator.population.channels import modelled_channel
from simulator.population.flows import listed_uploads
from simulator.population.visit import Roster, Visit, largest_crowd, own_value
from simulator.scenario.keys import MOST_GAINS, MOST_ROWS, MOST_USERS, Mobility, Scenario, check_one_per_user
from simulator.scenario.unused_keys import TRACE_HAS_SPEEDS, worded

TIME_NOISE_SLOTS = 1e-4
SPEED_IS_GIVEN = "Its fading has the Doppler shift of mobility.speed_kmh."


@dataclass(frozen=True)
class PlacedTrace:
    """A trace with the base station placed in it. `station` is in the trace's metres."""

    trace: Trace
    station: complex
    name: str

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
    scenario = _completed(scenario, placed)
    visits = _visits_of(scenario, placed)
    return Roster(
        scenario,
        visits,
        [*placed.trace.warnings, *_absences(scenario, placed, visits), *_speed_in_vain(scenario, placed.trace)],
        listed_uploads(scenario, placed.trace.nodes),
        placed.trace.how_read,
    )


def place_trace(scenario: Scenario) -> PlacedTrace:
    mobility, cell = scenario.mobility, scenario.cell
    assert mobility.trace is not None
    patterns = [mobility.trace] if isinstance(mobility.trace, str) else mobility.trace
    try:
        trace = load_trace(
            patterns, Options(**mobility.model_dump(exclude={"speed_kmh", "speedup", "trace"}, exclude_none=True))
        )
    except DataError as error:
        raise InputError(str(error)) from None
    name = ", ".join(patterns)
    if not trace.placed:
        return PlacedTrace(_at_given_speeds(scenario, trace), 0j, name)
    if cell.latitude is None or cell.longitude is None:
        station = complex(*cell.position) if cell.position else busiest_place(trace, cell.radius_m)
    elif trace.projection is None:
        raise InputError(f"{name} is in metres, so cell.latitude does not apply; use cell.position")
    else:
        station = complex(trace.projection.metres(np.array([complex(cell.longitude, cell.latitude)]))[0])
    return PlacedTrace(trace, station, name)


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
    """The scenario with its periods and the base station's position filled in."""
    trace, cell = placed.trace, scenario.cell
    nodes = f"{placed.name} has {len(trace.nodes)} nodes, in order of first appearance"
    check_one_per_user(scenario.users.by_key(), len(trace.nodes), nodes)
    slots = (trace.end_s - trace.start_s) / _trace_slot_s(scenario) - TIME_NOISE_SLOTS
    periods = scenario.periods or max(1, math.ceil(slots / scenario.time.period_slots))
    if periods > MOST_ROWS:
        raise InputError(
            f"{placed.name} lasts {periods:,} periods, over the limit of {MOST_ROWS:,}; set mobility.end_s"
        )
    if cell.latitude is None and trace.placed:
        cell = cell.model_copy(update={"position": [placed.station.real, placed.station.imag]})
    return scenario.model_copy(update={"periods": periods, "cell": cell})


def _visits_of(scenario: Scenario, placed: PlacedTrace) -> list[Visit]:
    """Those that begin within the run."""
    trace, slot_s = placed.trace, _trace_slot_s(scenario)
    index = {name: node for node, name in enumerate(trace.nodes)}
    visits = []
    for track in trace.tracks:
        for enter_s, leave_s in stays(track, placed.station, scenario.cell.radius_m):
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
                channel = partial(
                    modelled_channel, scenario, track.node, first, motion, _path(scenario, placed, track)
                )
                visits.append(Visit(track.node, index[track.node], first, end, channel))
    _check_crowd(scenario, placed, visits)
    return visits


def _absences(scenario: Scenario, placed: PlacedTrace, visits: list[Visit]) -> list[str]:
    """Warnings about nodes that the run will not see."""
    trace, radius_m, warnings = placed.trace, scenario.cell.radius_m, []
    if outside := len(trace.nodes) - len({visit.node for visit in visits}):
        warnings.append(
            f"{outside} of the trace's {len(trace.nodes)} nodes spend no slot within {radius_m:g} m of the base "
            f"station at {placed.describe(placed.station)}. The traffic is densest at "
            f"{placed.describe(busiest_place(trace, radius_m))}; see cell.position and cell.radius_m"
        )
    first = min((visit.first_slot for visit in visits), default=0)
    if first >= (scenario.periods or 0) * scenario.time.period_slots:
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


def _check_crowd(scenario: Scenario, placed: PlacedTrace, visits: list[Visit]) -> None:
    crowd = largest_crowd(visits)
    most = min(MOST_USERS, MOST_GAINS // scenario.held_slots)
    if crowd > most:
        raise InputError(
            f"{placed.name} has {crowd:,} nodes in the cell at once, over the limit of {most:,}; "
            "lower cell.radius_m or choose mobility.nodes"
        )
