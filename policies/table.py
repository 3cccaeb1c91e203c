"""What every table of settings is built from."""

from collections.abc import Collection
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from policies.units import without_unit

Whole = Annotated[int, BeforeValidator(lambda value: int(value) if _is_whole(value) else value)]
"""An integer, which may be written 20.0 or 1e3."""


Seconds = Annotated[float, Field(ge=0, le=1e9)]
FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()


class Table(BaseModel):
    """A table of settings: no unknown keys, no NaN, and where a number belongs, no text but one with its unit."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _without_unit(cls, value: object, info: ValidationInfo) -> object:
        return without_unit(info.field_name or "", value)


def one_of(table: Collection[str]) -> AfterValidator:
    """Accepts the names that `table` holds when a scenario is read."""

    def check(name: str) -> str:
        if name not in table:
            raise ValueError(f"should be one of {', '.join(map(repr, table))}")
        return name

    return AfterValidator(check)
