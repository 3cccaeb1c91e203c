"""From a folder to its report."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from experiments.report import style
from experiments.report.page import render
from experiments.report.run.reading import read_run, run_of
from experiments.report.run.sections import run_figure, run_page
from experiments.report.study.capacity import capacity_csv
from experiments.report.study.reading import StoredStudy, read_study
from experiments.report.study.sections import study_figure, study_page
from experiments.sealed_files import publish
from experiments.studies.store import editing, write_whole
from experiments.studies.tables import CAPACITY
from simulator import InputError, Result

WIDTHS_IN = 2.5, 20


def draw(folder: Path, width_in: float | None = None) -> list[Path]:
    """The files written: the page, then its figures."""
    names = _names(folder)
    with style.applied(_checked(width_in)):
        if "study.json" in names:
            study = read_study(folder)
            _write_capacity(folder, study)
            page = study_page(study)
        elif names & {"summary.json", "plans.csv"}:
            page = run_page(read_run(folder))
        else:
            raise InputError(
                f"{folder}: holds neither summary.json nor study.json; "
                "name a folder written by `twinsched run --out` or `twinsched sweep`"
            )
        figures = {picture.file: picture.pdf for picture in page.pictures}
    return publish(folder, render(page).encode(errors="replace"), figures)


def figure_of(result: Result, name: str, width_in: float | None) -> Figure:
    with style.applied(_checked(width_in)):
        figure = run_figure(run_of(result), name)
        figure.draw_without_rendering()  # its ticks are made now, in the report's style
    return figure


def figure_of_study(folder: Path, name: str, width_in: float | None) -> Figure:
    if not (folder / "study.json").exists():
        raise InputError(f"{folder} has no study.json; give a sweep's folder, or for a run use Result.figure")
    with style.applied(_checked(width_in)):
        figure = study_figure(read_study(folder), name.removesuffix(".pdf"))
        figure.draw_without_rendering()
    return figure


def _write_capacity(folder: Path, study: StoredStudy) -> None:
    if (text := capacity_csv(study)) is not None:
        with editing(folder):
            write_whole(folder / CAPACITY, text)


def _checked(width_in: float | None) -> float | None:
    if width_in is not None and not WIDTHS_IN[0] <= width_in <= WIDTHS_IN[1]:
        raise InputError(
            "the width is {:g}, but should be from {:g} to {:g} inches; one column of a journal is 3.5".format(
                width_in, *WIDTHS_IN
            )
        )
    return width_in


def _names(folder: Path) -> set[str]:
    try:
        names = {path.name for path in folder.iterdir()}
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; name a run's or a study's folder") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} is not writable; copy it to a place that is")
    return names
