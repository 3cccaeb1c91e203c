"""All that is known of earlier releases. The readers of stored runs and studies upgrade what they read with this.

Results of 0.1.0 have no `due_plans`, those of 0.2.0 no `station_sees`, and neither says if a policy was the user's.
"""

from collections.abc import Mapping
from typing import Any

from channel.plurals import counted
from policies.catalogue import CATALOGUE

FIRST_RELEASE = "twinsched 0.1.0"
FIRST_FAULTS = (
    "counted idle plans among the deadlines, scored a user who left only if it finished, marked runs private "
    "that were not, and let some plans pay for no round trip"
)
LATER_NAMES = ("round-robin", "own-threshold", "max-rate", "earliest-deadline", "opportunistic")
"""No release before 0.3.0 had these policies, so in its results they are the user's."""


def corrections(summary: Mapping[str, Any], release: object, execution: object) -> dict[str, Any]:
    """The fields to change in a summary that this `release` wrote, for a run with that `policy.execution`.

    0.2.0 and 0.3.0 called a run private though the last twins sent the base station their data. The first also did
    though the station read every gain, or on a plug-in's word alone.
    """
    policy, has_plans = summary.get("policy"), summary.get("deadline_s") is not None
    changes: dict[str, Any] = (
        {"own_policy": True} if policy in LATER_NAMES and release in ("0.1.0", "0.2.0") else {}
    )
    if summary.get("private") is not True or summary.get("due_plans") is None:
        return changes
    if summary.get("withheld_plans") and release in ("0.2.0", "0.3.0"):
        return changes | {"private": False, "station_sees": "all"}
    if summary.get("station_sees"):
        return changes
    if policy not in CATALOGUE or policy in LATER_NAMES:
        changes["coordinator_sees" if has_plans else "station_sees"] = "declared"
    if execution == "adaptive" and has_plans and policy != "pcs":
        changes |= {"private": False, "station_sees": "all"}
    return changes


def keys_added_since(written: Mapping[str, Any]) -> dict[str, object]:
    """The keys that a run's complete scenario lacks, where their defaults are not what that release did."""
    keys = dict[str, object]()
    if written.get("policy.name") == "pcs":
        keys["policy.overdraw"] = True
    if written.get("link.model") == "nr":
        keys |= {"link.request_period_s": 0.0, "link.access_slots": 0, "link.grant_slots": 0}
    return {key: value for key, value in keys.items() if key not in written}


def rows_notice(rows: int, total: int) -> str:
    return (
        f"{rows:,} of the study's {counted(total, 'row')} {'is' if rows == 1 else 'are'} from {FIRST_RELEASE}, "
        f"as the column versions.twinsched shows. That release {FIRST_FAULTS}. "
        "To make those runs again, repeat the sweep with --redo-old"
    )
