"""What a run's page says first: the verdict, the main numbers, and what to know before quoting them."""

import numpy as np

from experiments.report.page import Remark, Tile
from experiments.report.quantities import NOTHING, amount, counted
from experiments.report.run.reading import Run, Summary, Timing


def verdict(summary: Summary) -> Remark:
    plans, misses, deadline = summary.plans, summary.deadline_misses, amount("deadline_s", summary.deadline_s)
    if not summary.uploads:
        return Remark("Nobody was in the cell at the start of any period, so nothing was uploaded.", "caution")
    if misses:
        kinds = {"late": summary.late_plans, "skipped": summary.skipped_plans, "failed": summary.failed_plans}
        which = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
        planning = f"{misses:,} of {counted(plans, 'plan')} missed the {deadline} deadline ({which})."
    elif plans:
        planning = f"{f'All {plans:,} plans' if plans > 1 else 'The one plan'} met the {deadline} deadline."
    elif summary.deadline_s is None:
        planning = "This policy has no deadline to miss."
    else:
        planning = "No plan had a deadline, since the first is made in advance."
    if summary.on_time_pct is None:
        sending = "Every upload was cut short by leaving."
    elif summary.unfinished_periods:
        sending = f"{amount('on_time_pct', summary.on_time_pct)} of uploads finished in time."
    else:
        sending = f"Every upload {'that stayed ' * bool(summary.uploads_left)}finished in time."
    doubtful = summary.unfinished_periods or summary.failed_decisions or summary.on_time_pct is None
    return Remark(f"{planning} {sending}", "bad" if misses else "caution" if doubtful else "good")


def tiles(run: Run) -> list[Tile]:
    summary = run.summary
    if not summary.uploads:
        return []
    period = f"mean, in a period of {run.settings.time.period_slots:,}"
    lost = f"{amount('lost_bits_pct', summary.lost_bits_pct)} of bits lost"
    found = [
        Tile("Makespan", amount("makespan_slots", summary.makespan_slots), period),
        _boost("Bandwidth boost", summary.bandwidth_boost, summary.bandwidth_boost_bound),
        Tile("Uploads on time", amount("on_time_pct", summary.on_time_pct), lost),
    ]
    if len(violations := run.uploads["violation_pct"][np.isfinite(run.uploads["violation_pct"])]):
        median = amount("violation_pct", float(np.median(violations)))
        found.append(Tile("Violation", amount("violation_pct", summary.violation_pct), f"mean; median {median}"))
    if summary.policy == "pcs" or (summary.energy_boost or 1) > 1:
        found.append(_boost("Energy boost", summary.energy_boost, summary.energy_boost_bound))
    for name, timing in (("Plan latency", summary.latency_s), ("Decision time", summary.decision_s)):
        if timing is not None and timing.max is not None:
            found.append(_timing(name, timing))
    return found


def cautions(summary: Summary) -> list[Remark]:
    counts = {
        "Periods that count in full in the makespan, since an upload was unfinished": summary.unfinished_periods,
        "Uploads cut short by leaving, and counted apart": summary.uploads_left,
        "Plans that could not carry all that was due": summary.overloaded_plans,
        "Plans whose solver hit a limit": summary.capped_plans,
    }
    facts = [f"{text}: {count:,}." for text, count in counts.items() if count]
    if summary.unplanned_pct and summary.deadline_s is not None:
        facts.append(f"Uploads that no plan served: {amount('unplanned_pct', summary.unplanned_pct)}.")
    warnings = [Remark(f"Warning: {warning}", "caution") for warning in summary.warnings]
    return [*warnings, *[Remark(" ".join(facts))] * bool(facts)]


def _boost(name: str, boost: float | None, bound: float | None) -> Tile:
    detail = "mean; 1 is none" + f"; lower bound {amount('_boost', bound)}" * (bound is not None and bound > 1)
    return Tile(name, amount("_boost", boost), detail) if boost is not None else Tile(name, NOTHING)


def _timing(name: str, timing: Timing) -> Tile:
    p50, p99, longest = (
        amount("latency_s", value).replace(" ", "\N{NO-BREAK SPACE}")
        for value in (timing.p50, timing.p99, timing.max)
    )
    return Tile(name, p50, f"median; p99 {p99}, longest {longest}")
