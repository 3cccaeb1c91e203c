"""What people run: the `twinsched` command, studies and benchmarks."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load_results"]


def load_results(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """A study's finished runs, with the columns of its results.csv. The sweep may still be running."""
    from experiments.studies.frame import read_frame

    return read_frame(Path(folder))
