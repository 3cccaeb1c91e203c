"""Scenarios as TOML files, and `--set` overrides."""

import copy
import logging
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from policies.errors import InputError
from simulator.inputs import keys_of, read_text, validated
from simulator.scenario import Scenario

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, object] | None
OPTIONS = ("policy.options.", "policy.options_for.")
COLUMNS = ("mobility.columns.", "traffic.columns.")
PATH_KEYS = (
    "mobility.trace",
    "channel.gains",
    "traffic.file",
    "latency.replay",
    "latency.round_trip_file",
    "network.positions",
)


def load_scenario(
    path: str | os.PathLike[str] | None = None, overrides: Mapping[str, object] | None = None
) -> Scenario:
    """Read and check a scenario.

    Args:
        path: A TOML file, in which every key is optional. Without one, all keys have the paper's values.
        overrides: Values by dotted key, which replace the file's. None unsets a key. Relative paths start at the
            working folder here, and at the file's own folder in the file.

    Raises:
        InputError: If the file cannot be read, or a key is unknown or out of range.

    >>> import twinsched
    >>> twinsched.load_scenario(overrides={"users.count": 20, "policy.name": "rolling"}).users.count
    20
    """
    check_file_and_keys("" if path is None else path, overrides, "load_scenario(overrides={...})")
    data: dict[str, Any] = {}
    if path is not None:
        try:
            data = tomllib.loads(read_text(Path(path), "scenario"))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f'{path}: not valid TOML: {error}; write key = value, with text in quotes and paths as "a/b"'
            ) from None
        if "study" in data:
            raise InputError(f"{path} has a [study] table, so it is a study; run it with: twinsched sweep {path}")
        anchor_paths(data, Path(path).parent)
    apply_overrides(data, overrides or {})
    anchor_paths(data, Path())
    return validated(Scenario, data, str(path or ""), dict.fromkeys(overrides or {}, ""))


def check_file_and_keys(path: object, overrides: object, example: str) -> None:
    """The two arguments that are easily mixed up. `example` is a call that gives keys in the right way."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"the first argument is a {type(path).__name__}, not a file's path; give keys as {example}"
        )
    if overrides is not None and not (
        isinstance(overrides, Mapping) and all(isinstance(k, str) for k in overrides)
    ):
        raise InputError('overrides should be a dict of dotted keys, such as {"users.count": 20}')


def as_scenario(given: ScenarioLike) -> Scenario:
    if isinstance(given, Scenario):
        return given
    if isinstance(given, Mapping) and all(isinstance(key, str) for key in given):
        return load_scenario(overrides=given)
    if given is None or isinstance(given, str | os.PathLike):
        return load_scenario(given)
    raise InputError(
        f"the scenario is a {type(given).__name__}; give a Scenario, a file's path or a dict of dotted keys, "
        "and your own policy as policy=..."
    )


def parse_overrides(assignments: Iterable[str]) -> dict[str, object]:
    """Read `section.key=value` texts. A value is TOML, or else plain text. No value unsets its key."""
    overrides: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"--set {assignment}: write section.key=value, such as users.count=20")
        try:
            (value,) = tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}").values()
        except (ValueError, RecursionError):
            value = text
        is_a_path = key in PATH_KEYS and not isinstance(value, str | list)
        overrides[key] = None if not (text or key.startswith(COLUMNS)) else text if is_a_path else value
    return overrides


def is_unset(key: str, value: object) -> bool:
    """TOML has no None, so an empty text stands for it. For a column it means none, and an option may be empty."""
    return value is None or (isinstance(value, str) and not value and not key.startswith(OPTIONS + COLUMNS))


def apply_overrides(data: dict[str, Any], overrides: Mapping[str, object]) -> None:
    """A key that is unset goes back to its default. An unknown one stays, to be refused."""
    for key, value in overrides.items():
        *tables, name = key.split(".")
        table = data
        if is_unset(key, value) and (key.startswith(OPTIONS) or key in keys_of(Scenario, like=key)):
            for part in tables:
                table = inner if isinstance(inner := table.get(part), dict) else {}
            table.pop(name, None)
            continue
        for part in tables:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: {part} is a value, not a table of keys")
        if isinstance(value, Mapping) and isinstance(table.get(name), dict):
            apply_overrides(table[name], value)
        else:
            table[name] = plain(value)


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def plain(value: object) -> object:
    """Paths, NumPy values and tuples as TOML would give them."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return copy.deepcopy(value)


def anchor_paths(data: dict[str, Any], folder: Path) -> None:
    for key in PATH_KEYS:
        name, leaf = key.split(".")
        table = data.get(name)
        if isinstance(table, dict) and leaf in table:
            table[leaf] = each_path(table[leaf], partial(_anchored, folder=folder))


def each_path(given: object, change: Callable[[str], str]) -> object:
    """The value of one of the `PATH_KEYS`, with each path in it changed. It may hold none."""
    if isinstance(given, list):
        return [each_path(each, change) for each in given]
    return change(given) if isinstance(given, str) and given else given


def _anchored(path: str, folder: Path) -> str:
    return str((folder / os.path.expanduser(path)).absolute())  # noqa: PTH111 (never raises)


def with_plugin(scenario: Scenario, loaded: Sequence[str]) -> Scenario:
    """The scenario with the one policy that was just loaded, unless it names a policy itself."""
    if twice := [name for name in loaded if loaded.count(name) > 1]:
        raise InputError(f"two plug-ins define {twice[0]!r}; rename one, or give only one of the files")
    if not loaded or scenario.policy.name in loaded:
        return scenario
    remedy = f"set policy.name to {' or '.join(map(repr, loaded))}"
    if "name" in scenario.policy.model_fields_set:
        logging.getLogger("twinsched").warning(
            f"{scenario.policy.name} runs, and not the plug-in; for that, {remedy}"
        )
        return scenario
    if len(loaded) > 1:
        raise InputError(f"there are several policies to choose from; {remedy}")
    return with_policy_name(scenario, loaded[0])


def with_policy_name(scenario: Scenario, name: str) -> Scenario:
    return scenario.model_copy(update={"policy": scenario.policy.for_own(name)})
