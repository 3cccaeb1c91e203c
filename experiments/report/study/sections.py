"""A study's page: how far it got, its parts, what failed, and how to repeat it."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from channel.plurals import counted
from experiments.report.page import Listing, Page, PageTable, Remark, Section, file_name
from experiments.report.study import cautions, terms
from experiments.report.study.numbers import answer, gaps_table
from experiments.report.study.parts import part_draft, stamps
from experiments.report.study.reading import HOST, VERSIONS, StoredPart, StoredStudy
from simulator import InputError
from simulator.results.overview import Line
from simulator.results.quantities import NOTHING
from simulator.results.wording import MARKS, SIGHTS, who_saw_what


def study_page(study: StoredStudy) -> Page:
    parts, sections = study.parts, []
    for part, stem in zip(parts, _stems(parts), strict=True):
        section, drawings = part_draft(part, part.file.name if len(parts) > 1 else "Results", stem)
        section.pictures = [draw() for draw in drawings.values()]
        section.stamp(stamps(part))
        sections.append(section)
        if unequal := terms.unequal_terms(study, part):
            section.remarks.append(Remark(" ".join([terms.HEADING, *unequal]), "caution"))
    finished = sum(len(part.results) for part in parts)
    failed, missing = (sum(int(getattr(part, kind).sum()) for part in parts) for kind in ("failed", "missing"))
    if failed or missing:
        verdict = Remark(
            f"Incomplete: {finished:,} of {counted(finished + failed + missing, 'run')} finished, "
            f"{failed:,} failed and {missing:,} not run.",
            "bad",
        )
        sections.append(_gaps(study))
    else:
        verdict = Remark(f"All {finished:,} runs finished." if finished > 1 else "The one run finished.", "good")
    if failing := cautions.failing_policies(study):
        verdict = Remark(f"{verdict.text} But {' and '.join(failing)} failed in some, and is marked below.", "bad")
    elif verdict.tone == "good" and study.column("earlier").any():
        verdict = Remark(verdict.text, "caution")
    least, most = min(part.file.runs for part in parts), max(part.file.runs for part in parts)
    tiles = [
        Line("Runs finished", f"{finished:,}", sequel=f"of {finished + failed + missing:,} planned"),
        Line(
            "Points", f"{sum(part.finished.size for part in parts):,}", sequel=f"in {counted(len(parts), 'part')}"
        ),
        Line(
            "Seeds per point",
            f"{most:,}" if least == most else f"{least:,} to {most:,}",
            sequel="paired within a part",
        ),
    ]
    return Page(
        "Study",
        study.file.title or study.file.name,
        study.file.description or "",
        verdict,
        _policies(study),
        tiles,
        _cautions(study),
        [*sections, *_sights(study), _repeating(study)],
    )


def study_figure(study: StoredStudy, name: str) -> Figure:
    """One figure of the page, even if nothing varies in it."""
    names: list[str] = []
    for part, stem in zip(study.parts, _stems(study.parts), strict=True):
        section, drawings = part_draft(part, "", stem, even_if_flat=True)
        if name in drawings:
            section.pictures = [drawings[name]()]
            section.stamp(stamps(part))
            return section.pictures[0].figure
        names += drawings
    raise InputError(f"this study has no figure {name!r}; it has {', '.join(names) or 'none'}")


def _stems(parts: list[StoredPart]) -> list[str]:
    """Numbered, if the names alone would give two parts the same files."""
    names = [file_name(part.file.name) for part in parts]
    if len(parts) == 1:
        return [""]
    distinct = all(names) and len(set(names)) == len(names)
    return [f"{name}_" if distinct else f"{place}-{name}_" for place, name in enumerate(names, 1)]


def _policies(study: StoredStudy) -> list[Remark]:
    policies, failing, marks = study.column("policy"), cautions.failing_policies(study), []
    for name in filter(None, dict.fromkeys(policies)):
        traits = ", ".join(mark.worded(answer(study.column(key)[policies == name])) for key, mark in MARKS.items())
        marks.append(Remark(f"{name}: failed, {traits}", "bad") if name in failing else Remark(f"{name}: {traits}"))
    return marks


def _sights(study: StoredStudy) -> list[Section]:
    section, seen = Section("Who saw what"), defaultdict[str, list[str]](list)
    for policy, *marks in dict.fromkeys(zip(*map(study.column, ("policy", *SIGHTS)), strict=True)):
        if text := who_saw_what(dict(zip(SIGHTS, marks, strict=True))):
            seen[policy].append(text)
    section.facts = {policy: "; in other runs ".join(texts) for policy, texts in seen.items()}
    return [section] if section.facts else []


def _cautions(study: StoredStudy) -> list[Remark]:
    remarks = [Remark(f"{text}.", "bad") for text in cautions.earlier_rows(study)]
    for warning in (*study.file.warnings, *cautions.keys_that_changed_nothing(study)):
        remarks.append(Remark(f"Warning: {warning}.", "caution"))
    if study.from_store:
        text = "A sweep is running here or was killed, so results.csv lacks runs that this report has."
        remarks.append(Remark(text, "caution"))
    if study.strays:
        text = f"Left out: {counted(study.strays, 'row')} of results.csv that fit no point of study.json."
        remarks.append(Remark(text, "caution"))
    timed = [part for part in study.parts if cautions.is_timed(study, part)]
    if len(hosts := {host for part in timed for host in part.results["host.name"] if host}) > 1:
        text = (
            f"Timing was measured on {len(hosts)} hosts. Latency, deadline misses and all that follows from "
            "a miss depend on the host, so differences between points may be differences between hosts."
        )
        remarks.append(Remark(text, "caution"))
    if mixed := [name.partition(".")[2] for name in VERSIONS if len(set(study.column(name)) - {""}) > 1]:
        remarks.append(Remark(f"The runs used different versions of {', '.join(mixed)}.", "caution"))
    return remarks


def _gaps(study: StoredStudy) -> Section:
    text = "The same command runs what is missing. A failed run is in no mean, which may flatter its point."
    section = Section("Failed and missing runs", text)
    rows = []
    for part in study.parts:
        for cause, count in Counter(part.failures["cause"]).most_common():
            first = int(np.argmax(part.failures["cause"] == cause))
            where = [f"{key.name} = {part.failures[key.name][first]}" for key in part.keys]
            where.append(f"seed {part.failures['seed'][first]:.0f}")
            rows.append([part.file.name, cause[:600], ", ".join(where), f"{count:,}"])
    if rows:
        headings = ["Part", "Cause", "First at", "Runs"]
        section.tables.append(PageTable("Failures", headings, rows, 3, "failures.csv lists each one."))
    section.tables += [gaps_table(part) for part in study.parts if (part.finished < part.file.runs).any()]
    return section


def _repeating(study: StoredStudy) -> Section:
    section = Section("To repeat it")
    section.facts["Seeds"] = _ranges(np.unique(study.column("seed")).astype(int).tolist()) or NOTHING
    versions = {name.partition(".")[2]: sorted(set(study.column(name)) - {""}) for name in VERSIONS}
    known = [f"{name} {' and '.join(found)}" for name, found in versions.items() if found]
    section.facts["Versions"] = ", ".join(known) or NOTHING
    if study.file.labels:
        section.facts["Labels"] = "; ".join(f"{label} is {name}" for name, label in study.file.labels.items())
    if study.file.plugins:
        section.facts["Plug-ins"] = ", ".join(map(str, study.file.plugins))
    if hosts := Counter(zip(*map(study.column, HOST), strict=True)):
        rows = [[*host, f"{runs:,}"] for host, runs in hosts.most_common()]
        section.tables.append(PageTable("Hosts", ["Name", "System", "Machine", "Cores", "Runs"], rows, 3))
    if study.file.command:
        section.listings.append(Listing("Command", study.file.command))
    if study.source:
        section.listings.append(Listing("study.toml", study.source, folded=study.source.count("\n") > 30))
    scenario = json.dumps(study.file.scenario, indent=2, ensure_ascii=False)
    section.listings.append(Listing("The scenario that every part starts from", scenario, folded=True))
    return section


def _ranges(numbers: Iterable[int]) -> str:
    spans: list[list[int]] = []
    for number in numbers:
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in spans)
