"""Users from a file of gains."""

from pathlib import Path

from channel.files.text import DataError, Source
from channel.gains import Gains, read_gains
from channel.gains.grid import GainOptions
from policies.errors import InputError
from simulator.population.channels import recorded_visits
from simulator.population.upload_join import check_kinds_of_id, listed_uploads, of_users
from simulator.population.visit import Roster
from simulator.scenario.keys import MOST_USERS, Scenario, check_one_per_user


def load_gains(scenario: Scenario, path: Path) -> tuple[Gains, Source]:
    """And the file with how it was read and its warnings."""
    channel, time, source = scenario.channel, scenario.time, Source(path)
    options = GainOptions(
        channel.gains_unit == "db",
        channel.gains_rows,
        channel.gains_variable,
        channel.path_gain_db,
        time.slot_s,
        time.period_slots,
    )
    try:
        return read_gains(source, options), source
    except DataError as error:
        raise InputError(str(error)) from None


def from_gains(scenario: Scenario, path: Path) -> Roster:
    ((gains, ids), source), slots = load_gains(scenario, path), scenario.time.period_slots
    users, periods = len(gains), scenario.periods or max(gains.shape[1] // slots, 1)
    if users > MOST_USERS or periods * slots > gains.shape[1]:
        raise InputError(
            f"{path} has {users} users and {gains.shape[1]} slots, but the run needs {periods * slots} slots "
            f"and takes at most {MOST_USERS:,} users; see periods, time.period_slots and channel.gains_rows"
        )
    check_one_per_user(scenario.users.by_key(), users, f"{path} has {users} users")
    counted = scenario.users.model_copy(update={"count": users})
    scenario = scenario.model_copy(update={"periods": periods, "users": counted})
    names = list(map(str, range(users)))
    if uploads := listed_uploads(scenario):
        check_kinds_of_id(scenario, uploads, source.how_read)
        uploads = of_users(scenario, uploads, names, ids)
    visits = recorded_visits(scenario, names, gains, periods * slots)
    return Roster(scenario, visits, source.warnings, uploads, [source.how_read])
