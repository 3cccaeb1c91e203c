"""The names of a study's metrics and distributions, which may be of one traffic class, and the target for one."""

import difflib
import re
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from policies.keys import KeyTable, without_unit
from simulator.results.tables import number_columns
from simulator.results.wording import STATISTICS

AUDIT = "audit"
"""The table of a summary that a study fills only if it names a metric in it."""
OF_A_CLASS = re.compile(rf"classes\.(.+?)\.(\w+(?:\.(?:{'|'.join(STATISTICS)}))?)")
OF_USERS = "user_throughput_bps"
"""The one distribution that is over users, and not over uploads."""


def split_class(metric: str) -> tuple[str, str]:
    """("video", "delay_s.p99") for classes.video.delay_s.p99. The class is empty for a metric of the whole cell."""
    found = OF_A_CLASS.fullmatch(metric)
    return (found[1], found[2]) if found else ("", metric)


def split_statistic(metric: str) -> tuple[str, str]:
    """("delay_s", "p99") for delay_s.p99. The statistic is empty for a field that is a single number."""
    field, _, last = metric.rpartition(".")
    return (field, last) if last in STATISTICS else (metric, "")


def is_delay_percentile(metric: str) -> bool:
    field, statistic = split_statistic(split_class(metric)[1])
    return field == "delay_s" and statistic not in ("", "mean")


def column_of(distribution: str) -> str:
    """The column of uploads.csv that it is drawn from."""
    name = split_class(distribution)[1]
    return "throughput_bps" if name == OF_USERS else name


def columns_of(distributions: Iterable[str]) -> set[str]:
    return set(map(column_of, distributions))


def _of_uploads(name: str) -> str:
    known = [*number_columns("uploads"), OF_USERS]
    if (column := split_class(name)[1]) not in known:
        close = difflib.get_close_matches(column, known, n=1)
        remedy = f"did you mean {close[0]}?" if close else f"those are {', '.join(known)}"
        raise ValueError(f"should be a column of numbers in uploads.csv; {remedy}")
    return name


def _is_pair(names: object) -> object:
    if not (isinstance(names, list) and len(names) == 2):
        raise ValueError('should be a pair of metrics, as in against = [["energy_j", "delay_s.p50"]]')
    return names


Distributions = list[Annotated[str, AfterValidator(_of_uploads)]]
Pairs = list[Annotated[list[str], BeforeValidator(_is_pair)]]


class Target(KeyTable):
    """A level that a metric's mean should keep to. It is in the metric's own unit, or written with another."""

    metric: Annotated[str, Field(min_length=1)]
    at_least: float | None = None
    at_most: float | None = None

    @property
    def level(self) -> float:
        return next(each for each in (self.at_least, self.at_most) if each is not None)

    @model_validator(mode="before")
    @classmethod
    def _in_the_metrics_unit(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and isinstance(table.get("metric"), str)):
            return table
        field = split_statistic(table["metric"])[0]
        return table | {key: without_unit(field, table[key]) for key in ("at_least", "at_most") if key in table}

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("should have either at_least or at_most")
        return self


def metrics_named(metrics: Iterable[str], against: Iterable[Iterable[str]], target: Target | None) -> list[str]:
    return [*metrics, *(metric for pair in against for metric in pair), *([target.metric] if target else [])]
