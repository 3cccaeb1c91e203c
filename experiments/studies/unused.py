"""The keys that a study sets or varies in vain.

A key that is set is named only if no point uses it, since a comparison sets keys for some of its policies.
A key that is varied is named as soon as it leaves one curve flat. The latency is an exception, since the study's
unequal terms say which policies pay none.
"""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

from experiments.studies.record import PartRecord
from experiments.studies.study import Part, Study
from experiments.studies.study_file import is_a_range
from policies.errors import InputError
from policies.own.plugins import entry_of
from simulator.scenario.unused_keys import set_in_vain, unused_keys, worded


@dataclass
class UnusedKeys:
    """`flat` has, by part, the varied keys that have no effect at any of its points."""

    warnings: list[str] = field(default_factory=list)
    flat: dict[str, list[str]] = field(default_factory=dict)


def find_unused(parts: Sequence[Part]) -> UnusedKeys:
    found, entry = UnusedKeys(), cache(entry_of)
    in_vain, points_without = dict[str, str](), Counter[str]()
    for part in parts:
        varied = [key for key, values in part.vary.items() if len(values) > 1]
        reasons = defaultdict[str, list[str]](list)
        for scenario in (point.scenario for point in part.points):
            with suppress(InputError):  # an entry point that does not load fails its runs, with that cause
                unused = unused_keys(scenario, entry(scenario.policy))
                points_without.update(unused.keys())
                in_vain |= {key: why for key, why in set_in_vain(scenario, unused).items() if key not in varied}
                for key in filter(unused.__contains__, varied):
                    reasons[key].append(unused[key])
        found.flat[part.name] = [key for key, why in reasons.items() if len(why) == len(part.points)]
        for key, why in reasons.items():
            if key.startswith("latency.") and key not in found.flat[part.name]:
                continue
            where = f" in part {part.name!r}" if len(parts) > 1 else ""
            points = "" if key in found.flat[part.name] else f" at {len(why)} of the {len(part.points)} points"
            found.warnings.append(f"{key} is varied{where} but has no effect{points}, because {why[0]}")
    points_in_all = sum(len(part.points) for part in parts)
    found.warnings += worded({key: why for key, why in in_vain.items() if points_without[key] == points_in_all})
    return found


def shown_in_vain(study: Study, parts: Sequence[PartRecord]) -> Iterator[str]:
    """A target with nothing to cross it along, and a label whose name looks misspelt."""
    for part in parts:
        if part.target and not any(map(is_a_range, part.vary.values())):
            where = f" in part {part.name!r}" if len(study.parts) > 1 else ""
            yield f"the target is only drawn{where}; to find where it is crossed, vary a number such as users.count"
    names = {
        name
        for part in study.parts
        for name in (*part.vary, *part.shown.metrics, *(each for values in part.vary.values() for each in values))
        if isinstance(name, str)
    }
    labels = study.file.study.labels
    for name in labels:
        if name not in names and (close := difflib.get_close_matches(name, names - labels.keys(), 1, 0.85)):
            yield f"study.labels names {name}, which the study does not have; did you mean {close[0]}?"
