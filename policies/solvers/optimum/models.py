"""The integer programs. This file is the script of the worker process, and imports nothing of twinsched.

Each function gives the best x that it found, or None, and a proven bound on its objective.
"""

import importlib
import math
import os
import pickle
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Found = tuple[NDArray[np.bool_] | None, float]

GAP = 1e-4
"""The relative gap at which a search counts as finished."""
NO_BONMIN = "this CasADi has no Bonmin"
SLIVER = 1e-8
"""Added to every width, since the rate has no derivative at 0. It can only raise the rate, so bounds hold."""


def least_excess(cost: Floats, needed: Floats, most_excess: float, seconds: float) -> Found:
    """P3 by HiGHS: the least sum of the users' excesses, of which none is above `most_excess`."""
    from scipy import optimize, sparse

    users, slots = cost.shape
    by_user = sparse.kron(sparse.eye(users), np.ones((1, slots)))
    by_slot = sparse.hstack([sparse.eye(slots)] * users)
    matrix = sparse.bmat([[by_user, None], [by_slot, None], [by_user.multiply(cost.ravel()), -sparse.eye(users)]])
    lower, upper = np.r_[needed, np.zeros(slots), np.full(users, -np.inf)], np.r_[needed, np.ones(slots + users)]
    is_x = np.arange(cost.size + users) < cost.size
    found = optimize.milp(
        1.0 - is_x,
        constraints=optimize.LinearConstraint(matrix, lower, upper),
        integrality=is_x,
        bounds=optimize.Bounds(0, np.where(is_x, 1, most_excess)),
        options={"time_limit": seconds, "mip_rel_gap": GAP},
    )
    if found.x is None:
        return None, math.inf if found.status == 2 else 0.0
    return found.x[is_x].reshape(cost.shape) > 0.5, float(found.mip_dual_bound)


def least_cost(
    snr: Floats, need: Floats, allowance: Floats, band: float, widen: bool, known: float, seconds: float
) -> Found:
    """P1 and P2 by Bonmin: with `widen`, the least band up to `band` that carries `need`; without, the least
    of minus the fraction of `need` that `band` carries.

    A schedule of cost `known` exists. The search must find one as good, or its claim of a proof is not believed.
    """
    casadi: Any = importlib.import_module("casadi")

    users, slots = snr.shape
    w, x, unknown = casadi.SX.sym("w", users, slots), casadi.SX.sym("x", users, slots), casadi.SX.sym("unknown")
    carried = casadi.sum2((w + SLIVER) * casadi.log1p(casadi.DM(snr) * x / (w + SLIVER))) / need
    constraints = casadi.vertcat(
        casadi.sum1(w).T - (unknown if widen else band),
        (1 if widen else unknown) - carried,
        casadi.sum2(x) - allowance,
        casadi.vec(w - band * x),
    )
    cutoff = known + 10 * GAP * max(abs(known), 0.1)
    # Bonmin's other algorithms, which work by outer approximation, call this model infeasible.
    options = {"algorithm": "B-BB", "time_limit": seconds, "allowable_fraction_gap": GAP, "cutoff": cutoff}
    search = casadi.nlpsol(
        "search",
        "bonmin",
        {
            "x": casadi.vertcat(casadi.vec(w), casadi.vec(x), unknown),
            "f": unknown if widen else -unknown,
            "g": constraints,
        },
        {
            "discrete": [False] * snr.size + [True] * snr.size + [False],
            "calc_multipliers": False,
            "calc_lam_p": False,
            "bonmin": options | {"bound_relax_factor": 0, "cutoff_decr": 1e-7, "print_level": 0},
        },
    )
    found = search(
        x0=np.r_[np.full(snr.size, band / users), np.tile(allowance / slots, slots), abs(known)],
        lbx=np.r_[np.zeros(snr.size), np.tile(allowance >= slots, slots), 0],
        ubx=np.r_[np.full(snr.size, band), np.ones(snr.size), (band if widen else 1) * (1 + 10 * GAP)],
        ubg=0,
    )
    cost, chosen = float(found["f"]), found["x"].full()[snr.size : -1].reshape(slots, users).T > 0.5
    if not cost <= cutoff or (chosen.sum(axis=1) > allowance).any():  # with no solution, the cost is huge
        return None, -math.inf
    return chosen, cost - GAP * abs(cost) if search.stats()["return_status"] == "SUCCESS" else -math.inf


def load_highs() -> Found:
    importlib.import_module("scipy.optimize")
    return None, 0.0


def load_bonmin() -> Found:
    if not importlib.import_module("casadi").has_nlpsol("bonmin"):
        raise LookupError(NO_BONMIN)
    return None, 0.0


def serve() -> None:
    """Answer calls from standard input until it closes. What the solvers print goes where errors go."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while True:
        name, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = globals()[name](*arguments)
        except Exception as error:
            answer = f"{type(error).__name__}: {str(error).strip().rpartition(chr(10))[2]}"
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    serve()
