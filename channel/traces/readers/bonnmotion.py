"""BonnMotion's own format: a line for each node, which repeats t x y, or t x y z."""

import re

import numpy as np

from channel.arrays import Floats
from channel.delimited import number
from channel.text import Source
from channel.traces.readers.waypoints import track_through
from channel.traces.trace import FARTHEST_M, LATEST_S, Options, Reading, check_size

NUMBERS = re.compile(r"[-+.\deE\s]+|[-+,\deE\s]+")
OPTIONS = ("dimensions",)


def recognises(head: str) -> bool:
    """Rows of numbers between blanks. If all are equally long and start at different times, they are a table."""
    lines = [line for line in head.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    rows = [line.split() for line in lines[:200]]
    if _says_3d(head) or not rows or not all(NUMBERS.fullmatch(line) for line in lines[:1]):
        return _says_3d(head)
    widths, starts = {len(row) for row in rows[: max(len(rows) - 1, 2)]}, {row[0] for row in rows}
    return len(rows[0]) >= 3 and (len(widths) > 1 or len(starts) == 1 or len(rows[0]) > 8)


def read(source: Source, options: Options) -> Reading:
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
        raise source.error("no node moves, so the trace has no length; set mobility.end_s")
    tracks = [  # a node rests before its first point and after its last
        track_through(
            node,
            [start_s, *(point[0] for point in path), end_s],
            [(x, y, z) for _, x, y, z in (path[0], *path, path[-1])],
        )
        for node, path in paths.items()
    ]
    return Reading(tracks, span_s=(start_s, end_s))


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
