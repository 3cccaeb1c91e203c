"""Users' policies that have the name of a built-in one, which gives way to them."""

from policies.catalogue import CATALOGUE
from simulator.results.wording import SIGHTS, Facts

SHARED_NAMES = frozenset(name for name, entry in CATALOGUE.items() if entry.gives_way)
"""No release before 0.3.0 had them, so in its results they are always the user's."""


def is_namesake(summary: Facts) -> bool:
    """Whether a run has such a name, and marks that the built-in scheduler of that name never has."""
    name = summary["policy"]
    return name in SHARED_NAMES and list(map(summary.get, SIGHTS)) != ["nothing", CATALOGUE[name].station_sees]


def as_plugin(name: str) -> str:
    return f"{name} (plug-in)"
