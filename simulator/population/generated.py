"""The paper's users: placed at random, and there for the whole run."""

import math
from functools import partial

import numpy as np

from channel.layout import FromSite, Layout, Line
from channel.mobility import Motion, StraightMotion
from channel.placements import averaged_gains
from channel.plurals import counted
from channel.streams import stream
from policies.arrays import ROUNDOFF
from policies.errors import InputError
from simulator.population.channels import recorded_visits
from simulator.population.handovers import attach
from simulator.population.upload_file import Uploads
from simulator.population.upload_join import listed_uploads, of_users, own_users
from simulator.population.visit import ONE_CELL, Journey, Roster, own_value
from simulator.scenario.keys import MOST_GAINS, MOST_ROWS, MOST_USERS, Scenario, check_one_per_user

DEFAULT_PERIODS = 20


def generated(scenario: Scenario) -> Roster:
    names, uploads = list(map(str, range(scenario.users.count))), listed_uploads(scenario)
    if uploads and (own := own_users(scenario, uploads)):
        scenario, names = _with_count(scenario, uploads, len(own)), own
    elif uploads:
        uploads = of_users(scenario, uploads, names)
    users = range(len(names))
    periods = scenario.periods or (_periods_for(scenario, uploads) if uploads else DEFAULT_PERIODS)
    scenario, slots = scenario.model_copy(update={"periods": periods}), periods * scenario.time.period_slots
    if scenario.channel.placements is None:
        layout = _layout(scenario)
        journeys = [
            Journey(names[user], user, 0, slots, partial(_motion, scenario, layout, user)) for user in users
        ]
        visits, coupling = attach(scenario, layout, journeys)
        return Roster(scenario, visits, (), uploads, (), layout, coupling)
    if len(users) * slots > MOST_GAINS:
        raise InputError(f"channel.placements holds at most {MOST_GAINS:,} gains; lower periods or users.count")
    gains = [
        averaged_gains(
            scenario.seed, user, scenario.channel.placements, slots, scenario.time.slot_s,
            _speed_m_s(scenario, user), scenario.cell.radius_m, scenario.channel.fading, scenario.propagation,
        )
        for user in users
    ]  # fmt: skip
    return Roster(scenario, recorded_visits(scenario, names, gains, slots), (), uploads)


def _with_count(scenario: Scenario, uploads: Uploads, count: int) -> Scenario:
    because = f"{scenario.traffic.file} has {counted(count, 'user')}"
    if count > (most := min(MOST_USERS, MOST_GAINS // scenario.held_slots)):
        raise InputError(f"{because}, over the limit of {most:,}; choose some in traffic.users")
    check_one_per_user(
        {**scenario.users.by_key(), "mobility.speed_kmh": scenario.mobility.speed_kmh}, count, because
    )
    uploads.how_read.note(f"It gives the run its {counted(count, 'user')}, in place of users.count.")
    return scenario.model_copy(update={"users": scenario.users.model_copy(update={"count": count})})


def _periods_for(scenario: Scenario, uploads: Uploads) -> int:
    """Up to the last arrival or deadline. Uploads with times get one period more, in which the last can finish."""
    period_s = scenario.time.period_slots * scenario.time.slot_s
    of_classes_s = max([each.deadline_s or 0.0 for each in (scenario.traffic.classes or {}).values()], default=0.0)
    allowed = np.where(np.isfinite(uploads.deadline_s), uploads.deadline_s, of_classes_s) / period_s
    if uploads.arrival_s is not None:
        ends = uploads.arrival_s / period_s + np.maximum(allowed, 1.0)
    else:
        assert uploads.period is not None
        ends = uploads.period + allowed
    periods = max(math.ceil(ends.max(initial=0.0) - ROUNDOFF), 1 + (uploads.last_period or 0))
    if periods > MOST_ROWS:
        raise InputError(
            f"{scenario.traffic.file} lasts {periods:,} periods, over the limit of {MOST_ROWS:,}; set periods"
        )
    return periods


def _layout(scenario: Scenario) -> Layout:
    network = scenario.network
    return Layout.wrapping(network.sites, scenario.site_distance_m, network.sectors) if network.sites else ONE_CELL


def _motion(scenario: Scenario, layout: Layout, user: int) -> Motion:
    rng, speed_m_s = stream(scenario.seed, "motion", user), _speed_m_s(scenario, user)
    if layout.shift is None:
        return StraightMotion.at_random(rng, speed_m_s, scenario.cell.radius_m)
    nearest_m = min(scenario.propagation.deployment.nearest_m, scenario.site_distance_m / 4)
    line = Line.at_random(rng, speed_m_s, layout, nearest_m)
    return line if layout.cells > 1 else FromSite(line, layout, 0j)


def _speed_m_s(scenario: Scenario, user: int) -> float:
    return own_value(scenario.mobility.speed_kmh, user) / 3.6
