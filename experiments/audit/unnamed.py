"""The audit of whole runs: what sums say of the cell's unnamed users, and of one who comes or goes."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.audit.fit import fit
from experiments.audit.knowledge import Knowledge
from experiments.audit.learning import LinearGuess
from experiments.audit.prior import Prior
from experiments.audit.responses import Responses
from experiments.audit.runs import Heard, HeardPlan, TrueUsers, listen_to_run, usual_demand_bits
from policies.arrays import Floats
from policies.own.plugins import entry_of
from simulator import Scenario

PIECES = 6
"""A long sum is read as so many means, and as many values from each end."""
MOST_CLUES = 6
LEAST_GAIN = 0.1
"""A clue is used only if it takes this part off the squared error. Among hundreds, chance alone gives less."""
WORTHWHILE = 0.8
"""A line is used only if its median error in practice is under this part of the blind one."""

Clues = dict[tuple[str, ...], float]
PRACTICE_RUNS = 150
PRACTICE_SEED = 1 << 40
"""The coordinator simulates runs itself, on the seeds from this one on."""
MOST_FITTED = 60
"""Users. A fit takes a time that grows with their cube."""
WORST_MISFIT = 0.1
"""A fit that is further from the sums has failed."""


def clues_of(heard: Heard) -> Clues:
    """The logarithms of the sums with the visitor, of those without it, and of their differences."""
    there, absent = (_sums(heard.periods[place]) for place in (heard.is_there.argmax(), heard.is_there.argmin()))
    both = {key: there[key] - absent[key] for key in there.keys() & absent.keys()}
    ratios = {key: there[key] / absent[key] for key in both if absent[key]}
    sides = {"with": there, "without": absent, "difference": both, "ratio": ratios}
    return {(side, *key): np.log(abs(x)) for side, sums in sides.items() for key, x in sums.items() if x}


def learn(clues: Sequence[Clues], target: Floats) -> Callable[[Clues], float]:
    """A line through the few clues that tell most, picked one after another. If they tell little, it gives 0."""
    names = sorted({name for each in clues for name in each})
    table = np.array([[each.get(name, np.nan) for name in names] for each in clues]).reshape(len(clues), -1)
    usual, least, most = (summary(table, axis=0) for summary in (np.nanmedian, np.nanmin, np.nanmax))
    table = np.where(np.isnan(table), usual, table)
    free, rest, picked = table - table.mean(axis=0), target - target.mean(), list[int]()
    while names and len(picked) < MOST_CLUES:
        gains = (rest @ free) ** 2 / ((free**2).sum(axis=0) + 1e-9)
        if gains.max() <= LEAST_GAIN * rest @ rest:
            break
        picked.append(int(gains.argmax()))
        unit = free[:, picked[-1]] / np.linalg.norm(free[:, picked[-1]])
        free, rest = free - np.outer(unit, unit @ free), rest - unit * (unit @ rest)
    line = LinearGuess.fit(table[:, picked], target, 0.0)
    if not picked or np.median(np.abs(line(table[:, picked]) - target)) > WORTHWHILE * np.median(np.abs(target)):
        return lambda _: 0.0
    chosen = [names[place] for place in picked]

    def guess(found: Clues) -> float:
        row = np.array([found.get(name, otherwise) for name, otherwise in zip(chosen, usual[picked], strict=True)])
        return float(line(np.clip(row, least[picked], most[picked])))

    return guess


def _sums(plans: Sequence[HeardPlan]) -> Clues:
    """For each kind of message: a period's first sum and its last, and the total of all."""
    by_kind: dict[str, list[Floats]] = {}
    for plan in plans:
        for message, total in plan.rounds:
            by_kind.setdefault(getattr(message, "method", type(message).__name__), []).append(total)
    sums: Clues = {("twins",): sum(plan.twins for plan in plans)}
    for kind, totals in by_kind.items():
        for which, total in {"first": totals[0], "last": totals[-1]}.items():
            means = [piece.mean() for piece in np.array_split(total, PIECES) if piece.size]
            values = {"size": [total.size], "sum": [total.sum()], "mean": means}
            values |= {"head": list(total[:PIECES]), "tail": list(total[::-1][:PIECES])}
            sums |= {(kind, which, name, str(n)): x for name, each in values.items() for n, x in enumerate(each)}
        sums |= {(kind, "rounds"): len(totals), (kind, "all"): sum(total.sum() for total in totals)}
    return sums


class Guess(NamedTuple):
    """The sorted path gains of all users, and the visitor's path gain, distance and demand."""

    set_db: Floats
    gain_db: float
    distance_m: float
    demand_bits: float

    @staticmethod
    def true(truth: TrueUsers) -> "Guess":
        gains_db = truth.path_gain_db
        return Guess(np.sort(gains_db), gains_db[-1], truth.distance_m[-1], truth.demand_bits[-1].max())


class Finding(NamedTuple):
    """Of one run. The `ideal` guess is that of a coordinator who finds every level and demand exactly."""

    true: Guess
    found: Guess
    blind: Guess
    ideal: Guess
    is_fitted: bool
    summary: dict[str, Any]


