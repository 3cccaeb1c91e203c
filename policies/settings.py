"""The keys of `[policy]`, as planners read them."""

from typing import Annotated, Literal

from pydantic import Field, JsonValue

from policies.keys import Whole, one_of
from policies.rounding import ROUNDINGS
from policies.solvers.registry import SOLVERS
from policies.solvers.tables import SolverTables


class PlannerSettings(SolverTables):
    name: str = "fps"
    solver: Annotated[str, one_of(SOLVERS)] = "price"
    rounding: Annotated[str, one_of(ROUNDINGS)] = "auto"
    rounding_tries: Annotated[Whole, Field(ge=1, le=10_000)] = 5
    reoptimize: bool = True
    max_boost: Annotated[float, Field(ge=1, le=1e6)] = 4.0
    masking: bool = True
    mask_neighbours: Annotated[Whole, Field(ge=2, le=1000, multiple_of=2)] = 4
    gain_noise_db: Annotated[float, Field(ge=0, le=20)] = 0.0
    reliability: Annotated[float, Field(ge=0.01, le=0.999)] | None = None
    execution: Literal["planned", "reuse", "adaptive", "own-threshold"] | None = None
    anytime: bool = False
    lead_slots: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    step_slots: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    decision_lead_slots: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    round_limit: Annotated[Whole, Field(ge=1, le=10_000_000)] = 1000
    options: dict[str, JsonValue] | None = None
