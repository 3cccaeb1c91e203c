"""A scenario's keys, their defaults (the paper's) and their ranges.

The ranges lie far outside real use. They keep every product of these numbers within floating point.
"""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, model_validator

from channel.user_channel import Forecast
from policies.settings import PolicySettings
from policies.table import Table, Whole

MOST_USERS = 100_000
MOST_SLOTS = 10_000
MOST_PERIODS = 100_000_000
MOST_GAINS = 20_000_000
"""Users times the slots that are held for each."""

Number = TypeVar("Number")
PerUser = Annotated[
    Annotated[Number, Tag("<one>")] | Annotated[list[Number], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]
Amount = Annotated[float, Field(ge=1e-15, le=1e15)]
Hertz = Annotated[float, Field(ge=1, le=1e15)]
SlotLength = Annotated[float, Field(ge=1e-9, le=3600)]
Noise = Annotated[float, Field(ge=-300, le=0)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]
Slots = Annotated[Whole, Field(ge=1, le=MOST_SLOTS)]
Seed = Annotated[Whole, Field(ge=0, lt=1 << 63)]
FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class Time(Table):
    slot_s: SlotLength = 0.005
    period_slots: Slots = 100
    block_slots: Slots = 10


class Cell(Table):
    bandwidth_hz: Hertz = 9e6
    noise_dbm_hz: Noise = -174.0
    carrier_hz: Hertz = 9e8
    radius_m: Annotated[float, Field(ge=1, le=1e7)] = 1000.0
    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] = 3.0
    reference_loss_db: Annotated[float, Field(ge=-100, le=300)] | None = None
    position: (
        Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=2, max_length=2)] | None
    ) = None


class Users(Table):
    count: Annotated[Whole, Field(ge=0, le=MOST_USERS)] = 10
    demand_bits: PerUser[Annotated[float, Field(ge=1, le=1e15)]] = 1.6e6
    energy_j: PerUser[Amount] = 0.04
    power_w: PerUser[Amount] = 0.1
    rate_bps: PerUser[Amount] = 80e6

    def lists(self) -> dict[str, list[float]]:
        """The keys that hold one value per user."""
        return {f"users.{name}": value for name, value in self if isinstance(value, list)}


class Mobility(Table):
    speed_kmh: PerUser[Annotated[float, Field(ge=0, le=36_000)]] = 10.0
    trace: FileName | None = None


class Channel(Table):
    fading: Literal["gauss-markov", "jakes"] = "gauss-markov"
    forecast: Forecast = "mean"


class Latency(Table):
    model: Literal["measured", "fixed", "replay"] = "measured"
    scale: Annotated[float, Field(ge=0, le=1e9)] = 1.0
    round_trip_s: Seconds = 0.0
    parallel_twins: bool = False
    fixed_s: Seconds | None = None
    replay: FileName | None = None

    @model_validator(mode="after")
    def _has_its_source(self) -> Self:
        for model, key, value in (("fixed", "fixed_s", self.fixed_s), ("replay", "replay", self.replay)):
            if self.model == model and value is None:
                raise ValueError(f"latency.model = {model!r} needs latency.{key}; set it")
            if self.model == "measured" and value is not None:
                raise ValueError(
                    f"latency.{key} has no effect on measured latency; set latency.model = {model!r} or remove it"
                )
        return self


class Scenario(Table):
    """Everything that decides a run. `load_scenario` makes one; docs/scenario.md lists the keys."""

    seed: Seed = 1
    periods: Annotated[Whole, Field(ge=1, le=MOST_PERIODS)] | None = None
    time: Time = Time()
    cell: Cell = Cell()
    users: Users = Users()
    mobility: Mobility = Mobility()
    channel: Channel = Channel()
    policy: PolicySettings = PolicySettings()
    latency: Latency = Latency()

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        time, count = self.time, self.users.count
        if self.policy.kind == "p2" and time.block_slots > time.period_slots:
            raise ValueError(
                f"time.block_slots is {time.block_slots}, but a period has only {time.period_slots} slots; "
                "shorten the block or raise time.period_slots"
            )
        if self.mobility.trace is not None:
            return self
        if self.cell.position is not None:
            raise ValueError("cell.position places the cell in a trace; set mobility.trace or remove it")
        for key, value in {**self.users.lists(), "mobility.speed_kmh": self.mobility.speed_kmh}.items():
            if isinstance(value, list) and len(value) != count:
                raise ValueError(
                    f"{key} has {len(value)} values, but users.count is {count}; give one number, or one per user"
                )
        if count * (time.period_slots + lead_slots(self)) > MOST_GAINS:
            raise ValueError(
                f"{count} users over a period and its lead are more than {MOST_GAINS:,} gains; "
                "lower users.count, time.period_slots or policy.lead_slots"
            )
        return self


def frame_slots(scenario: Scenario) -> int:
    """The slots that one plan is for: a period, or in P2 a block."""
    return scenario.time.block_slots if scenario.policy.kind == "p2" else scenario.time.period_slots


def lead_slots(scenario: Scenario) -> int:
    """The slots from a plan's release to its deadline."""
    return scenario.policy.lead_slots or frame_slots(scenario)
