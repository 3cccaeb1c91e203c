"""Where the examples are."""

from pathlib import Path


def examples_folder() -> Path:
    """A wheel has them inside the package twinsched, and a clone at its top."""
    root = Path(__file__).resolve().parents[1]
    return next(each for each in (root / "twinsched" / "examples", root / "examples") if each.is_dir())
