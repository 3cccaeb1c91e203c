"""The `price` solver: the coordinator posts a price per slot, and needs only the sum of the answers."""

from policies.solvers.interface import Solver
from policies.solvers.price.band_market import BandMarket
from policies.solvers.price.bidders import BandBidders, SlotBidders
from policies.solvers.price.slot_market import SlotMarket
from policies.solvers.tables import SolverTables


def solver(_: SolverTables) -> Solver:
    return Solver(
        band=lambda link, problem, _: BandMarket(link, problem.horizon),
        band_twin=lambda twins: BandBidders(twins).handlers(),
        slot=lambda link, _problem, _: SlotMarket(link),
        slot_twin=lambda twins: SlotBidders(twins).handlers(),
        rounding="local",
        sums_only=True,
        anytime=True,
    )
