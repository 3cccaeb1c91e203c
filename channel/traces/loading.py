"""From one or several files, in any format, to one trace in metres."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from channel.files.text import DataError, Source, composed
from channel.traces import fixes
from channel.traces.fixes import in_order
from channel.traces.projection import Projection, on_globe
from channel.traces.readers import READERS, recognise
from channel.traces.selection import selected
from channel.traces.trace import FASTEST_M_S, Options, Reading, Trace, Track, check_size

SAME_PLACE_M = 50.0
"""Fixes of one node at one time are seldom farther apart."""
SAME_LEVEL_DB, OFTEN = 1.0, 0.2
DEGREE_M = 1e5


@dataclass(frozen=True)
class _File:
    source: Source
    format: str
    reading: Reading
    degrees: bool

    @property
    def span_s(self) -> tuple[float, float]:
        tracks = self.reading.tracks
        return self.reading.span_s or (min(t.times_s.min() for t in tracks), max(t.times_s.max() for t in tracks))


def load_trace(patterns: Sequence[str | Path], options: Options) -> Trace:
    """One population from all the files that `patterns` name. Raises `DataError`."""
    files, samples = [], 0
    for path in matching_files(patterns):
        files.append(_read(Source(path), options))
        samples += sum(track.times_s.size for track in files[-1].reading.tracks)
        check_size(files[-1].source, 0, samples)
    _check_alike(files, options)
    projection = None
    if files[0].degrees:
        projection = Projection.amid(np.concatenate([t.points for file in files for t in file.reading.tracks]))
    spans = np.array([file.span_s for file in files])
    apart = options.align == "start" and len(files) > 1
    epoch_s = float(spans.min()) if files[0].reading.dated and not apart else None
    origins = spans[:, 0] if apart else np.full(len(files), epoch_s or 0.0)
    spans = (spans - origins[:, None]).round(6)
    if len(files) > 1 and (np.sort(spans[:, 0])[1:] >= np.sort(spans[:, 1])[:-1]).all():
        files[0].source.warn('no two files overlap in time; to replay them together set mobility.align = "start"')
    tracks = [
        track
        for file, origin_s, names in zip(files, origins, _names(files), strict=True)
        for track in _finished(file, origin_s, names, projection, options)
    ]
    whole = Trace(
        nodes=(),
        tracks=tuple(tracks),
        start_s=float(spans.min()),
        end_s=float(spans.max()),
        warnings=(*(warning for file in files for warning in file.source.warnings), *_unused(files, options)),
        format="+".join(dict.fromkeys(file.format for file in files)),
        epoch_s=epoch_s,
        projection=projection,
        signal=next((file.reading.signal for file in files if file.reading.signal), None),
        placed=files[0].reading.placed,
        how_read=tuple(file.source.how_read for file in files),
    )
    return selected(whole, options, ", ".join(map(str, patterns)))


def matching_files(patterns: Sequence[str | Path]) -> list[Path]:
    paths = []
    for pattern in map(Path, patterns):
        if os.path.lexists(pattern) or not any(mark in str(pattern) for mark in "*?["):
            paths.append(pattern)
            continue
        folder = next(parent for parent in pattern.parents if os.path.lexists(parent))
        try:
            found = sorted(path for path in folder.glob(str(pattern.relative_to(folder))) if path.is_file())
        except (ValueError, OSError):
            found = []
        if not found:
            raise DataError(f"{pattern}: no file matches; check the pattern")
        paths += found
    return list(dict.fromkeys(paths))


def _read(source: Source, options: Options) -> _File:
    name = recognise(source, options)
    reading = READERS[name].read(source, options)
    if not reading.tracks:
        raise _empty(source, f"read as {name}, no node has a time and a position; see mobility.format")
    degrees = in_degrees(source, reading, options)
    if degrees and not reading.degrees and _off_the_globe(reading):  # read again, to skip those records
        source = Source(source.path)
        reading = READERS[name].read(source, replace(options, coordinates="degrees"))
    source.how_read.format = source.how_read.format or name
    if reading.doubt:
        source.how_read.note("Its dates are taken to have the day first, which changes no interval.")
    if reading.degrees is None and options.coordinates is None:
        source.how_read.note(f"Its x and y are taken to be {'degrees' if degrees else 'metres'}.")
    return _File(source, name, reading, degrees)


def _empty(source: Source, cause: str) -> DataError:
    """With the warnings, which may say where the records went."""
    return DataError("; ".join([*source.warnings, str(source.error(cause))]))


def _off_the_globe(reading: Reading) -> bool:
    return not all(on_globe(track.points.real, track.points.imag).all() for track in reading.tracks)


def _unused(files: Sequence[_File], options: Options) -> list[str]:
    """Warnings about options that were given, and that none of these files can use."""
    formats = list(dict.fromkeys(file.format for file in files))
    used = {name for each in formats for name in READERS[each].OPTIONS}
    optional = dict.fromkeys(name for reader in READERS.values() for name in reader.OPTIONS)
    warnings = [
        f"mobility.{name} has no effect, because the format {' and '.join(formats)} does not use it"
        for name in optional
        if getattr(options, name) and name not in used
    ]
    if options.align != "clock" and len(files) == 1:
        warnings.append("mobility.align has no effect, because the trace is one file")
    return warnings


def _check_alike(files: Sequence[_File], options: Options) -> None:
    first = files[0]
    for file in files[1:]:
        if file.reading.placed != first.reading.placed:
            raise file.source.error(f"of this and {first.source.path}, only one has positions; replay them apart")
        if file.degrees != first.degrees:
            raise file.source.error(
                f"of this and {first.source.path}, one is in degrees and one in metres; convert one"
            )
        if options.align == "clock" and file.reading.dated != first.reading.dated:
            raise file.source.error(
                f'of this and {first.source.path}, only one has dates; set mobility.align = "start"'
            )
        if options.align == "clock" and (doubt := first.reading.doubt or file.reading.doubt):
            raise DataError(doubt)
    measured = {file.reading.signal: file.source for file in files if file.reading.signal}
    if len(measured) > 1:
        raise measured["rsrp"].error(f"this has RSRP, and {measured['path-gain'].path} path gain; convert one")


def _names(files: Sequence[_File]) -> list[dict[str, str]]:
    """Each file's ids as node names. Among several files, one without ids or with another's goes by its name."""
    ids = [list(dict.fromkeys(track.node for track in file.reading.tracks)) for file in files]
    if len(files) == 1:
        return [{name: name for name in ids[0]}]
    labels = [Path(file.source.path.name.removesuffix(".gz")).stem for file in files]
    if len(set(labels)) < len(labels):
        labels = [f"{label}#{place}" for place, label in enumerate(labels, 1)]
    count = Counter(name for names in ids for name in names)
    return [
        {names[0]: label}
        if len(names) == 1 and not file.reading.own_ids
        else {name: f"{label}/{name}" if count[name] > 1 else name for name in names}
        for file, label, names in zip(files, labels, ids, strict=True)
    ]


def _finished(
    file: _File, origin_s: float, names: dict[str, str], projection: Projection | None, options: Options
) -> list[Track]:
    tracks = []
    for raw in file.reading.tracks:
        times_s = raw.times_s - origin_s if origin_s else raw.times_s
        if file.reading.logged:  # a date's last bits depend on how it was spelt
            times_s = times_s.round(6)
        points = projection.metres(raw.points) if projection else raw.points
        track = replace(raw, node=composed(names[raw.node]), times_s=times_s, points=points)
        tracks += _tidied(file, track, options) if file.reading.logged else [track]
    return [
        t if t.speeds_m_s is not None else replace(t, speeds_m_s=fixes.steady_speeds(t.times_s, t.points))
        for t in tracks
    ]


def _tidied(file: _File, log: Track, options: Options) -> list[Track]:
    """A log's tracks. It is refused if it reads as no one node could move."""
    source, track = file.source, fixes.in_order(log)
    apart = np.abs(log.points - track.points[np.searchsorted(track.times_s, log.times_s)])
    remedy = "name the column of the ids in mobility.columns.id, or a finer time in mobility.columns.time"
    if np.mean(apart > SAME_PLACE_M) > OFTEN:
        raise source.error(f"node {log.node} is in several places at once; {remedy}")
    if np.mean(apart > 0) > OFTEN:
        if "columns" in READERS[file.format].OPTIONS and not file.reading.own_ids and "id" not in options.columns:
            raise source.error(
                f'many rows give other places at one time; {remedy}. For one node, set mobility.columns.id = ""'
            )
        source.warn(f"many fixes share a time, and only one for each time is used; if that is wrong, {remedy}")
    if log.signal_db is not None and track.signal_db is not None and not log.points.any():
        spread_db = np.abs(log.signal_db - track.signal_db[np.searchsorted(track.times_s, log.times_s)])
        if np.mean(spread_db > SAME_LEVEL_DB) > OFTEN:
            raise source.error(
                f"many rows give node {log.node} different levels at one time; keep one row for each time, as "
                f"that of the serving cell and carrier, or {remedy}"
            )
    paces = np.abs(np.diff(track.points)) / np.diff(track.times_s)
    if paces.size > 2 and np.median(paces) > FASTEST_M_S:
        raise source.error(
            f"node {log.node} moves at {np.median(paces):.3g} m/s; "
            "check the columns and their units in mobility.columns, and mobility.coordinates"
        )
    return list(fixes.unbroken(track, options.max_gap_s))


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
