"""The `[policy]` table."""

from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from policies import names, rounding
from policies.problem import Kind
from policies.solvers.registry import SOLVERS
from policies.solvers.tables import SolverTables
from policies.table import Whole

ROLLING_STEP = 2


class PolicySettings(SolverTables):
    name: str = "fps"
    solver: str = "price"
    rounding: str = "auto"
    rounding_tries: Annotated[Whole, Field(ge=1, le=10_000)] = 5
    reoptimize: bool = True
    max_boost: Annotated[float, Field(ge=1, le=1e6)] = 4.0
    masking: bool = True
    mask_neighbours: Annotated[Whole, Field(ge=2, le=1000, multiple_of=2)] = 4
    lead_slots: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    step_slots: Annotated[Whole, Field(ge=1, le=10_000)] | None = None

    @property
    def kind(self) -> Kind:
        return names.KINDS.get(self.name, "p1")

    @property
    def step(self) -> int | None:
        """The slots between two plans for the rest of the period, if the policy makes such plans."""
        if self.name == "rolling":
            return self.step_slots or ROLLING_STEP
        return None if self.name in names.BUILT_IN else self.step_slots

    @property
    def replans(self) -> bool:
        """Whether the policy also plans in the middle of a period, when some uploads have ended."""
        return self.kind == "p2" or self.step is not None

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in names.BUILT_IN and name not in (known := names.known()):
            raise ValueError(f"should be one of {', '.join(map(repr, known))}, or be in a file given with --plugin")
        return name

    @field_validator("solver", "rounding")
    @classmethod
    def _is_registered(cls, name: str, info: ValidationInfo) -> str:
        known = SOLVERS if info.field_name == "solver" else rounding.NAMES
        if name not in known:
            raise ValueError(f"should be one of {', '.join(map(repr, known))}")
        return name

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.name == "pcs" and self.rounding == "local":
            raise ValueError(
                "policy.rounding = 'local' cannot serve pcs, where twins that round alone would collide "
                "in a slot; use 'auto', 'simple' or 'smart'"
            )
        return self
