"""SUMO floating-car data in XML."""

import math
import re

from channel.files.delimited import number
from channel.files.text import Source
from channel.traces.readers.snapshots import NO_POSITION, Snapshots, seconds
from channel.traces.readers.xml_stream import XmlStream
from channel.traces.trace import Options, Reading

GEO_OPTION = re.compile(r'fcd-output\.geo\s+value="true"')
REMEDY = "give SUMO's floating-car data (`sumo --fcd-output FILE`), GPX, KML, or a table of id, time, x and y"
OPTIONS = ("coordinates",)


def recognises(head: str) -> bool:
    """Any XML, so that another SUMO output is refused by its name."""
    return head.lstrip().startswith("<")


def read(source: Source, options: Options) -> Reading:
    stream, snapshots = XmlStream(source, "fcd-export", REMEDY), Snapshots(source, options)
    samples, most_x, most_y = snapshots.samples, snapshots.most_x, snapshots.most_y
    known: dict[str, dict[str, int]] = {}  # the ids, while the timestep has a time
    latest_s, others = -math.inf, 0

    def element(tag: str, attributes: dict[str, str]) -> None:
        if tag in known:
            try:  # nearly every element ends here, and any call would add a tenth to the time
                x, y = float(attributes["x"]), float(attributes["y"])
                if -most_x < x < most_x and -most_y < y < most_y:
                    samples.fromlist([known[tag][attributes["id"]], x, y, float(attributes["speed"])])
                    return
            except (KeyError, ValueError):
                pass
        unusual(tag, attributes)

    def unusual(tag: str, attributes: dict[str, str]) -> None:
        nonlocal known, latest_s, others
        if tag in known and "id" in attributes:
            x, y, speed = (number(attributes.get(name, "nan")) for name in ("x", "y", "speed"))
            snapshots.add(tag, attributes["id"], x, y, speed, stream.line)
            return
        others += 1
        if tag in snapshots.ids:
            source.skip(stream.line, NO_POSITION)
        elif tag == "timestep":
            time_s = seconds(attributes.get("time", ""))
            if time_s < latest_s:
                raise source.error(
                    f"time goes back from {latest_s:g} to {time_s:g}; a trace must hold one SUMO run, in order",
                    stream.line,
                )
            known = {} if math.isnan(time_s) else snapshots.ids
            if known:
                snapshots.timestep(latest_s := time_s)

    def opened() -> int:
        snapshots.check_size()
        return others + len(samples) // 4

    stream.run(element, opened)
    source.how_read.note("Vehicles and persons are the nodes.")
    return snapshots.reading(GEO_OPTION.search(source.head) is not None)
