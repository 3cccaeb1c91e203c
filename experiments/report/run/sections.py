"""A run's page. Where a figure has no data, the page says why."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from channel.files.how_read import in_words
from channel.plurals import counted
from experiments import earlier, verdict
from experiments.report.page import Listing, Page, Picture, Remark, Section
from experiments.report.run import network, outcomes, planning, service, slots, users
from experiments.report.run.reading import Run
from simulator import InputError
from simulator.results import overview
from simulator.results.quantities import amount

LATENCY_MODELS = {
    "measured": "Latency was measured on the host below, so another run's will differ.",
    "fixed": "Compute time was fixed by the scenario, not measured.",
    "replay": "Latency was replayed from an earlier run.",
}
Draft = tuple[Section, dict[str, Callable[[], Picture]]]
"""A section without its pictures, and what draws each of them, by name."""


def run_page(run: Run) -> Page:
    summary = run.summary
    scope = [
        verdict.who_was_there(run.facts),
        f"{counted(summary.periods, 'period')} of {run.settings.time.period_slots:,} slots",
        f"{amount('slot_s', run.settings.time.slot_s)} a slot",
        amount("bandwidth_hz", run.settings.cell.bandwidth_hz),
        f"seed {summary.seed}",
    ]
    sections = []
    for section, drawings in _drafts(run, even_if_flat=False):
        section.pictures = [draw() for draw in drawings.values()]
        section.stamp(_stamps(run))
        sections.append(section)
    text, tone = verdict.verdict(run.facts)
    return Page(
        "Run",
        verdict.title(run.facts, run.settings.policy.get("solver")),
        " · ".join(scope),
        Remark(text, "caution" if tone == "good" and summary.is_earlier else tone),
        [Remark(mark[:1].upper() + mark[1:], tone) for mark, tone in verdict.marks(run.facts).items()],
        overview.lines(run.facts) if summary.uploads else [],
        _cautions(run),
        [*sections, *_inputs(run), _repeating(run)],
    )


def run_figure(run: Run, name: str) -> Figure:
    """One figure of the page, even if nothing varies in it."""
    drafts = _drafts(run, even_if_flat=True)
    for section, drawings in drafts:
        if name in drawings:
            section.pictures = [drawings[name]()]
            section.stamp(_stamps(run))
            return section.pictures[0].figure
    names = ", ".join(name for _, drawings in drafts for name in drawings)
    why = [remark.text for section, _ in drafts for remark in section.remarks]
    raise InputError(" ".join([f"this run has no figure {name!r}; it has {names or 'none'}.", *why]))


def _stamps(run: Run) -> list[str]:
    """What every figure and table must say."""
    origin = [f"From {earlier.FIRST_RELEASE}."] if run.summary.is_earlier else []
    return [*verdict.failure(run.facts), *verdict.fallback(run.facts), *origin]


def _cautions(run: Run) -> list[Remark]:
    remarks = [Remark(f"Warning: {warning}", "caution") for warning in run.summary.warnings]
    remarks += [Remark(f"{name}: {text.removesuffix('.')}.") for name, text in verdict.sentences(run.facts).items()]
    if run.summary.is_earlier:
        text = (
            f"This run is from {earlier.FIRST_RELEASE}, which {earlier.FIRST_FAULTS}. Run its scenario.toml again."
        )
        remarks.insert(0, Remark(text, "bad"))
    notes = overview.notes(run.facts)
    return [*remarks, Remark(" ".join(notes))] if notes else remarks


def _drafts(run: Run, even_if_flat: bool) -> list[Draft]:
    """A figure in which nothing varies gives way to a sentence, unless it is wanted `even_if_flat`."""
    if not run.summary.uploads:
        return [_planning(run, even_if_flat)]
    papers = [] if run.facts["has_queues"] else [_uploads(run, even_if_flat)]
    return [
        *_network(run),
        _planning(run, even_if_flat),
        *papers,
        _service(run, even_if_flat),
        _slots(run),
        _channel(run),
    ]


def _left_out(what: str, why: str) -> Remark:
    return Remark(f"There is no figure of {what}, because {why}.")


def _network(run: Run) -> list[Draft]:
    cells, handovers = run.cells, run.handovers
    if run.summary.cells == 1 or cells is None or handovers is None:
        return []
    drawings = {"map": lambda: network.network_map(run, cells, handovers)}
    if np.isfinite(cells["iot_db"]).any():
        drawings["interference"] = lambda: network.interference(cells)
    if network.sinr_of_users(run).size:
        drawings["sinr"] = lambda: network.sinr(run)
    return [(Section("The network", tables=[network.cells_table(cells)]), drawings)]


def _planning(run: Run, even_if_flat: bool) -> Draft:
    job = run.facts["job"]
    section = Section("Planning" if job == "plan" else "Deciding ahead")
    if not len(run.due):
        why = "no plan was due" if len(run.plans) else f"the only {job} was made before time 0"
        why = "this policy decides on the spot, with no deadline" if run.summary.deadline_s is None else why
        section.remarks.append(_left_out("the timeline and the latency", why))
        return section, {}
    section.text = LATENCY_MODELS.get(str(run.settings.latency.get("model")), "")
    drawings = {"timeline": lambda: planning.timeline(run)}
    latencies = planning.worked(run)["latency_s"]
    if len(latencies) and not np.ptp(latencies) and not even_if_flat:
        section.remarks.append(
            _left_out("the latency", f"it was {amount('latency_s', latencies[0])} for every {job}")
        )
    elif len(latencies):
        drawings["latency"] = lambda: planning.latency_spread(run)
        drawings["latency-history"] = lambda: planning.latency_history(run)
    else:
        section.remarks.append(_left_out("the latency", f"no {job} with users was completed"))
    return section, drawings


def _uploads(run: Run, even_if_flat: bool) -> Draft:
    section, drawings = Section("Uploads", tables=[users.users_table(run)]), {}
    if len(run.scored):
        drawings = {"makespan": lambda: outcomes.makespan(run), "finish": lambda: outcomes.finishing(run)}
    else:
        section.remarks.append(_left_out("the makespan", "no upload is scored"))
    violations = run.scored["violation_pct"][np.isfinite(run.scored["violation_pct"])]
    if len(violations) and not np.ptp(violations) and not even_if_flat:
        level = amount("violation_pct", violations[0])
        section.remarks.append(
            _left_out("the violation", f"it was {level} for every upload{outcomes.promised(run)}")
        )
    elif len(violations):
        drawings["violation"] = lambda: outcomes.violation(run)
    else:
        section.remarks.append(_left_out("the violation", "no plan promised anything"))
    return section, drawings


def _service(run: Run, even_if_flat: bool) -> Draft:
    """Under the paper's traffic the page has the delay already, as the time to finish."""
    section, drawings = Section("Delay, throughput and energy"), dict[str, Callable[[], Picture]]()
    has_queues = run.facts["has_queues"]
    if np.isfinite(run.scored["delay_s"]).any() and (has_queues or even_if_flat):
        drawings = {"delay": lambda: service.delay(run), "delay-tail": lambda: service.delay(run, tail=True)}
    elif has_queues:
        section.remarks.append(_left_out("the delay", "no scored upload finished"))
    if (ages := run.users) and (has_queues or even_if_flat):
        drawings["age"] = lambda: service.age(ages)
    if len(run.rated):
        drawings["throughput"] = lambda: service.throughput(run)
    else:
        why = "an earlier release did not record it" if len(run.scored) else "no upload is scored"
        section.remarks.append(_left_out("the user throughput", why))
    if len(run.scored):
        drawings["energy"] = lambda: service.energy(run)
    else:
        section.remarks.append(_left_out("the energy per upload", "no upload is scored"))
    section.tables += [service.classes_table(run)] if run.summary.classes else []
    section.tables += [users.users_table(run)] if has_queues else []
    return section, drawings


