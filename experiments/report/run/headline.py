"""What a run's page says first: the verdict, the main numbers, and what to know before quoting them."""

import numpy as np

from experiments.deadline_words import deadline_sentences
from experiments.plurals import counted
from experiments.report.page import Remark, Tile
from experiments.report.quantities import NOTHING, amount, figure
from experiments.report.run.reading import Run, Summary, Timing
from experiments.studies import earlier
from policies.catalogue import problem_of
from simulator.results.diagnosis import HANDSET_W
from simulator.results.measures import is_much_censored


def verdict(run: Run) -> Remark:
    summary = run.summary
    if not summary.uploads:
        return Remark("Nobody was in the cell at the start of any period, so nothing was uploaded.", "caution")
    if summary.on_time_pct is None:
        sending = "Nobody stayed for a whole period, so no upload is scored."
    elif summary.unfinished_periods:
        sending = f"{amount('on_time_pct', summary.on_time_pct)} of uploads finished in time."
    else:
        sending = f"Every {'scored ' if len(run.scored) < summary.uploads else ''}upload finished in time."
    if too_loud := (summary.peak_power_w or 0) > HANDSET_W:
        sending += f" That took up to {amount('peak_power_w', summary.peak_power_w)}, which no handset has."
    text = " ".join([*_failure(summary), _deadlines(run), sending])
    if summary.failures or (run.due["outcome"] != "on_time").any():
        return Remark(text, "bad")
    doubtful = summary.unfinished_periods or summary.on_time_pct is None or too_loud or summary.is_earlier
    return Remark(text, "caution" if doubtful else "good")


def _deadlines(run: Run) -> str:
    summary, outcomes = run.summary, run.due["outcome"]
    due, deadline = len(outcomes), amount("deadline_s", summary.deadline_s)
    plan = "due plan" if due < summary.plans else "plan"
    kinds = {kind: int((outcomes == kind).sum()) for kind in ("late", "skipped", "failed")}
    if misses := sum(kinds.values()):
        which = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
        return f"{misses:,} of {counted(due, plan)} missed the {deadline} deadline ({which})."
    if due:
        return f"{f'All {due:,} {plan}s' if due > 1 else f'The one {plan}'} met the {deadline} deadline."
    if summary.deadline_s is None:
        return "This policy has no deadline to miss."
    return "No plan was due." if summary.plans else "No plan had a deadline, since the first is made in advance."


def _failure(summary: Summary) -> list[str]:
    if not summary.failures:
        return []
    instead = "equal shares" if summary.failed_decisions else "an older plan or equal shares"
    return [f"{summary.policy} failed {counted(summary.failures, 'time')}, and {instead} stood in for it."]


def stamps(summary: Summary) -> list[str]:
    """What every figure and table must say."""
    return [*_failure(summary), *([f"From {earlier.RELEASE}."] if summary.is_earlier else [])]


