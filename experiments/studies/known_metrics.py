"""A study that names a metric or a distribution which no run can have is refused before its runs."""

import difflib
import logging
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from experiments.studies.metrics import metrics_named, split_class
from experiments.studies.record import PartRecord
from experiments.studies.study import Part, Study
from experiments.studies.study_file import dotted
from policies.errors import InputError
from simulator import load_scenario
from simulator.results.own_metrics import FAILED
from simulator.results.wording import FIELDS
from simulator.simulation import Simulation

OWN = "own."


def check_metrics(study: Study, has_own: bool) -> None:
    """It `has_own` if a function was given for the metrics under own."""
    varied = {key for part in study.parts for key in part.vary}
    for part in (part for part in study.parts if part.name in study.chosen):
        shown = part.shown
        for name in shown.distributions:
            _check_class(study, part, name)
        for metric in metrics_named(shown.metrics, shown.against, shown.target):
            if metric.startswith(OWN):
                if not has_own:
                    raise InputError(
                        f"{study.file.path}: the metric {metric} is your own, so give its function metrics(result) "
                        "with --plugin FILE, or in Python as metrics=..."
                    )
            elif metric not in varied:
                _check_class(study, part, metric)
                group, field = split_class(metric)
                if field not in (known := _numbers()[bool(group)]):
                    remedy = _suggestion(field, known) or "help(twinsched.Result) lists the fields"
                    raise InputError(
                        f"{study.file.path}: the metric {metric} is no number in a run's summary; {remedy}"
                    )


def check_own_metrics(parts: Sequence[PartRecord], summary: Mapping[str, Any]) -> None:
    """Their names are known only once a run has ended. A function need not give each of them for every run."""
    for warning in summary["warnings"]:
        if warning.startswith(FAILED):
            logging.getLogger("twinsched").warning(f"in the first run, {warning}")
    given = {OWN + name for name in summary["own"]}
    named = {metric for part in parts for metric in metrics_named(part.metrics, part.against, part.target)}
    for metric in sorted(named - given):
        if metric.startswith(OWN) and (remedy := _suggestion(metric, given - named, cutoff=0.8)):
            raise InputError(f"the metric {metric} is not among those that your function gave; {remedy}")


def _check_class(study: Study, part: Part, name: str) -> None:
    """A file of uploads may name any class."""
    traffics = [point.scenario.traffic for point in part.points]
    group, classes = split_class(name)[0], sorted({each for traffic in traffics for each in traffic.classes or ()})
    if group and group not in classes and not any(traffic.file for traffic in traffics):
        remedy = f"its classes are {', '.join(classes)}" if classes else "it has no traffic.classes"
        raise InputError(f"{study.file.path}: {name} is of a class that part {part.name!r} does not have; {remedy}")


@cache
def _numbers() -> tuple[set[str], set[str]]:
    """Of the summary, and of a class in it. They are read off the least of runs."""
    least = {"periods": 1, "users.count": 1, "policy.name": "equal", "traffic.classes.any.arrivals": "poisson"}
    summary = Simulation(load_scenario(overrides=least), quiet=True).run().summary
    of_class, optional = set(dotted(summary.pop("classes")["any"])), {name for name in FIELDS if "." in name}
    numbers = {name for name, value in dotted(summary).items() if value is None or type(value) in (int, float)}
    return (numbers | optional) - {"miss_cost", "no_guarantee"}, of_class


def _suggestion(name: str, known: Collection[str], cutoff: float = 0.6) -> str:
    close = sorted(each for each in known if each.startswith(f"{name}.")) or difflib.get_close_matches(
        name, known, 1, cutoff
    )
    return f"did you mean {' or '.join(close)}?" if close else ""
