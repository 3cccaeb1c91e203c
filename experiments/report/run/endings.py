"""The ways in which an upload ends, as figures tell them apart."""

from typing import NamedTuple

import numpy as np

from experiments.report import style
from experiments.report.tables import Array, Rows


class UploadEnding(NamedTuple):
    label: str
    colour: str
    marker: str
    dash: str


ENDINGS = {
    "on_time": UploadEnding("on time", style.BLUE, "o", "-"),
    "left": UploadEnding("left", style.GREY, "s", ":"),
    "endless": UploadEnding("full buffer", style.GREEN, "D", "-"),
    "queued": UploadEnding("still queued", style.GREY, ".", ":"),
    "replaced": UploadEnding("replaced", style.SKY, "2", ":"),
    "late": UploadEnding("late", style.ORANGE, "1", "--"),
    "energy": UploadEnding("out of energy", style.RED, "x", "--"),
    "power": UploadEnding("out of power", style.PINK, "v", "-."),
    "time": UploadEnding("out of time", style.ORANGE, "+", "--"),
    "unfinished": UploadEnding("unfinished", style.RED, "x", "--"),
}
"""By the cause of an unfinished upload, which the first release did not record, or else by the outcome."""


def endings(uploads: Rows) -> list[tuple[UploadEnding, Array]]:
    """Each ending that occurs, and which of the uploads had it."""
    kinds = np.where(np.isin(uploads["cause"], list(ENDINGS)), uploads["cause"], uploads["outcome"])
    return [(ending, kinds == kind) for kind, ending in ENDINGS.items() if (kinds == kind).any()]
