"""A cache of arrays that is limited by their size, since one entry may be thousands of times another."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, Generic, TypeVar

from numpy.typing import NDArray

Arrays = TypeVar("Arrays", bound=tuple[NDArray[Any], ...])
MOST_BYTES, ENTRY_BYTES = 32 << 20, 1000


class SizedCache(Generic[Arrays]):
    """Wraps a function that gives a tuple of arrays. Past `MOST_BYTES`, the oldest answers are forgotten."""

    def __init__(self, function: Callable[..., Arrays]) -> None:
        self._function, self._lock, self.size_bytes = function, Lock(), 0
        self._answers: dict[tuple[Hashable, ...], Arrays] = {}

    def __call__(self, *arguments: Hashable) -> Arrays:
        if (answer := self._answers.get(arguments)) is not None:
            return answer
        answer = self._function(*arguments)
        with self._lock:
            if self._answers.setdefault(arguments, answer) is answer:
                self.size_bytes += _size_bytes(answer)
            while self.size_bytes > MOST_BYTES:
                self.size_bytes -= _size_bytes(self._answers.pop(next(iter(self._answers))))
        return answer


def _size_bytes(arrays: tuple[NDArray[Any], ...]) -> int:
    return ENTRY_BYTES + sum(each.nbytes for each in arrays)