def _slots(run: Run) -> Draft:
    section = Section("Slot by slot")
    if run.slots is None or not len(run.slots):
        section.remarks.append(_left_out("the band, the progress and the gains in each slot", _no_slots(run)))
        return section, {}
    rows, where = run.slots, ""
    if run.summary.cells > 1:
        numbers, counts = np.unique(rows["cell"], return_counts=True)
        rows, where = (
            rows.where(rows["cell"] == numbers[counts.argmax()]),
            f", in cell {numbers[counts.argmax()]:.0f}",
        )
    periods = slots.sampled_periods(run, rows)
    when = " after the warm-up" if periods[0].number >= run.summary.warm_up_periods > 0 else ""
    shown = counted(len(periods), "period").removeprefix("1 ")
    section.text = f"These figures show the first {shown} with uploads{when}{where}."
    progress = {} if run.facts["has_queues"] else {"progress": lambda: slots.progress(run, periods)}
    return section, {"band": lambda: slots.band(run, periods), **progress, "gains": lambda: slots.gains(periods)}


def _channel(run: Run) -> Draft:
    section, drawings, rows = Section("Forecasts and places"), {}, run.slots
    if rows is None or not len(rows):
        section.remarks.append(_left_out("forecast against true gain", _no_slots(run)))
    elif (
        run.facts.get("link_model") == "nr"
        and np.isnan(rows["planned_gain"]).all()
        and (rows["forecast_gain"] > 0).any()
    ):
        section.remarks.append(_left_out("forecast against true gain", "an earlier release mixed the link into it"))
    elif ((rows["forecast_gain"] > 0) & (rows["gain"] > 0)).any():
        drawings["forecast"] = lambda: slots.forecast_error(rows)
    else:
        section.remarks.append(_left_out("forecast against true gain", "no forecast was used in those periods"))
    if run.summary.cells > 1:  # its map comes first
        section.title = "Forecasts"
    elif (np.isfinite(run.uploads["x_m"]) & np.isfinite(run.uploads["y_m"])).any():
        drawings["map"] = lambda: outcomes.cell_map(run)
    else:
        why = "an earlier release recorded no places" if rows is None else "the gains came with no places"
        section.remarks.append(_left_out("the map", why))
    return section, drawings


def _no_slots(run: Run) -> str:
    if run.slots is None:
        return "the folder has no slots.csv, which earlier releases did not write; run its scenario.toml again"
    return "slots.csv has no rows"


def _inputs(run: Run) -> list[Section]:
    section = Section("How the files were read")
    for number, each in enumerate(run.summary.inputs, 1):
        suffix = f" ({number})" if len(run.summary.inputs) > 1 else ""
        section.facts |= {label + suffix: text for label, text in in_words(each.model_dump()).items()}
    return [section] if section.facts else []


def _repeating(run: Run) -> Section:
    summary, section = run.summary, Section("To repeat it")
    host = {name: summary.host.get(name, "unknown") for name in ("name", "system", "machine", "cores")}
    section.facts = {
        "Host": "{name}: {system}, {machine}, {cores} cores".format_map(host),
        "Versions": ", ".join(f"{name} {version}" for name, version in summary.versions.items() if version),
        "Time": overview.phrase(run.facts, "wall_s"),
    }
    command = "twinsched run scenario.toml"
    if not run.facts["is_built_in"]:
        command += " --plugin YOUR_POLICY.py"
    if len(run.plans) and run.settings.latency.get("model") == "measured":
        command += " --set latency.model=replay --set latency.replay=plans.csv"
    section.listings = [Listing("Command, in this folder", command), Listing("scenario.toml", run.source, True)]
    return section
