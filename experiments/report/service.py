"""What both kinds of report show of the service that the cell and each class of traffic got."""

import numpy as np

from experiments.report.tables import Array

CELL = "the whole cell"
SERVICE_METRICS = (
    *("on_time_pct", "satisfied_pct", "delay_s.p50", "delay_s.p95", "delay_s.p99"),
    *("user_throughput_bps.mean", "user_throughput_bps.p5", "energy_j", "bits_per_joule"),
)
SERVICE_NOTE = (
    "A percentile of the delay is unbounded if it falls among the uploads that never finished. "
    "A policy can save energy by not finishing, so read the last two columns with the uploads on time."
)


def user_means(users: Array, values: Array) -> Array:
    """Each user's mean, in the order in which they first appear."""
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(user, len(numbers)) for user in users], int)
    return np.asarray(np.bincount(codes, values) / np.bincount(codes))
