"""Whether a file's x and y are metres or degrees."""

import numpy as np

from channel.files.text import Source
from channel.traces.fixes import in_order
from channel.traces.projection import on_globe
from channel.traces.trace import FASTEST_M_S, Options, Reading

DEGREE_M = 1e5


def in_degrees(source: Source, reading: Reading, options: Options) -> bool:
    """Small numbers prove nothing, but a degree is some 100 km, so speeds mostly settle it."""
    if reading.degrees is not None:
        return reading.degrees
    if options.coordinates is not None:
        return options.coordinates == "degrees"
    inside = sum(np.count_nonzero(on_globe(t.points.real, t.points.imag)) for t in reading.tracks)
    if inside < 0.9 * sum(track.times_s.size for track in reading.tracks):
        return False
    tracks = [in_order(track) if reading.logged else track for track in reading.tracks]
    paces = np.concatenate([np.abs(np.diff(track.points)) / np.diff(track.times_s) for track in tracks])
    speeds = np.concatenate([[], *(track.speeds_m_s for track in tracks if track.speeds_m_s is not None)])
    pace = np.median(paces[paces > 0]) if paces.any() else 0.0
    if pace and speeds.any():
        return bool(np.median(speeds[speeds > 0]) > 1000 * pace)
    if pace * DEGREE_M > FASTEST_M_S:
        return False
    if reading.is_geo or (reading.is_geo is not None and not pace):
        return reading.is_geo
    raise source.error('x and y may be metres or degrees; set mobility.coordinates to "metres" or "degrees"')
