"""Who is in the cell, and when."""

from collections import deque
from functools import partial
from pathlib import Path

from channel.fading import FADINGS
from channel.gain_file import RecordedChannel, read_gains
from channel.mobility import Motion, StraightMotion
from channel.propagation import Propagation, free_space_loss_db
from channel.streams import stream
from channel.text import DataError
from channel.user_channel import UserChannel
from simulator import replaying
from simulator.inputs import InputError
from simulator.scenario import MOST_USERS, Scenario, lead_slots
from simulator.visit import Member, Visit

DEFAULT_PERIODS = 20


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
        if scenario.channel.gains is not None:
            visits = self._recorded(Path(scenario.channel.gains))
        else:
            visits = self._walkers() if scenario.mobility.trace is None else self._nodes()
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

    def _nodes(self) -> list[Visit]:
        replay = replaying.open_replay(self.scenario)
        self.scenario = replaying.completed(self.scenario, replay)
        visits = replaying.visits_of(self.scenario, replay)
        self.warnings += [*replay.trace.warnings, *replaying.absences(self.scenario, replay, visits)]
        return visits

    def _recorded(self, path: Path) -> list[Visit]:
        scenario, channel, slots = self.scenario, self.scenario.channel, self.scenario.time.period_slots
        try:
            gains = read_gains(path, channel.gains_unit == "db", channel.gains_rows, slots)
        except DataError as error:
            raise InputError(str(error)) from None
        users, periods = len(gains), scenario.periods or max(gains.shape[1] // slots, 1)
        if users > MOST_USERS or periods * slots > gains.shape[1]:
            raise InputError(
                f"{path} has {users} users and {gains.shape[1]} slots, but the run needs {periods * slots} slots "
                f"and takes at most {MOST_USERS:,} users; see periods, time.period_slots and channel.gains_rows"
            )
        for key, values in scenario.users.lists().items():
            if len(values) != users:
                raise InputError(f"{key} has {len(values)} values, but {path} has {users} users; give one per user")
        counted = scenario.users.model_copy(update={"count": users})
        self.scenario = scenario.model_copy(update={"periods": periods, "users": counted})
        return [Visit(str(m), m, 0, periods * slots, RecordedChannel(row, slots)) for m, row in enumerate(gains)]

    def _channel(self, visit: Visit) -> UserChannel | RecordedChannel:
        if isinstance(visit.source, RecordedChannel):
            return visit.source
        scenario = self.scenario
        fading = FADINGS[scenario.channel.fading](stream(scenario.seed, "fading", visit.name, visit.first_slot))
        history = lead_slots(scenario) if visit.first_slot == 0 else 0
        return UserChannel(
            visit.source(),
            fading,
            self._propagation,
            scenario.time.slot_s,
            visit.first_slot,
            history,
            visit.measured,
        )

    def _admit(self, serial: int, visit: Visit) -> Member:
        users, channel = self.scenario.users, self._channel(visit)
        own = (
            _own(each, visit.node) for each in (users.demand_bits, users.energy_j, users.power_w, users.rate_bps)
        )
        demand_bits, energy_j, power_w, rate_bps = own
        return Member(serial, visit.name, visit.end_slot, demand_bits, energy_j, power_w, rate_bps, channel)


def _own(quantity: float | list[float], node: int) -> float:
    return quantity[node] if isinstance(quantity, list) else quantity
