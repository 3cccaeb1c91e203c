"""A result in a few lines, for a Python prompt and for a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

FIGURES = {
    "on_time_pct": "Uploads on time: {:.1f}%",
    "makespan_slots": "Makespan: {:.1f} slots",
    "bandwidth_boost": "Bandwidth boost: {:.3f}",
    "violation_pct": "Violation: {:.1f}%",
    "deadline_miss_pct": "Deadlines missed: {:.1f}%",
}


def as_text(summary: Mapping[str, Any]) -> str:
    return "\n  ".join([_title(summary), *_lines(summary)])


def as_html(summary: Mapping[str, Any]) -> str:
    cells = (map(escape, line.split(": ", 1)) for line in _lines(summary))
    rows = "".join('<tr><th style="text-align: left">{}</th><td>{}</td></tr>'.format(*row) for row in cells)
    return f"<p><b>{escape(_title(summary))}</b></p><table>{rows}</table>"


def _title(summary: Mapping[str, Any]) -> str:
    return "Result of {policy} (users: {users}, periods: {periods}, seed: {seed})".format_map(summary)


def _lines(summary: Mapping[str, Any]) -> list[str]:
    lines = {key: text.format(summary[key]) for key, text in FIGURES.items() if summary.get(key) is not None}
    if summary.get("unfinished_periods") and "makespan_slots" in lines:
        lines["makespan_slots"] += " or more, since not every upload finished"
    if failures := summary.get("policy_failures"):
        lines["failures"] = f"Failures of the policy: {failures}"
    if warnings := summary.get("warnings"):
        lines["warnings"] = f'Warnings: {len(warnings)}, in summary["warnings"]'
    return list(lines.values())
