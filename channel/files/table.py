"""Tables as people and spreadsheets save them: the header below any title, and the rows among all else.

Every reader of a table takes these steps. `Table` puts them together for one in which no row may be lost.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Floats
from channel.files.delimited import DELIMITERS, GROUPED, SAMPLE_ROWS, Lines, Numbers, check_column, number, split
from channel.files.headers import Role, locate
from channel.files.text import DataError, Source
from channel.plurals import counted

MOST_TITLE_LINES, MOST_COLUMNS = 100, 2000
BLOCK_ROWS = 256
"""Larger blocks keep the garbage collector busy, which doubles the time."""
EMPTY = DELIMITERS + '"\xa0'
"""All that an empty row may hold."""
EMPTY_CELL = '""'
"""As a table of one column has it."""
RULES = ("----", "====")
ERROR_CELL = re.compile(r"#(?:N/A|[A-Z/0]{3,}[!?])")
"""What a spreadsheet writes for a failed formula. A line that starts with one is no comment."""
TOTAL_WORDS = (
    "total", "totals", "totale", "grand total", "subtotal", "sum", "summe", "suma", "somme", "gesamt",
    "gesamtergebnis", "mean", "average", "mittelwert", "moyenne", "avg", "median", "count", "minimum", "maximum",
)  # fmt: skip
TOTAL_STARTS = {word[:3] for word in TOTAL_WORDS}
TOTALS = re.compile(rf'[\s,;|"]*(?:{"|".join(TOTAL_WORDS)}):?"?(?: *[\t,;|]| +[-\d]|$)', re.IGNORECASE)
"""How a row starts that a spreadsheet has put below the others."""


class HeaderLine(NamedTuple):
    line: int
    text: str
    delimiter: str
    cells: list[str]


def possible_headers(lines: Lines) -> Iterator[HeaderLine]:
    """Each of the first lines, cut at each delimiter that it has. `lines` goes on after the one last given."""
    for line, text in islice(lines, MOST_TITLE_LINES):
        start = text[: 100 * MOST_COLUMNS]
        for delimiter in [mark for mark in DELIMITERS[:-1] if mark in start] + [" "]:
            cells = header_cells(_with_units_attached(start), delimiter)
            yield HeaderLine(line, text, delimiter, cells[:MOST_COLUMNS])


def header_cells(text: str, delimiter: str) -> list[str]:
    """A header may be written as a comment. Where blanks part its names, a unit in brackets is still no name."""
    return split((_with_units_attached(text) if delimiter == " " else text).lstrip("#% "), delimiter)


def _with_units_attached(text: str) -> str:
    return re.sub(r"(?<=\w) (?=[(\[])", "", text)


def data_lines(source: Source, lines: Lines, header: str = "", comments: tuple[str, ...] = ("# ",)) -> Lines:
    """Without empty rows, rules, repeats of the `header`, lines that start as `comments` do, and rows of totals."""
    passed_over, comments = 0, comments + RULES
    for each in lines:
        text = each[1]
        start = text.lstrip(EMPTY)[:3].lower()
        if text == header or (text.startswith(comments) and not ERROR_CELL.match(text)):
            passed_over += 1
        elif start in TOTAL_STARTS and TOTALS.match(text):
            source.skip(each[0], "a row of totals")
        elif start:
            yield each
        elif text == EMPTY_CELL:
            source.skip(each[0], "an empty cell")
    if passed_over:
        source.how_read.note(f"Comments or headings are passed over in {counted(passed_over, 'line')}.")


def check_last_row(source: Source, values: NDArray[Any]) -> None:
    """Refuse totals that have no label, or one that is not known. `values` have a row for each of the table's."""
    with np.errstate(all="ignore"):
        is_sum = len(values) > 4 and values[-1].any() and np.allclose(values[:-1].sum(axis=0), values[-1], 1e-3, 0)
    if is_sum:
        raise source.error(
            "its last row is the sum of the others; remove it if it holds totals, or else move it up"
        )


def note_titles(source: Source, first_line: int) -> None:
    """Record that nothing is read above this line."""
    if first_line > 1:
        source.how_read.note(f"The table starts at line {first_line}, and what is above that is passed over.")


def fitted(fields: list[str], width: int, needed: int) -> list[str] | None:
    """As wide as the header. None if it lacks one of the first `needed` fields, or has a value past the last."""
    if len(fields) < needed or "".join(fields[width:]).strip():
        return None
    return fields[:width] + [""] * (width - len(fields))


class Block(NamedTuple):
    """Some rows of a table: their lines, and their text by role."""

    lines: list[int]
    cells: dict[str, list[str]]

    def mapped(self, role: str, read: Callable[[str, int], object], kind: type = float) -> NDArray[Any]:
        """A role's values. `read` gets each distinct text once, with its first line."""
        texts = self.cells[role]
        first_line = dict(zip(reversed(texts), reversed(self.lines), strict=True))
        values = {text: read(text, first_line[text]) for text in dict.fromkeys(texts)}
        return np.fromiter(map(values.get, texts), kind, len(texts))


class NoHeaderError(DataError):
    """No line names the columns that are needed."""


def _is_in_a_row(cell: str, named: str | None) -> bool:
    """Whether a column that the user has numbered holds a value, and not a name."""
    return (named or "")[:1].isdigit() and cell.strip().lstrip("+-.")[:1].isdigit()


