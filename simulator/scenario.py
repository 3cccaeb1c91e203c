"""A scenario's keys, their defaults (the paper's) and their ranges.

The ranges lie far outside real use. They keep every product of these numbers within floating point.
"""

import math
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from channel.traces.readers import READERS
from channel.user_channel import Forecast
from policies.settings import PolicySettings
from policies.table import Table, Whole

MOST_USERS = 100_000
MOST_SLOTS = 10_000
MOST_PERIODS = 100_000_000
MOST_GAINS = 20_000_000
"""Users times the slots that are held for each."""

Value = TypeVar("Value")
OneOrList = Annotated[
    Annotated[Value, Tag("<one>")] | Annotated[list[Value], Tag("<list>")],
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
Moment = Annotated[float, Field(ge=-1e12, le=1e12)]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
"""A node's id or a column's name, where a number needs no quotes."""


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
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=360)] | None = None
    groups: Annotated[Whole, Field(ge=1, le=10_000)] = 1

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("cell.latitude and cell.longitude go together; set both")
        if self.latitude is not None and self.position is not None:
            raise ValueError("cell.position and cell.latitude both place the base station; remove one")
        return self


class Users(Table):
    count: Annotated[Whole, Field(ge=0, le=MOST_USERS)] = 10
    demand_bits: OneOrList[Annotated[float, Field(ge=1, le=1e15)]] = 1.6e6
    energy_j: OneOrList[Amount] = 0.04
    power_w: OneOrList[Amount] = 0.1
    rate_bps: OneOrList[Amount] = 80e6

    def lists(self) -> dict[str, list[float]]:
        """The keys that hold one value per user."""
        return {f"users.{name}": value for name, value in self if isinstance(value, list)}


class Columns(Table):
    id: Name | None = None
    time: Name | None = None
    date: Name | None = None
    x: Name | None = None
    y: Name | None = None
    latitude: Name | None = None
    longitude: Name | None = None
    speed: Name | None = None
    path_gain: Name | None = None
    path_loss: Name | None = None
    rsrp: Name | None = None


class Mobility(Table):
    speed_kmh: OneOrList[Annotated[float, Field(ge=0, le=36_000)]] = 10.0
    trace: OneOrList[FileName] | None = None
    speedup: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0
    format: str | None = None
    coordinates: Literal["metres", "degrees"] | None = None
    dimensions: Annotated[Whole, Field(ge=2, le=3)] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    align: Literal["clock", "start"] | None = None
    max_gap_s: Annotated[float, Field(gt=0, le=1e12)] | None = None
    start_s: Moment | None = None
    end_s: Moment | None = None
    nodes: Annotated[list[Name], Field(min_length=1)] | None = None
    columns: Columns | None = None

    @field_validator("format")
    @classmethod
    def _is_registered(cls, name: str | None) -> str | None:
        if name is not None and name not in READERS:
            raise ValueError(f"should be one of {', '.join(map(repr, READERS))}")
        return name

    @model_validator(mode="after")
    def _has_its_trace(self) -> Self:
        if self.trace == []:
            raise ValueError("mobility.trace is an empty list; name a file or remove it")
        if self.trace is None and (
            given := [key for key, value in self if value is not None and key not in ("speed_kmh", "speedup")]
        ):
            raise ValueError(f"mobility.{given[0]} applies to a trace; set mobility.trace or remove it")
        return self


class Channel(Table):
    fading: Literal["gauss-markov", "jakes"] = "gauss-markov"
    forecast: Forecast = "mean"
    path_gain: Literal["distance", "measured"] = "distance"
    reference_power_dbm: Annotated[float, Field(ge=-60, le=80)] | None = None
    gains: FileName | None = None
    gains_unit: Literal["linear", "db"] = "linear"
    gains_rows: Literal["users", "slots"] | None = None
    placements: Annotated[Whole, Field(ge=1, le=100_000)] | None = None

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        if self.reference_power_dbm is not None and self.path_gain != "measured":
            raise ValueError(
                "channel.reference_power_dbm is for RSRP; set channel.path_gain = 'measured' or remove it"
            )
        if self.placements is not None and self.forecast != "exact":
            raise ValueError("channel.placements gives gains that are known ahead; set channel.forecast = 'exact'")
        if self.gains is not None and self.forecast == "sampled":
            raise ValueError(
                "channel.gains has no model to sample from; set channel.forecast to 'mean', 'last' or 'exact'"
            )
        return self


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
    warm_up_periods: Annotated[Whole, Field(ge=0, le=MOST_PERIODS)] | None = None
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
        if self.channel.placements is not None and (self.mobility.trace or self.channel.gains):
            raise ValueError("channel.placements places users at random; remove it, or the trace or file of gains")
        if self.mobility.trace is not None:
            if self.channel.gains is not None:
                raise ValueError("channel.gains replaces the whole channel model; remove it or mobility.trace")
            return self
        for key, given in (
            ("cell.position", self.cell.position is not None),
            ("cell.latitude", self.cell.latitude is not None),
            ("channel.path_gain = 'measured'", self.channel.path_gain == "measured"),
        ):
            if given:
                raise ValueError(f"{key} applies to a trace; set mobility.trace or remove it")
        if self.channel.gains is not None:
            return self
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
    """The slots from one plan to the next: a period, a block or a step."""
    time = scenario.time
    if scenario.policy.kind == "p2":
        return time.block_slots
    return min(scenario.policy.step or time.period_slots, time.period_slots)


def lead_slots(scenario: Scenario) -> int:
    """The slots from a plan's release to its deadline."""
    return scenario.policy.lead_slots or frame_slots(scenario)


def history_periods(scenario: Scenario) -> int:
    """The periods that pass before a plan rests on a whole period of the channel's past.

    Only a file of gains needs any: its twins have no model, and learn from the file itself. The count is the
    same for every policy, so that all are scored on the same uploads.
    """
    if scenario.channel.gains is None or scenario.channel.forecast == "exact":
        return 0
    return 1 + math.ceil((scenario.policy.lead_slots or 1) / scenario.time.period_slots)


def warm_up_periods(scenario: Scenario) -> int:
    """The first periods, whose uploads are not scored. By default the `history_periods`, if any others follow."""
    if scenario.warm_up_periods is not None:
        return scenario.warm_up_periods
    return history_periods(scenario) if history_periods(scenario) < (scenario.periods or 0) else 0
