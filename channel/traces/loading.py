"""From one or several files, in any format, to one trace in metres."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from channel.text import DataError, Source
from channel.traces import fixes
from channel.traces.coordinates import in_degrees
from channel.traces.projection import Projection
from channel.traces.readers import READERS, recognise
from channel.traces.trace import FASTEST_M_S, Options, Reading, Trace, Track, check_size

SAME_PLACE_M = 50.0
"""Fixes of one node at one time are seldom farther apart. Nor has it 500 different ones to a time."""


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
    files: list[_File] = []
    for path in _expand(patterns):
        files.append(_read(Source(path), options))
        samples = sum(track.times_s.size for file in files for track in file.reading.tracks)
        check_size(files[-1].source, 0, samples)
    _check_alike(files, options)
    projection = None
    if files[0].degrees:
        projection = Projection.amid(np.concatenate([t.points for file in files for t in file.reading.tracks]))
    spans = np.array([file.span_s for file in files])
    epoch_s = (
        float(spans.min()) if files[0].reading.dated and (options.align == "clock" or len(files) == 1) else None
    )
    origins = spans[:, 0] if options.align == "start" and len(files) > 1 else np.full(len(files), epoch_s or 0.0)
    spans = (spans - origins[:, None]).round(6)
    if len(files) > 1 and (np.sort(spans[:, 0])[1:] >= np.sort(spans[:, 1])[:-1]).all():
        files[0].source.warn('no two files overlap in time; to replay them together set mobility.align = "start"')
    tracks = [
        track
        for file, origin_s, names in zip(files, origins, _names(files), strict=True)
        for track in _finished(file, origin_s, names, projection, options)
    ]
    warnings = tuple(warning for file in files for warning in file.source.warnings)
    formats = "+".join(dict.fromkeys(file.format for file in files))
    whole = Trace(
        (),
        tuple(tracks),
        float(spans.min()),
        float(spans.max()),
        warnings,
        formats,
        epoch_s,
        projection,
        files[0].reading.signal,
    )
    return _selected(whole, options, ", ".join(map(str, patterns)))


def own_seconds(trace: Trace, time_s: float) -> float:
    """A time as the user gives it. For dated files that may also be a Unix time."""
    return time_s - trace.epoch_s if trace.epoch_s and time_s >= max(trace.epoch_s / 2, 1e8) else time_s


def _expand(patterns: Sequence[str | Path]) -> list[Path]:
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
    if degrees and not reading.degrees and _off_the_globe(reading):  # only now is it known that they are impossible
        source = Source(source.path)
        reading = READERS[name].read(source, replace(options, coordinates="degrees"))
    return _File(source, name, reading, degrees)


def _empty(source: Source, cause: str) -> DataError:
    """With the warnings, which may say where the records went."""
    return DataError("; ".join([*source.warnings, str(source.error(cause))]))


def _off_the_globe(reading: Reading) -> bool:
    return any((np.abs(t.points.real) > 360).any() or (np.abs(t.points.imag) > 90).any() for t in reading.tracks)


def _check_alike(files: Sequence[_File], options: Options) -> None:
    first = files[0]
    for file in files[1:]:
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
        if {file.reading.signal, first.reading.signal} == {"rsrp", "path-gain"}:
            raise file.source.error(f"of this and {first.source.path}, one has RSRP and one path gain; convert one")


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
        times_s = (
            (raw.times_s - origin_s).round(6)
            if file.reading.logged
            else raw.times_s - origin_s
            if origin_s
            else raw.times_s
        )
        track = replace(
            raw,
            node=names[raw.node],
            times_s=times_s,
            points=projection.metres(raw.points) if projection else raw.points,
        )
        tracks += _tidied(file.source, track, options) if file.reading.logged else [track]
    return [
        t if t.speeds_m_s is not None else replace(t, speeds_m_s=fixes.steady_speeds(t.times_s, t.points))
        for t in tracks
    ]


def _tidied(source: Source, log: Track, options: Options) -> list[Track]:
    """A log's tracks. It is refused if it reads as no one node could move."""
    track = fixes.in_order(log)
    apart = np.abs(log.points - track.points[np.searchsorted(track.times_s, log.times_s)])
    if np.mean(apart > SAME_PLACE_M) > 0.2 or (np.median(apart) > 0 and track.times_s.size * 500 < apart.size):
        raise source.error(
            f"node {log.node} is in several places at once; name the column of the ids in mobility.columns.id, "
            "or check that the times have their seconds"
        )
    paces = np.abs(np.diff(track.points)) / np.diff(track.times_s)
    if paces.size > 2 and np.median(paces) > FASTEST_M_S:
        raise source.error(
            f"node {log.node} moves at {np.median(paces):.3g} m/s; "
            "check the columns and their units in mobility.columns, and mobility.coordinates"
        )
    return list(fixes.unbroken(track, options.max_gap_s))


def _selected(trace: Trace, options: Options, name: str) -> Trace:
    """The chosen nodes, with the samples that the window needs."""
    tracks = list(trace.tracks)
    if options.nodes is not None:
        nodes, chosen = dict.fromkeys(track.node for track in tracks), set()
        for wanted in map(str, options.nodes):
            if not (
                found := [wanted] if wanted in nodes else [each for each in nodes if fnmatchcase(each, wanted)]
            ):
                raise DataError(f"{name}: mobility.nodes names {wanted!r}, but the ids are like {list(nodes)[:5]}")
            chosen.update(found)
        tracks = [track for track in tracks if track.node in chosen]
    start_s = trace.start_s if options.start_s is None else max(own_seconds(trace, options.start_s), trace.start_s)
    end_s = trace.end_s if options.end_s is None else min(own_seconds(trace, options.end_s), trace.end_s)
    if options.start_s is not None or options.end_s is not None:
        tracks = [
            fixes.part(
                t,
                max(int(np.searchsorted(t.times_s, start_s, "right")) - 1, 0),
                min(int(np.searchsorted(t.times_s, end_s)) + 1, t.times_s.size),
            )
            for t in tracks
            if t.times_s[0] < end_s and t.times_s[-1] > start_s
        ]
        if start_s >= end_s or not tracks:
            raise DataError(
                f"{name}: no node is present between mobility.start_s and mobility.end_s; "
                f"the trace runs from {trace.start_s:.12g} to {trace.end_s:.12g} s"
            )
    if not any(track.times_s.size > 1 for track in tracks):
        cause = "no node is present from one record to the next; check the file, or raise mobility.max_gap_s"
        raise DataError("; ".join([*trace.warnings, f"{name}: {cause}"]))
    tracks.sort(key=lambda track: (track.times_s[0], len(track.node), track.node))
    nodes_in_order = tuple(dict.fromkeys(track.node for track in tracks))
    return replace(trace, nodes=nodes_in_order, tracks=tuple(tracks), start_s=start_s, end_s=end_s)
