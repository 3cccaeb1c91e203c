"""What each twin knows when a plan is released: its forecast, and what it will still have to send."""

from collections.abc import Sequence
from dataclasses import replace

from channel.forecasts import Window
from channel.streams import stream
from policies.problem import ROUNDOFF, Problem, User
from policies.reliability import Expectation, with_margin
from simulator.control.releases import Release
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.station.group import Group


def twin_inputs(members: Sequence[Member], release: Release, scenario: Scenario, group: Group) -> list[User | None]:
    """Each twin's private input to a plan, or None if it expects to have no bits or no energy left.

    It is also None while the twin has seen too little of its channel to forecast it. No twin reads another's data.
    """
    period, first = release.origin // scenario.time.period_slots, max(release.now, release.origin)
    planned = Window(release.now, release.start, release.end)
    backlogs = {
        seat: backlog
        for seat, member in enumerate(members)
        if (backlog := _backlog(member, release, period, group)) and member.channel.can_forecast(planned)
    }
    inputs: list[User | None] = [None] * len(members)
    if not backlogs:
        return inputs
    waiting = [members[seat] for seat in backlogs]
    forecasts = waiting[0].channel.forecasts(
        [member.channel for member in waiting],
        Window(release.now, first, release.end),
        lambda row: stream(scenario.seed, "forecast", waiting[row].name, release.now),
    )
    in_flight = release.start - first
    for (seat, (bits, energy_j)), member, gains in zip(backlogs.items(), waiting, forecasts, strict=True):
        slot_j = member.power_w * scenario.time.slot_s
        band = _band_in_flight(member, release, first, scenario, group) if in_flight else []
        for hertz, gain in zip(band, gains[:in_flight].tolist(), strict=True):
            if hertz != 0 and energy_j * (1 + ROUNDOFF) >= slot_j:
                energy_j -= slot_j
                bits -= group.radio.slot_bits(hertz, member.power_w * gain) if hertz else 0.0
        if not (in_flight and (bits <= member.demand(period) * ROUNDOFF or energy_j * (1 + ROUNDOFF) < slot_j)):
            inputs[seat] = replace(member.user(period, gains[in_flight:]), demand_bits=bits, energy_j=energy_j)
    return inputs


def _backlog(member: Member, release: Release, period: int, group: Group) -> tuple[float, float] | None:
    """The bits and the energy that are left at the release, if any bits are."""
    if release.now < release.origin:
        return (bits, member.energy_j) if (bits := member.demand(period)) else None
    place = group.accounts.places.get(member.id)
    if place is None or not (bits := group.accounts.remaining_bits.item(place)):
        return None
    return bits, max(member.energy_j - group.accounts.spent_j.item(place), 0.0)


def with_reliability(
    user: User, member: Member, release: Release, problem: Problem, expected: Expectation, chance: float
) -> User:
    """Under power control the twin allows for its errors later, once it has its slots."""
    outlook = member.channel.outlook(Window(release.now, release.start, release.end))
    if problem.kind == "p3":
        return replace(user, outlook=outlook, reliability=chance)
    return with_margin(user, outlook, chance, problem, expected)


def _band_in_flight(
    member: Member, release: Release, first: int, scenario: Scenario, group: Group
) -> list[float | None]:
    """The member's band in slots [first, release.start), or None in those that no plan covers.

    What such a slot carries depends on the others, so the twin counts its energy and none of its bits.
    """
    step = scenario.frame_slots
    begin = first - (first - release.origin) % step
    hertz: list[float | None] = []
    for start in range(begin, release.start, step):
        if (schedule := group.inbox.schedule_at(start)) is not None:
            hertz += schedule.hertz(member.id, start, start + step)
        hertz += [None] * (start + step - begin - len(hertz))
    return hertz[first - begin :]
