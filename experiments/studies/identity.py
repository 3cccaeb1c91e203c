"""What decides a run besides its seed: the complete scenario, and the content of the files that it reads."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from channel.files.text import DataError
from channel.traces.loading import matching_files
from experiments.studies.study_file import dotted
from simulator import InputError, Scenario
from simulator.scenario.files import PATH_KEYS, apply_overrides, each_path

INSTALLED = "an entry point"
"""In place of a plug-in, for an installed policy that has a built-in one's name."""


def digest(path: Path) -> str:
    """The SHA-256 of a file. It is read again only if it has been touched."""
    try:
        status = path.stat()
        if not path.is_file():
            raise InputError(f"{path}: not a regular file; check the path")
        return _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}); check the path") from None


@cache
def _digest(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_unchanged(path: str, sha256: str) -> None:
    if digest(Path(path)) != sha256:
        raise InputError(f"{path} changed during the sweep; restore it, or start over with --force")


def with_paths(scenario: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """A copy of a scenario's tables, with each file's path changed."""
    keys = dotted(scenario)
    copy: dict[str, Any] = json.loads(json.dumps(scenario))
    for key in PATH_KEYS:
        if keys.get(key) is not None:
            apply_overrides(copy, {key: each_path(keys[key], change)})
    return copy


@dataclass(frozen=True)
class Identity:
    """A scenario without its seed, and the plug-in that holds its policy. Files stand as name and digest."""

    scenario: dict[str, Any]
    plugin: str | None

    @cached_property
    def text(self) -> str:
        """Equal for runs that are the same."""
        return json.dumps([self.scenario, self.plugin], sort_keys=True)

    def normalised(self) -> "Identity":
        """As this release would write it: keys that were added since take their defaults."""
        try:
            scenario = Scenario.model_validate(self.scenario)
        except ValidationError:  # such as the policy of a plug-in that is not loaded
            return self
        return Identity(scenario.model_dump(exclude={"seed"}), self.plugin)


@dataclass(frozen=True)
class Recipe:
    """A scenario with its patterns expanded, and the digest of each file that it then names."""

    scenario: dict[str, Any]
    files: dict[str, str]
    identity: Identity


def recipe_for(scenario: Scenario, plugin: str | None) -> Recipe:
    """Raises `InputError` if a file cannot be read."""
    data = scenario.model_dump(exclude={"seed"})
    if (trace := scenario.mobility.trace) is not None:
        try:
            data["mobility"]["trace"] = list(map(str, matching_files([trace] if isinstance(trace, str) else trace)))
        except DataError as error:
            raise InputError(str(error)) from None
    if (replay := scenario.latency.replay) is not None and Path(replay).is_dir():
        data["latency"]["replay"] = str(Path(replay, "plans.csv"))
    files: dict[str, str] = {}

    def noted(path: str) -> str:
        files[path] = digest(Path(path))
        return fingerprint(path, files[path])

    return Recipe(data, files, Identity(with_paths(data, noted), plugin))


def fingerprint(path: str, sha256: str) -> str:
    """The name counts, since several traces name their nodes after their files. The folder does not."""
    return f"{Path(path).name} sha256:{sha256}"