class Table:
    """The header is the last line above the numbers that names the `needed` roles.

    Every error ends with the `remedy`. A role may be `named` by the user, in place of its usual names. If all
    those are numbers, the table need have no header.
    """

    def __init__(
        self,
        source: Source,
        roles: Mapping[str, Role],
        needed: Collection[str],
        remedy: str,
        named: Mapping[str, str] = {},
    ) -> None:
        self.source, self._remedy, self._needed = source, remedy, needed
        source.check_text()
        lines = source.lines()
        first, found = list(islice(lines, MOST_TITLE_LINES)), None
        for line, text, delimiter, header in possible_headers(iter(first)):
            if found and (numbers := sum(math.isfinite(number(cell)) for cell in header)):
                is_alike = delimiter == found[2] and (delimiter != " " or len(header) == len(found[3]))
                if is_alike or 2 * numbers >= len(header):
                    break
                continue  # a title, or a row with much text
            if found and text == found[1] and line > found[0]:
                break
            columns = {
                name: each for name, role in roles.items() if (each := locate(header, role, named.get(name)))
            }
            if columns.keys() >= set(needed) and not (found and found[0] == line):
                if not found and all(_is_in_a_row(header[columns[each].place], named.get(each)) for each in needed):
                    header = [f"column {at}" for at in range(1, len(header) + 1)]
                    found = line - 1, "", delimiter, header, columns
                    break
                found = line, text, delimiter, header, columns
        if found is None:
            missing = f"column{'s' * (len(needed) > 1)} {', '.join(needed)}"
            raise NoHeaderError(str(source.error(f"no line names the {missing}; {remedy}")))
        line, self._header_text, self.delimiter, self.header, self.columns = found
        self._lines = chain([each for each in first if each[0] > line], lines)
        self._numbers = Numbers(source, self.delimiter)
        self._check_units(roles, line)
        note_titles(source, line)

    def name(self, role: str) -> str:
        return self.header[self.columns[role].place].strip()

    def note_columns(self, usual_units: Mapping[str, str]) -> None:
        """Record which of these roles it has, each with its own unit or else the usual one, and what is ignored."""
        roles = [role for role in usual_units if role in self.columns]
        for role in roles:
            self.source.how_read.take(role, self.name(role), self.columns[role].unit or usual_units[role])
        taken = {self.columns[role].place for role in roles}
        self.source.how_read.ignore(
            name.strip() for place, name in enumerate(self.header) if place not in taken and name.strip()
        )

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line, and its text by role."""
        for line, fields in self._fields():
            yield line, {name: fields[column.place].strip() for name, column in self.columns.items()}
        self._numbers.check()

    def blocks(self) -> Iterator[Block]:
        rows = self._fields()
        while block := list(islice(rows, BLOCK_ROWS)):
            cells = {name: [row[each.place].strip() for _, row in block] for name, each in self.columns.items()}
            yield Block([line for line, _ in block], cells)
        self._numbers.check()

    def _fields(self) -> Iterator[tuple[int, list[str]]]:
        width, needed = len(self.header), 1 + max(self.columns[role].place for role in self._needed)
        sample: list[tuple[int, list[str]]] = []
        for line, text in data_lines(self.source, self._lines, self._header_text):
            fields = split(text, self.delimiter)
            if (whole := fields if len(fields) == width else fitted(fields, width, needed)) is None:
                raise self.error(f"{counted(len(fields), 'field')}, where the header has {width}", line)
            if len(sample) < SAMPLE_ROWS:
                sample.append((line, whole))
            yield line, whole
        self.source.check_whole()
        for role, column in self.columns.items():
            self._check_marks(role, [(line, row[column.place].strip()) for line, row in sample])

    def _check_marks(self, role: str, cells: list[tuple[int, str]]) -> None:
        """Commas in quotes are left to `count` and `Numbers`. Where semicolons part cells, points may group."""
        if self.delimiter != "," or not any("," in text for _, text in cells):
            check_column(self.source, cells)
        is_fine = (self.columns[role].scale or 1.0) < 1
        if self.delimiter == ";" and is_fine and cells and all("." in t and GROUPED.fullmatch(t) for _, t in cells):
            raise self.source.error(
                f"the point in {cells[0][1]} may be a decimal mark or group thousands; write {role} with a "
                "decimal comma, and no mark for thousands",
                cells[0][0],
            )

    def plain_numbers(self, block: Block, role: str) -> Floats | None:
        """As `number` for each row, but at once. None unless all are finite, and written as Python writes them."""
        texts = block.cells[role]
        try:
            values = np.fromiter(map(float, texts), np.float64, len(texts))
        except ValueError:
            return None
        if (pointed := next((at for at, text in enumerate(texts) if "." in text), None)) is not None:
            self._numbers(texts[pointed], block.lines[pointed])  # which notes the decimal mark
        return values * (self.columns[role].scale or 1.0) if np.isfinite(values).all() else None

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
            if not (found[2] or found[1] == self.delimiter == ","):
                raise self.source.error(
                    f"the mark in {text} may be a decimal mark or group thousands; write {role} without one", line
                )
            text = text.replace(found[1], "")
        return self.amount(role, text, line)

    def error(self, message: str, line: int | None = None) -> DataError:
        return self.source.error(f"{message}; {self._remedy}", line)

    def _check_units(self, roles: Mapping[str, Role], line: int) -> None:
        for name, column in self.columns.items():
            if column.unit and column.scale is None and roles[name].units:
                raise self.source.error(
                    f"{name} is in {column.unit!r}; give it in one of {', '.join(roles[name].units)}", line
                )
