"""The gains of the paper's Set I: the average over many unrelated placements of one user."""

from functools import lru_cache

import numpy as np

from channel.arrays import Floats
from channel.fading import FADINGS
from channel.mobility import StraightMotion
from channel.propagation import Propagation, doppler_hz
from channel.streams import stream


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
    """(slots,), linear. Each placement has its own start, heading and fading."""
    times_s = np.arange(slots, dtype=np.float64) * slot_s
    gains = np.zeros(slots)
    for placement in range(placements):
        rng = stream(seed, "placement", user, placement)
        positions, speeds = StraightMotion.at_random(rng, speed_m_s, radius_m).at(times_s)
        h = FADINGS[fading](rng).advance(doppler_hz(speeds, propagation.carrier_hz) * slot_s)
        gains += propagation.path_gain(positions) * (h.real**2 + h.imag**2) / placements
    gains.flags.writeable = False
    return gains
