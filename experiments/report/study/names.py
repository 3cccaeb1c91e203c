"""What a study's report calls a key, a metric or a column of the uploads."""

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from experiments.studies.metrics import split_class, split_statistic
from simulator.results.quantities import Quantity, quantity
from simulator.results.wording import FIELDS, STATISTICS, UNLISTED, Field

Labels = Mapping[str, str]
"""`study.labels`: the user's own words, by the name that they stand for."""
CLASS_KEYS = "traffic.classes."


def named(name: str, values: ArrayLike, labels: Labels) -> Quantity:
    """In the unit that suits the largest of `values`. A label replaces the name, and the unit still follows it."""
    group, metric = split_class(name.removeprefix("traffic.") if name.startswith(CLASS_KEYS) else name)
    metric = f"{CLASS_KEYS}{metric}" if name.startswith(CLASS_KEYS) else metric
    field, statistic = split_statistic(metric)
    found = quantity(metric, values)
    own = f"{labels[field]}, {STATISTICS[statistic]}" if statistic and field in labels else found.name
    words = labels.get(metric, own) + (f", {labels.get(group, group)}" if group else "")
    return replace(found, name=labels.get(name, words))


def within_a_sentence(name: str) -> str:
    """An abbreviation keeps its capitals."""
    return name if name[1:2].isupper() else name[:1].lower() + name[1:]


def field_of(metric: str) -> Field:
    """The words for a metric, whatever class or statistic of its field it is."""
    return FIELDS.get(split_statistic(split_class(metric)[1])[0], UNLISTED)


def sibling(metric: str, other: str) -> str:
    """The name of another metric, for the same class as this one."""
    return of_class(split_class(metric)[0], other)


def of_class(group: str, metric: str) -> str:
    """The class is empty for the whole cell."""
    return f"classes.{group}.{metric}" if group else metric
