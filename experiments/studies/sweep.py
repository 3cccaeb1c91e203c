"""A sweep: it opens the study's folder, finds the runs that are missing, and stores each as it ends."""

import logging
import os
import shlex
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

from channel.plurals import counted
from experiments.sealed_files import own_files
from experiments.studies import tables
from experiments.studies.changes import check_continues, check_release, edited_plugins
from experiments.studies.identity import Recipe, recipe_for
from experiments.studies.job import Job
from experiments.studies.known_metrics import check_metrics, check_own_metrics
from experiments.studies.metrics import AUDIT, columns_of, metrics_named
from experiments.studies.plugin_files import PluginFiles
from experiments.studies.record import RECORD, PartRecord, Record, read_record
from experiments.studies.store import (
    OWN_METRICS,
    Outcome,
    Store,
    clear_store,
    editing,
    has_store,
    name_for,
    sweeping,
    write_whole,
)
from experiments.studies.study import Part, Study
from experiments.studies.unused import find_unused, shown_in_vain
from policies.catalogue import CATALOGUE
from policies.errors import InputError
from simulator.results.provenance import FORMAT_VERSION
from simulator.results.result import check_folder
from simulator.version import VERSION

log = logging.getLogger("twinsched")

COPY = "study.toml"
TABLES = (tables.RESULTS, tables.FAILURES)

Runner = Callable[[Sequence[Job]], Generator[tuple[int, Outcome], None, None]]
"""Gives each job's place and outcome, in any order."""


class Missing(NamedTuple):
    """A run to make, and the columns of its uploads to keep. `lacking` are those that it is made again for.

    It may also be made again since it `is_outdated` by an edit to the user's own metrics.
    """

    point: str
    seed: int
    kept: list[str]
    lacking: set[str]
    audited: bool
    is_outdated: bool


@dataclass(frozen=True)
class Sweep:
    """The `missing` runs go seed by seed, so that a study that is half done is paired."""

    record: Record
    store: Store
    recipes: dict[str, Recipe]
    plugins: PluginFiles
    missing: list[Missing]

    @property
    def warnings(self) -> list[str]:
        """What to say before the wait."""
        found = list(self.record.warnings)
        replace = "Those runs are made again, and their new results replace the old"
        if again := [run.lacking for run in self.missing if run.lacking]:
            columns, runs = " and ".join(sorted(set().union(*again))), counted(len(again), "stored run")
            found.append(f"study.distributions needs the uploads' {columns}, which {runs} did not keep. {replace}")
        if outdated := sum(run.is_outdated for run in self.missing):
            found.append(f"your own metrics are new or changed since {counted(outdated, 'stored run')}. {replace}")
        return found

    def run(self, runner: Runner, on_run: Callable[[], None] = lambda: None, limit_s: float | None = None) -> None:
        """However this ends, short of a kill, the tables then show all that is stored.

        `limit_s` is the time that each run may take.
        """
        if not self.missing:
            return
        jobs = [
            Job(
                self.recipes[name].scenario | {"seed": seed},
                self.recipes[name].files,
                self.plugins.digests,
                limit_s,
                own=self.recipes[name].identity.plugin is not None,
                kept=kept,
                audited=audited,
            )
            for name, seed, kept, _, audited, _ in self.missing
        ]
        try:
            with closing(runner(jobs)) as outcomes:
                for count, (place, outcome) in enumerate(outcomes):
                    name, seed, *_ = self.missing[place]
                    point = self.store.points.get(name)
                    if "cause" in outcome and point and seed in point.finished():
                        log.warning(f"a run could not be made again, so its old result stays: {outcome['cause']}")
                    else:
                        digests = {OWN_METRICS: self.plugins.metrics} if self.plugins.metrics else {}
                        self.store.save(name, self.recipes[name].identity, seed, outcome | digests)
                    if not count and "summary" in outcome:
                        check_own_metrics(self.record.parts, outcome["summary"])
                    on_run()
        except BaseException:
            with suppress(OSError):  # the first error is the one to report
                self._write_tables()
            raise
        self._write_tables()

    def _write_tables(self) -> None:
        with editing(self.store.folder):
            self.store.write_tables(self.record)


