"""What the base station could learn from the requests of twins that act in every slot.

It practises on runs of its own, and then answers with the median of the nearest cases that it has seen.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from experiments.audit.whole import check_independent
from policies.arrays import Floats
from policies.own.plugins import entry_of
from simulator import InputError, Result, Scenario
from simulator.results.provenance import FORMAT_VERSION, provenance
from simulator.results.slot_log import MOST_PERIODS
from simulator.scenario.timing import warm_up_periods
from simulator.simulation import Simulation

PRACTICE_RUNS, PRACTICE_SEED, NEIGHBOURS, MOST_CASES = 100, 1 << 40, 15, 200_000
QUESTIONS = {
    "request_gain_error_db": ("One request: gain, dB", "one", "gain_db"),
    "request_backlog_error_bits": ("One request: bits left", "one", "remaining_bits"),
    "period_gain_error_db": ("A period's requests: mean gain, dB", "period", "gain_db"),
    "period_backlog_error_bits": ("A period's requests: most bits left", "period", "remaining_bits"),
}
"""By the field of its error: its words, what the station has heard, and the column that it guesses."""
CLUES = {
    "one": ["slot", "share", "bid", "usual_bid"],
    "period": ["share", "bid", "total", "asked", "first", "last"],
}
BLIND_CLUES = {"one": ["slot"], "period": []}


def makes_requests(scenario: Scenario) -> bool:
    """Only a run can tell of a user's planner."""
    entry = entry_of(scenario.policy)
    if not entry.federated:
        return not entry.uses_forecasts
    return bool(_run(scenario, scenario.seed).summary["station_sees"] == "bids")


def audit_requests(scenario: Scenario, runs: int, on_step: Callable[[], None]) -> dict[str, Any]:
    """The median errors over the runs with the seeds from the scenario's on, beside those of a blind guess."""
    check_independent(scenario)
    practice = _cases(scenario, range(PRACTICE_SEED, PRACTICE_SEED + PRACTICE_RUNS), on_step)
    heard, errors = _cases(scenario, range(scenario.seed, scenario.seed + runs), on_step), {}
    for field, (_, kind, secret) in QUESTIONS.items():
        for prefix, clues in (("", CLUES[kind]), ("blind_", BLIND_CLUES[kind])):
            guesses = guess(practice[kind], heard[kind], clues, secret)
            errors[prefix + field] = float(np.median(np.abs(guesses - heard[kind][secret])))
    return {
        "format_version": FORMAT_VERSION,
        "policy": scenario.policy.name,
        "runs": runs,
        **errors,
        **provenance(),
    }


def guess(practice: pd.DataFrame, heard: pd.DataFrame, clues: list[str], secret: str) -> Floats:
    """For each case that was `heard`. With one clue, all cases that share its value are the nearest."""
    usual = practice[secret].median()
    if len(clues) < 2:
        medians = (
            heard[clues[0]].map(practice.groupby(clues[0])[secret].median()) if clues else heard[secret] * np.nan
        )
        return medians.fillna(usual).to_numpy(np.float64)
    scale = practice[clues].std().to_numpy() + 1e-12
    ranks = list(range(1, min(NEIGHBOURS, len(practice)) + 1))
    _, nearest = KDTree(practice[clues].to_numpy() / scale).query(heard[clues].to_numpy() / scale, ranks)
    guesses: Floats = np.median(practice[secret].to_numpy()[nearest], axis=1)
    return guesses


def _run(scenario: Scenario, seed: int) -> Result:
    periods = max(MOST_PERIODS, warm_up_periods(scenario) + 1)
    short = scenario.model_copy(update={"seed": seed, "periods": periods})
    return Simulation(short, naming_keys=False, quiet=True).run()


def _cases(scenario: Scenario, seeds: Iterable[int], on_step: Callable[[], None]) -> dict[str, pd.DataFrame]:
    """A row for each request, and one for each user's period. Shares and bids are logarithms."""
    tables = []
    for seed in seeds:
        tables.append(_run(scenario, seed).table("slots").assign(seed=seed))
        on_step()
    slots = pd.concat(tables, ignore_index=True)
    slots = slots.assign(
        gain_db=10 * np.log10(slots["gain"] + 1e-300),
        share=np.log(slots["asked_share"]),
        bid=np.log(slots["bid"].clip(1e-9, 1e9)),
    )
    if (asked := slots.dropna(subset="share")).empty:
        raise InputError(f"no twin made a request in the first {MOST_PERIODS} periods; see [traffic] and [latency]")
    one = asked.assign(usual_bid=asked.groupby(["seed", "period", "slot"])["bid"].transform("median"))
    by_period = ["seed", "period", "user"]
    period = asked.groupby(by_period).agg(
        share=("share", "median"),
        bid=("bid", "median"),
        total=("asked_share", "sum"),
        asked=("slot", "size"),
        first=("share", "first"),
        last=("slot", "max"),
    )
    secrets = slots.groupby(by_period).agg(gain_db=("gain_db", "mean"), remaining_bits=("remaining_bits", "max"))
    return {"one": one.sample(min(len(one), MOST_CASES), random_state=0), "period": period.join(secrets)}
