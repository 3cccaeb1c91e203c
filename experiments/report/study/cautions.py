"""What must be said of a study before its numbers: on its page, and at the end of the sweep."""

from collections.abc import Iterator

import numpy as np

from experiments import earlier
from experiments.report.study.reading import OUTCOMES, StoredPart, StoredStudy


def failing_policies(study: StoredStudy) -> list[str]:
    """Those that raised an error or gave an invalid answer in some run."""
    return list(dict.fromkeys(study.column("policy")[study.column("policy_failures") > 0]))


def earlier_rows(study: StoredStudy) -> Iterator[str]:
    if rows := int(study.column("earlier").sum()):
        yield earlier.rows_notice(rows, len(study.column("seed")))


def keys_that_changed_nothing(study: StoredStudy) -> Iterator[str]:
    """Varied keys whose values all gave the same results, seed by seed, though nothing says that they must."""
    for part in study.parts:
        where = f" in part {part.file.name!r}" if len(study.parts) > 1 else ""
        timed = is_timed(study, part)
        for axis, key in enumerate(part.keys):
            if key.name in part.file.unused or (timed and key.name.startswith("latency.")):
                continue
            if _is_flat(part, axis, OUTCOMES if timed else (*OUTCOMES, "latency_s.p99")):
                apart = ", apart from measured times" if timed else ""
                yield f"{key.name} had no effect{where}: all its values gave the same results on every seed{apart}"


def _is_flat(part: StoredPart, axis: int, columns: tuple[str, ...]) -> bool:
    runs = (part.row_of >= 0).sum(axis=axis)
    if runs.max(initial=0) < 2 or not any(np.isfinite(part.results[column]).any() for column in columns):
        return False
    for column in columns:
        values = part.values(column)
        known = np.isfinite(values).sum(axis=axis)
        spread = np.fmax.reduce(values, axis=axis) - np.fmin.reduce(values, axis=axis)
        if ((known > 0) & (known < runs)).any() or (spread > 0).any():
            return False
    return True


def is_timed(study: StoredStudy, part: StoredPart) -> bool:
    """Whether some of the part's results depend on the host's speed."""
    models = study.file.values_of(part.file, "latency.model")
    return (
        "measured" in models
        or None in models
        or any(name.startswith(("wall_s", "decision_s")) for name in part.file.metrics or ())
    )
