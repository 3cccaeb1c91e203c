"""Which column of a table is which, by the usual names and units or by the user's word."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from channel.files.headers import DECIBELS, SECONDS, Column, Role, locate

FOOT_M = 0.3048
LENGTHS = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": FOOT_M, "feet": FOOT_M}
DEGREES = dict.fromkeys(("deg", "degrees", "°", "dd"), 1.0)
ANGLES = DEGREES | {"e7": 1e-7, "semicircles": 180 / 2**31}
SPEEDS = (
    dict.fromkeys(("m/s", "mps", "m_s"), 1.0)
    | dict.fromkeys(("km/h", "kmh", "kph", "kmph", "km_h"), 1 / 3.6)
    | {"mph": 0.44704, "kn": 1852 / 3600, "knots": 1852 / 3600, "ft/s": FOOT_M}
)
WATTS = {"w": 1.0, "watts": 1.0, "mw": 1e-3}
DURATIONS = "life|travel|wait|waiting|dwell|delta|headway|air|response|reaction|trip|stop|idle"
"""Words that make a time something else than a clock's."""
ROLES = {
    "id": Role(
        "nodeid vehicleid vehid userid ueid deviceid agentid personid taxiid carid trackid tripid imsi node "
        "vehicle user ue device agent person car id name uid imei mmsi objectid pedestrianid driverid busid "
        "subjectid participantid subject participant individuallocalidentifier"
    ),
    "time": Role(
        "time timestamp datetime t utc timeutc utctime gpstime epoch unixtime seconds sec timestep zeit date",
        SECONDS | {"min": 60.0, "h": 3600.0, "days": 86400.0},
        like=rf"^(?!.*\b({DURATIONS})(time)?\b).*time ?(stamp)?$",
    ),
    "date": Role("date day datum"),
    "latitude": Role("latitude lat gpslat gpslatitude positionlat locationlatitude locationlat latitudens", ANGLES),
    "longitude": Role(
        "longitude lon lng long gpslon gpslongitude positionlong locationlongitude locationlong longitudeew", ANGLES
    ),
    "x": Role(
        "x posx xpos positionx xposition xcoord coordx utmx easting east localx globalx xcenter", LENGTHS | DEGREES
    ),
    "y": Role(
        "y posy ypos positiony yposition ycoord coordy utmy northing north localy globaly ycenter",
        LENGTHS | DEGREES,
    ),
    "speed": Role("speed velocity v gpsspeed groundspeed vel vvel", SPEEDS),
    "x_velocity": Role("vx xvelocity velocityx velx xvel speedx xspeed", SPEEDS),
    "y_velocity": Role("vy yvelocity velocityy vely yvel speedy yspeed", SPEEDS),
    "path_gain": Role("pathgain channelgain gain", DECIBELS),
    "path_loss": Role("pathloss pl", DECIBELS),
    "rsrp": Role("rsrp ssrsrp ltersrp nrrsrp servingrsrp", DECIBELS | {"dbw": 1.0} | WATTS),
}
RNTI = Role("rnti crnti")
"""It tells a base station's users apart, but one phone gets a new one in each cell."""
FRAME = Role("frame frames frameid framenumber framenum frameno frameindex frameidx")
FRAMES = "frames"
"""The unit of a time that counts frames, at a rate that the header does not give."""
FRAME_RATE = re.compile(r"(\d{1,6}(?:\.\d{1,6})?)\s*(?:hz|fps|(?:frames?)?\s*/\s*s)")
PLANE, GLOBE = ("x", "y"), ("longitude", "latitude")


def find_columns(header: Sequence[str], named: Mapping[str, str | int]) -> dict[str, Column]:
    """The roles that `header` has. A role is `named` by a column's name or number, with a unit or without."""
    found = {name: locate(header, role, named.get(name)) for name, role in ROLES.items()}
    frame = locate(header, FRAME)
    if time := found["time"] or (None if "time" in named else frame):
        found["time"] = _in_frames(time, frame is not None and frame.place == time.place)
    if "id" not in named and not any(found[name] for name in ("id", *PLANE, *GLOBE)):
        found["id"] = locate(header, RNTI)
    columns = {name: column for name, column in found.items() if column}
    on_globe = "x" not in named and columns.keys() >= set(GLOBE)
    return {name: column for name, column in columns.items() if name not in (PLANE if on_globe else GLOBE)}


def _in_frames(time: Column, is_frame: bool) -> Column:
    if (rate := FRAME_RATE.fullmatch(time.unit)) and float(rate[1]):
        return replace(time, scale=1 / float(rate[1]))
    return replace(time, unit=FRAMES) if time.unit == "frame" or (is_frame and not time.unit) else time
