"""True against estimated gains, as a picture."""

from typing import TYPE_CHECKING

import numpy as np

from experiments.audit.trial import Audit
from experiments.pictures import COLOURS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE = COLOURS[:2]
MOST_POINTS = 20_000


def draw(audit: Audit) -> "Figure":
    summary, figure = audit.summary, new_figure(10, 4.2)
    figure.suptitle(
        f"{summary['policy']} with {summary['solver']}, masking {'on' if summary['masking'] else 'off'}: "
        f"median error {summary['gain_error_db']:.2f} dB, with no messages {summary['blind_error_db']:.2f} dB"
    )
    everyone, one = figure.subplots(1, 2, width_ratios=(2, 3))
    true, estimated = (np.concatenate(each, axis=None) for each in (audit.true_db, audit.estimated_db))
    step = true.size // MOST_POINTS + 1
    limits = np.percentile(true, (0.1, 99.9)) + np.array([-3, 3])
    everyone.plot(limits, limits, color="0.4", linewidth=0.8, label="a perfect estimate")
    everyone.plot(true[::step], estimated[::step], ".", color=ORANGE, markersize=2, alpha=0.3, rasterized=True)
    everyone.set(xlim=limits, ylim=limits, title="Every user and slot")
    everyone.set(xlabel="True gain (dB)", ylabel="Coordinator's estimate (dB)")
    everyone.legend(loc="upper left")
    one.plot(audit.true_db[0][0], color=BLUE, label="true")
    one.plot(audit.estimated_db[0][0], "--", color=ORANGE, label="estimate")
    one.set(xlabel="Slot", ylabel="Gain (dB)", title="The first user of the first plan")
    one.legend()
    return figure
