"""Local rounding: every twin rounds its own row."""

from collections.abc import Iterator

import numpy as np

from policies.federation import messages
from policies.federation.link import Link


def tries(link: Link, rng: np.random.Generator) -> Iterator[None]:
    """First each twin's largest x, then samples of x.

    The samples matter when forecasts are flat: x is then the same in every slot, and the largest would put
    all twins in the same ones.
    """
    link.tell(messages.RoundLocally(None))
    while True:
        yield
        link.tell(messages.RoundLocally(rng.random()))
