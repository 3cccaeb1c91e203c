"""A study from its name to its report: the steps that `twinsched sweep` and `twinsched.sweep` both take."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from experiments.report.study import cautions, reading, terms
from experiments.studies import review
from experiments.studies.plugin_files import PluginFiles
from experiments.studies.study import Study
from experiments.studies.sweep import Runner, Sweep, open_sweep
from experiments.studies.tables import StudyRun

Progress = Callable[[int], AbstractContextManager[Callable[[], None]]]
"""Given the number of runs to make, it yields the function that marks one as done."""


@dataclass(frozen=True)
class Request:
    """A study as the user asked for it. `name` is what was typed, and `options` the other words that repeat it."""

    name: str
    study: Study
    plugins: PluginFiles
    options: Sequence[str]
    out: Path | None
    quick: bool
    force: bool
    redo_old: bool = False
    limit_s: float | None = None

    @property
    def folder(self) -> Path:
        return self.out or Path("results", f"{self.study.name}-quick" if self.quick else self.study.name)

    @property
    def measures_latency(self) -> bool:
        chosen = (part for part in self.study.parts if part.name in self.study.chosen)
        return any(point.scenario.latency.model == "measured" for part in chosen for point in part.points)

    @property
    def ignores_plugins(self) -> bool:
        used = {point.scenario.policy.name for part in self.study.parts for point in part.points}
        return bool(self.plugins.homes) and not used & self.plugins.homes.keys()


@dataclass(frozen=True)
class Ending:
    """What the folder holds after a sweep. `finished` and `failed` are of all its parts.

    `unequal_terms` are the sentences on how the policies of the chosen parts differed, other than in method.
    """

    sweep: Sweep
    results: reading.StoredStudy
    finished: int
    failed: list[StudyRun]
    warnings: list[str]
    unequal_terms: list[str]


@contextmanager
def drive(request: Request, runner: Runner, warn: Callable[[str], None], progress: Progress) -> Iterator[Ending]:
    """Make the runs that are missing. The folder stays locked through the block, which writes the report."""
    command = ["twinsched", "sweep", request.name, *(["--quick"] if request.quick else []), *request.options]
    with open_sweep(
        request.study, request.folder, command, request.plugins, force=request.force, redo_old=request.redo_old
    ) as sweep:
        for warning in sweep.warnings:
            warn(warning)
        with progress(len(sweep.missing)) as advance:
            sweep.run(runner, advance, request.limit_s)
        results = reading.read_study(request.folder)
        later = [
            *cautions.keys_that_changed_nothing(results),
            *review.warnings_about(sweep.record, sweep.store),
        ]
        for warning in later:
            warn(warning)
        runs = list(sweep.store.runs(sweep.record))
        failed = [run for run in runs if "cause" in run.outcome]
        unequal = terms.in_all_parts(results, request.study.chosen)
        yield Ending(sweep, results, len(runs) - len(failed), failed, [*sweep.warnings, *later], unequal)
