"""The solvers, by the name that `policy.solver` takes."""

from collections.abc import Callable

from policies.solvers import admm, central, optimum, price
from policies.solvers.interface import Solver
from policies.solvers.tables import SolverTables

SOLVERS: dict[str, Callable[[SolverTables], Solver]] = {
    "price": price.solver,
    "admm": admm.solver,
    "central": central.solver,
    "optimum": optimum.solver,
}
