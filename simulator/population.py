"""Who is in the cell, and when."""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from channel.fading import FADINGS
from channel.gain_file import RecordedChannel, read_gains
from channel.mobility import Motion, StraightMotion
from channel.placements import averaged_gains
from channel.propagation import Propagation, free_space_loss_db
from channel.streams import secret, stream
from channel.text import DataError
from channel.user_channel import UserChannel
from simulator import replaying
from simulator.inputs import InputError
from simulator.scenario import MOST_GAINS, MOST_USERS, Scenario, lead_slots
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
        visits.sort(key=lambda visit: (visit.first_slot, visit.node))
        self._waiting: list[deque[tuple[int, Visit]]] = [deque() for _ in range(cell.groups)]
        for serial, (visit, group) in enumerate(zip(visits, assign_groups(visits, cell.groups), strict=True)):
            self._waiting[group].append((serial, visit))
        self._members: list[list[Member]] = [[] for _ in range(cell.groups)]
        if visits and (empty := sum(not waiting for waiting in self._waiting)):
            self.warnings.append(f"{empty} of the {cell.groups} groups never have a user, so their band stays idle")

    def present(self, slot: int, group: int = 0) -> list[Member]:
        """A group's members in `slot`, which must not be earlier than in the last call."""
        waiting, members = self._waiting[group], [each for each in self._members[group] if each.end_slot > slot]
        while waiting and waiting[0][1].first_slot <= max(slot, 0):
            serial, visit = waiting.popleft()
            if visit.end_slot > slot:
                members.append(self._admit(serial, visit, group))
        self._members[group] = members
        return members

    def _walkers(self) -> list[Visit]:
        periods = self.scenario.periods or DEFAULT_PERIODS
        scenario = self.scenario = self.scenario.model_copy(update={"periods": periods})

        def motion(user: int) -> Motion:
            speed_m_s = _own(scenario.mobility.speed_kmh, user) / 3.6
            return StraightMotion.at_random(
                stream(scenario.seed, "motion", user), speed_m_s, scenario.cell.radius_m
            )

        end = periods * scenario.time.period_slots
        if scenario.channel.placements is not None:
            return self._averaged(scenario.channel.placements, end)
        return [Visit(str(user), user, 0, end, partial(motion, user)) for user in range(scenario.users.count)]

    def _averaged(self, placements: int, slots: int) -> list[Visit]:
        scenario, visits = self.scenario, []
        if scenario.users.count * slots > MOST_GAINS:
            raise InputError(f"channel.placements holds at most {MOST_GAINS:,} gains; lower periods or users.count")
        for user in range(scenario.users.count):
            gains = averaged_gains(
                scenario.seed, user, placements, slots, scenario.time.slot_s,
                _own(scenario.mobility.speed_kmh, user) / 3.6, scenario.cell.radius_m, scenario.channel.fading,
                self._propagation,
            )  # fmt: skip
            visits.append(Visit(str(user), user, 0, slots, RecordedChannel(gains, slots)))
        return visits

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

    def _admit(self, serial: int, visit: Visit, group: int) -> Member:
        users, channel = self.scenario.users, self._channel(visit)
        own = (
            _own(each, visit.node) for each in (users.demand_bits, users.energy_j, users.power_w, users.rate_bps)
        )
        demand_bits, energy_j, power_w, rate_bps = own
        own_secret = secret(self.scenario.seed, "twin", visit.name, visit.first_slot)
        return Member(
            serial, visit.name, visit.end_slot, demand_bits, energy_j, power_w, rate_bps, channel, group, own_secret
        )


def assign_groups(visits: Sequence[Visit], groups: int) -> Iterator[int]:
    """Each visit, in order of arrival, joins the group that is smallest then, and stays in it."""
    sizes = [0] * groups
    leaving: list[tuple[int, int]] = []
    for visit in visits:
        while leaving and leaving[0][0] <= visit.first_slot:
            sizes[heapq.heappop(leaving)[1]] -= 1
        group = sizes.index(min(sizes))
        sizes[group] += 1
        heapq.heappush(leaving, (visit.end_slot, group))
        yield group


def _own(quantity: float | list[float], node: int) -> float:
    return quantity[node] if isinstance(quantity, list) else quantity
