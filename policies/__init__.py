"""How a plan is made: twins, a coordinator, and the link between them."""

from policies.plan import Plan

__all__ = ["Plan"]
