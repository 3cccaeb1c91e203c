"""`twinsched sweep`."""

import importlib.util
import json
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from channel.plurals import counted
from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, Plugins, reported

if TYPE_CHECKING:
    from experiments.driver import Ending, Request
    from experiments.report.study.reading import StoredPart
    from experiments.studies.sweep import Runner

MOST_ROWS = 24
RESUME = "Finished runs are stored, and the same command, without --force, makes the rest."


def sweep(
    study: Annotated[
        str | None, typer.Argument(metavar="STUDY", help="A study file, or the name of a built-in study.")
    ] = None,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The study's folder. By default results/NAME.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run the study's small size.")] = False,
    parts: Annotated[
        list[str] | None, typer.Option("--part", metavar="NAME", help="Run only this part. May be repeated.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, max=4096, metavar="N", help="Processes. By default one per core, or per physical core if timed."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
    ] = None,
    plugins: Plugins = None,
    force: Annotated[
        bool, typer.Option("--force", help="Discard the stored runs (with --part, that part's) and start over.")
    ] = False,
    redo_old: Annotated[
        bool, typer.Option("--redo-old", help="Make the runs again that another release of twinsched made.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop a run that takes longer, and count it as failed.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="Name the built-in studies and their files.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run a study: scenario keys varied over paired seeds. The same command continues one that was stopped.

    For example: twinsched sweep speed.toml --set study.runs=100 --out results/speed
    """
    from experiments.driver import Request, drive
    from experiments.studies.plugin_files import load_plugins
    from experiments.studies.study import load_study
    from policies.errors import InputError
    from simulator.scenario.files import parse_overrides

    with reported():
        if listing:
            _list_studies(as_json)
            return
        if study is None:
            raise InputError("name a study file or a built-in study; see twinsched sweep --list")
        if time_limit is not None and not 0 < time_limit <= 1e6:
            raise InputError(f"--time-limit is {time_limit:g}, but should be above 0 and at most 1e6 seconds")
        with terminal.printing_to_stderr():
            own = load_plugins(plugins or [])
        loaded = load_study(study, parse_overrides(overrides or []), quick=quick, parts=parts or [])
        options = [word for override in overrides or [] for word in ("--set", override)]
        options += [word for path in plugins or [] for word in ("--plugin", str(path))]
        request = Request(study, loaded, own, options, out, quick, force, redo_old, time_limit)
        if request.ignores_plugins:
            terminal.warn(f"no run uses the plug-in; set or vary policy.name with {', '.join(own.homes)}")
        bar = partial(terminal.progress, "Runs", long=True)
        with _runner(jobs, scheduler, request) as runner, _resumable(), ExitStack() as held:
            with terminal.printing_to_stderr():  # the policies of entry points are loaded here
                ending = held.enter_context(drive(request, runner, terminal.warn, bar))
            _conclude(ending, loaded.chosen, as_json)


def _list_studies(as_json: bool) -> None:
    from experiments.studies.study_file import built_in_studies, read_study_file

    studies = []
    for name, path in built_in_studies().items():
        table = read_study_file(path).study
        parts = [part.name for part in table.all_parts()]
        studies.append({"name": name, "title": table.title, "parts": parts, "path": str(path)})
        if not as_json:
            terminal.say(f"{name}: {table.title}\n    parts: {', '.join(parts)}\n    file: {path}")
    if as_json:
        print(json.dumps({"studies": studies}, indent=2))


def _runner(jobs: int | None, scheduler: str | None, request: "Request") -> AbstractContextManager["Runner"]:
    from experiments.studies.local import run_locally, usable_cores
    from policies.errors import InputError

    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs is for this machine, and a cluster uses all its workers; remove one option")
        if importlib.util.find_spec("distributed") is None:
            raise InputError(
                '--scheduler needs Dask; install it with pip install "dask[distributed]", '
                'or in a clone with pip install ".[cluster]"'
            )
        from experiments.studies.cluster import connected

        return connected(scheduler, request.folder)
    cores = usable_cores(physical=request.measures_latency)
    if jobs is not None and jobs > cores:
        terminal.warn(
            f"{jobs} processes share {counted(cores, 'core')}, which inflates measured latency and wall_s"
        )
    return nullcontext(partial(run_locally, processes=jobs or cores))


@contextmanager
def _resumable() -> Iterator[None]:
    """Say how to go on after Ctrl-C or a failure. SIGTERM, which batch systems send, counts as Ctrl-C."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    except KeyboardInterrupt:
        terminal.complain(f"interrupted. {RESUME}")
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        terminal.complain(f"{f'{error.filename}: {error.strerror}' if error.filename else error}. {RESUME}")
        raise typer.Exit(1) from None
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def _show_main_results(part: "StoredPart", named: bool) -> None:
    from experiments.report.study.capacity import capacity_table
    from experiments.report.study.parts import main_results
    from experiments.studies.tables import CAPACITY

    table = main_results(part)
    rows = [list(map(str, row)) for row in table.rows]
    title = f"Means over {counted(len(part.seeds), 'seed')}, with 95% intervals"
    terminal.show_table(
        f"{part.file.name}: {title}" if named else title, table.headings, rows[:MOST_ROWS], terminal.WIDTH
    )
    if table.total > MOST_ROWS:
        terminal.say(f"The report has all {table.total:,} points.")
    if crossings := capacity_table(part):
        rows = [list(map(str, row)) for row in crossings.rows]
        terminal.show_table(crossings.title, crossings.headings, rows[:MOST_ROWS], terminal.WIDTH)
        terminal.say(
            f"{part.folder / CAPACITY} has {'all ' if rows[MOST_ROWS:] else 'the '}{counted(len(rows), 'curve')}."
        )
    if table.stamp:
        terminal.say(table.stamp)


def _conclude(ending: "Ending", chosen: list[str], as_json: bool) -> None:
    from experiments.report import write_report
    from experiments.report.study.terms import HEADING
    from experiments.studies import review, tables

    record, folder, new_runs = ending.sweep.record, ending.sweep.store.folder, len(ending.sweep.missing)
    if tried := [run for run in ending.failed if run.part in chosen]:
        terminal.complain(
            f"{counted(len(tried), 'run')} failed; see {folder / tables.FAILURES}. "
            "The same command tries them again.\n" + "\n".join(review.commonest_failures(tried))
        )
    report = None
    try:
        report = str(write_report(folder))
    finally:  # the results are there even if the report fails
        summary = {
            "format_version": record.format_version,
            "name": record.name,
            "planned_runs": record.planned_runs,
            "finished_runs": ending.finished,
            "failed_runs": len(ending.failed),
            "new_runs": new_runs,
            "folder": str(folder),
            "results": str(folder / tables.RESULTS),
            "report": report,
            "warnings": ending.warnings,
        }
        if as_json:
            print(json.dumps(summary, indent=2))
        else:
            terminal.say(f"{record.title}: {ending.finished} of {record.planned_runs} runs are finished.")
            terminal.say(f"This command made {counted(new_runs, 'run')}. Results are in {summary['results']}")
    if not as_json:
        terminal.say(f"The report is {report}")
        for part in ending.results.parts:
            if part.file.name in chosen and len(part.results):
                _show_main_results(part, named=len(ending.results.parts) > 1)
    if ending.unequal_terms:
        tell = terminal.announce if as_json else terminal.say
        tell("\n- ".join([f"\n{HEADING}", *ending.unequal_terms]))
    if tried:
        raise typer.Exit(1)
