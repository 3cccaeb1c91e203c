"""Names for the array types in signatures, and the size of their rounding errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any
"""An element of `Records`, which is a view of it."""

NOTHING: Floats = np.zeros(0)
"""Stands for an array that is not yet made."""

ROUNDOFF = 1e-9
"""Relative error that counts as floating-point noise, so that 0.04 J pays for 80 slots of 0.0005 J."""


def record_type(*floats: str, ints: str = "", bools: str = "") -> np.dtype[Any]:
    """For `Records`: fields that kernels and Python both read and set by name, as in `warm[row].cut`.

    Each argument holds names, with spaces between them.
    """
    kinds = ((" ".join(floats), np.float64), (ints, np.int64), (bools, np.bool_))
    return np.dtype((np.record, [(name, kind) for names, kind in kinds for name in names.split()]), align=True)
