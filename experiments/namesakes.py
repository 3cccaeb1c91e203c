"""Users' policies that have the name of a built-in one, which gives way to them."""

from simulator.results.wording import Facts

SHARED_NAMES = frozenset(["round-robin", "own-threshold", "max-rate", "earliest-deadline", "opportunistic"])
"""No release before 0.3.0 had them, so in its results they are always the user's."""


def is_namesake(summary: Facts) -> bool:
    return summary["policy"] in SHARED_NAMES and summary.get("own_policy") is not False


def as_plugin(name: str) -> str:
    return f"{name} (plug-in)"
