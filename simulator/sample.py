"""The slot-by-slot record of a run's first periods."""

import math
from collections.abc import Iterator, Sequence

from simulator.records import SlotRow
from simulator.uploads import Log, Uploads

MOST_PERIODS, MOST_ROWS = 3, 30_000


class Sample:
    """The first periods that have uploads, while they fit. If the very first does not, its first users."""

    def __init__(self) -> None:
        self._logs: list[tuple[int, list[str], Log]] = []
        self._periods, self._room = MOST_PERIODS, MOST_ROWS

    def watch(self, period: int, groups: Sequence[Uploads]) -> None:
        size = sum(len(uploads.members) * uploads.slots for uploads in groups)
        if not size or not self._periods:
            return
        self._periods -= 1
        if self._logs and size > self._room:
            self._periods = 0
            return
        for uploads in groups:
            names = [member.name for member in uploads.members[: self._room // uploads.slots]]
            if names:
                self._room -= len(names) * uploads.slots
                self._logs.append((period, names, uploads.keep_log()))

    def rows(self) -> list[SlotRow]:
        return sorted(self._rows(), key=lambda row: (row["period"], row["slot"]))

    def _rows(self) -> Iterator[SlotRow]:
        for period, names, log in self._logs:
            tables = (
                table[:, : len(names)].tolist() for table in (log.hertz, log.remaining, log.gains, log.forecast)
            )
            for slot, columns in enumerate(zip(*tables, strict=True)):
                for name, hertz, remaining, gain, forecast in zip(names, *columns, strict=True):
                    yield {
                        "period": period, "slot": slot, "user": name, "bandwidth_hz": hertz,
                        "remaining_bits": remaining, "gain": gain,
                        "forecast_gain": None if math.isnan(forecast) else forecast,
                    }  # fmt: skip
