"""A line of progress for callers in Python. No thread draws it, since one would add to measured latency."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

NOTEBOOK_S, LOG_S = 0.5, 5.0


@contextmanager
def progress_line(what: str, steps: int, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Yields the function that marks one step done. Unless it is `wanted` or not, it shows only in a notebook."""
    show = _notebook_line() if wanted is not False else None
    if show is None and not wanted:
        yield lambda: None
        return
    done, shown_at, pause_s = 0, monotonic(), LOG_S if show is None else NOTEBOOK_S
    show = show or (lambda text: print(text, file=sys.stderr))

    def advance() -> None:
        nonlocal done, shown_at
        done += 1
        if done == steps or monotonic() - shown_at > pause_s:
            show(f"{what}: {done:,} of {steps:,}")
            shown_at = monotonic()

    show(f"{what}: 0 of {steps:,}")
    yield advance


def _notebook_line() -> Callable[[str], None] | None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    from IPython.display import display

    line = display({"text/plain": ""}, raw=True, display_id=True)
    return lambda text: line.update({"text/plain": text}, raw=True)
