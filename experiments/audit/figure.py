"""True against estimated gains, as a picture."""

import os
import tempfile
from pathlib import Path

import numpy as np

from experiments.audit.trial import Audit
from simulator import InputError

FORMATS = (".png", ".pdf", ".svg")
BLUE, ORANGE = "#0072B2", "#D55E00"
MOST_POINTS = 20_000


def check_file(path: Path, force: bool) -> None:
    """Raise `InputError` if `draw` would fail or overwrite, so that nobody learns it after a long audit."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name should end in one of {', '.join(FORMATS)}")
    if os.path.isdir(path) or not os.access(path.parent, os.W_OK | os.X_OK) or not path.parent.is_dir():  # noqa: PTH112 (never raises)
        raise InputError(f"{path}: cannot write a file there; choose a file in a folder that exists")
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} already exists; choose another name, or use --force")


def draw(audit: Audit, path: Path) -> None:
    from matplotlib.figure import Figure

    summary, figure = audit.summary, Figure(figsize=(10, 4.2), layout="constrained")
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
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
        figure.savefig(Path(folder, path.name), dpi=150)
        Path(folder, path.name).replace(path)
