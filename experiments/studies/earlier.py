"""What earlier releases got wrong. Results of 0.1.0 have no `due_plans`, and those of 0.2.0 no `station_sees`."""

from collections.abc import Mapping
from typing import Any

from channel.plurals import counted
from experiments.namesakes import SHARED_NAMES
from policies.catalogue import CATALOGUE, problem_of

RELEASE = "twinsched 0.1.0"
FAULTS = (
    "counted idle plans among the deadlines, scored a user who left only if it finished, marked runs private "
    "that were not, and let some plans pay for no round trip"
)


def corrected_marks(summary: Mapping[str, Any], execution: object) -> dict[str, Any]:
    """The marks to change in a summary of 0.2.0, whose `policy.execution` is given.

    That release called a run private though the base station read every gain, or on a plug-in's word alone.
    """
    if summary.get("private") is not True or summary.get("station_sees") or summary.get("due_plans") is None:
        return {}
    policy, has_plans = summary["policy"], summary.get("deadline_s") is not None
    marks: dict[str, Any] = {}
    if policy not in CATALOGUE or policy in SHARED_NAMES:
        marks["coordinator_sees" if has_plans else "station_sees"] = "declared"
    if execution == "adaptive" and has_plans and problem_of(policy) != "p3":
        marks |= {"private": False, "station_sees": "all"}
    return marks


def rows_notice(rows: int, total: int) -> str:
    return (
        f"{rows:,} of the study's {counted(total, 'row')} {'is' if rows == 1 else 'are'} from {RELEASE}, "
        f"as the column versions.twinsched shows. That release {FAULTS}. "
        "To make those runs again, repeat the sweep with --redo-old"
    )
