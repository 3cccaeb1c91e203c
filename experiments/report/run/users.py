"""A run's table of its users."""

from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.report.page import MOST_ROWS, PageTable
from experiments.report.run.reading import Run
from experiments.report.tables import Array, Rows
from simulator.results.quantities import NOTHING, figure, quantity


def users_table(run: Run) -> PageTable:
    """It has no column that this kind of run, or its release, leaves empty."""
    everyone, scored, rated = (_by_user(rows) for rows in (run.uploads, run.scored, run.rated))
    users, nobody = list(everyone)[:MOST_ROWS], run.scored.where(np.empty(0, int))
    own = [scored.get(user, nobody) for user in users]
    columns = {"User": users}
    if any(run.uploads["class"]):
        columns["Class"] = [", ".join(filter(None, dict.fromkeys(everyone[user]["class"]))) for user in users]
    labels = len(columns)
    columns["Uploads"] = [f"{np.count_nonzero(everyone[user]['outcome'] != 'endless'):,}" for user in users]
    columns["Scored"] = [f"{len(rows):,}" for rows in own]
    for heading, (column, values) in _counts(run).items():
        counts = [f"{np.isin(rows[column], values).sum():,}" for rows in own]
        columns[heading] = [NOTHING] * len(own) if column == "cause" and run.summary.is_earlier else counts
    delay = "delay_s" if np.isfinite(run.uploads["delay_s"]).any() else "finish_slots"
    columns |= _statistic("Mean delay", np.mean, own, delay)
    columns |= _statistic("Mean throughput", np.mean, [rated.get(user, nobody) for user in users], "throughput_bps")
    columns |= _statistic("Mean energy", np.mean, own, "energy_j")
    columns |= _statistic("Median violation", np.median, own, "violation_pct")
    columns |= _statistic(
        "Mean SNR", np.mean, [rated.get(user, scored.get(user, nobody)) for user in users], "mean_snr_db"
    )
    if run.users and run.facts["has_queues"]:
        ages = _by_user(run.users)
        of_each = [ages.get(user, run.users.where(np.empty(0, int))) for user in users]
        columns |= _statistic("Mean age", np.mean, of_each, "age_s")
        columns |= _statistic("Peak age", np.mean, of_each, "peak_age_s")
    note = "All but the first count are over scored uploads, and the delay is over those that finished."
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return PageTable("Users", list(columns), rows, labels, note, len(everyone))


def _by_user(uploads: Rows) -> dict[str, Rows]:
    places: dict[str, list[int]] = {}
    for place, user in enumerate(uploads["user"]):
        places.setdefault(user, []).append(place)
    return {user: uploads.where(np.array(own)) for user, own in places.items()}


def _counts(run: Run) -> dict[str, tuple[str, list[str]]]:
    """By heading, a column and the values of it to count."""
    late = {"Late": ("outcome", ["late"])} if (run.scored["outcome"] == "late").any() else {}
    late |= {"Replaced": ("outcome", ["replaced"])} if run.facts.get("replaced_pct") else {}
    power = {"Out of power": ("cause", ["power"])} if run.facts.get("out_of_power_pct") else {}
    return {
        "On time": ("outcome", ["on_time"]),
        **late,
        "Unfinished": ("outcome", ["unfinished", "queued", "left"]),
        "Out of energy": ("cause", ["energy"]),
        **power,
    }


def _statistic(name: str, of: Callable[[Array], Any], users: list[Rows], column: str) -> dict[str, list[str]]:
    """A column of the table by its heading, or none if no user has a value."""
    known = [rows[column][np.isfinite(rows[column])] for rows in users]
    values = np.array([of(each) if len(each) else np.nan for each in known])
    if np.isnan(values).all():
        return {}
    kind = quantity(column, values)
    places = 1 if kind.unit in ("slots", "%", "dB") else None
    return {f"{name} ({kind.unit})": [figure(value / kind.size, places) for value in values]}
