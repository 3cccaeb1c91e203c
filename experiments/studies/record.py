"""study.json: what a folder's study is, and where the store keeps each of its points."""

import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, model_validator

from experiments.earlier import LATER_NAMES
from experiments.studies.metrics import Target
from experiments.studies.study_file import dotted
from policies.errors import InputError
from simulator.results.provenance import FORMAT_VERSION

RECORD = "study.json"
POINT_NAME = r"[0-9a-f]{16}"


class PartRecord(BaseModel):
    """`points` names the store's folder for each combination of `vary`, the last key changing fastest.

    `unused` are the varied keys that can have no effect. `namesakes` are the user's policies that have the name of
    a built-in one.
    """

    name: str
    description: str | None = None
    set: dict[str, Any] = {}
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    metrics: list[str] = []
    runs: Annotated[int, Field(ge=1)]
    first_seed: int = 1
    points: list[Annotated[str, Field(pattern=f"^{POINT_NAME}$")]] = []
    unused: list[str] = []
    namesakes: list[str] = list(LATER_NAMES)
    distributions: list[str] = []
    against: list[tuple[str, str]] = []
    target: Target | None = None

    @property
    def seeds(self) -> range:
        return range(self.first_seed, self.first_seed + self.runs)

    def combinations(self) -> Iterator[tuple[dict[str, Any], str]]:
        """The varied keys of each point, and its name in the store."""
        for values, point in zip(itertools.product(*self.vary.values()), self.points, strict=False):
            yield dict(zip(self.vary, values, strict=True)), point

    @model_validator(mode="after")
    def _has_every_point(self) -> Self:
        if (self.points or self.distributions) and len(self.points) != math.prod(map(len, self.vary.values())):
            raise ValueError(f"part {self.name} does not list all its points; repeat the sweep")
        return self


class Record(BaseModel):
    """The `command` repeats the study, and `plugins` are file names. The `warnings` are of keys without effect.

    Only the runs that its `release` made belong to it. Records before 0.4.0 name none, and take all.
    `own_metrics` has the digests of the user's functions. What others worked out is left out of its tables.
    """

    format_version: int
    name: str
    title: str | None = None
    description: str | None = None
    command: str | None = None
    scenario: dict[str, Any] = {}
    parts: Annotated[list[PartRecord], Field(min_length=1)]
    planned_runs: int = 0
    plugins: list[str] = []
    warnings: list[str] = []
    labels: dict[str, str] = {}
    release: str | None = None
    own_metrics: list[str] = []

    def values_of(self, part: PartRecord, key: str) -> list[Any]:
        """All that a scenario key is in a part. None is unset."""
        return part.vary.get(key) or [part.set.get(key, dotted(self.scenario).get(key))]

    def to_json(self) -> str:
        return json.dumps(self.model_dump(), indent=2, default=str) + "\n"


def read_record(folder: Path) -> Record | None:
    """None if the folder has none."""
    path = folder / RECORD
    try:
        data = json.loads(path.read_bytes())
        if data["format_version"] <= FORMAT_VERSION:
            return Record.model_validate(data)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path} is damaged, or is not from a sweep; delete it and repeat the sweep, which keeps the "
            "stored runs, or choose another folder"
        ) from None
    raise InputError(f"{path} has format version {data['format_version']}, from a later twinsched; upgrade")
