"""True against estimated gains, as a picture."""

from typing import TYPE_CHECKING

import numpy as np

from experiments.audit.whole import Audit, title
from experiments.pictures import COLOURS, new_figure
from policies.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS = 20_000


def draw(audit: Audit) -> "Figure":
    """A panel for each verdict on gains. The set is drawn less its blind guess, which sorting alone makes good."""
    summary, figure, findings = audit.summary, new_figure(12 if audit.findings else 5, 4.6), audit.findings
    figure.suptitle(title(summary), parse_math=False)
    named, *others = figure.subplots(1, 3 if findings else 1, squeeze=False)[0]

    def headed(axes: "Axes", subject: str, words: str, field: str, blind: str) -> "Axes":
        errors = f"median error {summary[field]:.3g} dB, blind {summary[blind]:.3g} dB"
        axes.set_title(f"{words}: {summary['verdicts'][subject]}\n{errors}")
        return axes

    headed(named, "named", "A named user", "gain_error_db", "blind_error_db")
    _scatter(named, audit.named.true_db, audit.named.estimated_db, "gain in a slot")
    if findings:
        _scatter(
            headed(others[0], "set", "The unnamed set", "set_error_db", "blind_set_error_db"),
            [each.true.set_db - each.blind.set_db for each in findings],
            [each.found.set_db - each.blind.set_db for each in findings],
            "path gain over that usual for its rank",
        )
        _scatter(
            headed(others[1], "joiner", "A user who comes or goes", "joiner_error_db", "blind_joiner_error_db"),
            [np.array([each.true.gain_db for each in findings])],
            [np.array([each.found.gain_db for each in findings])],
            "path gain",
        )
    named.legend(loc="upper left")
    return figure


def _scatter(axes: "Axes", true_db: list[Floats], estimated_db: list[Floats], quantity: str) -> None:
    true, estimated = (np.concatenate(each, axis=None) for each in (true_db, estimated_db))
    step, is_dense = true.size // MOST_POINTS + 1, true.size > 1000
    limits = np.percentile(true, (0.1, 99.9)) + np.array([-3, 3])
    axes.plot(limits, limits, color="0.4", linewidth=0.8, label="a perfect estimate")
    style = {"markersize": 2, "alpha": 0.3, "rasterized": True} if is_dense else {"markersize": 5}
    axes.plot(true[::step], np.clip(estimated[::step], *limits), ".", color=COLOURS[1], **style)
    axes.set(xlim=limits, ylim=limits, xlabel=f"True {quantity} (dB)", ylabel="Coordinator's estimate (dB)")
