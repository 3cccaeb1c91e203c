"""Studies whose numbers the tests choose, and what their pages show."""

import csv
import json
from itertools import product

import pytest

from experiments.report import style
from experiments.report.study.reading import read_study
from experiments.report.study.sections import study_page


def write_study(folder, vary, result, *, runs=6, metrics=("makespan_slots",), latency="fixed", labels=(), **shown):
    """`result(*values, seed)` gives a run's columns, or the cause of its failure, or None if it was not run."""
    rows = {"results": [], "failures": []}
    for *values, seed in product(*vary.values(), range(1, runs + 1)):
        cells = [json.dumps(value) if isinstance(value, list) else value for value in values]
        label = {"part": "main", **dict(zip(vary, cells, strict=True)), "seed": seed}
        if isinstance(found := result(*values, seed), str):
            rows["failures"].append(label | {"cause": found})
        elif found is not None:
            rows["results"].append(label | found)
    for name, table in rows.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            columns = dict.fromkeys(["part", *vary, "seed", *(column for row in table for column in row)])
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows(table)
    part = {"name": "main", "set": {}, "vary": vary, "metrics": list(metrics), "runs": runs, **shown}
    study = {"format_version": 1, "name": "s", "scenario": {"latency": {"model": latency}}, "parts": [part]}
    (folder / "study.json").write_text(json.dumps(study | {"labels": dict(labels)}))


@pytest.fixture
def drawn(tmp_path):
    """Gives the page, and its figures by name, which are not saved."""

    def draw(*study, **options):
        if study:
            write_study(tmp_path, *study, **options)
        with style.applied():
            page = study_page(read_study(tmp_path))
        return page, {picture.name: picture.figure for picture in page.pictures}

    return draw


def curves(figure):
    return [line for line in figure.axes[0].lines if line.get_marker() in set(style.MARKERS)]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def remarks(page):
    return " ".join(remark.text for place in (page, *page.sections) for remark in place.remarks)
