"""What a report's page is made of, and its HTML. Every string here is text, and is escaped."""

import base64
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import resources
from typing import Literal

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from experiments.report.style import HALF_IN, add_stamp
from experiments.sealed_files import BLANK_SEAL, FIGURES
from simulator.results.overview import Line

Tone = Literal["good", "bad", "caution", "plain"]
MOST_ROWS = 400


@dataclass(frozen=True)
class Remark:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class PageCell:
    """A number, with its interval `after` it and a remark `below` it."""

    text: str
    after: str = ""
    below: str = ""
    strong: bool = False

    def __str__(self) -> str:
        return f"{self.text} {self.after}".strip() + f"\n{self.below}".rstrip()


@dataclass(frozen=True)
class PageTable:
    """The first `labels` columns say what a row is, and the rest hold numbers. It shows `MOST_ROWS` of `total`."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | PageCell]]
    labels: int = 1
    note: str = ""
    total: int = 0
    stamp: str = ""


@dataclass(frozen=True)
class Picture:
    """A figure, which is saved when its `svg` or `pdf` is first asked for."""

    name: str
    title: str
    caption: str
    figure: Figure = field(compare=False)

    @property
    def file(self) -> str:
        return f"{self.name}.pdf"

    @property
    def wide(self) -> bool:
        return self.figure.get_figwidth() > HALF_IN + 1

    @property
    def svg(self) -> bytes:
        return self._saved[0]

    @property
    def pdf(self) -> bytes:
        return self._saved[1]

    @cached_property
    def _saved(self) -> tuple[bytes, bytes]:
        """Neither holds a date, so the same data give the same files."""
        svg, pdf, figure = io.BytesIO(), io.BytesIO(), self.figure
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
        figure.set_layout_engine(None)  # once is enough, and it takes most of the time
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Keywords": BLANK_SEAL})
        return svg.getvalue(), pdf.getvalue()


Drawing = tuple[str, Callable[[str], Picture]]
"""The name that a figure would like, and what draws it under the name that it gets."""


def file_name(text: str) -> str:
    """Letters and digits of any script stay, in at most 60 bytes."""
    words = re.sub(r"[\W_]+", "-", unicodedata.normalize("NFC", text).lower())
    return words.encode(errors="ignore")[:60].decode(errors="ignore").strip("-")


@dataclass(frozen=True)
class Listing:
    title: str
    text: str
    folded: bool = False


@dataclass
class Section:
    title: str
    text: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[PageTable] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)

    def stamp(self, warnings: Sequence[str]) -> None:
        """Put these in every figure and table, so that they travel with one that is copied into a paper."""
        if warnings:
            for picture in self.pictures:
                add_stamp(picture.figure, warnings)
            self.tables = [replace(table, stamp=" ".join(warnings)) for table in self.tables]


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    text: str
    verdict: Remark
    badges: list[Remark]
    tiles: list[Line]
    remarks: list[Remark]
    sections: list[Section]

    @property
    def pictures(self) -> list[Picture]:
        return [each for section in self.sections for each in section.pictures]


def render(page: Page) -> str:
    here = resources.files(__package__)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = environment.from_string((here / "page.html").read_text(encoding="utf-8"))
    css = (here / "page.css").read_text(encoding="utf-8")
    return template.render(page=page, css=css, seal=BLANK_SEAL, figures=FIGURES, most_rows=MOST_ROWS)
