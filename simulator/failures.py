"""What is recorded when a policy raises an error or gives an invalid answer."""

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path


class PolicyError(Exception):
    """A policy failed in a strict run. Its own error is this one's `__cause__`."""


def cause_of(error: BaseException, method: Callable[..., object] | None, strict: bool) -> str:
    """The error in one line, with the place in the file of a user's `method`. If `strict`, raise it instead.

    The place is the last line of that file that ran, or for an invalid answer the method's first line.
    """
    cause = f"{type(error).__name__}: {error}"
    if method is not None and (code := getattr(inspect.unwrap(method), "__code__", None)):
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
        cause += f" ({Path(code.co_filename).name}, line {lines[-1] if lines else code.co_firstlineno})"
    if strict:
        raise PolicyError(cause) from error
    return cause
