"""Who is in the cell, and when."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from channel.fading import FADINGS
from channel.mobility import Motion, StraightMotion
from channel.propagation import Propagation, free_space_loss_db
from channel.streams import stream
from channel.traces.replay import TrackMotion, busiest_place, stays
from channel.traces.sumo import read_sumo_xml
from channel.traces.trace import Trace, TraceError
from channel.user_channel import UserChannel
from simulator.inputs import InputError
from simulator.scenario import MOST_PERIODS, Scenario, lead_slots

DEFAULT_PERIODS = 20
TIME_NOISE_SLOTS = 1e-4


@dataclass(frozen=True)
class Visit:
    """One stay in the cell, over slots [first_slot, end_slot). `node` indexes the scenario's lists."""

    name: str
    node: int
    first_slot: int
    end_slot: int
    motion: Callable[[], Motion]


@dataclass(frozen=True, eq=False)
class Member:
    """A user during one visit. One who leaves and returns is a new member, with a new twin."""

    id: int
    name: str
    end_slot: int
    demand_bits: float
    energy_j: float
    power_w: float
    rate_bps: float
    channel: UserChannel


class Population:
    """Lets users in and out as time advances, and holds a channel only for those inside.

    `scenario` is the one given, with the defaults that depend on other keys or on the trace filled in.
    Users who are there at time 0 have been there since the first plan was released.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.warnings: list[str] = []
        cell = scenario.cell
        loss_db = free_space_loss_db(cell.carrier_hz) if cell.reference_loss_db is None else cell.reference_loss_db
        self._propagation = Propagation(cell.carrier_hz, loss_db, cell.path_loss_exponent)
        self.scenario = scenario
        visits = self._walkers() if scenario.mobility.trace is None else self._nodes(Path(scenario.mobility.trace))
        self._waiting = deque(enumerate(sorted(visits, key=lambda visit: (visit.first_slot, visit.node))))
        self._members: list[Member] = []

    def present(self, slot: int) -> list[Member]:
        """The members in `slot`, which must not be earlier than in the last call."""
        while self._waiting and self._waiting[0][1].first_slot <= max(slot, 0):
            serial, visit = self._waiting.popleft()
            if visit.end_slot > slot:
                self._members.append(self._admit(serial, visit))
        self._members = [member for member in self._members if member.end_slot > slot]
        return self._members

    def _walkers(self) -> list[Visit]:
        periods = self.scenario.periods or DEFAULT_PERIODS
        scenario = self.scenario = self.scenario.model_copy(update={"periods": periods})

        def motion(user: int) -> Motion:
            speed_m_s = _own(scenario.mobility.speed_kmh, user) / 3.6
            return StraightMotion.at_random(
                stream(scenario.seed, "motion", user), speed_m_s, scenario.cell.radius_m
            )

        end = periods * scenario.time.period_slots
        return [Visit(str(user), user, 0, end, partial(motion, user)) for user in range(scenario.users.count)]

    def _nodes(self, path: Path) -> list[Visit]:
        try:
            trace = read_sumo_xml(path)
        except TraceError as error:
            raise InputError(str(error)) from None
        self.warnings += trace.warnings
        station = self._fit_to(trace, path)
        slot_s, radius_m = self.scenario.time.slot_s, self.scenario.cell.radius_m
        index = {name: node for node, name in enumerate(trace.nodes)}
        visits = []
        for track in trace.tracks:
            for enter_s, leave_s in stays(track, station, radius_m):
                first = math.ceil((enter_s - trace.start_s) / slot_s - TIME_NOISE_SLOTS)
                end = math.floor((leave_s - trace.start_s) / slot_s + TIME_NOISE_SLOTS)
                if end > first:
                    motion = partial(TrackMotion, track, station, trace.start_s)
                    visits.append(Visit(track.node, index[track.node], first, end, motion))
        if outside := len(trace.nodes) - len({visit.node for visit in visits}):
            busiest = busiest_place(trace, radius_m)
            self.warnings.append(
                f"{outside} of the trace's {len(trace.nodes)} nodes spend no slot within {radius_m:g} m of the "
                f"base station at [{station.real:g}, {station.imag:g}]. The traffic is densest at "
                f"[{busiest.real:g}, {busiest.imag:g}]; see cell.position and cell.radius_m"
            )
        return visits

    def _fit_to(self, trace: Trace, path: Path) -> complex:
        """Fill in the periods and the base station's position, and return that position."""
        scenario = self.scenario
        for key, values in scenario.users.lists().items():
            if len(values) != len(trace.nodes):
                raise InputError(
                    f"{key} has {len(values)} values, but {path} has {len(trace.nodes)} nodes; "
                    "give one number, or one per node in order of first appearance"
                )
        slots = (trace.end_s - trace.start_s) / scenario.time.slot_s - TIME_NOISE_SLOTS
        periods = scenario.periods or max(1, math.ceil(slots / scenario.time.period_slots))
        if periods > MOST_PERIODS:
            raise InputError(f"{path} lasts {periods:,} periods, over the limit of {MOST_PERIODS:,}; set periods")
        position = scenario.cell.position
        station = complex(*position) if position else busiest_place(trace, scenario.cell.radius_m)
        cell = scenario.cell.model_copy(update={"position": [station.real, station.imag]})
        self.scenario = scenario.model_copy(update={"periods": periods, "cell": cell})
        return station

    def _admit(self, serial: int, visit: Visit) -> Member:
        scenario, users = self.scenario, self.scenario.users
        fading = FADINGS[scenario.channel.fading](stream(scenario.seed, "fading", visit.name, visit.first_slot))
        history = lead_slots(scenario) if visit.first_slot == 0 else 0
        channel = UserChannel(
            visit.motion(), fading, self._propagation, scenario.time.slot_s, visit.first_slot, history
        )
        own = (
            _own(each, visit.node) for each in (users.demand_bits, users.energy_j, users.power_w, users.rate_bps)
        )
        demand_bits, energy_j, power_w, rate_bps = own
        return Member(serial, visit.name, visit.end_slot, demand_bits, energy_j, power_w, rate_bps, channel)


def _own(quantity: float | list[float], node: int) -> float:
    return quantity[node] if isinstance(quantity, list) else quantity
