"""Where the policies that a part compares were not on equal terms: in knowledge, time, band or energy."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from channel.plurals import listed
from experiments.report.study.numbers import answer
from experiments.report.study.reading import StoredPart, StoredStudy
from experiments.report.tables import Rows
from experiments.studies.tables import EXECUTION
from policies.catalogue import CATALOGUE
from simulator.results.quantities import amount
from simulator.results.wording import SIGHTS
from simulator.scenario.unused_keys import REPORTS

HEADING = "The policies were not on equal terms."


@dataclass(frozen=True)
class Entrant:
    """A policy and its runs. Where the part varies the execution, there is one for each."""

    policy: str
    execution: str
    runs: Rows


@dataclass(frozen=True)
class Comparison:
    entrants: list[Entrant]

    def named(self, places: Iterable[int]) -> str:
        """A policy's execution is named only if its others are not meant too."""
        chosen = set(places)
        split = {each.policy for place, each in enumerate(self.entrants) if place not in chosen}
        meant = [self.entrants[place] for place in sorted(chosen)]
        names = [f"{each.policy} with {each.execution}" if each.policy in split else each.policy for each in meant]
        return listed(list(dict.fromkeys(names)))

    def by_trait(self, traits: Iterable[str | None]) -> dict[str, str]:
        """The entrants' names by their trait, where they differ in it. None is unknown."""
        places = defaultdict[str, list[int]](list)
        for place, trait in enumerate(traits):
            if trait is not None:
                places[trait].append(place)
        return {trait: self.named(own) for trait, own in places.items()} if len(places) > 1 else {}


def unequal_terms(study: StoredStudy, part: StoredPart) -> list[str]:
    """A sentence for each difference."""
    contest = _contest(part)
    delays, noises = (study.file.values_of(part.file, key) for key in REPORTS)
    flaws = ["old"] * any(delays) + ["noisy"] * any(each is not None for each in noises)
    return [
        *_sights(contest),
        *_foresight(contest),
        *_reports(contest, " and ".join(flaws), "nr" in study.file.values_of(part.file, "link.model")),
        *_leads(contest),
        *_free_time(contest),
        *_band(contest),
        *_energy(contest),
    ]


def in_all_parts(study: StoredStudy, names: Iterable[str]) -> list[str]:
    """Each sentence of those parts once. One that does not hold for all of them says for which."""
    wanted, places = set(names), defaultdict[str, list[str]](list)
    parts = [part for part in study.parts if part.file.name in wanted]
    for part in parts:
        for sentence in unequal_terms(study, part):
            places[sentence].append(part.file.name)
    return [text if len(where) == len(parts) else f"In {listed(where)}: {text}" for text, where in places.items()]


def _contest(part: StoredPart) -> Comparison:
    results = part.results
    executions = results[EXECUTION] if EXECUTION in part.file.vary else np.full(len(results), "")
    return Comparison([
        Entrant(policy, execution, results.where((results["policy"] == policy) & (executions == execution)))
        for policy, execution in dict.fromkeys(zip(results["policy"], executions, strict=True))
    ])  # fmt: skip


def _sights(contest: Comparison) -> Iterator[str]:
    """Each entrant counts with the most that any of its runs showed."""
    for key, (party, words) in SIGHTS.items():
        seen = ([text for value, text in words.items() if value in each.runs[key]] for each in contest.entrants)
        if groups := contest.by_trait(each[-1] if each else None for each in seen):
            clauses = [f"{text} under {groups[text]}" for text in words.values() if text in groups]
            yield f"{party.capitalize()} saw {'; '.join(clauses)}."


def _foresight(contest: Comparison) -> Iterator[str]:
    groups = contest.by_trait(answer(each.runs["causal"]) for each in contest.entrants)
    if "no" in groups:
        yield f"Under {groups['no']} the gains to come were known, as they never are in a real cell."


def _reports(contest: Comparison, flaws: str, on_nr: bool) -> Iterator[str]:
    spared = [name for name, entry in CATALOGUE.items() if not entry.uses_reports]
    groups = contest.by_trait("spared" if each.policy in spared else "paid" for each in contest.entrants)
    if flaws and groups:
        others = f"{groups['spared']} only through link adaptation" if on_nr else f"cost {groups['spared']} nothing"
        yield f"The {flaws} reports of the gains reached {groups['paid']}, and {others}."


def _leads(contest: Comparison) -> Iterator[str]:
    """Planners differ in their leads by design, so it takes a scheduler that decides ahead to raise the matter."""
    if any(((each.runs["decisions"] > 0) & (each.runs["deadline_s"] > 0)).any() for each in contest.entrants):
        groups = contest.by_trait(_lead(each.runs) for each in contest.entrants)
        if groups:
            yield f"Shares were set {'; '.join(f'{lead} under {names}' for lead, names in groups.items())}."


def _lead(runs: Rows) -> str:
    if not len(leads_s := runs["deadline_s"][runs["deadline_s"] > 0]):
        return "on the spot"
    ends = dict.fromkeys(amount("deadline_s", float(end)) for end in (leads_s.min(), leads_s.max()))
    return f"{' to '.join(ends)} ahead"


def _free_time(contest: Comparison) -> Iterator[str]:
    def trait(runs: Rows) -> str | None:
        if (runs["latency_s.p99"] > 0).any():
            return "paid"
        return None if (runs["deadline_s"] > 0).any() else "free"

    if groups := contest.by_trait(trait(each.runs) for each in contest.entrants):
        yield f"Compute time and round trips were free for {groups['free']}, while {groups['paid']} paid for them."


def _band(contest: Comparison) -> Iterator[str]:
    if boosts := _excesses(contest, "bandwidth_boost", 1 + 1e-9):
        clauses = [f"{amount('bandwidth_boost', mean)} under {contest.named([at])}" for at, mean in boosts.items()]
        yield f"More band was used than the cell has: on average {listed(clauses)}."


def _energy(contest: Comparison) -> Iterator[str]:
    if parts := _excesses(contest, "over_budget_pct", 0):
        clauses = [
            f"{amount('over_budget_pct', mean)} of the uploads under {contest.named([at])}, which spent "
            f"{amount('energy_j', float(np.nanmean(contest.entrants[at].runs['energy_j'])))} on average"
            for at, mean in parts.items()
        ]
        yield f"More energy was used than the budget allows: by {'; by '.join(clauses)}."


def _excesses(contest: Comparison, column: str, allowed: float) -> Mapping[int, float]:
    """The means that are above what is `allowed`, by the entrant's place, unless all entrants have the same."""
    known = {
        place: each.runs[column][np.isfinite(each.runs[column])] for place, each in enumerate(contest.entrants)
    }
    means = {place: float(values.mean()) for place, values in known.items() if len(values)}
    if len({amount(column, mean) for mean in means.values()}) < 2:
        return {}
    return {place: mean for place, mean in means.items() if mean > allowed}
