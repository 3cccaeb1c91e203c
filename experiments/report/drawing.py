"""From a folder to its report."""

import os
from pathlib import Path

from experiments.report import style
from experiments.report.page import render
from experiments.report.run.reading import read_run
from experiments.report.run.sections import run_page
from experiments.report.study.reading import read_study
from experiments.report.study.sections import study_page
from experiments.sealed_files import publish
from simulator import InputError


def draw(folder: Path) -> list[Path]:
    """The files written: the page, then its figures."""
    names = _names(folder)
    with style.applied():
        if "study.json" in names:
            page = study_page(read_study(folder))
        elif names & {"summary.json", "plans.csv"}:
            page = run_page(read_run(folder))
        else:
            raise InputError(
                f"{folder}: holds neither summary.json nor study.json; "
                "name a folder written by `twinsched run --out` or `twinsched sweep`"
            )
        figures = {picture.file: picture.pdf for picture in page.pictures}
    return publish(folder, render(page).encode(errors="replace"), figures)


def _names(folder: Path) -> set[str]:
    try:
        names = {path.name for path in folder.iterdir()}
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; name a run's or a study's folder") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} is not writable; copy it to a place that is")
    return names
