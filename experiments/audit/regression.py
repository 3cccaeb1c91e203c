"""Reads sums with no knowledge of the twins' equations, by regression on runs that the coordinator simulates."""

from collections.abc import Callable, Sequence

import numpy as np

from experiments.audit.learning import Line
from experiments.audit.runs import Heard, HeardPlan
from policies.arrays import Floats

PIECES = 6
"""A long sum is read as so many means, and as many values from each end."""
MOST_CLUES = 6
LEAST_GAIN = 0.1
"""A clue is used only if it takes this part off the squared error. Among hundreds, chance alone gives less."""
WORTHWHILE = 0.8
"""A line is used only if its median error in practice is under this part of the blind one."""

Clues = dict[tuple[str, ...], float]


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
    line = Line.fit(table[:, picked], target, 0.0)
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