class CuriousCoordinator:
    """Practises on runs of its own, and then guesses from what it has heard of another."""

    def __init__(self, scenario: Scenario, on_run: Callable[[], None] = lambda: None) -> None:
        self._scenario, self._usual_bits = scenario, usual_demand_bits(scenario)
        clues, truths = list[Clues](), list[TrueUsers]()
        for seed in range(PRACTICE_SEED, PRACTICE_SEED + PRACTICE_RUNS):
            heard, truth, _ = listen_to_run(scenario, seed)
            clues.append(clues_of(heard))
            truths.append(truth)
            on_run()
        slot_bits = float(np.median(scenario.users.rate_bps)) * scenario.time.slot_s
        is_controlled = entry_of(scenario.policy).problem == "p3"
        self._prior = Prior(truths, scenario.policy.gain_noise_db, slot_bits if is_controlled else None)
        self._lines = [learn(clues, each) for each in np.transpose([self._moves(t) for t in truths])]
        self._usual_users = round(np.median([each.path_gain_db.size for each in truths]))

    def audit(self, seed: int) -> Finding:
        heard, truth, summary = listen_to_run(self._scenario, seed)
        true, users = Guess.true(truth), truth.path_gain_db.size
        fitted = self.fitted(heard, users)
        ideal = self._from_levels(truth.level_db, true.demand_bits)
        found = fitted or self.learnt(heard, users)
        return Finding(true, found, self.blind(users), ideal, fitted is not None, summary)

    def hidden_by_noise(self) -> dict[str, float]:
        """For the set and the joiner, the ideal error as a part of the blind one, over all practice runs."""
        prior, users = self._prior, self._usual_users
        gains_db, levels_db = prior.sets(users)
        ideal, blind = (np.abs(guess - gains_db) for guess in (prior.set_db(levels_db), prior.blind_set_db(users)))
        blind_db = np.median(np.abs(prior.path_gains_db - prior.blind_gain_db))
        return {"set": float(np.median(ideal) / np.median(blind)), "joiner": prior.least_error_db / float(blind_db)}

    def fitted(self, heard: Heard, users: int) -> Guess | None:
        """From the first plan of each period. None if no equations are known, or they do not give its sums."""
        length, reserves = self._scenario.time.period_slots, self._scenario.policy.step is not None
        firsts = {
            p: plans[0] for p, plans in enumerate(heard.periods) if plans and not plans[0].problem.start % length
        }
        read = {
            p: Responses(plan, Knowledge.of(self._scenario, plan.problem), reserves) for p, plan in firsts.items()
        }
        read = {period: plan for period, plan in read.items() if plan.rounds}
        if heard.is_there.argmax() not in read or users > MOST_FITTED or not self._prior.usual_shape.any():
            return None
        found = fit(read, heard.is_there, users, self._prior, self._usual_bits)
        return self._from_levels(found.levels_db, found.demand_bits) if found.misfit < WORST_MISFIT else None

    def learnt(self, heard: Heard, users: int) -> Guess:
        """The blind guess, moved by a regression on all plans. The set moves at its two ends and its middle."""
        clues, blind = clues_of(heard), self.blind(users)
        more_db, more_log_bits, *moves_db = (line(clues) for line in self._lines)
        set_db = np.sort(blind.set_db + np.interp(np.linspace(0, 1, users), [0, 0.5, 1], moves_db))
        distance_m = self._prior.distance_m(blind.gain_db + more_db) if more_db else blind.distance_m
        return Guess(set_db, blind.gain_db + more_db, distance_m, blind.demand_bits * math.exp(more_log_bits))

    def blind(self, users: int) -> Guess:
        prior = self._prior
        return Guess(prior.blind_set_db(users), prior.blind_gain_db, prior.blind_distance_m, self._usual_bits)

    def _moves(self, truth: TrueUsers) -> list[float]:
        """What the regression should give: the way from the blind guess to the truth."""
        users = truth.path_gain_db.size
        true, blind = Guess.true(truth), self.blind(users)
        moves_db = (true.set_db - blind.set_db)[[0, users // 2, -1]]
        return [true.gain_db - blind.gain_db, math.log(true.demand_bits / blind.demand_bits), *moves_db]

    def _from_levels(self, levels_db: Floats, demand_bits: float) -> Guess:
        gain_db = self._prior.path_gain_db(float(levels_db[-1]))
        return Guess(self._prior.set_db(levels_db), gain_db, self._prior.distance_m(gain_db), demand_bits)


ERRORS: dict[str, Callable[[Guess, Guess], Floats | float]] = {
    "set_error_db": lambda guess, true: guess.set_db - true.set_db,
    "joiner_error_db": lambda guess, true: guess.gain_db - true.gain_db,
    "joiner_distance_error_m": lambda guess, true: guess.distance_m - true.distance_m,
    "joiner_demand_error_pct": lambda guess, true: 100 * (guess.demand_bits / true.demand_bits - 1),
}


def errors_of(findings: Sequence[Finding]) -> dict[str, float | None]:
    """The median absolute errors, and the part of the runs that were fitted. All are None with no findings."""

    def median(name: str, guess: str) -> float | None:
        errors = [ERRORS[name](getattr(each, guess), each.true) for each in findings]
        return float(np.median(np.abs(np.hstack(errors)))) if findings else None

    fields: dict[str, float | None] = {}
    for name in ERRORS:
        fields |= {name: median(name, "found"), f"blind_{name}": median(name, "blind")}
        if name.endswith("_db"):
            fields[f"ideal_{name}"] = median(name, "ideal")
    return fields | {
        "fitted_pct": 100 * float(np.mean([each.is_fitted for each in findings])) if findings else None
    }
