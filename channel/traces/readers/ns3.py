"""ns-3's ASCII mobility trace, which has a node's position and velocity at each change of course."""

import math
import re
from array import array
from collections import defaultdict

import numpy as np

from channel.arrays import Floats
from channel.files.delimited import number
from channel.files.text import Source
from channel.traces.readers.waypoints import Place, track_through
from channel.traces.times import DURATION, parse
from channel.traces.trace import FARTHEST_M, LATEST_S, Options, Reading, Track, check_size

RECORD = re.compile(r"now=(\S+)\s+node=(\S+)\s+pos=(\S+)\s+vel=(\S+)")
SLACK_M = 1.0
OPTIONS = ()


def recognises(head: str) -> bool:
    return RECORD.search(head[:8192]) is not None


def read(source: Source, options: Options) -> Reading:
    """A node rests before its first record. After its last it goes on as it went, until the trace ends."""
    nodes: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for count, (line, text) in enumerate(source.lines()):
        if (found := RECORD.search(text)) and (values := _values(found)):
            nodes[found[2]].extend(values)
        elif not text.lstrip().startswith("#"):
            source.skip(line, "not a whole record of now, node, pos and vel")
        if not count % 4096:
            check_size(source, len(nodes), count)
    records = {name: np.frombuffer(values).reshape(-1, 7) for name, values in nodes.items()}
    end_s = max((float(each[:, 0].max()) for each in records.values()), default=0.0)
    end_s = max(end_s, options.end_s or 0.0)
    if records and not end_s:
        raise source.error("no node changes its course, so the trace has no length; set mobility.end_s")
    return Reading([_track(name, each, end_s) for name, each in records.items()], span_s=(0.0, end_s))


def _values(found: re.Match[str]) -> list[float] | None:
    """The time, the position and the velocity, if they are possible."""
    kind, time_s, _ = parse(found[1])
    vectors = [[number(part) for part in found[at].split(":")] for at in (3, 4)]
    whole = all(len(vector) == 3 and all(abs(part) < FARTHEST_M for part in vector) for vector in vectors)
    return [time_s, *vectors[0], *vectors[1]] if whole and kind == DURATION and 0 <= time_s < LATEST_S else None


def _track(name: str, records: Floats, end_s: float) -> Track:
    """A node jumps if it was put somewhere that its velocity did not take it."""
    records = records[np.argsort(records[:, 0], kind="stable")]
    records = records[np.r_[np.diff(records[:, 0]) > 0, True]]  # of those at one time, the last holds
    starts, places = records[:, 0], records[:, 1:4]
    ends = np.r_[starts[1:], end_s]
    moves = records[:, 4:] * (ends - starts)[:, None]
    reached = (places + moves).clip(-FARTHEST_M, FARTHEST_M)
    off_course = np.r_[np.linalg.norm(places[1:] - reached[:-1], axis=1), math.inf]
    is_put = off_course > SLACK_M + np.linalg.norm(moves, axis=1) / 2
    kept = np.c_[np.ones_like(is_put), is_put].ravel()
    path: list[Place] = np.c_[places, reached].reshape(-1, 3)[kept].tolist()
    return track_through(name, [0.0, *np.c_[starts, ends].ravel()[kept].tolist()], [path[0], *path])
