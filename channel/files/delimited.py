"""Fields and numbers in delimited text."""

import csv
import math
import re
from collections.abc import Iterator

from channel.files.text import Source

DELIMITERS = "\t;,| "
"""In the order in which they are tried. The space stands for any run of blanks."""
Lines = Iterator[tuple[int, str]]
THOUSANDS = re.compile(r"\d{1,3}(,\d{3}){3,}")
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
        return float(text)
    except ValueError:
        text = re.sub(r"[\s']", "", text).replace("\N{MINUS SIGN}", "-")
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
    """Reads one file's numbers. It refuses 1,234 beside 1,234.5, where the same mark would mean two things."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._decimal: dict[str, tuple[int, str]] = {}

    def __call__(self, text: str, line: int) -> float:
        try:
            value = float(text)
        except ValueError:
            value = number(text)
        if ("," in text or ("." not in self._decimal and "." in text)) and not math.isnan(value):
            self._decimal.setdefault(max(",.", key=text.rfind), (line, text.strip()))
            if len(self._decimal) > 1:
                (first, one), (_, other) = self._decimal.values()
                raise self._source.error(
                    f"{other} and, in line {first}, {one} have different decimal marks; "
                    "save the file with one mark and no separator for thousands",
                    line,
                )
        return value
