"""ns-2 movement files, which ns-3 also reads. They are Tcl, and are parsed and never run."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from channel.files.delimited import number
from channel.files.text import Source
from channel.plurals import counted
from channel.traces.readers.waypoints import Place, place_at, tracks_while_on
from channel.traces.trace import FARTHEST_M, LATEST_S, Options, Reading, check_size

COMMAND = re.compile(
    r'\s*(?:\$ns_?\s+at\s+(\S+)\s+["{]\s*)?\\?\$node_?\(\s*(\w+)\s*\)\s+(\w+)([^";#}]*)', re.IGNORECASE
)
AGENT = re.compile(r"\s*set\s+(\w+)\s+\[\$node_?\((\w+)\)\s+agent\b")
ACTIVATION = re.compile(r'\s*\$ns_?\s+at\s+(\S+)\s+"\$(\w+)\s+(de)?activate\s*"')
"""BonnMotion's DisasterArea names a node's agent, and then turns that agent on or off."""
AXES = {"x_": 0, "y_": 1, "z_": 2}
SET, SETDEST = range(2)
"""At one time, a node is placed before it leaves."""


@dataclass
class _Node:
    """`commands` are (time, SET, axis, value) or (time, SETDEST, numbers...). `switches` are (time, on)."""

    start: dict[int, float] = field(default_factory=dict)
    commands: list[tuple[float, ...]] = field(default_factory=list)
    switches: list[tuple[float, bool]] = field(default_factory=list)


OPTIONS = ("dimensions",)


def recognises(head: str) -> bool:
    return re.search(r"\$(node_?\(|god_\s)|^#\s*nodes: ", head, re.IGNORECASE | re.MULTILINE) is not None


def read(source: Source, options: Options) -> Reading:
    nodes: dict[str, _Node] = defaultdict(_Node)
    agents: dict[str, str] = {}
    for count, (line, text) in enumerate(source.lines()):
        if found := COMMAND.match(text):
            if not _take(nodes[found[2]], found):
                source.skip(line, "an impossible or incomplete command")
        elif found := AGENT.match(text):
            agents[found[1]] = found[2]
        elif (found := ACTIVATION.match(text)) and found[2] in agents and 0 <= number(found[1]) < LATEST_S:
            nodes[agents[found[2]]].switches.append((number(found[1]), not found[3]))
        elif "$node" in text.partition("#")[0]:
            source.skip(line, "not a command that moves a node")
        if not count % 4096:
            check_size(source, len(nodes), count)
    has_height = _has_height(list(nodes.values()), options)
    _mark_absence(source, list(nodes.values()), has_height)
    if step_s := _sumo_step_s(list(nodes.values())):
        source.how_read.note("SUMO's traceExporter wrote it, so a node is present only while it gets commands.")
        for node in nodes.values():
            node.switches = [(min(node.commands)[0], True), (max(node.commands)[0] + step_s, False)]
    if unplaced := [name for name, node in nodes.items() if node.commands and not _is_placed(node)]:
        raise source.error(
            f"there is no initial position for {counted(len(unplaced), 'node')}; add lines such as "
            f"$node_({unplaced[0]}) set X_ 0, and the same with Y_"
        )
    paths = {name: _path(node, has_height) for name, node in nodes.items() if node.start or node.commands}
    moments = [times[-1] for times, _ in paths.values()] + [s[0] for node in nodes.values() for s in node.switches]
    if step_s:  # a vehicle that has left does not go on to its last point
        moments = [node.switches[-1][0] for node in nodes.values()]
    end_s = max(moments, default=0.0)
    if paths and not 0 < end_s < LATEST_S:
        end_s = options.end_s or 0.0
        if end_s <= 0:
            raise source.error("no node moves and arrives, so the trace has no length; set mobility.end_s")
    tracks = [
        track for name, path in paths.items() for track in tracks_while_on(name, *path, nodes[name].switches, end_s)
    ]
    return Reading(tracks, span_s=(0.0, end_s))


def _take(node: _Node, found: re.Match[str]) -> bool:
    """Note a command, and return whether it is possible. Those that carry no motion are passed over."""
    time_s, verb, words = number(found[1] or "0"), found[3].lower(), found[4].lower().split()
    if found.string.count('"') == 1 or not 0 <= time_s < LATEST_S:
        return False
    if verb == "switch" and words in (["on"], ["off"]):
        node.switches.append((time_s, words == ["on"]))
    elif verb == "set" and words and words[0] in AXES:
        if len(words) != 2 or not abs(value := number(words[1])) < FARTHEST_M:
            return False
        if found[1]:
            node.commands.append((time_s, SET, AXES[words[0]], value))
        else:
            node.start[AXES[words[0]]] = value
    elif verb == "setdest":
        values = [number(word) for word in words]
        if len(values) not in (3, 4) or not (abs(values[0]) < FARTHEST_M and abs(values[1]) < FARTHEST_M):
            return False
        if not (abs(values[2]) < 1e15 and 0 <= values[-1] < 1e15):
            return False
        node.commands.append((time_s, SETDEST, *values))
    return True


def _mark_absence(source: Source, nodes: list[_Node], has_height: bool) -> None:
    """From DisasterArea's status, which is 1 where a node comes on and 2 where it goes off."""
    for node in nodes:
        if not has_height and not node.switches:
            node.switches = [(each[0], each[5] == 1) for each in node.commands if each[5:] in ((1,), (2,))]
    if any(node.switches for node in nodes):
        source.how_read.note("A node is absent while it is switched off.")


