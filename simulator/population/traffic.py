"""The paper's traffic: what each user has to upload in each period."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from statistics import NormalDist

from channel.files.text import DataError
from channel.plurals import counted
from policies.errors import InputError
from simulator.population.upload_file import Uploads, read_uploads
from simulator.population.visit import Demand, Roster, Visit, own_value
from simulator.scenario.keys import Scenario

Sizes = dict[str, dict[int, float]]
"""Bits by user and period."""


def listed_uploads(scenario: Scenario, users: Iterable[str]) -> Uploads | None:
    if scenario.traffic.file is None:
        return None
    try:
        return read_uploads(Path(scenario.traffic.file), dict.fromkeys(users))
    except DataError as error:
        raise InputError(str(error)) from None


def sizes_of(uploads: Uploads | None) -> Sizes | None:
    if uploads is None or uploads.period is None:
        return None
    sizes: Sizes = {}
    for user, period, bits in zip(uploads.user, uploads.period.tolist(), uploads.bits.tolist(), strict=True):
        sizes.setdefault(user, {})[period] = bits
    return sizes


def demand_of(scenario: Scenario, visit: Visit, uploads: Sizes | None) -> Demand:
    """A size depends on the seed, the user and the period alone, so every policy gets the same traffic."""
    if uploads is not None:
        own = uploads.get(visit.name, {})
        return lambda period: own.get(period, 0.0)
    mean_bits = own_value(scenario.users.demand_bits, visit.node)
    if scenario.traffic.activity == 1 and not scenario.traffic.spread:
        return lambda _: mean_bits
    return lru_cache(maxsize=4)(partial(_drawn, scenario, visit.name, mean_bits))


def left_out(roster: Roster) -> Iterator[str]:
    """A listed upload is made only if its user is in the cell when its period starts."""
    if (sizes := sizes_of(roster.uploads)) is None:
        return
    scenario, made = roster.scenario, 0
    length, periods = scenario.time.period_slots, scenario.periods or 0
    for visit in roster.visits:
        there = range(-(-visit.first_slot // length), min(-(-visit.end_slot // length), periods))
        made += sum(period in there for period in sizes.get(visit.name, {}))
    listed = sum(map(len, sizes.values()))
    if made < listed:
        yield (
            f"{listed - made} of the {listed} uploads in {scenario.traffic.file} are left out, because their "
            f"user is not in the cell when their period starts, or the run ends after {counted(periods, 'period')}"
        )


def _drawn(scenario: Scenario, user: str, mean_bits: float, period: int) -> float:
    """Whether there is an upload is drawn apart, so that `activity` changes no size."""
    digest = hashlib.sha256(repr((scenario.seed, "traffic", user, period)).encode()).digest()
    active, size = ((int.from_bytes(part, "little") + 0.5) / 2**48 for part in (digest[:6], digest[6:12]))
    if active >= scenario.traffic.activity:
        return 0.0
    return log_normal(mean_bits, scenario.traffic.spread, NormalDist().inv_cdf(size))


def log_normal(mean_bits: float, spread: float, normal: float) -> float:
    """The size that goes with a standard `normal` number. `spread` is the sizes' deviation over their mean."""
    variance = math.log1p(spread**2)
    return max(mean_bits * math.exp(math.sqrt(variance) * normal - variance / 2), 1.0)
