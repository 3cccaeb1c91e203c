"""Fields and numbers in delimited text. What a comma means is decided here, for every table."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from channel.files.text import DataError, Source

DELIMITERS = "\t;,| "
"""In the order in which they are tried. The space stands for any run of blanks."""
Lines = Iterator[tuple[int, str]]
THOUSANDS = re.compile(r"\d{1,3}(,\d{3}){3,}")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.])\d{3}(\1\d{3})*")
"""A number whose marks may group thousands."""
BLANK_GROUPING = re.compile(r"(?<=\d)[\s'](?=\d{3}(?!\d))|(?<=[.,]\d{3})\s(?=\d)|(?<!\d)[\s']|[\s']$")
SAMPLE_ROWS = 2000
"""A guess about a column is held against so many of its first rows."""
NO_THOUSANDS = "save the file with a decimal point and no separator for thousands"
WORD = re.compile(r'"[^"]*"|\S+')


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        return [word.strip('"') for word in WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def number(text: str) -> float:
    """A number with a decimal point or comma, or NaN. Where both occur, the first groups thousands."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        text = BLANK_GROUPING.sub("", text).replace("\N{MINUS SIGN}", "-")
    if THOUSANDS.fullmatch(text):
        return float(text.replace(",", ""))
    grouping = min(",.", key=text.rfind) if "," in text and "." in text else ""
    if grouping and not re.match(r"[-+]?\d{1,3}([,.]\d\d\d?)*[,.]\d{3}[,.]", text):
        return math.nan
    try:
        return float(text.replace(grouping, "").replace(",", ".") if grouping else text.replace(",", "."))
    except ValueError:
        return math.nan


class Numbers:
    """Reads one file's numbers. It refuses 1,234 beside 1,234.5, where the same mark would mean two things.

    The comma in 1,234 is a decimal mark only if the file confirms that: by another number, such as 0,5, or by
    semicolons as its `delimiter`. Call `check` once all are read.
    """

    def __init__(self, source: Source, delimiter: str) -> None:
        self._source, self._is_confirmed = source, delimiter == ";"
        self._decimal: dict[str, tuple[int, str]] = {}
        self._open: tuple[int, str] | None = None

    def __call__(self, text: str, line: int) -> float:
        try:
            value = float(text)
        except ValueError:
            value = number(text)
            if math.isnan(value) and (grouped := GROUPED.fullmatch(text.strip())):
                marks = "commas" if grouped[1] == "," else "points"
                raise self._source.error(f"the {marks} in {text} group thousands; {NO_THOUSANDS}", line) from None
            if not self._is_confirmed:
                self.see(text, line)
        if ("," in text or ("." not in self._decimal and "." in text)) and not math.isnan(value):
            self._decimal.setdefault(max(",.", key=text.rfind), (line, text.strip()))
            if len(self._decimal) > 1:
                (first, one), (_, other) = self._decimal.values()
                raise self._source.error(
                    f"{other} and, in line {first}, {one} have different decimal marks; {NO_THOUSANDS}", line
                )
        return value

    def see(self, text: str, line: int) -> None:
        """Take note of a comma in what may be a number."""
        if self._is_confirmed or "," not in text:
            return
        if GROUPED.fullmatch(text.strip()):
            self._open = self._open or (line, text.strip())
        elif text.count(",") == 1 and text.find(".") < text.find(",") and not math.isnan(number(text)):
            self._is_confirmed = True

    def check(self) -> None:
        if self._open and not self._is_confirmed:
            raise _may_group(self._source, *self._open)


def check_column(source: Source, cells: Sequence[tuple[int, str]]) -> None:
    """Some lines and texts of one column may show thousands by themselves, as 950 beside 12.345 and 9.750 does."""
    marked = [(line, text) for line, text in cells if "." in text or "," in text]
    if not marked or not all(GROUPED.fullmatch(text) for _, text in marked):
        return
    if any(len(text) == 3 and text.isdecimal() for _, text in cells) and any(len(text) < 7 for _, text in marked):
        raise _may_group(source, *marked[0])


def _may_group(source: Source, line: int, text: str) -> DataError:
    mark = "comma" if "," in text else "point"
    return source.error(f"the {mark} in {text} may be a decimal mark or group thousands; {NO_THOUSANDS}", line)


def are_decimal_commas(texts: Sequence[str]) -> bool | None:
    """Whether lines such as 8,11 under no header are one number each, and not two. None if they leave it open."""
    pairs = [text.strip().split(",") for text in texts if "," in text]
    if any(len(pair) > 2 or "." in pair[0] + pair[1] or pair[1][:1] in "-+" for pair in pairs):
        return False
    fractions = [fraction for _, fraction in pairs]
    if len(pairs) < len(texts) or any(re.match(r'0\d|.*"', each) for each in fractions):
        return True
    wholes = [number(whole) for whole, _ in pairs]
    if (len(pairs) >= 3 and min(_steps(wholes)) > 0) or (len(pairs) >= 4 and _steps(map(number, fractions)) == {1}):
        return False  # one side numbers the lines
    if any(each < 0 for each in wholes) or (
        all(1 <= each <= 9 for each in wholes) and all("e" in each.lower() for each in fractions)
    ):
        return True
    # Decimals are either all equally long, and then a tenth of them start with 0, or none but 0 ends in 0.
    lengths = set(map(len, fractions))
    if len(lengths) > 1:
        return False if any(each.endswith("0") and each != "0" for each in fractions) else None
    return False if lengths != {1} and len(pairs) >= 100 else None


def _steps(values: Iterable[float]) -> set[float]:
    return {later - earlier for earlier, later in pairwise(values)}
