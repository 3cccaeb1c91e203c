"""What people run: the `twinsched` command, studies and benchmarks."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from simulator import Result

__all__ = ["load_results", "load_run", "sweep"]


def load_results(folder: str | os.PathLike[str], table: str = "results") -> "pd.DataFrame":
    """A study's finished runs, or the uploads that it kept. The sweep may still be running.

    Args:
        folder: The study's folder, as `twinsched sweep` wrote it.
        table: "results" has a row for each run, and "uploads" one for each scored upload. A full buffer has
            one for each period after the warm-up, with the outcome "endless".

    Returns:
        A pandas frame with `part`, the varied keys and `seed`. The results then have the summary's fields, and the
        uploads have `user`, `class`, `outcome` and the columns that `study.distributions` names.

    >>> import twinsched
    >>> frame = twinsched.load_results("tests/stored/policies-0.1.0")
    >>> frame.groupby("policy.name")["on_time_pct"].mean().to_dict()
    {'equal': 100.0, 'rolling': 100.0}
    """
    from simulator.siblings import PACKAGES, own_packages

    with own_packages(*PACKAGES):
        from experiments.studies.frame import read_frame, read_uploads, warn_of_earlier_rows
        from policies.errors import InputError

    if table == "uploads":
        return read_uploads(Path(folder))
    if table != "results":
        raise InputError(f"a study has no table {table!r}; the tables are results and uploads")
    frame = read_frame(Path(folder))
    warn_of_earlier_rows(frame)
    return frame


def load_run(folder: str | os.PathLike[str]) -> "Result":
    """The `Result` in a run's folder, as `twinsched run --out` or `Result.save` wrote it.

    Raises:
        InputError: For a damaged folder.

    >>> import twinsched
    >>> twinsched.load_run("tests/stored/rolling-0.1.0").summary["policy"]
    'rolling'
    """
    from simulator.siblings import PACKAGES, own_packages

    with own_packages(*PACKAGES):
        from experiments.report.run.reading import read_result

    return read_result(Path(folder))


def sweep(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    policies: Sequence[object] = (),
    metrics: "Callable[[Result], Mapping[str, Any]] | None" = None,
    quick: bool = False,
    parts: Sequence[str] = (),
    force: bool = False,
    redo_old: bool = False,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Run a study as `twinsched sweep` does, and write its report. The same call continues one that was stopped.

    Args:
        study: A study file, or the name of a built-in study.
        out: The study's folder. By default results/NAME.
        jobs: The number of processes. By default one for each usable core, or each physical one if latency is
            measured.
        overrides: Values by dotted key, as for --set. They may be "study.runs" or "study.vary.KEY" too.
        policies: Your own, for `policy.name` to choose among: classes, objects, or paths of plug-in files.
            The stored runs of a class from a notebook or a script are made again once it is defined anew.
        metrics: Your own, as a function from a run's `Result` to a dict of numbers. They become the columns
            own.NAME, and an edit to the function makes the stored runs again.
        quick, parts, force, redo_old: As --quick, --part, --force and --redo-old.
        progress: Whether to count the runs as they end. By default that is done in a notebook only.

    Returns:
        What `load_results` gives: a pandas frame with a row for each finished run.

    Raises:
        InputError: For a bad study, or a folder that holds something else.
    """
    from simulator.siblings import PACKAGES, own_packages

    with own_packages(*PACKAGES):
        from experiments.sweeping import run_study
        from simulator.scenario.files import check_file_and_keys

    check_file_and_keys(study, overrides, 'sweep("study.toml", overrides={...})')
    folder, own = None if out is None else Path(out), policies if isinstance(policies, list | tuple) else [policies]
    choice = quick, [parts] if isinstance(parts, str) else parts
    return run_study(
        os.fspath(study), folder, jobs, overrides or {}, own, metrics, choice, force, redo_old, progress
    )
