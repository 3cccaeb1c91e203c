"""The look of a report's figures. Lines differ in marker and dash as well as in colour."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator
from numpy.typing import NDArray

from experiments.pictures import COLOURS

BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS
INK, GREY, PALE = "#1c2530", "#66717e", "#e3e7ec"
LINE_COLOURS = (*COLOURS, "#332288", "#7a5c00", "#882255", "#8a949f")
MARKERS = "os^DvPX*h<"
DASHES = ("-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)), (0, (9, 2)), (0, (4, 1, 1, 1, 1, 1)), "-")
HALF_IN, FULL_IN = 4.8, 9.8
"""Widths of a figure that shares a row of the page, and of one that fills it."""
PANEL_IN = 2.2
LOG_SPAN = 50
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # the first is as in journals, and far quicker to embed
    "mathtext.fontset": "stix",
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # an id is text, whatever dollars it holds
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.4,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.hashsalt": "twinsched",
}


IN_PRINT: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 0.8,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0,
}
"""A figure of a given width is printed at that size, so its type is a journal's."""
_width_in: ContextVar[float | None] = ContextVar("width_in", default=None)


@contextmanager
def applied(width_in: float | None = None) -> Iterator[None]:
    """Whatever the user's own Matplotlib settings are. With a width, every new figure gets it."""
    settings = SETTINGS | (IN_PRINT if width_in else {})
    before = _width_in.set(width_in)
    try:
        with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks is drawn as a box
            yield
    finally:
        _width_in.reset(before)


class StyledFigure(Figure):
    """Keeps its look wherever it is saved or shown, since Matplotlib reads some settings only then."""

    width_in: float | None = None

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with applied(self.width_in):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()


def new_figure(usual_in: float, height_in: float) -> Figure:
    figure = StyledFigure(figsize=(width_of(usual_in), height_in), layout="constrained")
    figure.width_in = _width_in.get()
    return figure


def width_of(usual_in: float) -> float:
    """The width that was asked for, or else the usual one."""
    return _width_in.get() or usual_in


def side_by_side(most: int) -> int:
    """How many of so many panels fit in a row."""
    return max(1, min(most, int(width_of(FULL_IN) / PANEL_IN)))


def line_style(place: int, count: int) -> dict[str, Any]:
    """Lines that outnumber the colours take theirs from a ramp."""
    colour = LINE_COLOURS[place] if count <= len(LINE_COLOURS) else colormaps["viridis"](0.9 * place / count)
    return {"color": colour, "marker": MARKERS[place % len(MARKERS)], "linestyle": DASHES[place % len(DASHES)]}


def band_alpha(count: int) -> float:
    """So many bands may overlap, and still leave their lines clear."""
    return min(0.2, 0.45 / count)


def short(text: str, most: int = 28) -> str:
    """A user's text as a label: on one line, printable, and cut in the middle."""
    text = "".join(each if each.isprintable() else "?" for each in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2) + 1 :]}"


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]], title: str = "") -> None:
    """Below the axes, which keep their height, in as many columns as fit."""
    if not entries:
        return
    width_in, height_in = figure.get_size_inches()
    settings = matplotlib.rcParams
    em_in = FontProperties(size=settings["legend.fontsize"]).get_size_in_points() / 72
    letters = int((width_in - 0.6) / (0.58 * em_in))
    entries = [(handle, textwrap.fill(label, letters)) for handle, label in entries]
    title = textwrap.fill(title, letters)
    rows = _legend_rows([label for _, label in entries], (width_in - 0.1) / em_in)
    row_in = (1.1 + settings["legend.labelspacing"]) * em_in
    wrapped = sum(label.count("\n") for _, label in entries) + title.count("\n")
    figure.set_size_inches(width_in, height_in + 0.04 + row_in * (rows + wrapped + bool(title)))
    handles, labels = zip(*entries, strict=True)
    legend = figure.legend(
        handles, [" "] * len(labels), loc="outside lower center", ncols=-(-len(entries) // rows), title=title
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # some versions drop an entry whose label starts with an underscore


def _legend_rows(labels: Sequence[str], room_em: float) -> int:
    """The fewest that fit. Matplotlib fills the columns evenly, each as wide as its longest label."""
    settings, font = matplotlib.rcParams, FontProperties(size=1)
    handle_em = settings["legend.handlelength"] + settings["legend.handletextpad"]
    widths_em = [
        max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in label.split("\n"))
        for label in labels
    ]
    for rows in range(1, len(labels)):
        columns = np.array_split(widths_em, -(-len(labels) // rows))
        gaps_em = settings["legend.columnspacing"] * (len(columns) - 1)
        if sum(handle_em + 1.04 * max(column) for column in columns) + gaps_em <= room_em:
            return rows
    return len(labels)


def add_stamp(figure: Figure, sentences: Sequence[str]) -> None:
    """In red above the axes, which keep their height."""
    width_in, height_in = figure.get_size_inches()
    lines = [line for sentence in sentences for line in textwrap.wrap(sentence, int(15 * width_in))]
    figure.set_size_inches(width_in, height_in + 0.16 * len(lines))
    figure.suptitle("\n".join(lines), color=RED, fontsize=8)


def log_axis(axes: Axes, which: Literal["x", "y"], span: float) -> None:
    """With ticks in plain numbers. `span` is the largest value over the least."""
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(
        LogLocator(subs=(1,) if span > 3000 else (1, 3) if span > 150 else (1, 2, 5), numticks=12)
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))
    axis.set_minor_locator(NullLocator())


def span_values(axes: Axes, values: NDArray[Any]) -> None:
    """Fix the x axis of a distribution. It is logarithmic if a linear one would crush a quarter of the values.

    The least values may then lie to the left of it, as 0 does.
    """
    least, most = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if least >= 0 and most > 0 and len(values) and LOG_SPAN * (low := np.quantile(values[values > 0], 0.25)) < most:
        least = max(values[values > 0].min(), low / LOG_SPAN)
        log_axis(axes, "x", most / least)
        axes.set_xlim(least / 1.2, most * 1.2)
    else:
        margin = 0.04 * (most - least) or 0.05 * abs(most) or 1
        axes.set_xlim(0 if 0 < least < most / 3 else least - margin, most + margin)


def cdf(axes: Axes, x: NDArray[Any], shares: NDArray[Any], whole: float = 1.0) -> tuple[NDArray[Any], NDArray[Any]]:
    """The steps of the `shares` at or below each x, from edge to edge so that the level at which they end shows.

    On the axis of a tail they are the shares above, and 0 lies just below that axis.
    """
    (left, right), y = axes.get_xlim(), np.r_[0, shares, shares[-1] if len(shares) else 0]
    if axes.get_yscale() == "log":
        y = np.maximum(1 - y / whole, axes.get_ylim()[0] / 2)
    return np.r_[left, np.maximum(x, left), right], y


def tail_axis(axes: Axes, least: float) -> None:
    """A logarithmic y axis that shows the `least` share, with its ticks in plain text."""
    axes.set(yscale="log", ylim=(min(0.7 * least, 0.1), 1.25))
    axes.yaxis.set_major_locator(LogLocator(numticks=10))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _power_of_ten(round(math.log10(value)))))
    axes.yaxis.set_minor_locator(LogLocator(subs=range(2, 10), numticks=10))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(RAISED)}" if exponent else "1"
