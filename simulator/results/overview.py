"""A run's summary in the words of wording.py: as lines and notes, and in short for a prompt and a notebook."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from statistics import median
from typing import Any

from policies.catalogue import CATALOGUE
from simulator.results.measures import is_much_censored
from simulator.results.quantities import amount, in_ascii
from simulator.results.wording import (
    FIELDS,
    LINE,
    MARKS,
    NOTE,
    STATISTICS,
    VIOLATIONS,
    VIOLATIONS_IN_SHORT,
    Facts,
    answer_of,
    guarantee,
    privacy_caveat,
    who_saw_what,
)


@dataclass(frozen=True)
class Line:
    """The `sequel` reads on from the value, and the `detail` stands apart."""

    name: str
    value: str
    detail: str = ""
    sequel: str = ""

    @property
    def text(self) -> str:
        return f"{self.value} {self.small_print}".rstrip()

    @property
    def small_print(self) -> str:
        return f"{self.sequel} ({self.detail})".lstrip() if self.detail else self.sequel


def facts_of(
    summary: Mapping[str, Any],
    *,
    period_slots: int,
    latency_model: str | None,
    scored_periods: int,
    violations_pct: Sequence[float],
    peaks_w: Sequence[float],
) -> dict[str, Any]:
    """The summary, and what else is said of a run. The last two are of the scored uploads that have them."""
    on_time, out_of_energy = summary.get("on_time_pct"), summary.get("out_of_energy_pct")
    out_of_power = summary.get("out_of_power_pct") or 0
    entry = None if summary.get("own_policy") else CATALOGUE.get(summary["policy"])
    controls_power = entry is not None and entry.problem == "p3"
    has_queues = summary["unfinished_periods"] is None
    overdraw = summary.get("overdraw", controls_power)
    cut_short = "the run or their user's stay ended too soon" if has_queues else "their user left"
    decides_ahead = summary.get("decisions") and summary["deadline_s"] is not None
    promised = "energy" if overdraw else "bits"
    return {
        **summary,
        "period_slots": period_slots,
        "latency_model": latency_model,
        "scored_periods": scored_periods,
        "has_queues": has_queues,
        "why_unscored": "they came in the warm-up, or " * bool(summary.get("warm_up_periods")) + cut_short,
        "censored_pct": 100 * summary["unfinished_periods"] / scored_periods if scored_periods else None,
        "unscored_uploads": summary["uploads"] - summary.get("scored_uploads", summary["uploads"]),
        "out_of_time_pct": None
        if on_time is None or out_of_energy is None
        else round(100 - on_time - out_of_energy - out_of_power - (summary.get("replaced_pct") or 0), 9),
        "uses_solver": entry is not None and entry.uses_solver,
        "is_built_in": entry is not None,
        "controls_power": controls_power,
        "overdraw": overdraw,
        "job": "decision" if decides_ahead and summary.get("station_sees") != "bids" else "plan",
        "violated": VIOLATIONS[promised],
        "violated_in_short": VIOLATIONS_IN_SHORT[promised],
        "median_violation_pct": median(violations_pct) if violations_pct else None,
        "median_peak_power_w": median(peaks_w) if peaks_w else None,
        "peaks_differ": bool(peaks_w) and max(peaks_w) - min(peaks_w) > 1e-12,
    }


def lines(facts: Facts, brief: bool = False) -> list[Line]:
    """The main numbers. Where the makespan is much censored, the uploads on time lead."""
    keys = _shown(facts, LINE, brief)
    if is_much_censored(facts["censored_pct"]):
        keys.sort(key=lambda key: key != "on_time_pct")
    own = [(f"own.{name}", value) for name, value in (facts.get("own") or {}).items()]
    return [*(_line(facts, key, brief) for key in keys), *(Line(key, amount(key, value)) for key, value in own)]


def class_lines(facts: Facts) -> list[Line]:
    """One for each class of traffic, with its main numbers."""
    found = []
    for name, own in (facts.get("classes") or {}).items():
        delay_s, throughput_bps = own["delay_s"], own["user_throughput_bps"]
        numbers = {
            "{} on time": ("on_time_pct", own["on_time_pct"]),
            "{} of users satisfied": ("satisfied_pct", own["satisfied_pct"]),
            "median delay {}": ("delay_s", delay_s["p50"]),
            "99th percentile {}": ("delay_s", delay_s["p99"]),
            "mean age {}": ("age_s", (own.get("age_s") or {}).get("mean")),
            "{} per user": ("user_throughput_bps", throughput_bps["mean"]),
            "{}": ("bits_per_joule", own["bits_per_joule"]),
        }
        parts = [words.format(amount(key, value)) for words, (key, value) in numbers.items() if value is not None]
        found.append(Line(f"Class {name}", ", ".join(parts) or "no uploads"))
    return found


def label(facts: Facts, key: str) -> str:
    return (facts["job"] == "decision" and FIELDS[key].of_decisions) or FIELDS[key].label


def notes(facts: Facts) -> list[str]:
    return [phrase(facts, key) for key in _shown(facts, NOTE)]


def phrase(facts: Facts, key: str) -> str:
    return FIELDS[key].phrase.replace("{}", f"{{{key}}}").format_map(_Worded(facts))


def as_text(facts: Facts) -> str:
    indents: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "    "}
    rows = [textwrap.fill(in_ascii(f"{line.name}: {line.text}"), 80, **indents) for line in _brief_lines(facts)]
    return "\n".join([_title(facts), *rows])


def as_html(facts: Facts) -> str:
    row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'
    rows = "".join(row.format(escape(line.name), escape(line.text)) for line in _brief_lines(facts))
    return f"<p><b>{escape(_title(facts))}</b></p><table>{rows}</table>"


def _title(facts: Facts) -> str:
    return "Result of {policy} (users: {users}, periods: {periods}, seed: {seed})".format_map(facts)


def _brief_lines(facts: Facts) -> list[Line]:
    found = [*lines(facts, brief=True), *class_lines(facts)]
    if seen := who_saw_what(facts):
        parts = MARKS["private"].worded(answer_of(facts, "private")), privacy_caveat(facts), seen
        found.append(Line("Privacy", "; ".join(filter(None, parts))))
    if facts.get("gain_noise_db"):
        found.append(Line("Guarantee", guarantee(facts)))
    if warnings := facts.get("warnings"):
        found.append(Line("Warnings", f'{len(warnings)}, in summary["warnings"]'))
    return found


def _shown(facts: Facts, place: str, brief: bool = False) -> list[str]:
    """The fields of a place that this run has something to say of."""
    return [
        key
        for key, field in FIELDS.items()
        if field.place == place
        and (field.brief or not brief)
        and (facts.get(key) is not None and _statistics(facts[key]) != {})
        and (field.above is None or facts[key] > field.above)
        and field.when(facts)
    ]


def _statistics(value: object) -> dict[str, float] | None:
    """The parts of a distribution by their names in words, or None for a single value."""
    if not isinstance(value, Mapping):
        return None
    return {name: value[part] for part, name in STATISTICS.items() if value.get(part) is not None}


def _line(facts: Facts, key: str, brief: bool) -> Line:
    if statistics := _statistics(facts[key]):
        (name, value), *others = ((name, amount(key, each)) for name, each in statistics.items())
        sequel, details = "", [name, *map(" ".join, others)] if len(set(statistics.values())) > 1 else []
    else:
        value, sequel, details = _Worded(facts)[key], phrase(facts, key), []
    details += [phrase(facts, each) for each in _shown(facts, key, brief)]
    value = f"at least {value}" if FIELDS[key].at_least(facts) else value
    return Line(label(facts, key), value, "; ".join(details), sequel)


@dataclass(frozen=True)
class _Worded:
    """Each fact as people read it: text as it is, a count bare, and any other number with its unit."""

    facts: Facts

    def __getitem__(self, key: str) -> str:
        value = self.facts.get(key)
        return value if isinstance(value, str) else f"{value:,}" if isinstance(value, int) else amount(key, value)
