"""SUMO floating-car data in CSV."""

import math
import re

from channel.delimited import DELIMITERS, Numbers, split
from channel.text import Source
from channel.traces.readers.snapshots import NO_POSITION, Snapshots, seconds
from channel.traces.trace import Options, Reading

TIME = re.compile(r"\btimestep[_ ]time\b", re.IGNORECASE)
REMEDY = "write floating-car data with `sumo --fcd-output FILE.csv`"
OPTIONS = ("coordinates",)


def recognises(head: str) -> bool:
    return TIME.search(head[:8192]) is not None


def read(source: Source, options: Options) -> Reading:
    lines = source.lines()
    line, text = next(((line, text) for line, text in lines if TIME.search(text)), (None, ""))
    delimiter = next((each for each in DELIMITERS if each in text.strip()), ";")
    header = [name.strip("# \xa0").lower().replace(" ", "_") for name in split(text, delimiter)]
    snapshots, numbers, width = Snapshots(source, options), Numbers(source), len(header)
    kinds = {
        kind: [
            header.index(name) if name in header else width
            for name in (f"{kind}_{each}" for each in ("id", "x", "y", "speed"))
        ]
        for kind in snapshots.ids
        if {f"{kind}_id", f"{kind}_x", f"{kind}_y"} <= set(header)
    }
    if not kinds or "timestep_time" not in header:
        raise source.error(f"no columns timestep_time, vehicle_id, vehicle_x and vehicle_y; {REMEDY}", line)
    when, stamp, time_s = header.index("timestep_time"), None, math.nan
    for line, text in lines:
        fields = split(text, delimiter)
        shifted = any(field.strip() for field in fields[width:])
        fields = fields[:width] + [""] * (width + 1 - min(len(fields), width))
        if fields[when] != stamp and not math.isnan(time_s := seconds(stamp := fields[when])):
            snapshots.timestep(time_s)
        for kind, (name, x, y, speed) in kinds.items():
            if not (fields[name].strip() or fields[x].strip()):
                continue
            if shifted or math.isnan(time_s) or not fields[name].strip():
                source.skip(line, NO_POSITION)
            else:
                east, north, pace = (numbers(fields[at], line) for at in (x, y, speed))
                snapshots.add(kind, fields[name].strip(), east, north, pace, line)
        if not line % 4096:
            snapshots.check_size()
    return snapshots.reading(False)
