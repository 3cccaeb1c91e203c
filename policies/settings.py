"""The `[policy]` table."""

from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from policies import rounding
from policies.problem import Kind
from policies.solvers import SOLVERS

KINDS: dict[str, Kind] = {"fps": "p1", "fps-block": "p2", "pcs": "p3"}

Whole = Annotated[int, BeforeValidator(lambda value: int(value) if _is_whole(value) else value)]
"""An integer, which may be written 20.0 or 1e3."""


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()


class Table(BaseModel):
    """A table of settings: no unknown keys, no NaN, and no text or truth values where numbers belong."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class PolicySettings(Table):
    name: Literal["fps", "fps-block", "pcs"] = "fps"
    solver: str = "price"
    rounding: str = "auto"
    rounding_tries: Annotated[Whole, Field(ge=1, le=10_000)] = 5
    reoptimize: bool = True
    max_boost: Annotated[float, Field(ge=1, le=1e6)] = 4.0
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
                "in a slot; use 'auto' or 'simple'"
            )
        return self
