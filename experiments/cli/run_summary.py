"""A run's result on the terminal."""

from rich.text import Text

from channel.files.how_read import all_in_words
from channel.plurals import counted
from experiments.cli.terminal import printable, show_summary
from experiments.verdict import deadline_sentences, title, verdict, who_was_there
from simulator.results import overview
from simulator.results.quantities import in_ascii
from simulator.results.result import Result, facts_about
from simulator.results.wording import MARKS, answer_of, guarantee, privacy_caveat, who_saw_what

STYLES = {"good": "bold green", "caution": "bold yellow", "bad": "bold red"}


def show_run(result: Result) -> None:
    facts = facts_about(result)
    marks = ["failed"] if facts["policy_failures"] else []
    marks += [mark.worded(answer_of(facts, key)) for key, mark in MARKS.items()]
    marks += filter(None, [privacy_caveat(facts)])
    rows = {line.name: line.text for line in [*overview.lines(facts), *overview.class_lines(facts)]}
    rows |= deadline_sentences(facts)
    rows |= {"Who saw what": who_saw_what(facts), "Guarantee": guarantee(facts)}
    rows |= {"Also": "\n".join(overview.notes(facts)), "Speed": overview.phrase(facts, "wall_s")}
    text, tone = verdict(facts)
    show_summary(
        f"{title(facts, result.scenario.policy.solver)} ({', '.join(marks)}): "
        f"{who_was_there(facts)}, {counted(facts['periods'], 'period')}, seed {facts['seed']}",
        Text(printable(in_ascii(text)), STYLES[tone]),
        {name: in_ascii(row) for name, row in rows.items() if row} | all_in_words(facts["inputs"]),
    )
