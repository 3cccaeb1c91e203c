"""What the user should know of a study's stored runs before trusting its table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from channel.plurals import counted, listed
from experiments.studies.metrics import metrics_named
from experiments.studies.record import Record
from experiments.studies.store import Store
from experiments.studies.study import describe
from experiments.studies.study_file import dotted
from experiments.studies.tables import StudyRun
from simulator.version import VERSION

MOST_SHOWN = 3


def warnings_about(record: Record, store: Store) -> list[str]:
    finished = [run for run in store.runs(record) if "summary" in run.outcome]
    return [
        *_left_out(record, store),
        *_hosts(finished),
        *_own_warnings(finished),
        *_metrics(record, finished),
    ]


def commonest_failures(failed: Sequence[StudyRun]) -> list[str]:
    """Each cause, with the first run that it stopped."""
    first = {run.outcome["cause"]: run for run in reversed(failed)}
    return [
        f"{counted(count, 'run')}, such as {describe(first[cause].values | {'seed': first[cause].seed})}: {cause}"
        for cause, count in Counter(run.outcome["cause"] for run in failed).most_common(MOST_SHOWN)
    ]


def commonest_warnings(runs: Iterable[tuple[str, Sequence[str]]]) -> Iterator[str]:
    """From each run's policy and warnings. Those that differ only in their numbers are of one kind."""
    kinds = defaultdict[str, list[tuple[str, str]]](list)
    for policy, warnings in runs:
        for kind, text in {re.sub(r"[\d.,]+", "", text): text for text in warnings}.items():
            kinds[kind].append((policy, text))
    for said in sorted(kinds.values(), key=len, reverse=True)[:MOST_SHOWN]:
        policies = list(dict.fromkeys(policy for policy, _ in said))
        example = f"{counted(len(said), 'run')} of {listed(policies)} gave a warning"
        yield (
            f"{example}, as in this one of {said[0][0]}: {said[0][1]}"
            if policies[1:]
            else f"{example}: {said[0][1]}"
        )
    if len(kinds) > MOST_SHOWN:
        yield f"the column warnings of results.csv has {counted(len(kinds) - MOST_SHOWN, 'more kind')} of warning"


def _left_out(record: Record, store: Store) -> Iterator[str]:
    unused = {name: point.finished(VERSION) for name, point in store.points.items()}
    for part in record.parts:
        for name in unused.keys() & part.points:
            unused[name].difference_update(part.seeds)
    if count := sum(map(len, unused.values())):
        yield f"results.csv leaves out {counted(count, 'stored run')} that the study no longer has; none is deleted"


def _hosts(runs: Sequence[StudyRun]) -> Iterator[str]:
    timed = (run for run in runs if run.scenario["latency"]["model"] == "measured")
    hosts = {run.outcome["summary"].get("host", {}).get("name") for run in timed}
    if len(hosts) > 1:
        yield f"latency was measured on {len(hosts)} hosts, which may differ in speed; see the column host.name"


def _own_warnings(runs: Sequence[StudyRun]) -> Iterator[str]:
    summaries = [run.outcome["summary"] for run in runs]
    columns = ("policy_failures", "failed_plans", "failed_decisions")
    failing = [summary for summary in summaries if any(map(summary.get, columns))]
    for policy, count in Counter(summary["policy"] for summary in failing).items():
        said = [text for summary in failing if summary["policy"] == policy for text in summary["warnings"]]
        example = next((text for text in said if "failed" in text), "see the column warnings")
        yield f"{policy} failed in {counted(count, 'run')}, so its numbers are not all its own: {example}"
    sound = [each for each in summaries if not any(map(each.get, columns))]
    yield from commonest_warnings((each["policy"], each.get("warnings", [])) for each in sound)


def _metrics(record: Record, runs: Sequence[StudyRun]) -> Iterator[str]:
    """Only those of the user's own, and of classes in a file, cannot be checked before the runs."""
    named = (metric for part in record.parts for metric in metrics_named(part.metrics, part.against, part.target))
    if runs and (open_names := [each for each in dict.fromkeys(named) if each.startswith(("own.", "classes."))]):
        given = {
            name
            for run in runs
            for name in dotted({key: run.outcome["summary"].get(key) for key in ("own", "classes")})
        }
        yield from (f"no run has the metric {metric}" for metric in open_names if metric not in given)
