"""The ways in which an upload ends, as figures tell them apart."""

from typing import NamedTuple

import numpy as np

from experiments.report import style
from experiments.report.tables import Array, Rows


class Ending(NamedTuple):
    label: str
    colour: str
    marker: str
    dash: str


ENDINGS = {
    "on_time": Ending("on time", style.BLUE, "o", "-"),
    "left": Ending("left", style.GREY, "s", ":"),
    "endless": Ending("full buffer", style.GREEN, "D", "-"),
    "queued": Ending("still queued", style.GREY, ".", ":"),
    "late": Ending("late", style.ORANGE, "1", "--"),
    "energy": Ending("out of energy", style.RED, "x", "--"),
    "power": Ending("out of power", style.PINK, "v", "-."),
    "time": Ending("out of time", style.ORANGE, "+", "--"),
    "unfinished": Ending("unfinished", style.RED, "x", "--"),
}
"""By the cause of an unfinished upload, which the first release did not record, or else by the outcome."""


def endings(uploads: Rows) -> list[tuple[Ending, Array]]:
    """Each ending that occurs, and which of the uploads had it."""
    kinds = np.where(np.isin(uploads["cause"], list(ENDINGS)), uploads["cause"], uploads["outcome"])
    return [(ending, kinds == kind) for kind, ending in ENDINGS.items() if (kinds == kind).any()]
