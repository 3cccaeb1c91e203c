"""Replacing several files together, so that a failure leaves the old ones as they were."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Around the write of one staged file. The system names no file if, for one, the disk is full."""
    try:
        yield
    except OSError as error:
        cause = f"{error.strerror}, so nothing was written there; make room, or choose another place"
        raise OSError(error.errno, cause, str(target)) from None


@contextmanager
def staged(folder: Path, targets: Sequence[Path]) -> Iterator[Path]:
    """Yields a place in `folder` in which to write the targets, by their names, and then moves them in order.

    The last target is the first to go and the last to come, so the set is whole if that one is there.
    """
    place = folder / f".partial-{secrets.token_hex(6)}"
    old = place / ".old"
    old.mkdir(parents=True)  # on Windows, files from a folder of tempfile's would stay their owner's alone
    moves: list[tuple[Path, Path]] = []
    try:
        yield place
        # Windows will not move a file that is open, so all the old ones go before any new one comes.
        leaving = [(target, old / target.name) for target in reversed(targets) if os.path.lexists(target)]
        for start, end in [*leaving, *((place / target.name, target) for target in targets)]:
            try:
                start.replace(end)
            except PermissionError as error:
                target = start if start in targets else end
                raise PermissionError(
                    f"{target} cannot be replaced ({error.strerror}), so nothing was; close any program that has "
                    "it open, or choose another place"
                ) from None
            moves.append((start, end))
    except BaseException:
        for start, end in reversed(moves):
            end.replace(start)
        shutil.rmtree(place, ignore_errors=True)
        raise
    shutil.rmtree(place, ignore_errors=True)
