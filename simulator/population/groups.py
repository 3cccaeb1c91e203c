"""Which group each visit belongs to."""

import heapq
from collections.abc import Iterator, Sequence

from simulator.population.visit import Visit


def assign_groups(visits: Sequence[Visit], groups: int) -> Iterator[int]:
    """Each visit, in order of arrival, joins the group that is smallest then, and stays in it."""
    sizes = [0] * groups
    leaving: list[tuple[int, int]] = []
    for visit in visits:
        while leaving and leaving[0][0] <= visit.first_slot:
            sizes[heapq.heappop(leaving)[1]] -= 1
        group = sizes.index(min(sizes))
        sizes[group] += 1
        heapq.heappush(leaving, (visit.end_slot, group))
        yield group
