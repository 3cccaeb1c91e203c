"""The `admm` solver: the paper's Algorithms 1 and 2."""

from policies.solvers.admm.clients import Client
from policies.solvers.admm.servers import BandServer, SlotServer
from policies.solvers.interface import Solver
from policies.solvers.tables import SolverTables


def solver(tables: SolverTables) -> Solver:
    return Solver(
        band=lambda link, _, notes: BandServer(link, notes, tables.admm),
        band_twin=lambda twin: Client(twin, tables.admm).handlers(),
        slot=lambda link, _, notes: SlotServer(link, notes, tables.admm),
        slot_twin=lambda twin: Client(twin, tables.admm).handlers(),
        rounding="smart",
    )
