"""The speed figures of docs/performance.md. Run it on an idle machine, with `make bench`."""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter

import cvxpy as cp
import numpy as np

from experiments.benchmarks.cases import draw_case
from policies.planner import Planner, warm_up
from policies.problem import Problem, User
from policies.settings import KINDS
from simulator import load_scenario, simulate

SEEDS = range(1, 11)
REPEATS = 5


def clarabel_fraction(problem: Problem, users: Sequence[User], slots: int) -> float:
    """Build and solve the P1 relaxation for one T. Energy does not bind here, so x is left out."""
    radio = problem.radio
    snr = np.array([user.power_w * user.gains[:slots] for user in users]) / (radio.noise_w_hz * radio.bandwidth_hz)
    need = np.array([user.demand_bits for user in users]) * math.log(2) / (radio.bandwidth_hz * radio.slot_s)
    scale = 1 + len(users) * snr
    width, fraction = cp.Variable(snr.shape, nonneg=True), cp.Variable()
    nats = cp.multiply(width, np.log(scale)) - cp.rel_entr(width, (width + snr) / scale)
    relaxation = cp.Problem(cp.Maximize(fraction), [cp.sum(width, 0) <= 1, cp.sum(nats, 1) / need >= fraction])
    return float(relaxation.solve(solver=cp.CLARABEL))


def _seconds(job: Callable[[], object]) -> float:
    started = perf_counter()
    job()
    return perf_counter() - started


def _spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def main() -> None:
    print(f"Medians and ranges over {len(SEEDS)} seeds, each the median of {REPEATS} repeats.")
    price_s, clarabel_s = [], []
    for seed in SEEDS:
        scenario = load_scenario(overrides={"seed": seed})
        problem, users = draw_case(scenario)
        warm_up(scenario.policy)
        plan = partial(Planner(scenario.policy).plan, problem, users, np.random.default_rng(seed))
        solve = partial(clarabel_fraction, problem, users, plan().slots)
        solve()
        pairs = [(_seconds(plan), _seconds(solve)) for _ in range(REPEATS)]
        price_s.append(statistics.median(pair[0] for pair in pairs))
        clarabel_s.append(statistics.median(pair[1] for pair in pairs))
    print(f"whole P1 plan, ms:      {_spread([1e3 * s for s in price_s])}")
    print(f"one Clarabel solve, ms: {_spread([1e3 * s for s in clarabel_s])}")
    print(f"ratio:                  {_spread([c / p for c, p in zip(clarabel_s, price_s, strict=True)])}")
    for name in KINDS:
        scenarios = [load_scenario(overrides={"seed": seed, "policy.name": name}) for seed in SEEDS]
        runs = [[simulate(scenario).summary for _ in range(REPEATS)] for scenario in scenarios]
        speeds = [statistics.median(run["simulated_s"] / run["wall_s"] for run in seed) for seed in runs]
        flat = [run for seed in runs for run in seed]
        print(
            f"{name}: {_spread(speeds)} times real time, {speeds[0]:.3g} on the default seed; "
            f"{sum(run['deadline_misses'] for run in flat)} of {sum(run['plans'] for run in flat)} plans missed; "
            f"median latency {1e3 * statistics.median(run['latency_s']['p50'] for run in flat):.2g} ms, "
            f"longest {1e3 * max(run['latency_s']['max'] for run in flat):.3g} ms"
        )


if __name__ == "__main__":
    main()
