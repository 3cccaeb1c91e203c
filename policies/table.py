"""What every table of settings is built from."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

Whole = Annotated[int, BeforeValidator(lambda value: int(value) if _is_whole(value) else value)]
"""An integer, which may be written 20.0 or 1e3."""


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()


class Table(BaseModel):
    """A table of settings: no unknown keys, no NaN, and no text or truth values where numbers belong."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
