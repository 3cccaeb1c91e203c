"""A scenario's keys, their defaults (the paper's) and their ranges.

The ranges lie far outside real use. They keep every product of these numbers within floating point.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Discriminator, Field, Tag, create_model, model_validator

from channel.fading import FADINGS
from channel.forecasts import FORECASTS
from channel.propagation import PROPAGATIONS, adjusted
from channel.propagation.model import Propagation
from channel.traces.readers import READERS
from policies.arrays import ROUNDOFF
from policies.errors import InputError
from policies.keys import FileName, KeyTable, Whole, one_of
from policies.radio import Radio
from simulator.arrivals import ARRIVALS, TrafficClass
from simulator.latency.model import Latency
from simulator.nr.access import Access
from simulator.nr.keys import Grid, LinkKeys
from simulator.scenario.network_keys import NetworkKeys, Position
from simulator.scenario.policy_keys import PolicySettings

MOST_USERS = 100_000
MOST_SLOTS = 10_000
MOST_CLASSES = 100
MOST_ROWS = 10_000_000
"""Of a run's uploads, plans or periods. So many take about 4 GB."""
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
Slots = Annotated[Whole, Field(ge=1, le=MOST_SLOTS)]
Seed = Annotated[Whole, Field(ge=0, lt=1 << 63)]
Height = Annotated[float, Field(ge=1, le=1e5)]
Moment = Annotated[float, Field(ge=-1e12, le=1e12)]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
"""A node's id or a column's name, where a number needs no quotes."""


class TimeKeys(KeyTable):
    slot_s: SlotLength = 0.005
    period_slots: Slots = 100
    block_slots: Slots = 10


class CellKeys(KeyTable):
    bandwidth_hz: Hertz = 9e6
    noise_dbm_hz: Noise = -174.0
    carrier_hz: Hertz = 9e8
    radius_m: Annotated[float, Field(ge=1, le=1e7)] = 1000.0
    propagation: Annotated[str, one_of(PROPAGATIONS)] = "log-distance"
    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] = 3.0
    reference_loss_db: Annotated[float, Field(ge=-100, le=300)] | None = None
    line_of_sight: Literal["auto", "always", "never"] = "auto"
    shadowing_db: Annotated[float, Field(ge=0, le=40)] | None = None
    shadowing_distance_m: Annotated[float, Field(ge=0.01, le=1e7)] | None = None
    station_height_m: Height | None = None
    user_height_m: Height | None = None
    noise_figure_db: Annotated[float, Field(ge=0, le=100)] = 0.0
    interference_db: Annotated[float, Field(ge=0, le=100)] = 0.0
    snr_gap_db: Annotated[float, Field(ge=0, le=100)] = 0.0
    efficiency: Annotated[float, Field(ge=0.001, le=1)] = 1.0
    position: Position | None = None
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


class UserKeys(KeyTable):
    count: Annotated[Whole, Field(ge=0, le=MOST_USERS)] = 10
    demand_bits: OneOrList[Annotated[float, Field(ge=1, le=1e15)]] = 1.6e6
    energy_j: OneOrList[Amount] = 0.04
    power_w: OneOrList[Amount] = 0.1
    rate_bps: OneOrList[Amount] = 80e6
    max_power_w: OneOrList[Amount] | None = None

    def by_key(self) -> dict[str, object]:
        return {f"users.{name}": value for name, value in self}


def check_one_per_user(keys: Mapping[str, object], count: int, because: str) -> None:
    """Each of the keys that holds a list must hold `count` values."""
    for key, value in keys.items():
        if isinstance(value, list) and len(value) != count:
            raise InputError(f"{key} has {len(value)} values, but {because}; give one number, or one per user")


UPLOAD_COLUMNS: dict[str, Any] = dict.fromkeys(("user", "time", "size", "deadline", "class"), (Name | None, None))


class UploadColumns(create_model("Roles", __base__=KeyTable, **UPLOAD_COLUMNS)):  # type: ignore[misc]
    """Python cannot spell a field named class."""


