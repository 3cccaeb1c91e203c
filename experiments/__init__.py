"""What people run: the `twinsched` command, studies and benchmarks."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load_results"]


def load_results(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """A study's finished runs, with a row for each. The sweep may still be running.

    Args:
        folder: The study's folder, as `twinsched sweep` wrote it.

    Returns:
        A pandas frame with the columns of results.csv: `part`, the varied keys, `seed`, and the summary's fields.

    >>> import twinsched
    >>> frame = twinsched.load_results("tests/stored/policies-0.1.0")
    >>> frame.groupby("policy.name")["on_time_pct"].mean().to_dict()
    {'equal': 100.0, 'rolling': 100.0}
    """
    from simulator.siblings import PACKAGES, own_packages

    with own_packages(*PACKAGES):
        from experiments.studies.frame import read_frame

    return read_frame(Path(folder))
