"""A study as it will be run: its file, the command's options, and the scenario at every point."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from experiments.studies.study_file import (
    MOST_RUNS,
    PartTable,
    Shown,
    StudyFile,
    checked_axes,
    dotted,
    find_study,
    read_study_file,
)
from policies.own.plugins import check_options
from simulator import InputError, Scenario, load_scenario
from simulator.scenario.files import anchor_paths, apply_overrides

MOST_POINTS = 20_000
QUICK_RUNS = 3
VARY = "study.vary."


@dataclass(frozen=True)
class Point:
    """One combination. `values` are the varied keys as they were written."""

    values: dict[str, Any]
    scenario: Scenario


@dataclass(frozen=True)
class Part:
    name: str
    description: str
    set: dict[str, Any]
    vary: dict[str, list[Any]]
    shown: Shown
    runs: int
    points: list[Point]

    @property
    def seeds(self) -> range:
        first = self.points[0].scenario.seed
        return range(first, first + self.runs)


@dataclass(frozen=True)
class Study:
    """`parts` are all that the file has, and `chosen` names those to run. `narrowed`: --part chose them."""

    name: str
    file: StudyFile
    scenario: dict[str, Any]
    parts: list[Part]
    chosen: list[str]
    usual: list[str]
    """The choice without --part."""
    narrowed: bool


def load_study(
    name: str, overrides: Mapping[str, object] = {}, *, quick: bool = False, parts: Sequence[str] = ()
) -> Study:
    """The study in a file, or a built-in one. Raises `InputError` unless every point is a valid scenario."""
    options = _Options.of(overrides, quick)
    file = read_study_file(find_study(name), options.study, needs_table=not options.vary)
    tables = file.study.all_parts()
    names = [table.name for table in tables]
    if unknown := [part for part in parts if part not in names]:
        raise InputError(f"--part is {unknown[0]!r}, but the parts of {name} are {', '.join(names)}")
    drafts = [_draft(file, table, options) for table in tables]
    for key, values in options.vary.items():
        for draft in [draft for draft in drafts if key in draft.vary] or drafts:
            draft.spread(key, values, Path())
    _check_size(file, drafts)
    usual = [part for part in names if not quick or part in (file.study.quick.parts or names)]
    return Study(
        name=file.path.stem,
        file=file,
        scenario=_base(file, options),
        parts=[draft.part() for draft in drafts],
        chosen=[part for part in names if part in (parts or usual)],
        usual=usual,
        narrowed=bool(parts),
    )


@dataclass(frozen=True)
class _Options:
    """The `--set` keys, by what they change."""

    scenario: dict[str, Any]
    study: dict[str, Any]
    vary: dict[str, list[Any]]
    quick: bool

    @staticmethod
    def of(overrides: Mapping[str, object], quick: bool) -> "_Options":
        keys = dotted({key.replace('"', ""): value for key, value in overrides.items()})
        scenario = {key: value for key, value in keys.items() if key.partition(".")[0] != "study"}
        vary = checked_axes({key.removeprefix(VARY): keys[key] for key in keys if key.startswith(VARY)})
        study = {key: keys[key] for key in keys if key not in scenario and not key.startswith(VARY)}
        if both := [key for key in vary if key in scenario]:
            raise InputError(f"--set both sets and varies {both[0]}; remove one")
        return _Options(scenario, study, vary, quick)


@dataclass
class _Draft:
    """A part, while later layers of keys replace earlier ones. `folders` says where each key's paths start."""

    file: StudyFile
    table: PartTable
    runs: int
    set: dict[str, Any] = field(default_factory=dict)
    vary: dict[str, list[Any]] = field(default_factory=dict)
    folders: dict[str, Path] = field(default_factory=dict)

    def fix(self, keys: Mapping[str, Any], folder: Path) -> None:
        """A varied key keeps its column, with this one value."""
        for key, value in keys.items():
            if key in self.vary:
                self.vary[key] = ["" if value is None else value]
            else:
                self.set[key] = value
            self.folders[key] = folder

    def spread(self, key: str, values: list[Any], folder: Path) -> None:
        self.set.pop(key, None)
        self.vary[key], self.folders[key] = values, folder

    def part(self) -> Part:
        table = self.table
        combinations = (dict(zip(self.vary, each, strict=True)) for each in itertools.product(*self.vary.values()))
        points = [Point(values, self._scenario(values)) for values in combinations]
        for policy in dict.fromkeys(point.scenario.policy for point in points):
            check_options(policy)
        shown = self.file.study.shown_in(table)
        part = Part(table.name, table.description, self.set, self.vary, shown, self.runs, points)
        self._scenario(points[0].values | {"seed": part.seeds[-1]})
        return part

    def _scenario(self, values: dict[str, Any]) -> Scenario:
        try:
            keys = self.file.scenario | self.set | values
            return load_scenario(overrides=_anchored(keys, self.folders, self.file.path.parent))
        except InputError as error:
            part = f", part {self.table.name!r}" if self.file.study.parts else ""
            point = f", at {describe(values)}" if values else ""
            raise InputError(f"{self.file.path}{part}{point}: {error}") from None


def describe(values: Mapping[str, object]) -> str:
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}" for key, value in values.items()
    )


def _draft(file: StudyFile, table: PartTable, options: _Options) -> _Draft:
    study, folder = file.study, file.path.parent
    draft = _Draft(file, table, table.runs or study.runs, dict(table.set), dict(table.vary))
    if options.quick:
        draft.runs = table.quick.runs or study.quick.runs or min(draft.runs, QUICK_RUNS)
        for quick in (study.quick, table.quick):
            draft.fix(quick.set, folder)
            draft.vary |= {key: values for key, values in quick.vary.items() if key in draft.vary}
    if "study.runs" in options.study:
        draft.runs = study.runs
    draft.fix(options.scenario, Path())
    return draft


def _anchored(keys: Mapping[str, Any], folders: Mapping[str, Path], default: Path) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in keys.items():
        apply_overrides(data, {key: value})
        anchor_paths(data, folders.get(key, default))
    return dotted(data)


def _base(file: StudyFile, options: _Options) -> dict[str, Any]:
    """The scenario that the parts start from: complete if it is valid by itself, or else as written."""
    keys = file.scenario | (file.study.quick.set if options.quick else {}) | options.scenario
    written: dict[str, Any] = {}
    apply_overrides(written, _anchored(keys, dict.fromkeys(options.scenario, Path()), file.path.parent))
    try:
        return load_scenario(overrides=written).model_dump(exclude_none=True)
    except InputError:
        return written


def _check_size(file: StudyFile, drafts: Sequence[_Draft]) -> None:
    counts = [math.prod(map(len, draft.vary.values())) for draft in drafts]
    runs = sum(count * draft.runs for count, draft in zip(counts, drafts, strict=True))
    if sum(counts) > MOST_POINTS or runs > MOST_RUNS:
        raise InputError(
            f"{file.path} has {sum(counts):,} points and {runs:,} runs, over the limit of {MOST_POINTS:,} points "
            f"and {MOST_RUNS:,} runs; vary fewer values or lower study.runs"
        )