class Traffic(KeyTable):
    activity: Annotated[float, Field(ge=0, le=1)] = 1.0
    spread: Annotated[float, Field(ge=0, le=100)] = 0.0
    file: FileName | None = None
    columns: UploadColumns | None = None
    users: Annotated[list[Name], Field(min_length=1)] | None = None
    clock: Literal["trace", "run"] | None = None
    satisfied_at_pct: Annotated[float, Field(ge=0, le=100)] = 99.0
    classes: Annotated[dict[str, TrafficClass], Field(max_length=MOST_CLASSES)] | None = None

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"classes"}))

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.users is not None and not 0 < len(names := list(filter(None, self.users))) == len(set(names)):
            raise ValueError("traffic.users should name at least one user, and none twice")
        hosts = [name for name, keys in (self.classes or {}).items() if keys.alongside is None]
        for name, keys in (self.classes or {}).items():
            if keys.alongside is not None and keys.alongside not in hosts:
                raise ValueError(
                    f"traffic.classes.{name}.alongside is {keys.alongside!r}, but should name a class that has "
                    f"users of its own{': ' + ', '.join(hosts) if hosts else ''}"
                )
            if not name.strip() or "." in name:
                raise ValueError(f"the class {name!r} needs a name without a dot, since keys are joined by dots")
        if (
            self.classes is not None
            and self.file is None
            and not any(each.own_share for each in self.classes.values())
        ):
            raise ValueError(
                "traffic.classes has no class with a share above 0; add one, as [traffic.classes.video]"
            )
        return self


class Columns(KeyTable):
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


class Mobility(KeyTable):
    speed_kmh: OneOrList[Annotated[float, Field(ge=0, le=36_000)]] = 10.0
    trace: OneOrList[FileName] | None = None
    speedup: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0
    format: Annotated[str, one_of(READERS)] | None = None
    coordinates: Literal["metres", "degrees"] | None = None
    dimensions: Annotated[Whole, Field(ge=2, le=3)] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    align: Literal["clock", "start"] | None = None
    max_gap_s: Annotated[float, Field(gt=0, le=1e12)] | None = None
    start_s: Moment | None = None
    end_s: Moment | None = None
    nodes: Annotated[list[Name], Field(min_length=1)] | None = None
    sample: Annotated[Whole, Field(ge=1)] | None = None
    window_s: Annotated[float, Field(gt=0, le=1e12)] | None = None
    columns: Columns | None = None

    @model_validator(mode="after")
    def _has_its_trace(self) -> Self:
        if self.trace == []:
            raise ValueError("mobility.trace is an empty list; name a file or remove it")
        if self.trace is None and (
            given := [key for key, value in self if value is not None and key not in ("speed_kmh", "speedup")]
        ):
            raise ValueError(f"mobility.{given[0]} applies to a trace; set mobility.trace or remove it")
        return self


class History(KeyTable):
    slots: Annotated[Whole, Field(ge=1, le=1024)] = 64
    snr_db: Annotated[float, Field(ge=-20, le=80)] = 20.0


class ChannelKeys(KeyTable):
    fading: Annotated[str, one_of(FADINGS)] = "gauss-markov"
    forecast: Annotated[str, one_of(FORECASTS)] = "mean"
    k_factor_db: Annotated[float, Field(ge=-100, le=100)] | None = None
    path_gain: Literal["distance", "measured"] = "distance"
    reference_power_dbm: Annotated[float, Field(ge=-60, le=80)] | None = None
    gains: FileName | None = None
    gains_unit: Literal["linear", "db"] = "linear"
    gains_rows: Literal["users", "slots"] | None = None
    gains_variable: Name | None = None
    path_gain_db: OneOrList[Annotated[float, Field(ge=-300, le=0)]] | None = None
    placements: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    report_delay_slots: Annotated[Whole, Field(ge=0, le=MOST_SLOTS)] = 0
    report_snr_db: Annotated[float, Field(ge=-20, le=80)] | None = None
    history: History = History()

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        if self.reference_power_dbm is not None and self.path_gain != "measured":
            raise ValueError(
                "channel.reference_power_dbm is for RSRP; set channel.path_gain = 'measured' or remove it"
            )
        forecast = FORECASTS[self.forecast]
        if self.placements is not None and forecast.causal:
            raise ValueError("channel.placements gives gains that are known ahead; set channel.forecast = 'exact'")
        if self.gains is not None and forecast.causal and forecast.from_record is None:
            raise ValueError(
                "channel.gains has no model to sample from; set channel.forecast to 'mean', 'history' or 'exact'"
            )
        return self