@contextmanager
def open_sweep(
    study: Study,
    folder: Path,
    command: Sequence[str],
    plugins: PluginFiles,
    *,
    force: bool = False,
    redo_old: bool = False,
) -> Iterator[Sweep]:
    """Lock the folder and record the study there. `command` is the words that repeat it, without `--part`.

    `force` discards the stored runs; with a choice of parts, only those that no other part has.
    Runs of other releases stop the sweep. With `redo_old` they leave the tables and count as missing, but stay
    stored until a new result takes their place.
    Bad input raises `InputError` before anything in the folder changes.
    """
    recipes = {
        part.name: [recipe_for(p.scenario, plugins.home_of(p.scenario.policy.name)) for p in part.points]
        for part in study.parts
    }
    check_metrics(study, has_own=bool(plugins.metrics))
    _check_place(folder, study, force)
    if not (force or redo_old) and (found := read_record(folder)) and found.release != VERSION:
        check_release(found.parts, Store(folder))  # before even a lock is made
    folder.mkdir(parents=True, exist_ok=True)
    with sweeping(folder):
        with editing(folder):
            had_target = _has_target(folder)
            if wholly := force and not study.narrowed:
                clear_store(folder)
            old, store = None if wholly else read_record(folder), Store(folder)
            parts, by_name = _placed(study, recipes, store)
            chosen = [part for part in parts if part.name in study.chosen]
            earlier = old.parts if old else []
            spared = [part for part in earlier if not force or part.name not in study.chosen]
            if not redo_old:
                check_release(
                    [*(spared if old and old.release != VERSION else ()), *(() if force else chosen)], store
                )
            check_continues(spared, parts, {name: recipe.identity for name, recipe in by_name.items()}, store)
            for policy in edited_plugins((recipe.identity for recipe in by_name.values()), spared, store):
                log.warning(f"the plug-in of {policy} has changed, so its runs are made again; the others' stay")
            if force:
                store.discard(_points([*earlier, *chosen]) - _points(spared))
            shown = {*study.chosen, *(part.name for part in earlier)}
            record = _record(study, [part for part in parts if part.name in shown], command, plugins)
            _write_record(study, record, store, force, had_target)
        yield Sweep(record, store, by_name, plugins, _missing(chosen, store, plugins.metrics))


def _placed(
    study: Study, recipes: Mapping[str, list[Recipe]], store: Store
) -> tuple[list[PartRecord], dict[str, Recipe]]:
    """Each part with its points' names in the store, and the recipe for each name."""
    stored, parts, by_name = store.names(), [], dict[str, Recipe]()
    for part in study.parts:
        names = [stored.get(recipe.identity.text) or name_for(recipe.identity) for recipe in recipes[part.name]]
        by_name.update(zip(names, recipes[part.name], strict=True))
        parts.append(_part_record(part, names, recipes[part.name]))
    return parts, by_name


def _points(parts: Sequence[PartRecord]) -> set[str]:
    return {name for part in parts for name in part.points}


def _check_place(folder: Path, study: Study, force: bool) -> None:
    check_folder(folder, force=True)
    if blocked := [name for name in (RECORD, COPY, *TABLES) if (folder / name).is_dir()]:
        raise InputError(f"{folder / blocked[0]} is a folder; choose another place for the results")
    if (folder / "summary.json").exists():
        raise InputError(f"{folder} holds the results of a single run; choose another --out")
    wants_target = any(part.shown.target for part in study.parts)
    if wants_target and os.path.lexists(folder / tables.CAPACITY) and not _has_target(folder):
        raise InputError(f"{folder} holds a {tables.CAPACITY} that no sweep wrote; rename it, or remove the target")
    if not (force or (folder / RECORD).exists() or has_store(folder)):
        own = [COPY] if _is_own_copy(study, folder) else []
        if taken := [name for name in (COPY, *TABLES) if name not in own and os.path.lexists(folder / name)]:
            raise InputError(f"{folder} already holds {', '.join(taken)}; choose another --out, or use --force")


