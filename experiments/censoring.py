"""When a makespan stops being a measurement.

A period with an unfinished upload is censored: its makespan counts as the period's length, and is really longer.
"""

MUCH_PCT = 10.0
"""With more of the periods censored than this, the uploads on time are shown before the makespan."""


def is_much(censored_pct: float | None) -> bool:
    return censored_pct is not None and censored_pct > MUCH_PCT
