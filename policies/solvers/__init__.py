"""Solvers of the relaxations, by the name that `policy.solver` takes."""

from policies.solvers import price
from policies.solvers.interface import Solver

SOLVERS: dict[str, Solver] = {"price": price.SOLVER}
