"""What each twin knows when a plan is released: its forecast, and what it will still have to send."""

from dataclasses import replace
from functools import partial

from channel.forecasts import Window
from channel.streams import stream
from policies.problem import ROUNDOFF, Problem, User
from policies.reliability import Expectation, with_margin
from simulator.control.releases import Release
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.station.group import Group


def twin_input(member: Member, release: Release, scenario: Scenario, group: Group) -> User | None:
    """One twin's private input to a plan, or None if it expects to have no bits or no energy left.

    It is also None while the twin has seen too little of its channel to forecast it.
    """
    if not member.channel.can_forecast(Window(release.now, release.start, release.end)):
        return None
    bits, energy_j = member.demand_bits, member.energy_j
    if release.now >= release.origin:  # a later block of a period that has begun
        place = group.accounts.places.get(member.id)
        if place is None:
            return None
        bits = group.accounts.remaining_bits.item(place)
        energy_j = max(energy_j - group.accounts.spent_j.item(place), 0.0)
        if not bits:
            return None
    first = max(release.now, release.origin)
    rng = partial(stream, scenario.seed, "forecast", member.name, release.now)
    gains = member.channel.forecast(Window(release.now, first, release.end), rng)
    in_flight = release.start - first
    slot_j = member.power_w * scenario.time.slot_s
    band = _band_in_flight(member, release, first, scenario, group) if in_flight else []
    for hertz, gain in zip(band, gains[:in_flight].tolist(), strict=True):
        if hertz != 0 and energy_j * (1 + ROUNDOFF) >= slot_j:
            energy_j -= slot_j
            bits -= group.radio.slot_bits(hertz, member.power_w * gain) if hertz else 0.0
    if in_flight and (bits <= member.demand_bits * ROUNDOFF or energy_j * (1 + ROUNDOFF) < slot_j):
        return None
    return User(
        member.id,
        bits,
        energy_j,
        member.power_w,
        member.rate_bps,
        gains[in_flight:],
        member.secret,
        member.max_power_w,
    )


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
