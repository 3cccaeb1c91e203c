"""A table with named columns in which every row counts, as people and spreadsheets save it."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, islice

from channel.files.delimited import DELIMITERS, MOST_TITLE_LINES, Numbers, number, possible_headers, split
from channel.files.headers import Role, locate
from channel.files.text import DataError, Source

GROUPED = re.compile(r"[1-9]\d{0,2}([,.])\d{3}(\1\d{3})*")


class NoHeaderError(DataError):
    """No line names the columns that are needed."""


class Listing:
    """The header is the last line above the numbers that names the `needed` roles.

    Every error ends with the `remedy`. A role may be `named` by the user, in place of its usual names.
    """

    def __init__(
        self,
        source: Source,
        roles: Mapping[str, Role],
        needed: Collection[str],
        remedy: str,
        named: Mapping[str, str] = {},
    ) -> None:
        self._source, self._remedy, self._numbers = source, remedy, Numbers(source)
        source.check_text()
        lines = source.lines()
        first, found = list(islice(lines, MOST_TITLE_LINES)), None
        for line, text, delimiter, header in possible_headers(iter(first)):
            if found and any(math.isfinite(number(cell)) for cell in header):
                break
            columns = {
                name: each for name, role in roles.items() if (each := locate(header, role, named.get(name)))
            }
            if columns.keys() >= set(needed) and not (found and found[0] == line):
                found = line, text, delimiter, header, columns
        if found is None:
            raise NoHeaderError(str(source.error(f"no line names the column(s) {', '.join(needed)}; {remedy}")))
        line, self._header_text, self._delimiter, self.header, self.columns = found
        self._lines = chain([each for each in first if each[0] > line], lines)
        self._check_units(roles, line)

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line, and its text by role. Empty rows, comments and repeated headers are passed over."""
        width, last = len(self.header), max(column.place for column in self.columns.values())
        for line, text in self._lines:
            if not text.strip(DELIMITERS + '"\xa0') or text.startswith("# ") or text == self._header_text:
                continue
            fields = split(text, self._delimiter)
            if len(fields) <= last or "".join(fields[width:]).strip():
                raise self.error(f"{len(fields)} field(s), where the header has {width}", line)
            yield line, {name: fields[column.place].strip() for name, column in self.columns.items()}
        if self._source.cut_off:
            raise self._source.error("the archive is cut off; copy it again")

    def number(self, role: str, text: str, line: int) -> float:
        """In SI units, if the header gives a unit."""
        if not math.isfinite(value := self._numbers(text, line)):
            raise self.error(f"{role} is {text[:40]!r}, which is not a number", line)
        return value * (self.columns[role].scale or 1.0)

    def amount(self, role: str, text: str, line: int) -> float:
        """A number that is not negative."""
        if (value := self.number(role, text, line)) < 0:
            raise self.error(f"{role} is {text[:40]}, which is negative", line)
        return value

    def whole(self, role: str, text: str, line: int) -> int:
        if not (value := self.count(role, text, line)).is_integer():
            raise self.error(f"{role} is {text[:40]}, which is not a whole number", line)
        return int(value)

    def count(self, role: str, text: str, line: int) -> float:
        """An amount of whole things, in which a mark before three digits may group thousands."""
        if found := GROUPED.fullmatch(text):
            if not (found[2] or found[1] == self._delimiter == ","):
                raise self._source.error(
                    f"the mark in {text} may be a decimal mark or group thousands; write {role} without one", line
                )
            text = text.replace(found[1], "")
        return self.amount(role, text, line)

    def error(self, message: str, line: int | None = None) -> DataError:
        return self._source.error(f"{message}; {self._remedy}", line)

    def _check_units(self, roles: Mapping[str, Role], line: int) -> None:
        for name, column in self.columns.items():
            if column.unit and column.scale is None and roles[name].units:
                raise self._source.error(
                    f"{name} is in {column.unit!r}; give it in one of {', '.join(roles[name].units)}", line
                )
