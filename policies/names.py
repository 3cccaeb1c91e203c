"""What `policy.name` may be: a built-in policy, one from a plug-in file, or an installed entry point."""

from importlib import metadata

from policies.problem import Kind

KINDS: dict[str, Kind] = {"fps": "p1", "fps-block": "p2", "pcs": "p3"}
"""The paper's policies and their problems. All others send at fixed power, as in P1."""

BUILT_IN = (*KINDS, "rolling", "equal", "proportional-fair", "clairvoyant")
ENTRY_POINTS = "twinsched.policies"

plugged_in: dict[str, type] = {}
"""The classes of the plug-in files that this process has been told to load."""


def known() -> list[str]:
    """Every name. Listing them imports nothing."""
    return list(dict.fromkeys([*BUILT_IN, *plugged_in, *sorted(metadata.entry_points(group=ENTRY_POINTS).names)]))
