"""The errors that reach a user, and what is recorded when a policy fails."""

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the file, line or key, the bad value, and the remedy.

    >>> import twinsched
    >>> try:
    ...     twinsched.load_scenario(overrides={"users.cont": 20})
    ... except twinsched.InputError as error:
    ...     print(error)
    unknown key users.cont; did you mean users.count?
    """


class PolicyError(Exception):
    """A policy failed in a run with `strict=True`. The policy's own error is this one's `__cause__`."""


class SolverError(Exception):
    """A solver failed, and there is no plan."""


class OutOfTimeError(Exception):
    """One more round would leave no time to settle. The link says so once, before the round is sent."""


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
