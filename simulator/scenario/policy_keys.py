"""The `[policy]` table, checked against the catalogue."""

from typing import Self

from pydantic import PrivateAttr, field_validator

from policies.catalogue import CATALOGUE, Entry
from policies.own.plugins import is_built_in, known_names
from policies.problem import Kind
from policies.settings import PlannerSettings


class PolicySettings(PlannerSettings):
    """A user's policy wins over a built-in one of its name. That is settled when the keys are loaded."""

    _is_built_in: bool = PrivateAttr(True)

    def model_post_init(self, _: object) -> None:
        self._is_built_in = is_built_in(self.name)

    @property
    def built_in(self) -> Entry | None:
        """None for a user's own policy."""
        return CATALOGUE.get(self.name) if self._is_built_in else None

    def for_own(self, name: str) -> Self:
        """These keys for the user's policy of that name."""
        settings = self.model_copy(update={"name": name})
        settings._is_built_in = False
        return settings

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"options", "options_for"}))

    @property
    def kind(self) -> Kind:
        """Users' own policies send at fixed power, as in P1."""
        return entry.problem if (entry := self.built_in) else "p1"

    @property
    def overdraws(self) -> bool:
        """Whether users may spend more than their batteries hold, which only power control can ask of them."""
        return self.overdraw and self.kind == "p3"

    @property
    def step(self) -> int | None:
        """The slots between two plans for the rest of the period, if the policy makes such plans."""
        if (entry := self.built_in) is None:  # a user's planner steps if it is asked to
            return self.step_slots
        return (self.step_slots or entry.step_slots) if entry.timing == "step" else None

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in CATALOGUE and name not in (known := known_names()):
            raise ValueError(f"should be one of {', '.join(map(repr, known))}, or be in a file given with --plugin")
        return name
