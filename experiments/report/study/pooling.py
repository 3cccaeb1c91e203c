"""The distribution of a column over a point's kept uploads, pooled over its seeds.

The runs are read one at a time, and twice: to choose where the curve is worked out, and to count up to each of
those places. So the curve is exact there, and memory does not grow with the number of uploads.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.report.service import user_means
from experiments.report.study.statistics import FEWEST_SEEDS, MOST_BATCHES, ends, resampled
from experiments.report.tables import Array
from experiments.studies.kept import ENDLESS, read_columns
from experiments.studies.metrics import OF_USERS, column_of, split_class
from experiments.studies.store import kept_in

SAMPLE, LARGEST, EVEN_STEPS, TAIL_STEPS = 100_000, 2000, 400, 100


@dataclass(frozen=True)
class Pooled:
    """`share` is the part of all the `count` uploads, or users, that is at or below each `x`.

    One with no value never is. `low` and `high` bound the 95% interval at each x, and are NaN with too few seeds.
    `late` counts the uploads that were not on time, and `endless` the periods of full buffers.
    """

    x: Array
    share: Array
    low: Array
    high: Array
    count: int
    without_value: int
    late: int
    endless: int
    seeds: int


def kept_files(point: Path, seeds: Sequence[int], name: str) -> dict[Path, int]:
    """The rows of each file that holds the distribution's column for one of these seeds."""
    found = (kept_in(point, seed) for seed in seeds)
    return {point / kept.file: kept.rows for kept in found if kept and column_of(name) in kept.columns}


def pool(files: dict[Path, int], name: str) -> Pooled | None:
    """None if no upload is scored."""
    x = _places(files, name)
    batches = min(len(files), MOST_BATCHES)
    at_or_below, uploads = np.zeros((batches, len(x))), np.zeros((batches, 1))
    without_value, outcomes_seen = 0, Counter[str]()
    for place, (values, outcomes) in enumerate(_runs(files, name)):
        known = np.sort(values[np.isfinite(values)])
        at_or_below[place % batches] += np.searchsorted(known, x, "right")
        uploads[place % batches] += len(values)
        without_value += len(values) - len(known)
        outcomes_seen.update(outcomes.tolist())
    if not uploads.any():
        return None
    shares = resampled(at_or_below, uploads)
    low = np.clip(ends(np.nan_to_num(shares, nan=0))[0], 0, 1)
    high = np.clip(ends(np.nan_to_num(shares, nan=1))[1], 0, 1)
    if np.count_nonzero(uploads) < FEWEST_SEEDS:
        low = high = np.full(len(x), np.nan)
    share = at_or_below.sum(axis=0) / uploads.sum()
    endless = outcomes_seen[ENDLESS]
    late = outcomes_seen.total() - outcomes_seen["on_time"] - endless
    return Pooled(x, share, low, high, int(uploads.sum()), without_value, late, endless, len(files))


def _runs(files: dict[Path, int], name: str) -> Iterator[tuple[Array, Array]]:
    """Each run's values and outcomes, of one class if the name has one. A full buffer has only a throughput."""
    (group, asked), column = split_class(name), column_of(name)
    texts = ["outcome", *(["class"] if group else []), *(["user"] if asked == OF_USERS else [])]
    for path in files:
        columns = read_columns(path, [column, *texts])
        chosen = (columns["outcome"] != ENDLESS) | (column == "throughput_bps")
        if group:
            chosen &= columns["class"] == group
        if asked == OF_USERS:
            yield user_means(columns["user"][chosen], columns[column][chosen]), np.empty(0)
        else:
            yield columns[column][chosen], columns["outcome"][chosen]


def _places(files: dict[Path, int], name: str) -> Array:
    """Values that occur: the least, some evenly spread in rank, and ever closer ones up to the greatest."""
    rng, chance = np.random.default_rng(0), SAMPLE / max(sum(files.values()), 1)
    sample, largest, least = [np.empty(0)], np.empty(0), np.empty(0)
    for values, _ in _runs(files, name):
        known = values[np.isfinite(values)]
        sample.append(known[rng.random(len(known)) < chance])
        largest, least = np.sort(np.r_[largest, known])[-LARGEST:], np.sort(np.r_[least, known])[:1]
    ordered = np.sort(np.concatenate(sample))
    places = [least, ordered[:: len(ordered) // EVEN_STEPS + 1]]
    for each in filter(len, (ordered, largest)):
        places.append(each[-np.geomspace(1, len(each), TAIL_STEPS).round().astype(int)])
    return np.unique(np.concatenate(places))
