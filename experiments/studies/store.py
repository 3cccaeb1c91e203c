"""A study folder's runs, one file each, and the tables that are made from them.

    store/POINT/point.json    the point's identity
    store/POINT/SEED.json     {"summary": ...} if the run finished, {"cause": ...} if it failed
    store/POINT/SEED.*.npz    its uploads, if the study keeps any

A point is found by what its point.json says. Its folder's name only has to be unique.
"""

import hashlib
import json
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from experiments.studies import tables
from experiments.studies.identity import Identity
from experiments.studies.kept import Kept, kept_of, unpacked
from experiments.studies.record import POINT_NAME, Record
from policies.errors import InputError
from simulator.results.own_metrics import without_own_metrics

STORE = "store"
POINT = "point.json"
OWN_METRICS = "own_metrics"
"""In a finished run's outcome, the digests of the functions that worked out the user's own metrics."""

Outcome = dict[str, Any]


@dataclass
class StoredPoint:
    """`outcomes` are by seed."""

    identity: Identity
    outcomes: dict[int, Outcome] = field(default_factory=dict)

    def finished(self, release: str | None = None) -> set[int]:
        """The seeds of the finished runs, if need be only of those that one `release` made."""
        return {
            seed
            for seed, outcome in self.outcomes.items()
            if "summary" in outcome and release in (None, version_of(outcome))
        }


class Store:
    """Construction reads every stored run. A file that is not whole counts as a run that was never made."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.points = {path.name: point for path in _point_folders(folder) if (point := _read_point(path))}

    def names(self) -> dict[str, str]:
        """Each point's name, by the text of its identity."""
        fullest_last = sorted(self.points.items(), key=lambda item: len(item[1].finished()))
        return {point.identity.normalised().text: name for name, point in fullest_last}

    def save(self, name: str, identity: Identity, seed: int, outcome: Outcome) -> None:
        path = self.folder / STORE / name
        if name not in self.points:
            shutil.rmtree(path, ignore_errors=True)  # runs without their point.json are of unknown origin
            path.mkdir(parents=True)
        if name not in self.points or self.points[name].identity != identity:  # an earlier release had fewer keys
            described = {"scenario": identity.scenario, "plugin": identity.plugin}
            write_whole(path / POINT, json.dumps(described, indent=2) + "\n")
            self.points.setdefault(name, StoredPoint(identity)).identity = identity
        earlier, kept = self.kept(name, seed), None
        if "uploads" in outcome:
            kept, data = unpacked(outcome["uploads"], seed)
            write_whole(path / kept.file, data)
            outcome = outcome | {"uploads": kept.model_dump()}
        write_whole(path / f"{seed}.json", json.dumps(outcome) + "\n")
        self.points[name].outcomes[seed] = outcome
        if earlier and not (kept and kept.file == earlier.file):
            (path / earlier.file).unlink()

    def kept(self, name: str, seed: int) -> Kept | None:
        """The uploads that are stored of a run."""
        outcomes = self.points[name].outcomes if name in self.points else {}
        return kept_of(outcomes.get(seed, {}), self.folder / STORE / name)

    def discard(self, names: set[str]) -> None:
        _remove([self.folder / STORE / name for name in names if self.points.pop(name, None)])

    def runs(self, record: Record) -> Iterator[tables.StudyRun]:
        """The study's runs that are stored, by part, then point, then seed."""
        for part in record.parts:
            for values, name in part.combinations():
                if point := self.points.get(name):
                    others = point.finished() - point.finished(record.release)
                    for seed in sorted(filter(part.seeds.__contains__, point.outcomes.keys() - others)):
                        outcome = point.outcomes[seed]
                        if "summary" in outcome and outcome.get(OWN_METRICS, []) != record.own_metrics:
                            outcome = outcome | {"summary": without_own_metrics(outcome["summary"])}
                        yield tables.StudyRun(part.name, values, name, point.identity.scenario, seed, outcome)

    def write_tables(self, record: Record) -> None:
        runs = list(self.runs(record))
        write_whole(self.folder / tables.RESULTS, tables.results_csv(record, runs))
        write_whole(self.folder / tables.FAILURES, tables.failures_csv(record, runs))


def kept_in(point: Path, seed: int) -> Kept | None:
    """As `Store.kept`, for a point's folder, without reading the rest of the store."""
    return kept_of(_read_object(point / f"{seed}.json"), point)


def version_of(outcome: Outcome) -> str | None:
    """The release that made a finished run."""
    version: str | None = outcome["summary"].get("versions", {}).get("twinsched")
    return version


def name_for(identity: Identity) -> str:
    return hashlib.sha256(identity.text.encode()).hexdigest()[:16]


def has_store(folder: Path) -> bool:
    return bool(_point_folders(folder))


def clear_store(folder: Path) -> None:
    _remove(_point_folders(folder))


def _remove(paths: list[Path]) -> None:
    """Every point is unmade before the slow deleting starts."""
    for path in paths:
        (path / POINT).unlink(missing_ok=True)
    for path in paths:
        shutil.rmtree(path)


@contextmanager
def sweeping(folder: Path) -> Iterator[None]:
    """Held for a whole sweep. The system releases it when the process ends, however it ends."""
    if not _has_locks(folder):
        logging.getLogger("twinsched").warning(
            f"the file system of {folder} has no locks, so see to it yourself that no other sweep writes there"
        )
        yield
        return
    lock = FileLock(folder / ".sweep.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another sweep is writing {folder}; wait for it, or choose another --out") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def editing(folder: Path) -> Iterator[None]:
    """Held for the moment in which study.json or the tables change."""
    with FileLock(folder / ".tables.lock") if _has_locks(folder) else nullcontext():
        yield


def _has_locks(folder: Path) -> bool:
    """Clusters often mount Lustre or NFS without them. Nobody else can hold the lock of a new file."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


def write_whole(path: Path, content: str | bytes) -> None:
    """The file is as it was or as it should be, even after a crash. The caller holds one of the locks."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _point_folders(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / STORE).glob("*") if re.fullmatch(POINT_NAME, path.name))


def _read_point(path: Path) -> StoredPoint | None:
    described = _read_object(path / POINT)
    if not isinstance(described.get("scenario"), dict):
        return None
    point = StoredPoint(Identity(described["scenario"], described.get("plugin")))
    for file in path.iterdir():
        if match := re.fullmatch(r"([0-9]+)\.json", file.name):
            outcome, seed = _read_object(file), int(match[1])
            match outcome:
                case {"summary": {"seed": int(own)}} if own == seed:
                    point.outcomes[seed] = outcome
                case {"cause": str()} if "summary" not in outcome:
                    point.outcomes[seed] = outcome
    return point


def _read_object(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}
