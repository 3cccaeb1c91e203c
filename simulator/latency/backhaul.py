"""The network between the coordinator and the twins."""

from dataclasses import dataclass

from policies.federation.twins import Traffic


@dataclass(frozen=True)
class Backhaul:
    round_trip_s: float

    def seconds(self, traffic: Traffic) -> float:
        return traffic.rounds * self.round_trip_s