def _has_target(folder: Path) -> bool:
    """Whether a capacity.csv there is the study's own."""
    try:
        record = read_record(folder)
    except InputError:
        return False
    return record is not None and any(part.target for part in record.parts)


def _is_own_copy(study: Study, folder: Path) -> bool:
    return (folder / COPY).exists() and (folder / COPY).samefile(study.file.path)


def _part_record(part: Part, points: list[str], recipes: Sequence[Recipe]) -> PartRecord:
    own = {recipe.scenario["policy"]["name"] for recipe in recipes if recipe.identity.plugin}
    return PartRecord(
        name=part.name,
        description=part.description,
        set=part.set,
        vary=part.vary,
        runs=part.runs,
        first_seed=part.seeds[0],
        points=points,
        namesakes=sorted(own & CATALOGUE.keys()),
        **dict(part.shown),
    )


def _record(study: Study, parts: list[PartRecord], command: Sequence[str], plugins: PluginFiles) -> Record:
    names = [part.name for part in parts]
    choice = [] if names == study.usual else [word for name in names for word in ("--part", name)]
    unused = find_unused([part for part in study.parts if part.name in names])
    return Record(
        format_version=FORMAT_VERSION,
        name=study.name,
        title=study.file.study.title or study.name,
        description=study.file.study.description,
        command=shlex.join([*command, *choice]),
        scenario=study.scenario,
        parts=[part.model_copy(update={"unused": unused.flat[part.name]}) for part in parts],
        planned_runs=sum(len(part.points) * part.runs for part in parts),
        plugins=[Path(path).name for path in plugins.digests],
        warnings=[*unused.warnings, *shown_in_vain(study, parts)],
        labels=study.file.study.labels,
        release=VERSION,
        own_metrics=plugins.metrics,
    )


def _write_record(study: Study, record: Record, store: Store, force: bool, had_target: bool) -> None:
    """What was made from an earlier record goes first, so that no kill leaves it beside this one."""
    folder, text = store.folder, record.to_json()
    if force or not (folder / RECORD).exists() or (folder / RECORD).read_bytes() != text.encode():
        made = (*TABLES, tables.CAPACITY) if had_target else TABLES
        for path in (*own_files(folder), *(folder / name for name in made)):
            path.unlink(missing_ok=True)
        write_whole(folder / RECORD, text)
    if not _is_own_copy(study, folder):
        write_whole(folder / COPY, study.file.text)
    store.write_tables(record)


def _missing(parts: Sequence[PartRecord], store: Store, own_metrics: list[str]) -> list[Missing]:
    """A run that is made again goes on keeping the columns that it has, and its audit."""
    finished = {name: point.finished(VERSION) for name, point in store.points.items()}
    wanted: dict[tuple[str, int], set[str]] = {}
    to_audit: set[tuple[str, int]] = set()
    for part in parts:
        columns = columns_of(part.distributions)
        if any(each.startswith(f"{AUDIT}.") for each in metrics_named(part.metrics, part.against, part.target)):
            to_audit.update(product(part.points, part.seeds))
        for run in product(part.points, part.seeds):
            wanted[run] = wanted[run] | columns if run in wanted else columns
    missing = []
    for (name, seed), columns in wanted.items():
        kept = set(stored.columns if (stored := store.kept(name, seed)) else ())
        is_finished = seed in finished.get(name, ())
        has_audit = name in finished and AUDIT in store.points[name].outcomes.get(seed, {}).get("summary", ())
        audited = has_audit or (name, seed) in to_audit
        is_outdated = (
            bool(is_finished and own_metrics) and store.points[name].outcomes[seed].get(OWN_METRICS) != own_metrics
        )
        if not is_finished or columns - kept or audited != has_audit or is_outdated:
            lacking = columns - kept if is_finished else set()
            missing.append(Missing(name, seed, sorted(columns | kept), lacking, audited, is_outdated))
    return sorted(missing, key=lambda run: run.seed)
