"""What a run's page says first: the verdict, and what to know before quoting its numbers."""

from experiments import verdict as words
from experiments.report.page import Remark, Tone
from experiments.report.run.reading import Run
from experiments.studies import earlier
from simulator.results import overview
from simulator.results.wording import MARKS, answer_of, guarantee, privacy_caveat, who_saw_what


def verdict(run: Run) -> Remark:
    text, tone = words.verdict(run.facts)
    return Remark(text, "caution" if tone == "good" and run.summary.is_earlier else tone)


def badges(run: Run) -> list[Remark]:
    found = []
    for key, mark in MARKS.items():
        answer = answer_of(run.facts, key)
        text = mark.worded(answer)
        tone: Tone = "good" if answer == mark.best else "caution" if answer in mark.words else "plain"
        found.append(Remark(text[:1].upper() + text[1:], tone))
    if caveat := privacy_caveat(run.facts):
        found.append(Remark(caveat.capitalize(), "caution"))
    return found


def stamps(run: Run) -> list[str]:
    """What every figure and table must say."""
    origin = [f"From {earlier.RELEASE}."] if run.summary.is_earlier else []
    return [*words.failure(run.facts), *words.fallback(run.facts), *origin]


def cautions(run: Run) -> list[Remark]:
    remarks = [Remark(f"Warning: {warning}", "caution") for warning in run.summary.warnings]
    remarks += [
        Remark(f"{heading}: {sentence}") for heading, sentence in words.deadline_sentences(run.facts).items()
    ]
    if seen := who_saw_what(run.facts):
        remarks.append(Remark(f"Who saw what: {seen}."))
    if proven := guarantee(run.facts):
        remarks.append(Remark(f"Guarantee: {proven}."))
    if run.summary.is_earlier:
        text = f"This run is from {earlier.RELEASE}, which {earlier.FAULTS}. Run its scenario.toml again."
        remarks.insert(0, Remark(text, "bad"))
    notes = overview.notes(run.facts)
    return [*remarks, Remark(" ".join(notes))] if notes else remarks
