"""What earlier releases got wrong. Results of 0.1.0 have no `due_plans`, and those of 0.2.0 no `station_sees`."""

from collections.abc import Mapping
from typing import Any

from channel.plurals import counted
from experiments.namesakes import SHARED_NAMES
from experiments.studies.study_file import dotted
from policies.catalogue import CATALOGUE, problem_of

RELEASE = "twinsched 0.1.0"
FAULTS = (
    "counted idle plans among the deadlines, scored a user who left only if it finished, marked runs private "
    "that were not, and let some plans pay for no round trip"
)


def corrected_marks(summary: Mapping[str, Any], execution: object) -> dict[str, Any]:
    """The marks to change in a summary of 0.2.0 or 0.3.0, whose `policy.execution` is given.

    Both called a run private though the last twins sent the base station their data. The first also did though the
    station read every gain, or on a plug-in's word alone.
    """
    if summary.get("private") is not True or summary.get("due_plans") is None:
        return {}
    if summary.get("withheld_plans") and dotted(summary).get("versions.twinsched") in ("0.2.0", "0.3.0"):
        return {"private": False, "station_sees": "all"}
    if summary.get("station_sees"):
        return {}
    policy, has_plans = summary["policy"], summary.get("deadline_s") is not None
    marks: dict[str, Any] = {}
    if policy not in CATALOGUE or policy in SHARED_NAMES:
        marks["coordinator_sees" if has_plans else "station_sees"] = "declared"
    if execution == "adaptive" and has_plans and problem_of(policy) != "p3":
        marks |= {"private": False, "station_sees": "all"}
    return marks


def keys_added_since(scenario: Mapping[str, Any]) -> dict[str, object]:
    """The keys that a run's complete scenario lacks, where their defaults are not what that release did."""
    written, keys = dotted(scenario), dict[str, object]()
    if written.get("policy.name") == "pcs":
        keys["policy.overdraw"] = True
    if written.get("link.model") == "nr":
        keys |= {"link.request_period_s": 0.0, "link.access_slots": 0, "link.grant_slots": 0}
    return {key: value for key, value in keys.items() if key not in written}


def rows_notice(rows: int, total: int) -> str:
    return (
        f"{rows:,} of the study's {counted(total, 'row')} {'is' if rows == 1 else 'are'} from {RELEASE}, "
        f"as the column versions.twinsched shows. That release {FAULTS}. "
        "To make those runs again, repeat the sweep with --redo-old"
    )
