"""The times and deadlines in a file of uploads, and whether the file settles their units."""

import math

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Floats
from channel.files.headers import plain
from channel.files.table import Block, Table
from channel.files.text import DataError
from channel.traces.times import CLOCK, DATE, DAY_S, DOUBTFUL_STEP_S, DURATION, EPOCH_UNITS, TimeColumn, parse

NO_DEADLINE = ("", "-", "none", "inf", "infinity", "nan", "na", "n/a", "null")
DOUBTFUL_END_S, LONGEST_LOG_S = 600.0, 30 * DAY_S
YEAR_2000_S, YEAR_2100_S = 946_684_800, 4_102_444_800


class Seconds:
    """Collects the column with that `role`. It `is_bare` if neither its header nor each cell gives a unit."""

    def __init__(self, table: Table, role: str) -> None:
        self._table, self._role, self._parts = table, role, list[Floats]()
        self._dates: TimeColumn | None = None
        self.is_bare = False

    def add(self, block: Block) -> None:
        table, role, texts = self._table, self._role, block.cells[self._role]
        if role == "time" and not (self._parts or self._dates) and parse(texts[0])[0] in (CLOCK, DATE):
            self._dates = TimeColumn(table.source)
        if self._dates:
            for text, line in zip(texts, block.lines, strict=True):
                self._dates.add(text, line)
            return
        values = table.plain_numbers(block, role)
        is_plain = values is not None and not (values < 0).any()
        self._parts.append(values if is_plain else block.mapped(role, self._of_cell))  # type: ignore[arg-type]
        self.is_bare |= not table.columns[role].unit and any(text[-1:].isdigit() for text in texts)

    def arrivals(self, users: NDArray[np.int64], is_in_seconds: bool) -> tuple[Floats, bool]:
        """And whether they are dated. Bare ones may be known to be in seconds, as those of a capture are."""
        if self._dates:
            try:
                seconds = self._dates.resolve(None, None).seconds
            except DataError:
                raise self._table.source.error(
                    "a date may have the day or the month first; put the year first"
                ) from None
            return seconds, True
        seconds = np.concatenate(self._parts)
        middle = float(np.median(seconds))
        if not self.is_bare or is_in_seconds:
            return seconds, middle >= min(EPOCH_UNITS)
        if per_second := next((count for least, count in EPOCH_UNITS.items() if middle >= least), None):
            if not YEAR_2000_S < middle / per_second < YEAR_2100_S or np.ptp(seconds) / per_second > LONGEST_LOG_S:
                raise self._needs_unit(f"are about {middle:.3g}, but no Unix times of one log")
            return seconds / per_second, True
        order = np.lexsort([seconds, users])
        steps = np.diff(seconds[order])[np.diff(users[order]) == 0]
        steps = steps[steps > 0] if steps.any() else np.diff(np.unique(seconds))
        if steps.size and (step := np.quantile(steps, 0.9)) >= DOUBTFUL_STEP_S:
            raise self._needs_unit(f"advance by {step:.6g}, which is long for seconds")
        if seconds.max() > DOUBTFUL_END_S:
            raise self._needs_unit(f"go up to {seconds.max():.6g}, which is long for seconds")
        if steps.size and not (seconds % 1).any() and plain(self._table.name("time")) != "time":
            raise self._needs_unit("are whole numbers, which need not be seconds")
        return seconds, False

    def deadlines(self, arrival_s: Floats | None) -> Floats:
        """They count from the arrival, and are infinite where there is none."""
        table, seconds = self._table, np.concatenate(self._parts)
        timed = seconds[np.isfinite(seconds)]
        if arrival_s is not None and timed.size and "budget" not in plain(table.name("deadline")):
            arrivals = arrival_s[np.isfinite(seconds)]
            follow_times = (
                timed.size > 3 and (timed > arrivals).all() and np.ptp(timed - arrivals) < np.ptp(timed) / 2
            )
            if follow_times or timed.min() >= min(EPOCH_UNITS):
                raise table.source.error(
                    "its deadlines grow with its times, but should count from each arrival; subtract the times, "
                    "or if they do count from there, name the column delay_budget"
                )
        time_scale = table.columns["time"].scale if arrival_s is not None else None
        if self.is_bare and timed.size and (np.median(timed) >= DOUBTFUL_STEP_S or (time_scale or 1) != 1):
            raise self._needs_unit(f"are about {np.median(timed):.6g}, which need not be seconds")
        return seconds

    def _of_cell(self, text: str, line: int) -> float:
        """A cell may have a unit of its own, as in 30 ms."""
        if self._role == "deadline" and text.lower() in NO_DEADLINE:
            return math.inf
        if text[-1:].isalpha():
            kind, seconds, _ = parse(text)
            if kind == DURATION and 0 <= seconds < math.inf:
                return seconds
        return self._table.amount(self._role, text, line)

    def _needs_unit(self, finding: str) -> DataError:
        key, place = f"traffic.columns.{self._role}", self._table.columns[self._role].place + 1
        return self._table.source.error(
            f'its {self._role}s have no unit, and {finding}; give their unit, as in {key} = "{place} (ms)" or '
            f'{key} = "{place} (s)"'
        )
