"""The solvers' own settings, such as `[policy.admm]`."""

from typing import Annotated, Literal

from pydantic import Field

from policies.keys import KeyTable, Whole

Step = Annotated[float, Field(ge=1e-9, le=1e9)]
Ratio = Annotated[float, Field(gt=0, lt=1)]


class AdmmSettings(KeyTable):
    """The paper's symbols and values. The last three are ours."""

    beta: Step = 15.0
    rho: Step = 0.01
    s_bar: Step = 0.001
    eps1: Ratio = 0.5
    eps2: Ratio = 0.05
    q: Ratio = 0.9
    small_share: Annotated[float, Field(ge=1e-12, le=0.01)] = 1e-6
    lift: bool = True
    max_rounds: Annotated[Whole, Field(ge=1, le=100_000_000)] = 100_000


class CentralSettings(KeyTable):
    backend: Literal["scs", "clarabel"] = "scs"


class OptimumSettings(KeyTable):
    time_limit_s: Annotated[float, Field(ge=0.01, le=1e6)] = 10.0


class SolverTables(KeyTable):
    admm: AdmmSettings = AdmmSettings()
    central: CentralSettings = CentralSettings()
    optimum: OptimumSettings = OptimumSettings()
