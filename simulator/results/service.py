"""How well some uploads were served: those of the whole cell, or those of one class."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from policies.arrays import Floats
from simulator.results.measures import Chosen, by_user, mean, mean_pct, percent
from simulator.results.tables import Columns


@dataclass(frozen=True)
class ServiceMeasures:
    """The run lasts `counted_s` after its `warm_up` periods."""

    warm_up: int
    counted_s: float
    satisfied_at_pct: float

    def of(self, uploads: Columns, begun_in_warm_up: Columns) -> dict[str, Any]:
        """The last three are of all that went over the air after the warm-up, whether or not it is scored."""
        scored, counted = Chosen(uploads, uploads["scored"]), Chosen(uploads, uploads["period"] >= self.warm_up)
        sent_bits, band_hz_s, energy_j = (
            float(counted[name].sum() - begun_in_warm_up[name].sum())
            for name in ("sent_bits", "band_hz_s", "energy_j")
        )
        return {
            "users": by_user(uploads["node"]).size,
            "uploads": uploads["node"].size,
            "scored_uploads": scored["node"].size,
            "on_time_pct": mean_pct(scored["outcome"] == "on_time"),
            "delivered_pct": mean_pct(~np.isnan(uploads["delay_s"][uploads["is_settled"]])),
            "replaced_pct": mean_pct(scored["outcome"] == "replaced"),
            "lost_bits_pct": percent(scored["lost_bits"].sum(), scored["demand_bits"].sum()),
            "energy_j": mean(scored["energy_j"]),
            "delay_s": _delay_s(scored["delay_s"]),
            "user_throughput_bps": _user_throughput_bps(counted),
            "satisfied_pct": _satisfied_pct(Chosen(scored, ~np.isnan(scored["deadline_s"])), self.satisfied_at_pct),
            "throughput_bps": sent_bits / self.counted_s,
            "spectral_efficiency": sent_bits / band_hz_s if band_hz_s > 0 else None,
            "bits_per_joule": sent_bits / energy_j if energy_j > 0 else None,
        }

    def by_class(
        self, names: Iterable[str], uploads: Columns, begun_in_warm_up: Columns
    ) -> dict[str, dict[str, Any]]:
        """For the classes of these `names`, and for any other that an upload has."""
        return {
            name: self.of(*(Chosen(each, each["class"] == name) for each in (uploads, begun_in_warm_up)))
            for name in sorted({*names, *uploads["class"]} - {None})
        }


def _satisfied_pct(timed: Columns, at_pct: float) -> float | None:
    """Over the users with enough deadlines that one miss need not fail them, which is 100 for 99%.

    None unless those are most of the users with deadlines in each class, since the rest could be quite unlike them.
    """
    nodes = timed["node"]
    counts, classes = by_user(nodes), timed["class"][np.unique(nodes, return_index=True)[1]]
    is_resolved = counts >= (100 / (100 - at_pct) - 1e-6 if at_pct < 100 else 1)
    enough = Counter(classes[is_resolved])
    if any(2 * enough[name] <= count for name, count in Counter(classes).items()):
        return None
    return mean_pct((100 * by_user(nodes, timed["outcome"] == "on_time") / counts >= at_pct - 1e-9)[is_resolved])


def _delay_s(delays_s: Floats) -> dict[str, float | None]:
    """The mean is of the uploads that finished, and a percentile that falls among the others is None."""
    finished, found = np.sort(delays_s[~np.isnan(delays_s)]), {"mean": mean(delays_s)}
    for level in (50, 95, 99):
        rank = math.ceil(level * delays_s.size / 100)
        found[f"p{level}"] = finished.item(rank - 1) if 0 < rank <= finished.size else None
    return found


def _user_throughput_bps(uploads: Columns) -> dict[str, float | None]:
    """Over users, of the mean throughput of each one's scored uploads or full buffer."""
    rated = Chosen(uploads, uploads["scored"] | (uploads["outcome"] == "endless"))
    each_bps = by_user(rated["node"], rated["throughput_bps"]) / by_user(rated["node"])
    low, median = np.percentile(each_bps, (5, 50)).tolist() if each_bps.size else (None, None)
    return {"mean": mean(each_bps), "p5": low, "p50": median}
