"""Figures and their files. Matplotlib is loaded only when one is drawn."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from simulator import InputError
from simulator.staging import staged, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's, which stay apart under colour-blindness."""


def new_figure(width_in: float, height_in: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), layout="constrained")


def check_file(path: Path, force: bool) -> None:
    """Raise `InputError` if `save` would fail or overwrite, so that nobody learns it after a long wait."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name should end in one of {', '.join(FORMATS)}")
    taken = os.path.lexists(path)
    if not os.access(path.parent, os.W_OK | os.X_OK) or not path.parent.is_dir() or (taken and path.is_dir()):
        raise InputError(f"{path}: cannot write a file there; choose a file in a folder that exists")
    if taken and not force:
        raise InputError(f"{path} already exists; choose another name, or use --force")


def save(figure: "Figure", path: Path) -> None:
    with staged(path.parent, [path]) as place, writing(path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks is drawn as a box
        figure.savefig(place / path.name, dpi=150)
