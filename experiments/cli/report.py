"""`twinsched report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.options import AsJson, reported


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a study's folder.")],
    width: Annotated[
        float | None, typer.Option(metavar="INCHES", help="Draw every figure this wide. One column is 3.5.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Draw a run's or a study's results again, as report.html and figures/*.pdf in its folder.

    For example: twinsched report results/pcs --width 3.5
    """
    from experiments.report.drawing import draw

    with reported():
        page, *figures = draw(folder, width)
    if as_json:
        print(json.dumps({"report": str(page), "figures": [str(figure) for figure in figures]}, indent=2))
    else:
        terminal.say(f"The report is {page}" + (f", and its figures are in {figures[0].parent}" if figures else ""))
