"""The keys of `[policy]`, as planners read them."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, JsonValue

from policies.keys import Whole, one_of
from policies.rounding import ROUNDINGS
from policies.solvers.registry import SOLVERS
from policies.solvers.tables import SolverTables


def _can_be_saved(value: JsonValue) -> JsonValue:
    """A run's folder holds its scenario as TOML, which has no None."""
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            _can_be_saved(each)
    elif value is None:
        raise ValueError("should hold no None, which cannot be saved; make that the default in your class")
    return value


Options = dict[str, Annotated[JsonValue, AfterValidator(_can_be_saved)]]


class PlannerSettings(SolverTables):
    name: str = "fps"
    solver: Annotated[str, one_of(SOLVERS)] = "price"
    rounding: Annotated[str, one_of(ROUNDINGS)] = "auto"
    rounding_tries: Annotated[Whole, Field(ge=1, le=10_000)] = 5
    reoptimize: bool = True
    max_boost: Annotated[float, Field(ge=1, le=1e6)] = 1.0
    overdraw: bool = False
    masking: bool = True
    mask_neighbours: Annotated[Whole, Field(ge=2, le=1000, multiple_of=2)] = 4
    gain_noise_db: Annotated[float, Field(ge=0, le=20)] = 0.0
    reliability: Annotated[float, Field(ge=0.01, le=0.999)] | None = None
    execution: Literal["planned", "reuse", "adaptive", "own-threshold"] | None = None
    anytime: bool = False
    standing: bool = False
    price: Annotated[float, Field(ge=1e-9, le=1e9)] | None = None
    lead_slots: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    step_slots: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    decision_lead_slots: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    round_limit: Annotated[Whole, Field(ge=1, le=10_000_000)] = 1000
    options: Options | None = None
    options_for: dict[str, Options] | None = None

    @property
    def own_options(self) -> dict[str, JsonValue]:
        """The keyword arguments of a user's class: `options`, and over them those for its name."""
        return (self.options or {}) | (self.options_for or {}).get(self.name, {})
