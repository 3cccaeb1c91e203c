"""The `[policy]` table, checked against the catalogue."""

from pydantic import field_validator

from policies.catalogue import CATALOGUE, problem_of
from policies.own.plugins import known_names
from policies.problem import Kind
from policies.settings import PlannerSettings

DEFAULT_STEP = 2


class PolicySettings(PlannerSettings):
    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"options", "options_for"}))

    @property
    def kind(self) -> Kind:
        return problem_of(self.name)

    @property
    def overdraws(self) -> bool:
        """Whether users may spend more than their batteries hold, which only power control can ask of them."""
        return self.overdraw and self.kind == "p3"

    @property
    def step(self) -> int | None:
        """The slots between two plans for the rest of the period, if the policy makes such plans."""
        if (
            self.name not in CATALOGUE or CATALOGUE[self.name].timing == "slot"
        ):  # a user's planner steps if it is asked to
            return self.step_slots
        return (self.step_slots or DEFAULT_STEP) if CATALOGUE[self.name].timing == "step" else None

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in CATALOGUE and name not in (known := known_names()):
            raise ValueError(f"should be one of {', '.join(map(repr, known))}, or be in a file given with --plugin")
        return name
