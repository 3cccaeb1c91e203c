"""Guesses what no equation gives, by regression on cells that the coordinator simulates itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from experiments.audit.record import Overheard
from policies.arrays import Floats

RIDGE = 2e-3
STEPS = 25


def centre(values: Floats) -> float:
    """The guess with the least median error: the middle of the shortest range that holds half the values."""
    ordered, half = np.sort(values, axis=None), values.size // 2
    start = int(np.argmin(ordered[half:] - ordered[: ordered.size - half]))
    return float(ordered[start] + ordered[start + half]) / 2


@dataclass(frozen=True)
class LinearGuess:
    """A linear guess with the least absolute error."""

    weights: Floats
    offset: float

    @classmethod
    def fit(cls, rows: Floats, target: Floats, blind: float) -> Self:
        if target.size <= rows.shape[1]:
            return cls(np.zeros(rows.shape[1]), blind)
        scale = np.where(rows.std(axis=0) > 1e-9, rows.std(axis=0), np.inf)
        scaled, residual = np.c_[(rows - rows.mean(axis=0)) / scale, np.ones(target.size)], np.ones(target.size)
        penalty = np.diag(np.r_[np.full(scale.size, RIDGE * target.size), 0])
        for _ in range(STEPS):  # iteratively reweighted least squares
            weighted = scaled.T / np.maximum(np.abs(residual), 0.01)
            solution = np.linalg.solve(weighted @ scaled + penalty, weighted @ target)
            residual = target - scaled @ solution
        weights = solution[:-1] / scale
        return cls(weights, centre(target - rows @ weights))

    def __call__(self, rows: Floats) -> Floats:
        guess: Floats = rows @ self.weights + self.offset
        return guess


def learn_gains(
    records: Sequence[Overheard], true_db: Sequence[Floats], blind_db: float
) -> Callable[[Overheard, int], Floats]:
    """A guess at a record's first gains, from each clue and its means over the user's slots and over the cell."""
    names = sorted({name for record in records for name in record.clues})
    rows, target = [], []
    for record, decibels in zip(records, true_db, strict=True):
        unknown = np.isnan(record.rebuilt_db[:, : decibels.shape[1]])
        rows.append(_features(record, names, decibels.shape[1])[unknown])
        target.append(decibels[unknown])
    line = LinearGuess.fit(np.concatenate(rows), np.concatenate(target), blind_db)
    return lambda record, slots: line(_features(record, names, slots))


def learn_distances(gains_db: Sequence[Floats], distances_m: Floats) -> Callable[[Floats], Floats]:
    """A guess at users' distances from their gains.

    A period holds few independent fades, so the steps from slot to slot tell the path loss better than the level.
    """

    def features(decibels: Floats) -> Floats:
        amplitudes = 10 ** (decibels / 20)
        steps = np.median(np.abs(np.diff(amplitudes, prepend=0)), axis=1)
        steps_db = 20 * np.log10(np.maximum(steps, 1e-15))
        return np.column_stack([np.median(decibels, axis=1), decibels.max(axis=1), steps_db])

    target = 10 * np.log10(np.maximum(distances_m, 1.0))
    line = LinearGuess.fit(np.concatenate([features(each) for each in gains_db]), target, centre(target))

    def locate(decibels: Floats) -> Floats:
        guess: Floats = 10 ** (np.clip(line(features(decibels)), target.min(), target.max()) / 10)
        return guess

    return locate


def _features(record: Overheard, names: Sequence[str], slots: int) -> Floats:
    rebuilt = record.rebuilt_db[:, :slots]
    found = np.isfinite(rebuilt).any(axis=1, keepdims=True)
    weakest = np.where(found, np.where(np.isnan(rebuilt), np.inf, rebuilt).min(axis=1, keepdims=True), 0.0)
    columns = [found, weakest]
    for name in names:
        clue = record.clues.get(name, np.zeros_like(rebuilt))[:, :slots]
        own = clue.mean(axis=1, keepdims=True)
        columns += [clue, own, np.sqrt(np.abs(own)), own.mean(keepdims=True)]
    return np.stack([np.broadcast_to(column, rebuilt.shape) for column in columns], axis=-1).astype(np.float64)
