"""`twinsched.sweep`: a study with policies that are Python objects, and its results as a frame."""

import base64
import hashlib
import inspect
import io
import json
import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle
import pandas as pd

from channel.plurals import counted
from experiments.driver import Request, drive
from experiments.report import write_report
from experiments.report.study.terms import HEADING
from experiments.studies import review
from experiments.studies.frame import read_frame
from experiments.studies.identity import digest
from experiments.studies.local import run_locally, usable_cores
from experiments.studies.plugin_files import load_plugins
from experiments.studies.study import load_study
from policies.own.plugins import CARRIED, METRICS, known, name_of
from simulator import InputError, Result
from simulator.progress import progress_line
from simulator.scenario.files import plain

log = logging.getLogger("twinsched")


def run_study(
    name: str,
    out: Path | None,
    jobs: int | None,
    overrides: Mapping[str, object],
    policies: Sequence[object],
    metrics: Callable[[Result], Mapping[str, Any]] | None,
    choice: tuple[bool, Sequence[str]],
    force: bool,
    redo_old: bool,
    progress: bool | None,
) -> pd.DataFrame:
    """`choice` is that of --quick and --part."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}, but should be at least 1")
    (quick, parts), keys = choice, {key: plain(value) for key, value in overrides.items()}
    with ExitStack() as held:
        place = Path(held.enter_context(tempfile.TemporaryDirectory()))
        held.enter_context(known({}))
        files, digests = [_as_file(each, place / str(number)) for number, each in enumerate(policies)], {}
        if metrics is not None:
            if not callable(metrics):
                raise InputError("metrics should be a function of a run's Result; name columns in study.metrics")
            files.append(_carrying(metrics, "your metrics", f"{METRICS} = {{}}", place / METRICS))
            digests[files[-1].absolute()] = _digest_of(metrics)
        own = load_plugins(files, digests)
        study = load_study(name, keys, quick=quick, parts=parts)
        options = [
            word
            for key, value in keys.items()
            for word in ("--set", f"{key}={'' if value is None else json.dumps(value)}")
        ]
        request = Request(name, study, own, options, out, quick, force, redo_old)
        if request.ignores_plugins:
            raise InputError(
                f"no run uses your policy; set or vary policy.name with {', '.join(map(repr, own.homes))}"
            )
        runner = partial(run_locally, processes=jobs or usable_cores(physical=request.measures_latency))
        with drive(request, runner, log.warning, lambda runs: progress_line("Runs", runs, progress)) as ending:
            if ending.failed:
                causes = "; ".join(review.commonest_failures(ending.failed))
                log.warning(f"the table lacks {counted(len(ending.failed), 'run')} that failed: {causes}")
            if ending.unequal_terms:
                log.warning(" ".join([HEADING, *ending.unequal_terms]))
            write_report(request.folder)
            return read_frame(request.folder)


def _as_file(policy: object, folder: Path) -> Path:
    """A plug-in file, since workers are other processes. A policy of this one travels in it as a pickle."""
    if isinstance(policy, str | Path):
        return Path(policy)
    return _carrying(policy, f"the policy {name_of(policy)}", f"{CARRIED} = [{{}}]", folder)


def _carrying(carried: object, what: str, assignment: str, folder: Path) -> Path:
    try:
        data = base64.b64encode(cloudpickle.dumps(carried))
    except Exception as error:
        raise InputError(f"{what} cannot be sent to the workers ({error}); put it in a plug-in file") from None
    folder.mkdir()
    path, line = folder / "policy_from_python.py", assignment.format(f"pickle.loads(base64.b64decode({data!r}))")
    path.write_text(f"# {_files_digest(carried)}\nimport base64, pickle\n{line}\n")
    return path


def _files_digest(carried: Any) -> str:
    """What is imported is pickled by its name alone, and yet its stored runs must follow its code."""
    found = ""
    for part in (carried, getattr(carried, "twin", None)):
        with suppress(TypeError, OSError, InputError):
            found += digest(
                Path(inspect.getfile(part if inspect.isroutine(part) or isinstance(part, type) else type(part)))
            )
    return found


class _PlacelessPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """It leaves out the file and the line of all code, so that a function stays the same wherever it is defined."""

    def reducer_override(self, each: object) -> Any:
        if isinstance(each, CodeType):
            return tuple, ((each.co_code, each.co_consts, each.co_names),)
        return super().reducer_override(each)


def _digest_of(metrics: object) -> str:
    _PlacelessPickler(pickled := io.BytesIO()).dump(metrics)
    imported = "" if getattr(metrics, "__module__", None) == "__main__" else _files_digest(metrics)
    return hashlib.sha256(pickled.getvalue() + imported.encode()).hexdigest()
