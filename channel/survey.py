"""One user's path gain to the cells of a network, read at intervals along its whole path."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from channel.arrays import Complexes, Floats, Ints
from channel.layout import Layout
from channel.propagation.antenna import AZIMUTHS_DEG, Sector
from channel.propagation.model import Propagation, ground_distance_m
from channel.propagation.path_process import side_by_side
from channel.propagation.shadowing import SIGHT, large_scale
from channel.true_gains import Surveyed

NEAREST_SITES, LOOK_EVERY = 19, 32
"""A site is surveyed if it is among so many nearest ones, at one of the readings that are so many apart."""


class Survey:
    """`gains`, (cells, readings), are to the `cells` of the sites near its path, with no small-scale fading.

    Each site has its own line of sight and shadowing, which its sectors share.
    """

    def __init__(
        self,
        layout: Layout,
        propagation: Propagation,
        times_s: Floats,
        places: Complexes,
        randomness: Callable[[str], np.random.Generator],
    ) -> None:
        sites, self._times_s, self._sectors = _near(layout.sites, places), times_s, layout.sectors
        ways = layout.shortest(places - layout.sites[sites, None])
        travelled_m = np.concatenate([[0.0], np.abs(np.diff(places)).cumsum()])
        self._scores: dict[str, Floats] = {}

        def scores(name: str, distance_m: float, steps: int) -> Floats:
            self._scores[name] = side_by_side(travelled_m, distance_m, steps, sites.size, randomness(name))
            return self._scores[name]

        no_rays = replace(
            propagation, conditions=tuple(replace(each, k_factor=None) for each in propagation.conditions)
        )
        self.gains, self._in_sight, *_ = large_scale(no_rays, ground_distance_m(ways), scores)
        self.cells: Ints = (sites[:, None] * layout.sectors + np.arange(layout.sectors)).ravel()
        if layout.sectors > 1:
            antennas = Sector(np.array(AZIMUTHS_DEG)[:, None], propagation.deployment.height_m)
            self.gains = (self.gains[:, None] * antennas(ways[:, None])).reshape(self.cells.size, -1)

    def of(self, row: int, start_s: float, end_s: float) -> Surveyed:
        """For the cell in that row of `gains`, within those times.

        Each reading holds until the next, for the serving cell as for the others. Otherwise a user whose gain fell
        would raise its power while the site's other sectors still heard it as before.
        """
        first, last = np.searchsorted(self._times_s, (start_s, end_s))
        kept, site = slice(max(first - 1, 0), last + 1), row // self._sectors
        changes_s, gains = self._times_s[kept][1:].copy(), self.gains[row, kept].copy()
        scores = {name: values[site, kept].copy() for name, values in self._scores.items()}
        scores[SIGHT] = np.where(self._in_sight[site, kept], -np.inf, np.inf)

        def at(times_s: Floats) -> tuple[Floats, dict[str, Floats]]:
            latest = np.searchsorted(changes_s, times_s, "right")
            return gains[latest], {name: values[latest] for name, values in scores.items()}

        return at


def _near(sites: Complexes, places: Complexes) -> Ints:
    if sites.size <= NEAREST_SITES:
        return np.arange(sites.size)
    distances_m = np.abs(places[::LOOK_EVERY, None] - sites)
    return np.unique(np.argpartition(distances_m, NEAREST_SITES)[:, :NEAREST_SITES])
