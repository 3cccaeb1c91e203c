"""Times as loggers and spreadsheets write them."""

import math
import re
import warnings
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

from channel.arrays import Floats
from channel.files.delimited import number
from channel.files.headers import SECONDS
from channel.files.text import Source
from channel.traces.trace import LATEST_S

NUMBER, CLOCK, DATE, DURATION = range(4)
"""A duration is a number with its unit, as ns-3 prints it."""
DAY_S = 86_400
STRAY_S = 5 * 365 * DAY_S
"""A dated record this far from the median one has a wrong year."""
SERIAL_1970 = 25_569
EPOCH_UNITS = {1e17: 1e9, 1e14: 1e6, 1e11: 1e3, 1e8: 1.0}
"""A bare number from this size on is a Unix time, with this many to the second."""
DOUBTFUL_STEP_S = 4.5
"""Times without a unit that advance by this much may well be milliseconds."""

TIME_OF_DAY = (
    r"(?P<h>\d\d?)(?P<mark>[:.\-]?)(?P<min>\d\d)(?:(?P=mark)(?P<s>\d\d)(?:[.,:](?P<part>\d+))?)?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?\s*(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?"
)
DATE_AND_TIME = re.compile(
    r"(?:(?P<y>\d{4})(?P<dash>[-/.]?)(?P<m>\d\d?)(?P=dash)(?P<d>\d\d?)"
    r"|(?P<first>\d\d?)(?P<slash>[-/.])(?P<second>\d\d?)(?P=slash)(?P<year>\d{4}|\d\d))"
    rf"(?:[t_ ,\-]*{TIME_OF_DAY})?"
)
CLOCK_ONLY = re.compile(TIME_OF_DAY)
COMPACT_DATE = re.compile(r"(19|20)\d{12}([.,]\d+)?")
COMPACT_CLOCK = re.compile(r"\s*([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:[.,]\d+)?)\s*")
SHORT_DATE = re.compile(rf"(?P<first>\d\d)(?P<m>\d\d)(?P<last>\d\d) +{TIME_OF_DAY}")
DAYS_AND_CLOCK = re.compile(rf"(?P<days>\d{{1,5}}) days?,? {TIME_OF_DAY}")
"""A duration as pandas writes it."""
WITH_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?) ?([^\W\d]+)")
DURATIONS = SECONDS | {"min": 60.0, "h": 3600.0, "d": 86400.0, "ps": 1e-12, "fs": 1e-15}
UNKNOWN = NUMBER, math.nan, math.nan


@dataclass(frozen=True)
class Times:
    """`seconds` has NaN for what is no time. `doubt` is as in `Reading`. `unit` says how they were written."""

    seconds: Floats
    dated: bool
    doubt: str | None
    unit: str = ""

    @property
    def is_bare(self) -> bool:
        return self.unit == "s"

    @property
    def from_dates(self) -> bool:
        return self.unit == "date and time"