def _sumo_step_s(nodes: list[_Node]) -> float | None:
    """The timestep, if SUMO's traceExporter wrote the file.

    It gives each vehicle a command at every timestep, and the first names the place where the vehicle is.
    """
    steps: list[float] = []
    for node in nodes:
        commands = sorted(node.commands)
        if node.switches or not commands or any(each[1] != SETDEST or len(each) != 5 for each in commands):
            return None
        if commands[0][2:4] != (node.start.get(0), node.start.get(1)):
            return None
        steps += [round(later[0] - earlier[0], 6) for earlier, later in pairwise(commands)]
    step_s = min(steps, default=0.0)
    return step_s if step_s and len(steps) >= 2 * len(nodes) and steps.count(step_s) >= 0.9 * len(steps) else None


def _is_placed(node: _Node) -> bool:
    return {0, 1} <= {*node.start, *(command[2] for command in node.commands if command[:2] == (0, SET))}


def _has_height(nodes: list[_Node], options: Options) -> bool:
    """Four numbers are x y z speed, or from BonnMotion's DisasterArea x y speed status, which is 0, 1 or 2."""
    if options.dimensions:
        return options.dimensions == 3
    if any(len(command) == 6 and command[5] not in (0, 1, 2) for node in nodes for command in node.commands):
        return True
    return any(2 in node.start for node in nodes) and not any(node.switches for node in nodes)


def _path(node: _Node, has_height: bool) -> tuple[list[float], list[Place]]:
    """The node's waypoints. A new command turns it where it is."""
    times: list[float] = [0.0]
    places: list[Place] = [(node.start.get(0, 0.0), node.start.get(1, 0.0), node.start.get(2, 0.0))]
    for time_s, verb, *values in sorted(node.commands, key=lambda command: command[:2]):
        here = place_at(times, places, time_s)
        if times[-1] > time_s:
            del times[-1], places[-1]
        if verb == SET:
            x, y, z = (values[1] if axis == values[0] else here[axis] for axis in range(3))
            target, arrival_s = (x, y, z), time_s
        else:
            climbs = has_height and len(values) == 4
            target, speed = (values[0], values[1], values[2] if climbs else here[2]), values[3 if climbs else 2]
            target, arrival_s = (
                (target, time_s + math.dist(here, target) / speed) if speed > 1e-9 else (here, time_s)
            )
        if arrival_s == 0 or times[-2:] == [arrival_s] * 2:  # one jump for all that happens at one time
            places[-1] = target
        else:
            times += [time_s, arrival_s]
            places += [here, target]
    return times, places
