"""Uploads listed in a file, with a row for each: its period, its user and its size."""

import re
from collections.abc import Collection
from pathlib import Path

from channel.files.headers import USER_NAMES, Role, plain
from channel.files.table import Table
from channel.files.text import Source
from simulator.scenario.keys import MOST_PERIODS

MOST_UPLOADS = 10_000_000
MOST_BITS = 1e15
PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
SIZES = {
    f"{prefix}{unit}{plural}": scale * bits
    for prefix, scale in PREFIXES.items()
    for unit, bits in (("bit", 1), ("byte", 8))
    for plural in ("", "s")
}
ROLES = {
    "period": Role("period periodindex periodid"),
    "user": Role(USER_NAMES),
    "bits": Role(" ".join([*SIZES, "demand size upload uploadsize data"]), SIZES),
}
REMEDY = "give a header period,user,bits and then a row for each upload"

Uploads = dict[str, dict[int, float]]
"""Bits by user and period."""


def read_uploads(path: Path, users: Collection[str]) -> Uploads:
    """Raises `DataError`. A row of 0 bits is no upload."""
    table = Table(Source(path), ROLES, list(ROLES), REMEDY)
    size = table.columns["bits"]
    named = table.header[size.place].strip()
    unit = 1.0 if size.scale else SIZES.get(plain(named))
    if unit is None:
        raise table.error(f"the column {named!r} has no unit, such as bits, bytes or Mbit")
    read_size = table.count if unit * (size.scale or 1.0) <= 8 else table.amount
    uploads: Uploads = {}
    count = 0
    for count, (line, row) in enumerate(table.rows(), 1):
        period, bits = table.whole("period", row["period"], line), unit * read_size("bits", row["bits"], line)
        if (user := _user(row["user"], users)) is None:
            known = ", ".join(list(users)[:4]) + (f", ... {list(users)[-1]}" if len(users) > 4 else "")
            raise table.error(f"there is no user {row['user'][:40]!r}; the run's users are {known}", line)
        if period >= MOST_PERIODS:
            raise table.error(f"period {period:.6g} is over the limit of {MOST_PERIODS:,}", line)
        if 0 < bits < 1 or bits > MOST_BITS:
            raise table.error(f"an upload of {bits:g} bits is outside 1 to {MOST_BITS:g}", line)
        if period in uploads.setdefault(user, {}):
            raise table.error(f"user {user} has a second upload in period {period}, so add them up", line)
        if count > MOST_UPLOADS:
            raise table.error(f"over the limit of {MOST_UPLOADS:,} uploads", line)
        uploads[user][period] = bits
    if not count:
        raise table.error("it lists no upload")
    return uploads


def _user(text: str, users: Collection[str]) -> str | None:
    """A spreadsheet may have put an apostrophe before a name, or decimals after a number."""
    spellings = (text, text.removeprefix("'"), re.sub(r"^(\d+)[.,]0+$", r"\1", text))
    return next((each for each in spellings if each in users), None)
