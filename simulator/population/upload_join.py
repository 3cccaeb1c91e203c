"""A file of uploads joined to the run: whose each upload is, and when it comes. Nothing is joined on a likeness."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from channel.files.headers import plain
from channel.files.how_read import HowRead, listed
from channel.files.text import DataError, composed
from channel.traces.trace import Trace
from policies.errors import InputError
from simulator.population.upload_file import Uploads, read_uploads
from simulator.scenario.keys import Scenario

KINDS_OF_ID = {"rnti": "RNTIs", "crnti": "RNTIs", "imsi": "IMSIs", "node": "node ids", "nodeid": "node ids"}
"""A simulator such as ns-3 counts each kind from 0 or 1, so equal numbers need not be one device."""
UPTIME_S = 600.0
"""A log that begins this much later than it lasts is on its device's clock, which started long before."""
BY_HAND = "list the file's users in traffic.users, in the order of the run's"


def listed_uploads(scenario: Scenario) -> Uploads | None:
    if scenario.traffic.file is None:
        return None
    try:
        uploads = read_uploads(Path(scenario.traffic.file), scenario.traffic)
    except DataError as error:
        raise InputError(str(error)) from None
    for name in scenario.traffic.classes or ():
        uploads.class_name[uploads.class_name == composed(name)] = name
    times = uploads.arrival_s
    if scenario.mobility.trace is None and times is not None and times.size and times[0] > UPTIME_S + np.ptp(times):
        uploads.how_read.note(f"Its times count from the first upload, at {times[0]:.9g} s.")
        return uploads._replace(arrival_s=(times - times[0]).round(9))
    return uploads


def own_users(scenario: Scenario, uploads: Uploads) -> list[str] | None:
    """Those that the file gives a run with generated users. None if it has the numbers of the run's own."""
    if scenario.traffic.users is not None:
        return [composed(name) for name in scenario.traffic.users if name]
    names = sorted(set(uploads.user), key=lambda name: (len(name), name))
    tidied = set(map(_tidied, names))
    if plain(uploads.user_column) in KINDS_OF_ID:
        are_numbers = tidied <= set(map(str, range(scenario.users.count)))
    else:
        are_numbers = bool(uploads.user_column) and any(map(str.isdecimal, tidied))
    return None if are_numbers else names


def of_users(scenario: Scenario, uploads: Uploads, users: Sequence[str], ids: Sequence[str] = ()) -> Uploads:
    """With the names of the run's `users`. Another file may have had them under other `ids`."""
    file, chosen, known = scenario.traffic.file, scenario.traffic.users, set(users)
    if chosen is not None:
        if len(chosen) > len(users):
            raise InputError(f"traffic.users has {len(chosen):,} names, but the run has only {len(users):,} users")
        names = dict(zip(map(composed, chosen), users, strict=False))
    elif not uploads.user_column:
        if len(users) > 1:
            raise InputError(f"{file} has no column for the user, but the run has {len(users):,}; add one")
        names = {"0": users[0]}
    elif list(ids) != list(users) and any(map(str.isdecimal, ids)):
        raise InputError(f"{file}: the run numbers from 0 the users that have the ids {listed(ids)}; {BY_HAND}")
    else:
        names = {name: name if name in known else _tidied(name) for name in dict.fromkeys(uploads.user)}
    if unknown := [name for name, user in names.items() if user not in known]:
        shown = ", ".join(users[:4]) + (f", ... {users[-1]}" if len(users) > 4 else "")
        raise InputError(
            f"{file}, line {uploads.line[uploads.user == unknown[0]].min()}: there is no user {unknown[0][:40]!r}; "
            f"the run's users are {shown}, so use those names, for numbered users raise users.count, or {BY_HAND}"
        )
    return uploads._replace(user=np.array([names[name] for name in uploads.user], object))


def check_kinds_of_id(scenario: Scenario, uploads: Uploads, other: HowRead) -> None:
    """The `other` file is the one that gives the run its users."""
    column = next((each["column"] for each in other.columns if each["role"] in ("id", "user")), "")
    own, others = (KINDS_OF_ID.get(plain(each)) for each in (uploads.user_column, column))
    if scenario.traffic.users is None and own and own != (others or KINDS_OF_ID["node"]):
        raise InputError(
            f"{scenario.traffic.file} has {own} and {other.file} has {others or 'other ids'}, and the files do not "
            f"say which is which; {BY_HAND}"
        )


def on_the_runs_clock(scenario: Scenario, uploads: Uploads, trace: Trace) -> Uploads:
    """The run starts where the replay of its `trace` does. Dates in both files show that they share a clock."""
    file, clock, speedup = scenario.traffic.file, scenario.traffic.clock, scenario.mobility.speedup
    if uploads.arrival_s is None or clock == "run" or not uploads.arrival_s.size:
        return uploads
    in_trace_s = uploads.arrival_s
    if uploads.epoch_s is not None:
        in_trace_s = in_trace_s + (uploads.epoch_s - (trace.epoch_s or 0.0))
        if trace.epoch_s is None or in_trace_s[0] > trace.end_s or in_trace_s[-1] < trace.start_s:
            raise InputError(
                f"{file} has dates or Unix times, and none is within the replayed trace; set traffic.clock = "
                '"run" to start the run with its first upload'
            )
    elif clock is None and (trace.start_s or speedup != 1):
        differs = f"starts at {trace.start_s:.9g} s of the trace" if trace.start_s else "replays the trace sped up"
        raise InputError(
            f'the run {differs}, so the times in {file} may count in either; set traffic.clock to "trace" or "run"'
        )
    uploads.how_read.note("Its times are on the clock of the trace.")
    return uploads._replace(arrival_s=(in_trace_s - trace.start_s) / speedup)


def _tidied(name: str) -> str:
    """A spreadsheet may have put an apostrophe before a name, or decimals after a number."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", name.removeprefix("'"))
