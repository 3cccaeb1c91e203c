"""report.html and the PDF figures of a run's or a study's folder."""

import os
from pathlib import Path

__all__ = ["write_report"]


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Draw `report.html` and `figures/*.pdf` in a run's or a study's folder, and return the page's path.

    Raises `InputError` for a damaged folder, or if a file that no report made is in the way.
    """
    from experiments.report.drawing import draw

    return draw(Path(folder))[0]
