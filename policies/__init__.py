"""How a plan is made: twins, a coordinator, and the link between them."""

from policies.own.agent import AgentPolicy
from policies.own.federated import FederatedPolicy
from policies.own.twin_link import TwinLink
from policies.plan import Plan
from policies.protocols import Grant, PlanningPolicy, Slot, SlotPolicy
from policies.requests import Request

__all__ = [
    "AgentPolicy",
    "FederatedPolicy",
    "Grant",
    "Plan",
    "PlanningPolicy",
    "Request",
    "Slot",
    "SlotPolicy",
    "TwinLink",
]
