"""Putting a report's files in place, over earlier reports and nothing else.

Each file carries a seal: a digest of its own name and content. So a file that the user made, edited or
renamed is known for theirs, with no list of files to keep.
"""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from simulator import InputError
from simulator.staging import staged, writing

PAGE, FIGURES = "report.html", "figures"
BLANK_SEAL = "twinsched-seal-" + "0" * 32
SEAL = re.compile(rb"twinsched-seal-[0-9a-f]{32}")


def publish(folder: Path, page: bytes, figures: Mapping[str, bytes]) -> list[Path]:
    """Write the page and the figures, which hold `BLANK_SEAL`, and remove figures that are drawn no more."""
    shelf = folder / FIGURES
    contents = {folder / PAGE: page} | {shelf / name: data for name, data in figures.items()}
    if os.path.lexists(shelf) and not shelf.is_dir():
        raise InputError(f"{shelf} is not a folder; move it away, since the report keeps its figures there")
    for path in contents:
        if os.path.lexists(path) and not _is_ours(path):
            raise InputError(f"{path} was not made by a report, or has been edited; rename it, and report again")
    with staged(folder, list(reversed(contents))) as place:  # the page last
        for path, data in contents.items():
            with writing(path):
                (place / path.name).write_bytes(_sealed(path.name, data))
        if figures:
            shelf.mkdir(exist_ok=True)
    for path in set(own_files(folder)) - set(contents):
        path.unlink(missing_ok=True)
    return list(contents)


def own_files(folder: Path) -> list[Path]:
    """The page and the figures there that a report made, and that nobody has edited."""
    return [path for path in (folder / PAGE, *(folder / FIGURES).glob("*.pdf")) if _is_ours(path)]


def _sealed(name: str, data: bytes) -> bytes:
    """The seal is as long as the blank, so the offsets within a PDF hold."""
    blank = SEAL.sub(BLANK_SEAL.encode(), data)
    plain = blank.replace(b"\r\n", b"\n")  # git may change a page's line endings
    digest = hashlib.sha256(os.fsencode(name) + plain).hexdigest()[:32]
    return SEAL.sub(f"twinsched-seal-{digest}".encode(), blank)


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    data = path.read_bytes()
    return bool(SEAL.search(data)) and _sealed(path.name, data) == data
