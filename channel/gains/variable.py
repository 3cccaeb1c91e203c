"""An array in a file, before it is loaded."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    size_bytes: int
    load: Callable[[], NDArray[Any]]
