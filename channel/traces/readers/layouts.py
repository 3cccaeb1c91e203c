"""The layouts of well-known tables, whose names or units the usual rules would miss."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from channel.files.delimited import Lines, split
from channel.files.headers import plain
from channel.files.text import Source
from channel.traces.readers import nmea

Test = Callable[[Sequence[str]], bool]
"""Whether a file's first lines are of a layout."""
FIRST_LINES = 30
NUMBER, STAMP = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?", r"\d{4}-\d\d-\d\d[ T][\d:.]+"
PORTO_STEP_S = 15


@dataclass(frozen=True)
class Layout:
    """`columns` are as in `mobility.columns`, which overrides them.

    A file that has no header gets the `header`, and has the `delimiter`. Its `rows` are made from its lines.
    Messages call its columns by their numbers if it is `numbered`.
    """

    name: str
    fits: Test
    columns: Mapping[str, str] = field(default_factory=dict)
    header: str | None = None
    delimiter: str = ","
    rows: Callable[[Source, Lines], Lines] = lambda source, lines: lines
    numbered: bool = False
    frame_rate_hz: float | None = None
    note: str | None = None


def _header_has(names: str) -> Test:
    wanted, marks = set(names.split()), (r"[\t;,| ]", r"[\t;,|]")
    return lambda lines: any(wanted <= set(map(plain, re.split(at, line))) for line in lines[:5] for at in marks)


def _rows_are(row: str, below: str | None = None) -> Test:
    """The first line is such a row, or else it is as `below` says, and most of the next are such rows."""

    def fits(lines: Sequence[str]) -> bool:
        rows = lines[1:] if below else lines
        matches = sum(re.fullmatch(row, line) is not None for line in rows)
        return 2 * matches > len(rows) and re.fullmatch(below or r"[^a-zA-Z]*|" + row, lines[0]) is not None

    return fits


def _after(count: int) -> Callable[[Source, Lines], Lines]:
    return lambda source, lines: islice(lines, count, None)


def _unwrapped_points(source: Source, lines: Lines) -> Lines:
    return ((line, re.sub(r"POINT ?\((\S+) +(\S+)\)", r"\1;\2", text)) for line, text in lines)


def _trip_points(source: Source, lines: Lines) -> Lines:
    """A row for each point of a trip. Where points are missing, the times of the others are not known."""
    header: list[str] = []
    for line, text in lines:
        start, _, points = text.partition("[")
        trip = dict(zip(header, split(start.rstrip('", '), ","), strict=False))
        if "POLYLINE" in text.upper():
            header = list(map(plain, split(text, ",")))
        elif not re.fullmatch(r"[0-9]{1,12}", began := trip.get("timestamp", "")):
            source.skip(line, "no usable time")
        elif trip.get("missingdata", "").lower() == "true":
            source.skip(line, "a trip with missing points")
        else:
            for step, point in enumerate(re.findall(r"\[([^\[\]]+)\]", points)):
                yield line, f"{trip.get('taxiid')},{trip.get('tripid')},{int(began) + PORTO_STEP_S * step},{point}"


NGSIM = {"time": "Global_Time (ms)", "x": "Local_X (ft)", "y": "Local_Y (ft)", "speed": "v_Vel (ft/s)"}
NGSIM_FIRST = "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length v_Width"
LAYOUTS = (
    Layout(
        "G-NetTrack",
        _header_has("timestamp longitude latitude operatorname level"),
        {"id": "", "speed": "Speed (km/h)", "rsrp": "Level (dBm)"},
        note="Level is the RSRP only while the phone is on LTE or NR.",
    ),
    Layout("srsUE", _header_has("time cc pl cfo"), {"time": "time (ms)"}),
    Layout("ns-3's LTE statistics", _header_has("time cellid imsi rnti rsrp sinr"), {"rsrp": "rsrp (W)"}),
    Layout("NGSIM", _header_has("vehicleid globaltime localx localy vvel"), NGSIM),
    *(
        Layout(
            "NGSIM",
            _rows_are(rf"(\d+\s+){{3}}\d{{13}}(\s+{NUMBER}){{{14 + len(more.split())}}}"),
            NGSIM,
            f"{NGSIM_FIRST} v_Class v_Vel v_Acc Lane_ID {more} Preceding Following Space_Headway Time_Headway",
            " ",
        )
        for more in ("", "O_Zone D_Zone Int_ID Section_ID Direction Movement")  # freeways, and arterial roads
    ),
    Layout("highD", _header_has("frame id x y xvelocity yvelocity"), frame_rate_hz=25),
    Layout("inD", _header_has("recordingid trackid frame xcenter ycenter"), frame_rate_hz=25),
    Layout(
        "Geolife",
        lambda lines: lines[0].lower().startswith("geolife trajectory"),
        header="latitude,longitude,zero,altitude,days,date,time",
        rows=_after(6),
        numbered=True,
    ),
    Layout(
        "T-Drive",
        _rows_are(rf"\d+,{STAMP},(9\d|1[0-7]\d)\.\d+,\d\d?\.\d+"),  # beyond 90, it is a longitude
        header="id,time,longitude,latitude",
        numbered=True,
    ),
    Layout(
        "cabspotting",
        _rows_are(r"-?\d\d?\.\d+ -?\d{1,3}\.\d+ [01] \d{10}"),
        header="latitude longitude occupied time",
        numbered=True,
        delimiter=" ",
    ),
    Layout(
        "the ONE simulator",
        _rows_are(rf"{NUMBER}\s+\w+(\s+{NUMBER}){{2}}", below=rf"{NUMBER}(\s+{NUMBER}){{5}}((\s+{NUMBER}){{2}})?"),
        header="time(s) id x(m) y(m)",
        delimiter=" ",
        rows=_after(1),
        numbered=True,
    ),
    Layout(
        "Rome taxis",
        _rows_are(rf"\w+;{STAMP}[-+:\d]*;POINT ?\({NUMBER} +{NUMBER}\)"),
        header="id;time;latitude;longitude",
        delimiter=";",
        rows=_unwrapped_points,
        note="Each POINT has its latitude first.",
    ),
    Layout(
        "Porto taxis",
        _header_has("tripid taxiid timestamp polyline"),
        header="TAXI_ID,TRIP_ID,TIMESTAMP,longitude,latitude",
        rows=_trip_points,
        note=f"Each POLYLINE has a point every {PORTO_STEP_S} s.",
    ),
    Layout("NMEA", nmea.fits, header=nmea.HEADER, rows=nmea.rows),
)


def known_layout(head: str) -> Layout | None:
    lines = [line.strip()[:2000] for line in head.split("\n", 4 * FIRST_LINES)[: 4 * FIRST_LINES] if line.strip()]
    return next((layout for layout in LAYOUTS if lines and layout.fits(lines[:FIRST_LINES])), None)
