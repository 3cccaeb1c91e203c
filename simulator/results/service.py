"""How well some uploads were served: those of the whole cell, or those of one class."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simulator.results.measures import mean, percent
from simulator.results.rows import UploadRow

Rows = Sequence[UploadRow]


@dataclass(frozen=True)
class ServiceMeasures:
    """The run lasts `counted_s` after its `warm_up` periods."""

    warm_up: int
    counted_s: float
    satisfied_at_pct: float

    def of(self, uploads: Rows, begun_in_warm_up: Rows) -> dict[str, Any]:
        """The last three are of all that went over the air after the warm-up, whether or not it is scored."""
        scored = [row for row in uploads if row["scored"]]
        counted = [row for row in uploads if row["period"] >= self.warm_up]

        def total(column: Literal["sent_bits", "band_hz_s", "energy_j"]) -> float:
            return math.fsum(row[column] for row in counted) - math.fsum(row[column] for row in begun_in_warm_up)

        sent_bits, band_hz_s, energy_j = total("sent_bits"), total("band_hz_s"), total("energy_j")
        return {
            "users": len({row["user"] for row in uploads}),
            "uploads": len(uploads),
            "scored_uploads": len(scored),
            "on_time_pct": _on_time_pct(scored),
            "lost_bits_pct": percent(
                math.fsum(row["lost_bits"] for row in scored), math.fsum(row["demand_bits"] for row in scored)
            ),
            "energy_j": mean(row["energy_j"] for row in scored),
            "delay_s": _delay_s(scored),
            "user_throughput_bps": _user_throughput_bps(counted),
            "satisfied_pct": _satisfied_pct(scored, self.satisfied_at_pct),
            "throughput_bps": sent_bits / self.counted_s,
            "spectral_efficiency": sent_bits / band_hz_s if band_hz_s > 0 else None,
            "bits_per_joule": sent_bits / energy_j if energy_j > 0 else None,
        }

    def by_class(self, names: Iterable[str], uploads: Rows, begun_in_warm_up: Rows) -> dict[str, dict[str, Any]]:
        """For the classes of these `names`, and for any other that an upload has."""
        classes = defaultdict[str, list[UploadRow]](list, {name: [] for name in names})
        for row in uploads:
            if name := row["class"]:
                classes[name].append(row)
        return {
            name: self.of(classes[name], [row for row in begun_in_warm_up if row["class"] == name])
            for name in sorted(classes)
        }


def _on_time_pct(scored: Rows) -> float | None:
    return mean(100.0 * (row["outcome"] == "on_time") for row in scored)


def _satisfied_pct(scored: Rows, at_pct: float) -> float | None:
    """Over the users with enough deadlines that one miss need not fail them, which is 100 for 99%.

    None unless those are most of the users with deadlines in each class, since the rest could be quite unlike them.
    """
    fewest = 100 / (100 - at_pct) - 1e-6 if at_pct < 100 else 1
    users = list(_by_user([row for row in scored if row["deadline_s"] is not None]))
    resolved = [own for own in users if len(own) >= fewest]
    everyone, enough = (Counter(own[0]["class"] for own in some) for some in (users, resolved))
    if any(2 * enough[name] <= count for name, count in everyone.items()):
        return None
    return mean(100.0 * ((_on_time_pct(own) or 0.0) >= at_pct - 1e-9) for own in resolved)


def _delay_s(scored: Rows) -> dict[str, float | None]:
    """The mean is of the uploads that finished, and a percentile that falls among the others is None."""
    finished = sorted(delay_s for row in scored if (delay_s := row["delay_s"]) is not None)
    found = {"mean": mean(finished)}
    for level in (50, 95, 99):
        rank = math.ceil(level * len(scored) / 100)
        found[f"p{level}"] = finished[rank - 1] if 0 < rank <= len(finished) else None
    return found


def _user_throughput_bps(uploads: Rows) -> dict[str, float | None]:
    """Over users, of the mean throughput of each one's scored uploads or full buffer."""
    rated = [row for row in uploads if row["scored"] or row["outcome"] == "endless"]
    each_bps = [mean(row["throughput_bps"] for row in own) or 0.0 for own in _by_user(rated)]
    low, median = np.percentile(each_bps, (5, 50)).tolist() if each_bps else (None, None)
    return {"mean": mean(each_bps), "p5": low, "p50": median}


def _by_user(uploads: Rows) -> Iterable[Rows]:
    rows = defaultdict[str, list[UploadRow]](list)
    for row in uploads:
        rows[row["user"]].append(row)
    return rows.values()
