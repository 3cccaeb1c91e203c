"""The keys of `[network]`."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from policies.keys import AS_WHOLE, FileName, KeyTable

MOST_SITES = 200

Position = Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=2, max_length=2)]
Positions = Annotated[
    Annotated[FileName, Tag("<file>")]
    | Annotated[list[Position], Field(min_length=1, max_length=MOST_SITES), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<file>"),
]
Duration = Annotated[float, Field(ge=0, le=3600)]


class NetworkKeys(KeyTable):
    sites: Annotated[Literal[1, 7, 19], AS_WHOLE] | None = None
    site_distance_m: Annotated[float, Field(ge=20, le=1e6)] | None = None
    positions: Positions | None = None
    sectors: Annotated[Literal[1, 3], AS_WHOLE] = 1
    hysteresis_db: Annotated[float, Field(ge=0, le=100)] = 3.0
    time_to_trigger_s: Duration = 0.256
    interruption_s: Duration = 0.05
    twin_move_s: Duration = 0.0

    @model_validator(mode="after")
    def _has_one_layout(self) -> Self:
        if self.sites is not None and self.positions is not None:
            raise ValueError("network.sites and network.positions both place the sites; remove one")
        return self

    @property
    def is_set(self) -> bool:
        return self.sites is not None or self.positions is not None

    @property
    def cells(self) -> int:
        """A file of masts counts as the most that it could hold, until the run has read it."""
        if not self.is_set:
            return 1
        listed = len(self.positions) if isinstance(self.positions, list) else MOST_SITES
        return (self.sites or listed) * self.sectors
