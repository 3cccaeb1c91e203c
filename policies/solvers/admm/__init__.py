"""The `admm` solver: the paper's Algorithms 1 and 2."""

from policies.solvers.admm.clients import Clients
from policies.solvers.admm.servers import BandServer, SlotServer
from policies.solvers.interface import Solver
from policies.solvers.tables import SolverTables


def solver(tables: SolverTables) -> Solver:
    return Solver(
        band=lambda link, _, notes: BandServer(link, notes, tables.admm),
        band_twin=lambda twins: Clients(twins, tables.admm).handlers(),
        slot=lambda link, _, notes: SlotServer(link, notes, tables.admm),
        slot_twin=lambda twins: Clients(twins, tables.admm).handlers(),
        rounding="smart",
    )
