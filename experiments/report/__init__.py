"""report.html and the PDF figures of a run's or a study's folder."""

import os
from pathlib import Path

__all__ = ["write_report"]


def write_report(folder: str | os.PathLike[str], width: float | None = None) -> Path:
    """Draw `report.html` and `figures/*.pdf` in a folder of results, and return the page's path.

    Args:
        folder: A run's folder, as `Result.save` writes it, or a study's.
        width: Of every figure, in inches. One column of a journal is 3.5.

    Raises:
        InputError: For a damaged folder, or if a file that no report made is in the way.

    >>> import twinsched
    >>> twinsched.simulate({"users.count": 0}).save("results/empty")
    >>> twinsched.write_report("results/empty").name
    'report.html'
    """
    from simulator.siblings import PACKAGES, own_packages

    with own_packages(*PACKAGES):
        from experiments.report.drawing import draw

    return draw(Path(folder), width)[0]
