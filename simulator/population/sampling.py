"""The window and the nodes that one seed draws from a trace, so that a study's intervals cover its traffic."""

from dataclasses import replace

from channel.arrays import Complexes
from channel.streams import stream
from channel.traces.replay import stays
from channel.traces.trace import Trace
from policies.errors import InputError
from simulator.scenario.keys import Scenario


def drawn(scenario: Scenario, trace: Trace, sites: Complexes, name: str) -> Trace:
    """It keeps the names of all its nodes, so that a list with a value for each still fits.

    The sample is of the nodes that come within reach in the window. A larger one of the same seed holds a smaller.
    """
    window_s, sample, length_s = scenario.mobility.window_s, scenario.mobility.sample, trace.end_s - trace.start_s
    if window_s is not None:
        if window_s > length_s + 1e-6:
            raise InputError(
                f"mobility.window_s is {window_s:g} s, but only {length_s:g} s of {name} are replayed; lower it"
            )
        start_s = round(trace.start_s + stream(scenario.seed, "window").random() * max(length_s - window_s, 0.0), 6)
        tracks = [
            each for each in trace.tracks if each.times_s[0] < start_s + window_s and each.times_s[-1] > start_s
        ]
        if not tracks:
            raise InputError(
                f"{name}: no node is present in this seed's window, from {start_s:.9g} s; raise mobility.window_s, "
                "or set mobility.start_s and end_s"
            )
        trace = replace(trace, tracks=tuple(tracks), start_s=start_s, end_s=start_s + window_s)
        trace.how_read[0].note(f"This seed's window starts at {start_s:.9g} s.")
    if sample is None:
        return trace
    if sample > len(trace.nodes):
        raise InputError(f"mobility.sample is {sample:,}, but {name} has only {len(trace.nodes):,} nodes; lower it")
    in_reach = {
        track.node
        for track in trace.tracks
        for enter_s, leave_s in stays(track, sites, scenario.cell.radius_m)
        if enter_s < trace.end_s and leave_s > trace.start_s
    }
    shuffled = [trace.nodes[place] for place in stream(scenario.seed, "sample").permutation(len(trace.nodes))]
    chosen = set([node for node in shuffled if node in in_reach][:sample])
    if len(chosen) < sample:
        warning = f"mobility.sample is {sample:,}, but only {len(chosen):,} nodes come within reach in this run"
        trace = replace(trace, warnings=(*trace.warnings, warning))
    return replace(trace, tracks=tuple(each for each in trace.tracks if each.node in chosen) or trace.tracks)
