"""report.html and the PDF figures of a run's or a study's folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["study_figure", "write_report"]


def study_figure(folder: str | os.PathLike[str], name: str, width: float | None = None) -> "Figure":
    """One figure of a study's report, for last touches with Matplotlib. Nothing in the folder changes.

    Args:
        folder: The study's folder.
        name: That of the figure's file in `figures/`, such as "on-time-pct" or "delay-s-cdf".
        width: In inches. One column of a journal is 3.5.

    Raises:
        InputError: If the study has no such figure. The message names those that it has.

    >>> import twinsched
    >>> figure = twinsched.study_figure("tests/stored/policies-0.2.0", "violation-pct", width=3.5)
    >>> figure.axes[0].get_ylabel()
    'Violation (%)'
    """
    from simulator.siblings import PACKAGES, own_packages

    with own_packages(*PACKAGES):
        from experiments.report.drawing import figure_of_study

    return figure_of_study(Path(folder), name, width)


def write_report(folder: str | os.PathLike[str], width: float | None = None) -> Path:
    """Draw `report.html` and `figures/*.pdf` in a folder of results, and return the page's path.

    For a study with a target it also writes `capacity.csv`.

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
