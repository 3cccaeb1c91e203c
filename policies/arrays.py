"""Names for the array types in signatures, and the size of their rounding errors."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

NOTHING: Floats = np.zeros(0)
"""Stands for an array that is not yet made."""

ROUNDOFF = 1e-9
"""Relative error that counts as floating-point noise, so that 0.04 J pays for 80 slots of 0.0005 J."""
