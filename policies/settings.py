"""The `[policy]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from policies import rounding
from policies.problem import Kind
from policies.solvers.registry import SOLVERS
from policies.solvers.tables import SolverTables
from policies.table import Whole

KINDS: dict[str, Kind] = {"fps": "p1", "fps-block": "p2", "pcs": "p3"}


class PolicySettings(SolverTables):
    name: Literal["fps", "fps-block", "pcs"] = "fps"
    solver: str = "price"
    rounding: str = "auto"
    rounding_tries: Annotated[Whole, Field(ge=1, le=10_000)] = 5
    reoptimize: bool = True
    max_boost: Annotated[float, Field(ge=1, le=1e6)] = 4.0
    masking: bool = True
    mask_neighbours: Annotated[Whole, Field(ge=2, le=1000, multiple_of=2)] = 4
    lead_slots: Annotated[Whole, Field(ge=1, le=100_000)] | None = None

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    @field_validator("solver", "rounding")
    @classmethod
    def _is_registered(cls, name: str, info: ValidationInfo) -> str:
        names = SOLVERS if info.field_name == "solver" else rounding.NAMES
        if name not in names:
            raise ValueError(f"should be one of {', '.join(map(repr, names))}")
        return name

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.name == "pcs" and self.rounding == "local":
            raise ValueError(
                "policy.rounding = 'local' cannot serve pcs, where twins that round alone would collide "
                "in a slot; use 'auto', 'simple' or 'smart'"
            )
        return self