@lru_cache(maxsize=64)  # each user's channel asks for it
def _propagation(cell: CellKeys, k_factor_db: float | None) -> Propagation:
    return adjusted(PROPAGATIONS[cell.propagation](cell), cell, k_factor_db)


class Scenario(KeyTable):
    """Everything that decides a run. `load_scenario` makes one, and it cannot be changed afterwards.

    Its attributes are the keys and tables of a scenario file, which docs/scenario.md lists. Units stand in the
    names, and `Scenario()` has the paper's values.

    >>> import twinsched
    >>> twinsched.Scenario().cell.bandwidth_hz
    9000000.0
    """

    seed: Seed = 1
    periods: Annotated[Whole, Field(ge=1, le=MOST_ROWS)] | None = None
    warm_up_periods: Annotated[Whole, Field(ge=0, le=MOST_ROWS)] | None = None
    time: TimeKeys = TimeKeys()
    cell: CellKeys = CellKeys()
    network: NetworkKeys = NetworkKeys()
    users: UserKeys = UserKeys()
    traffic: Traffic = Traffic()
    mobility: Mobility = Mobility()
    channel: ChannelKeys = ChannelKeys()
    link: LinkKeys = LinkKeys()
    policy: PolicySettings = PolicySettings()
    latency: Latency = Latency()

    @property
    def has_queues(self) -> bool:
        """Whether uploads come or are due within periods, so that makespans and promises have no meaning."""
        classes, period_s = self.traffic.classes, self.time.period_slots * self.time.slot_s
        if classes is None or self.traffic.file is not None:
            return classes is not None
        return not all(each.fills_periods(period_s) for each in classes.values() if each.share or each.alongside)

    @property
    def has_updates(self) -> bool:
        """Whether some class is there for its freshness."""
        classes = (self.traffic.classes or {}).values()
        return self.has_queues and any(each.keep == "newest" or ARRIVALS[each.arrivals].at_will for each in classes)

    @property
    def groups(self) -> int:
        """Of all cells. They count through each cell's `cell.groups` in turn."""
        return self.network.cells * self.cell.groups

    @property
    def site_distance_m(self) -> float:
        return self.network.site_distance_m or self.propagation.deployment.site_distance_m

    @property
    def radio(self) -> Radio:
        """That of one group."""
        cell, slot_s, rise_db = self.cell, self.time.slot_s, self.cell.noise_figure_db + self.cell.interference_db
        if self.link.is_nr:
            return self.link.radio(self.grid, slot_s, cell.noise_dbm_hz, rise_db)
        return Radio(
            slot_s, cell.bandwidth_hz / cell.groups, cell.noise_dbm_hz, rise_db, cell.snr_gap_db, cell.efficiency
        )

    @property
    def grid(self) -> Grid:
        """One group's resource blocks, on the NR link."""
        return self.link.grid(self.time.slot_s, self.cell.bandwidth_hz, self.cell.groups)

    @property
    def access(self) -> Access:
        """In which slots users may send, and how long their new data waits for a grant."""
        return self.link.access(self.time.slot_s)

    @property
    def propagation(self) -> Propagation:
        """A measured path gain has its own shadowing and blockage in it, so of the model only a set K is left."""
        cell = CellKeys(carrier_hz=self.cell.carrier_hz) if self.channel.path_gain == "measured" else self.cell
        return _propagation(
            cell.model_copy(update={"position": None}) if cell.position else cell, self.channel.k_factor_db
        )

    def slots(self, seconds: float) -> int:
        """The whole slots that cover a duration."""
        return math.ceil(seconds / self.time.slot_s - ROUNDOFF)

    @property
    def twin_move_slots(self) -> int:
        return self.slots(self.network.twin_move_s)

    @property
    def run_slots(self) -> int:
        """Once its population has filled the periods in."""
        return (self.periods or 0) * self.time.period_slots

    @property
    def window_slots(self) -> int:
        """The slots from one plan to the next: a period, a block or a step."""
        if self.policy.kind == "p2":
            return self.time.block_slots
        return min(self.policy.step or self.time.period_slots, self.time.period_slots)

    @property
    def lead_slots(self) -> int:
        """The slots from a plan's release to its deadline."""
        return self.policy.lead_slots or self.window_slots

    @property
    def report_delay_slots(self) -> int:
        """The age of the latest report. On NR a grant precedes its slot, so none is younger than that."""
        return max(self.channel.report_delay_slots, self.link.grant_slots if self.link.is_nr else 0)

    @property
    def report_age_slots(self) -> int:
        """Of the oldest report that a slot's grants may rest on."""
        return self.report_delay_slots + (self.policy.decision_lead_slots or 0)

    @property
    def held_slots(self) -> int:
        """Of each user's channel, at any one time."""
        return self.time.period_slots + self.lead_slots + self.report_age_slots

    @model_validator(mode="after")
    def _nr_has_it(self) -> Self:
        if self.link.is_nr:
            if (boost := self.policy.max_boost) > 1:
                raise ValueError(f"policy.max_boost is {boost:g}, but an NR channel cannot be widened; set it to 1")
            top_bps, rates = self.link.top_rate_bps(self.grid, self.time.slot_s), self.users.rate_bps
            _ = self.access  # it may refuse its keys
            rate_bps = max(rates, default=0.0) if isinstance(rates, list) else rates
            if self.policy.kind == "p3" and rate_bps > top_bps:
                raise ValueError(
                    f"{self.policy.name} would send at {rate_bps / 1e6:g} Mbit/s, but no MCS carries more than "
                    f"{top_bps // 1e3 / 1e3:g} Mbit/s on this band; lower users.rate_bps"
                )
        return self

    @model_validator(mode="after")
    def _works_on_its_network(self) -> Self:
        network, channel, boost = self.network, self.channel, self.policy.max_boost
        if not network.is_set:
            return self
        faults = {
            "a file of gains has one gain for each user, and a network needs one to every site; "
            "remove channel.gains or the network": channel.gains is not None,
            "a measured path gain is to one base station, and a network needs one to every site; "
            "remove channel.path_gain or the network": channel.path_gain == "measured",
            "channel.placements averages over the places in one cell; remove it or the network": channel.placements,
            "network.positions lays sites over a trace; set mobility.trace, or use network.sites": (
                network.positions and self.mobility.trace is None
            ),
            "network.positions places the sites itself; remove cell.position, cell.latitude and cell.longitude": (
                network.positions and (self.cell.position or self.cell.latitude is not None)
            ),
            f"policy.max_boost is {boost:g}, but a network's cells all use the same band, so none can widen it; "
            "set it to 1": boost > 1 and network.cells > 1,
        }
        if fault := next((fault for fault, applies in faults.items() if applies), None):
            raise ValueError(fault)
        return self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        time, count = self.time, self.users.count
        _ = self.propagation  # a model may refuse its keys
        if self.policy.kind == "p2" and time.block_slots > time.period_slots:
            raise ValueError(
                f"time.block_slots is {time.block_slots}, but a period has only {time.period_slots} slots; "
                "shorten the block or raise time.period_slots"
            )
        for name, keys in (self.traffic.classes or {}).items():
            if keys.deadline_s is not None and keys.deadline_s < time.slot_s * (1 - 1e-9):
                raise ValueError(
                    f"traffic.classes.{name}.deadline_s is {keys.deadline_s:g} s, but a slot takes "
                    f"{time.slot_s:g} s, so no upload could be on time; raise it, or lower time.slot_s"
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
        lists = {**self.users.by_key(), "mobility.speed_kmh": self.mobility.speed_kmh}
        check_one_per_user(lists, count, f"users.count is {count}")
        if count * self.held_slots > MOST_GAINS:
            raise ValueError(
                f"{count} users over a period and its lead are more than {MOST_GAINS:,} gains; "
                "lower users.count, time.period_slots, policy.lead_slots or channel.report_delay_slots"
            )
        return self
