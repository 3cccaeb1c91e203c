"""The gains of the paper's Set I: the average over many unrelated placements of one user."""

from functools import lru_cache, partial

import numpy as np

from channel.arrays import Floats
from channel.fading import FADINGS
from channel.mobility import StraightMotion
from channel.propagation.model import Propagation
from channel.streams import stream
from channel.true_gains import TrueGains


@lru_cache(maxsize=1024)  # every point of a study asks for the same seeds
def averaged_gains(
    seed: int,
    user: int,
    placements: int,
    slots: int,
    slot_s: float,
    speed_m_s: float,
    radius_m: float,
    fading: str,
    propagation: Propagation,
) -> Floats:
    """(slots,), linear. Each placement has its own start, heading, surroundings and fading."""
    gains = np.zeros(slots)
    for placement in range(placements):
        rng = stream(seed, "placement", user, placement)
        motion = StraightMotion.at_random(rng, speed_m_s, radius_m)
        surroundings = partial(stream, seed, "placement", user, placement)
        gains += (
            TrueGains(motion, FADINGS[fading](rng), propagation, surroundings, slot_s).advance(0, slots).gain
            / placements
        )
    gains.flags.writeable = False
    return gains