def tiles(run: Run) -> list[Tile]:
    summary, scored = run.summary, run.scored
    if not summary.uploads:
        return []
    period = f"mean, in a period of {run.settings.time.period_slots:,}"
    if run.censored_pct:
        period = f"at least: {amount('censored_pct', run.censored_pct)} of the periods count in full"
    lost = f"{amount('lost_bits_pct', summary.lost_bits_pct)} of bits lost"
    if summary.out_of_energy_pct:
        lost += f"; {amount('out_of_energy_pct', summary.out_of_energy_pct)} of uploads ran out of energy"
    found = [
        Tile("Makespan", amount("makespan_slots", summary.makespan_slots), period),
        _boost(
            "Bandwidth boost", summary.bandwidth_boost, summary.bandwidth_boost_bound, summary.peak_bandwidth_boost
        ),
    ]
    on_time = Tile("Uploads on time", amount("on_time_pct", summary.on_time_pct), lost)
    found.insert(0 if is_much_censored(run.censored_pct) else 2, on_time)
    if len(violations := scored["violation_pct"][np.isfinite(scored["violation_pct"])]):
        median = amount("violation_pct", float(np.median(violations)))
        found.append(Tile("Violation", amount("violation_pct", summary.violation_pct), f"mean; median {median}"))
    if summary.promises_kept_pct is not None:
        apart = (
            f"{amount('unpromised_pct', summary.unpromised_pct)} could not be promised"
            if summary.unpromised_pct
            else ""
        )
        found.append(Tile("Promises kept", amount("promises_kept_pct", summary.promises_kept_pct), apart))
    if summary.outage_pct:
        found.append(Tile("Outage", amount("outage_pct", summary.outage_pct), "of the planned slots"))
    if problem_of(summary.policy) == "p3" or (summary.energy_boost or 1) > 1:
        found.append(_boost("Energy boost", summary.energy_boost, summary.energy_boost_bound))
    if len(peaks := scored["peak_power_w"][np.isfinite(scored["peak_power_w"])]) and np.ptp(peaks) > 1e-12:
        median = amount("peak_power_w", float(np.median(peaks)))
        found.append(Tile("Peak power", amount("peak_power_w", summary.peak_power_w), f"median upload {median}"))
    if summary.throughput_bps is not None:
        detail = f"fairness {figure(summary.fairness, 3)}; mean SNR {amount('mean_snr_db', summary.mean_snr_db)}"
        found.append(Tile("Throughput", amount("throughput_bps", summary.throughput_bps), detail))
    for name, timing in (("Plan latency", summary.latency_s), ("Decision time", summary.decision_s)):
        if timing is not None and timing.max is not None:
            found.append(_timing(name, timing))
    return found


def cautions(run: Run) -> list[Remark]:
    summary = run.summary
    counts = {
        "Periods that count in full in the makespan, since an upload was unfinished": summary.unfinished_periods,
        "Warm-up periods, which are not scored": summary.warm_up_periods,
        "Uploads that are not scored": summary.uploads - len(run.scored),
        "Releases with nothing to plan, and so no deadline": summary.plans - len(run.due),
        "Plans that showed more than sums over three or more users": summary.exposed_plans,
        "Plans that could not carry all that was due": summary.overloaded_plans,
        "Plans whose solver hit a limit": summary.capped_plans,
    }
    facts = [f"{text}: {count:,}." for text, count in counts.items() if count]
    if summary.unplanned_pct and summary.deadline_s is not None:
        facts.append(f"Uploads that no plan served: {amount('unplanned_pct', summary.unplanned_pct)}.")
    remarks = [Remark(f"Warning: {warning}", "caution") for warning in summary.warnings]
    replayed = run.settings.latency.get("model") == "replay"
    timing = deadline_sentences(summary.model_dump(), replayed, lambda seconds: amount("latency_s", seconds))
    remarks += [Remark(f"{heading}: {sentence}") for heading, sentence in timing.items()]
    if summary.is_earlier:
        text = f"This run is from {earlier.RELEASE}, which {earlier.FAULTS}. Run its scenario.toml again."
        remarks.insert(0, Remark(text, "bad"))
    return [*remarks, Remark(" ".join(facts))] if facts else remarks


def _boost(name: str, boost: float | None, bound: float | None, peak: float | None = None) -> Tile:
    if boost is None:
        return Tile(name, NOTHING)
    details = ["mean", "1 is none"]
    for what, value in (("peak", peak), ("lower bound", bound)):
        if value is not None and value > 1:
            details.append(f"{what} {amount('_boost', value)}")
    return Tile(name, amount("_boost", boost), "; ".join(details))


def _timing(name: str, timing: Timing) -> Tile:
    p50, p99, longest = (
        amount("latency_s", value).replace(" ", "\N{NO-BREAK SPACE}")
        for value in (timing.p50, timing.p99, timing.max)
    )
    return Tile(name, p50, f"median; p99 {p99}, longest {longest}")
