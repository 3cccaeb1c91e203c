"""BonnMotion's own format: a line for each node, which repeats t x y, or t x y z."""

import re
from array import array
from itertools import islice, pairwise

import numpy as np

from channel.arrays import Floats
from channel.files.delimited import number
from channel.files.text import Source
from channel.traces.readers.waypoints import track_through, tracks_while_on
from channel.traces.trace import FARTHEST_M, LATEST_S, Options, Reading, check_size

NUMBERS = re.compile(r"[-+.\deE\s]+|[-+,\deE\s]+")
OPTIONS = ("dimensions",)


def recognises(head: str) -> bool:
    """Rows of numbers between blanks. If all are equally long, they may be a table with no header."""
    lines = [line for line in head.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    rows = [line.split() for line in lines[:200]]
    if _says_3d(head) or not rows or not all(NUMBERS.fullmatch(line) for line in lines[:1]):
        return _says_3d(head)
    if _is_one_a_line(rows):
        return True
    whole = rows[: max(len(rows) - 1, 2)]
    if len(rows[0]) < 3 or len({len(row) for row in whole}) > 1:
        return len(rows[0]) >= 3
    starts = {number(row[0]) for row in rows}
    if _counts_up(whole, 0) or (_counts_up(whole, 1) and (starts != {0} or len(rows[0]) not in (3, 4))):
        return False  # that column is a table's time
    return len(starts) == 1 or len(rows[0]) > 8


def _counts_up(rows: list[list[str]], column: int) -> bool:
    values = [number(row[column]) for row in rows]
    return len(rows) >= 5 and all(earlier < later for earlier, later in pairwise(values))


def _is_one_a_line(rows: list[list[str]]) -> bool:
    """DisasterArea writes one number a line: t, x, y and a status of 0, 1 or 2."""
    statuses = [number(row[0]) for row in rows[3::4]]
    return len(rows) >= 8 and all(len(row) == 1 for row in rows) and set(statuses) <= {0, 1, 2}


def read(source: Source, options: Options) -> Reading:
    if _is_one_a_line([text.split() for _, text in islice(source.lines(), 200)]):
        return _disaster_area(source)
    rows, count = {}, 0
    for line, text in source.lines():
        if not text.lstrip().startswith("#"):
            rows[line] = np.array([number(word) for word in text.split()])
            check_size(source, len(rows), (count := count + rows[line].size) // 3)
    width = _width(source, rows, options.dimensions or (3 if _says_3d(source.head) else None))
    paths = {}
    for node, (line, row) in enumerate(rows.items()):
        points = row.reshape(-1, width)
        possible = (np.abs(points) < [LATEST_S] + [FARTHEST_M] * (width - 1)).all(axis=1)
        if not possible.all():
            source.skip(line, "an impossible waypoint", int((~possible).sum()))
        if possible.any():
            paths[str(node)] = np.pad(points[possible], ((0, 0), (0, 4 - width))).tolist()
    start_s = min([0.0, *(path[0][0] for path in paths.values())])
    end_s = max([start_s, *(path[-1][0] for path in paths.values())])
    if paths and end_s == start_s and (end_s := options.end_s or start_s) <= start_s:
        raise source.error(
            "no node moves, so the trace has no length; set mobility.end_s, "
            "or if this is a table without a header, number its columns in mobility.columns"
        )
    tracks = [  # a node rests before its first point and after its last
        track_through(
            node,
            [start_s, *(point[0] for point in path), end_s],
            [(x, y, z) for _, x, y, z in (path[0], *path, path[-1])],
        )
        for node, path in paths.items()
    ]
    return Reading(tracks, span_s=(start_s, end_s))


def _disaster_area(source: Source) -> Reading:
    """A node's waypoints end where the time falls. It is off from a status of 2 until one of 1."""
    values = array("d")
    for line, text in source.lines():
        values.append(value := number(text))
        if not abs(value) < FARTHEST_M or (len(values) % 4 == 0 and value not in (0, 1, 2)):
            raise source.error("DisasterArea's waypoints are t, x, y and a status, one a line; mend this one", line)
        if not len(values) % 4096:
            check_size(source, 0, len(values) // 4)
    if len(values) % 4:
        source.warn("the last waypoint is cut off; the part before it is used")
    points = np.frombuffer(values)[: len(values) // 4 * 4].reshape(-1, 4)
    starts, end_s = np.flatnonzero(np.diff(points[:, 0]) < 0) + 1, float(points[:, 0].max())
    check_size(source, starts.size, len(points))
    source.how_read.note("It is from the model DisasterArea, so a node is absent from a status of 2 to one of 1.")
    tracks = []
    for node, path in enumerate(np.split(points, starts)):
        times = [min(path[0, 0], 0.0), *path[:, 0].tolist()]
        places = [(x, y, 0.0) for _, x, y, _ in (path[0], *path)]
        switches = [(time_s, status == 1) for time_s, _, _, status in path.tolist() if status]
        tracks += tracks_while_on(str(node), times, places, switches, end_s)
    return Reading(tracks, span_s=(0.0, end_s))


def _says_3d(head: str) -> bool:
    return head.lstrip()[:3].upper() == "#3D"


def _width(source: Source, rows: dict[int, Floats], dimensions: int | None) -> int:
    """The numbers in a waypoint: the one choice with which times rise on every line."""

    def fault(width: int) -> int:
        for line, row in rows.items():
            times = row[::width][np.abs(row[::width]) < LATEST_S]
            if row.size % width or (np.diff(times) < 0).any():
                return line
        return 0

    faults = {width: fault(width) for width in ([dimensions + 1] if dimensions else [3, 4])}
    fitting = [width for width, line in faults.items() if not line]
    if len(fitting) > 1 and rows:
        raise source.error("the waypoints may be t x y or t x y z; set mobility.dimensions to 2 or 3")
    if not fitting:
        raise source.error(
            "not whole BonnMotion waypoints, t x y or t x y z, with rising times; mend the line, "
            "or for a table without a header number its columns in mobility.columns",
            max(faults.values()),
        )
    return fitting[0]