class TimeColumn:
    """Collects a file's times. What they mean is settled at the end, since 01/02 depends on the other rows."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._values = array("d")
        self._open: tuple[int, str] | None = None

    def add(self, text: str, line: int) -> None:
        parsed = parse(text.strip())
        self._values.extend(parsed)
        if self._open is None and 0 < abs(parsed[1] - parsed[2]) < math.inf:
            self._open = line, text.strip()

    def resolve(self, unit_s: float | None, order: str | None) -> Times:
        kinds, day_first, month_first = np.frombuffer(self._values).reshape(-1, 3).T
        known = np.isfinite(day_first) | np.isfinite(month_first)
        if not known.any():
            return Times(day_first, False, None)
        kind = np.bincount(kinds[known].astype(np.int64)).argmax()
        readings = [np.where(kinds == kind, each, np.nan) for each in (day_first, month_first)]
        seconds, doubt = self._choose(readings, order) if kind == DATE else (readings[0], None)
        middle = float(np.nanmedian(seconds)) if np.isfinite(seconds).any() else 0.0
        unit = {CLOCK: "time of day", DATE: "date and time", DURATION: "each with its unit"}.get(int(kind), "s")
        if kind == NUMBER and unit_s is None and _are_serial_days(seconds, middle):
            unit = "a spreadsheet's days"
            with np.errstate(over="ignore"):
                seconds, middle = ((seconds - SERIAL_1970) * DAY_S).round(3), (middle - SERIAL_1970) * DAY_S
        elif kind == NUMBER:
            per_second = 1 / unit_s if unit_s else next((n for at, n in EPOCH_UNITS.items() if middle >= at), 1.0)
            if middle >= min(EPOCH_UNITS):
                unit = f"Unix time in {({1e9: 'ns', 1e6: 'us', 1e3: 'ms'}).get(per_second, 's')}"
            with np.errstate(over="ignore"):
                seconds, middle = seconds / per_second, middle / per_second
        elif kind == CLOCK:
            seconds = _past_midnight(seconds)
        dated = bool(kind in (CLOCK, DATE) or middle >= min(EPOCH_UNITS))
        possible = np.abs(seconds - middle) < STRAY_S if dated else np.abs(seconds) < LATEST_S
        return Times(np.where(possible, seconds, np.nan), dated, doubt, unit)

    def _choose(self, readings: list[Floats], order: str | None) -> tuple[Floats, str | None]:
        """The order that was asked for, or the only one that some rows allow, or either if both run alike."""
        day_first, month_first = readings
        if order is not None:
            return readings[order == "month-first"], None
        only_day, only_month = (int((np.isfinite(a) & np.isnan(b)).sum()) for a, b in (readings, readings[::-1]))
        if only_day and only_month:
            raise self._source.error("some dates have the day first and some the month; set mobility.date_order")
        if only_day or only_month or self._open is None:
            return readings[only_month > 0], None
        doubt = self._source.error(
            f'{self._open[1]} may have the day or the month first; set mobility.date_order to "day-first" or '
            '"month-first"',
            self._open[0],
        )
        if np.nanmax(day_first - month_first) - np.nanmin(day_first - month_first) > 1:
            raise doubt
        return day_first, str(doubt)


def _are_serial_days(values: Floats, middle: float) -> bool:
    """Whether a spreadsheet has turned dates into its count of days. As seconds they would be under 1 ms apart."""
    steps = np.diff(np.unique(values[np.abs(values - middle) < 1e4]))
    return bool(SERIAL_1970 < middle < 3 * SERIAL_1970 and steps.size and np.median(steps) < 9e-4)


def _past_midnight(seconds: Floats) -> Floats:
    """Times of day, with a day added to those before a gap of over 12 hours."""
    ordered = np.unique(seconds[np.isfinite(seconds)])
    before_gap = ordered[:-1][np.diff(ordered) > DAY_S / 2]
    return np.where(seconds <= before_gap.max(initial=-math.inf), seconds + DAY_S, seconds)


def are_compact_clocks(texts: Sequence[str], has_date: bool) -> bool:
    """Whether times such as 221359 are times of day. As seconds, they would leap by 41 at every minute."""
    texts = [text for text in dict.fromkeys(texts) if text.strip()]
    others = [text for text in texts if not COMPACT_CLOCK.fullmatch(text)]
    if 5 * len(others) > len(texts) or any(math.isfinite(parse(text.strip())[1]) for text in others):
        return False
    if not (texts := [text for text in texts if COMPACT_CLOCK.fullmatch(text)]):  # a bad cell changes nothing
        return False
    if has_date or any(re.match(r"\s*0\d{5}", text) for text in texts):
        return True
    values = np.unique([number(text) for text in texts])
    steps, leaps = np.diff([parse(with_colons(f"{value:.3f}"))[1] for value in values]), np.diff(values // 100) > 0
    return bool(leaps.any() and not leaps.all() and np.median(steps[leaps]) < 1.5 * np.median(steps[~leaps]))


def with_colons(text: str) -> str:
    whole, mark, part = text.strip().replace(",", ".").partition(".")
    found = COMPACT_CLOCK.fullmatch(whole.zfill(6) + mark + part) if whole else None
    return ":".join(found.groups()) if found else ""


@lru_cache(maxsize=4096)
def parse(text: str) -> tuple[int, float, float]:
    """The kind of time, and its seconds with the day first and with the month first. NaN where impossible."""
    if len(text) > 64:
        return UNKNOWN
    if " " not in text and not COMPACT_DATE.fullmatch(text) and math.isfinite(value := number(text)):
        return NUMBER, value, value
    if (found := WITH_UNIT.fullmatch(text.lower())) and found[2] in DURATIONS:
        seconds = number(found[1]) / (1 / DURATIONS[found[2]])
        return DURATION, round(seconds, 12), round(seconds, 12)
    if found := DAYS_AND_CLOCK.fullmatch(text):
        seconds = int(found["days"]) * DAY_S + _time_of_day(found)
        return DURATION, seconds, seconds
    if found := SHORT_DATE.fullmatch(text.lower()):  # ddmmyy, or yymmdd, in which the month is before the day
        first, last, seconds = found["first"], found["last"], _time_of_day(found)
        return DATE, seconds + _midnight(last, found["m"], first), seconds + _midnight(first, found["m"], last)
    if found := DATE_AND_TIME.fullmatch(text.lower()):
        seconds = _time_of_day(found) if found["h"] else 0.0
        if found["y"]:
            seconds += _midnight(found["y"], found["m"], found["d"])
            return DATE, seconds, seconds
        day_first = _midnight(found["year"], found["second"], found["first"])
        month_first = (
            day_first if found["slash"] == "." else _midnight(found["year"], found["first"], found["second"])
        )
        return DATE, seconds + day_first, seconds + month_first
    if (found := CLOCK_ONLY.fullmatch(text.lower())) and found["mark"]:
        return CLOCK, _time_of_day(found), _time_of_day(found)
    return _with_month_name(text) if re.search(r"[a-zA-Z]{3}", text) and ":" in text else UNKNOWN


def _midnight(year: str, month: str, day: str) -> float:
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        days = (date(full_year, int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return math.nan
    return days * DAY_S if 1970 <= full_year < 2200 else math.nan


def _time_of_day(found: re.Match[str]) -> float:
    hours, minutes, seconds = (int(found[name] or 0) for name in ("h", "min", "s"))
    if hours > 24 or minutes > 59 or seconds > 60:
        return math.nan
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"] == "p")
    zone = (int(found["zh"] or 0) * 60 + int(found["zm"] or 0)) * (-1 if found["sign"] == "-" else 1)
    return (hours * 60 + minutes - zone) * 60 + seconds + float(f"0.{found['part'] or 0}")


def _with_month_name(text: str) -> tuple[int, float, float]:
    from dateutil import parser

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an unknown zone's name, which leaves differences of time right
            moments = [parser.parse(text, default=datetime(1, 1, 1), dayfirst=first) for first in (True, False)]
        if text[:4].isdigit():  # the year comes first, and so the month next
            moments = moments[1:] * 2
        day_first, month_first = (each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in moments)
    except (ValueError, OverflowError):
        return UNKNOWN
    return (DATE, day_first, month_first) if 1970 <= moments[0].year < 2200 else UNKNOWN
