"""The `optimum` solver: a reference that sees everything, and solves the integer problems."""

from importlib.util import find_spec

from policies.errors import InputError, SolverError
from policies.problem import Kind
from policies.solvers import disclosure, price
from policies.solvers.interface import Solver
from policies.solvers.optimum import models
from policies.solvers.optimum.searches import BandSearch, Budget, SlotSearch
from policies.solvers.optimum.worker import worker
from policies.solvers.tables import SolverTables

START_S = 120.0


def solver(tables: SolverTables) -> Solver:
    market, seconds = price.solver(tables), tables.optimum.time_limit_s
    return Solver(
        band=lambda link, problem, notes: BandSearch(link, problem.horizon, Budget(seconds, notes)),
        band_twin=lambda twin: {**market.band_twin(twin), **disclosure.band_twin(twin)},
        slot=lambda link, _, notes: SlotSearch(link, Budget(seconds, notes)),
        slot_twin=lambda twin: {**market.slot_twin(twin), **disclosure.slot_twin(twin)},
        rounding="simple",
        start=_start,
    )


def _start(kind: Kind) -> None:
    if kind != "p3" and find_spec("casadi") is None:
        raise InputError(
            "policy.solver = 'optimum' needs Bonmin for fps and fps-block, which comes with the extra `exact`; "
            'install it with pip install casadi, or in a clone with pip install ".[exact]"'
        )
    try:
        worker().call(START_S, models.load_highs if kind == "p3" else models.load_bonmin)
    except (SolverError, TimeoutError) as error:
        if models.NO_BONMIN in str(error):
            raise InputError(
                f"policy.solver = 'optimum' needs Bonmin for fps and fps-block, but {models.NO_BONMIN}, as "
                "conda-forge's has not; install PyPI's with pip install --force-reinstall --no-deps 'casadi>=3.6.1'"
            ) from None
        raise SolverError(f"optimum could not start its solver ({error or 'no answer'})") from None
