"""A study file: its `[study]` table, and the files that ship with twinsched."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from experiments.studies.metrics import Distributions, Pairs, Target
from policies.errors import InputError
from policies.keys import KeyTable, Whole, without_unit
from simulator.inputs import read_text, validated
from simulator.scenario.files import OPTIONS, apply_overrides

BUILT_IN = Path(__file__).with_name("builtin")
MOST_RUNS = 1_000_000


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as one table of dotted keys, so that a key means the same with and without quotes."""
    flat: dict[str, Any] = {}
    for key, value in _leaves(table, ""):
        if key in flat:
            raise InputError(f"{key} is given twice; remove one")
        flat[key] = value
    return flat


def _leaves(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def checked_axes(table: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys, each with a list of distinct values."""
    axes = dotted(table)
    for key, values in axes.items():
        if key == "seed":
            raise InputError("seed cannot be varied; set study.runs, which counts up from seed")
        if not isinstance(values, list) or not values:
            raise InputError(f"{key} is varied over {values!r}; give a list of one or more values, in [ ]")
        if not key.startswith(OPTIONS):
            try:
                values = axes[key] = [without_unit(key.rpartition(".")[2], value) for value in values]
            except ValueError as error:
                raise InputError(f"{key} is varied over {values!r}, but each {error}") from None
        for place, value in enumerate(values):
            if isinstance(value, dict):
                raise InputError(f"{key} is varied over tables; for keys that change together use [[study.parts]]")
            if value in values[:place]:
                raise InputError(f"{key} is varied over {value!r} twice; remove one")
    return axes


def is_a_range(values: Sequence[object]) -> bool:
    """Whether a key's values are several numbers, along which a curve can run."""
    return len(values) > 1 and all(type(value) in (int, float) for value in values)


def _checked_labels(table: Mapping[str, Any]) -> dict[str, Any]:
    labels = dotted(table)
    for name, label in labels.items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"the label of {name} is {label!r}; give a text in quotes")
    return labels


Keys = Annotated[dict[str, Any], AfterValidator(dotted)]
Axes = Annotated[dict[str, Any], AfterValidator(checked_axes)]
Runs = Annotated[Whole, Field(ge=1, le=MOST_RUNS)]


class QuickPart(KeyTable):
    runs: Runs | None = None
    set: Keys = Field(default_factory=dict)
    vary: Axes = Field(default_factory=dict)


class QuickStudy(QuickPart):
    parts: Annotated[list[str], Field(min_length=1)] | None = None


class Shown(KeyTable):
    """What a report shows. A part has the study's choices, unless it makes its own."""

    metrics: list[str] = Field(default_factory=list)
    distributions: Distributions = Field(default_factory=list)
    against: Pairs = Field(default_factory=list)
    target: Target | None = None


class PartTable(Shown):
    name: Annotated[str, Field(min_length=1)]
    description: str = ""
    set: Keys = Field(default_factory=dict)
    vary: Axes = Field(default_factory=dict)
    runs: Runs | None = None
    quick: QuickPart = QuickPart()

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if both := [key for key in self.vary if key in self.set]:
            raise ValueError(f"part {self.name!r} both sets and varies {both[0]}; remove one")
        if stray := [key for key in self.quick.vary if key not in self.vary]:
            raise ValueError(f"part {self.name!r} does not vary {stray[0]}; move it from quick.vary to quick.set")
        return self


class StudyTable(Shown):
    title: str = ""
    description: str = ""
    runs: Runs = 10
    labels: Annotated[dict[str, Any], AfterValidator(_checked_labels)] = Field(default_factory=dict)
    vary: Axes = Field(default_factory=dict)
    parts: list[PartTable] = Field(default_factory=list)
    quick: QuickStudy = QuickStudy()

    def all_parts(self) -> list[PartTable]:
        return self.parts or [PartTable(name="main", vary=self.vary)]

    def shown_in(self, part: PartTable) -> Shown:
        own = part.model_fields_set
        return Shown(**{key: getattr(part if key in own else self, key) for key in Shown.model_fields})

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.vary and self.parts:
            raise ValueError("a study has [study.vary] or [[study.parts]], not both; give each part its own vary")
        parts = self.all_parts()
        names = [part.name for part in parts]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two parts are named {twice[0]!r}; rename one")
        if unknown := [name for name in self.quick.parts or [] if name not in names]:
            raise ValueError(f"study.quick.parts names {unknown[0]!r}, but the parts are {', '.join(names)}")
        if stray := [key for key in self.quick.vary if not any(key in part.vary for part in parts)]:
            raise ValueError(f"no part varies {stray[0]}; move it from study.quick.vary to study.quick.set")
        for key, values in (axis for part in parts for axis in part.vary.items()):
            labels = [self.labels.get(value, value) for value in values if isinstance(value, str)]
            if twice := [label for label in labels if labels.count(label) > 1]:
                raise ValueError(f"study.labels calls two values of {key} {twice[0]!r}; change one")
        return self


class _Document(KeyTable):
    study: StudyTable


@dataclass(frozen=True)
class StudyFile:
    """`scenario` holds the keys outside `[study]`, dotted and not yet checked."""

    path: Path
    text: str
    scenario: dict[str, Any]
    study: StudyTable


def read_study_file(path: Path, overrides: Mapping[str, object] = {}, *, needs_table: bool = True) -> StudyFile:
    """`overrides` are keys of `[study]`, such as {"study.runs": 5}."""
    text = read_text(path, "study")
    try:
        data = tomllib.loads(text)
        apply_overrides(data, overrides)
        table = data.pop("study", None if needs_table else {})
        scenario = dotted(data)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}; write key = value, with text in quotes and paths as "a/b"'
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if table is None:
        raise InputError(f"{path} has no [study] table; add one, or simulate it once with twinsched run")
    document = validated(_Document, {"study": table}, str(path), dict.fromkeys(overrides, ""))
    return StudyFile(path, text, scenario, document.study)


def built_in_studies() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in BUILT_IN.glob("*.toml")))


def find_study(name: str) -> Path:
    """The file of that name, or else the built-in study."""
    known = built_in_studies()
    if name in known and not os.path.isfile(name):  # noqa: PTH113 (never raises)
        return known[name]
    if os.path.lexists(name) or Path(name).suffix or os.sep in name:
        return Path(name)
    close = difflib.get_close_matches(name, known, n=1)
    remedy = f"did you mean {close[0]}?" if close else "see twinsched sweep --list"
    raise InputError(f"{name} is neither a file nor a built-in study; {remedy}")
