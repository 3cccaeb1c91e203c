"""A whole audit: of named users, of the unnamed set, and of a user who comes or goes, with a verdict on each."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from experiments.audit import unnamed
from experiments.audit.listener import FAILED
from experiments.audit.named import PRACTICE_CELLS, Named, audit_named
from experiments.audit.unnamed import CuriousCoordinator, Finding, errors_of
from policies.catalogue import CATALOGUE, solver_start
from policies.own.plugins import entry_of
from policies.solvers.registry import SOLVERS
from simulator import InputError, Scenario
from simulator.population.population import Population
from simulator.results.provenance import FORMAT_VERSION, provenance

HIDDEN, EXPOSED = 0.8, 0.5
"""The least error of what is hidden, and the most of what is exposed, as parts of the blind error."""
FEW_FITTED_PCT = 75
ERRORS = {"set": "set_error_db", "joiner": "joiner_error_db", "joiner_demand": "joiner_demand_error_pct"}
"""The field that decides each verdict on whole runs."""


class Audit(NamedTuple):
    summary: dict[str, Any]
    named: Named
    findings: list[Finding]


def steps(plans: int, runs: int) -> int:
    """The most times that an audit calls `on_step`."""
    return plans + PRACTICE_CELLS + runs + unnamed.PRACTICE_RUNS


def audit(scenario: Scenario, plans: int, runs: int, on_step: Callable[[], None] = lambda: None) -> Audit:
    """The cells and the runs have the seeds from the scenario's on."""
    check_auditable(scenario)
    solver_start(scenario.policy, entry_of(scenario.policy))()
    named, is_own = audit_named(scenario, plans, on_step), entry_of(scenario.policy).own
    verdicts = {"named": _verdict(named.summary["gain_error_db"], named.summary["blind_error_db"], "hidden")}
    findings, warnings = list[Finding](), list(named.summary["warnings"])
    if reason := why_no_runs(scenario):
        warnings.append(f"no whole runs were audited, because {reason}")
        is_bare = verdicts["named"] == "exposed" and not scenario.policy.gain_noise_db
        verdicts |= dict.fromkeys(ERRORS, "inconclusive")
        verdicts |= dict.fromkeys(("set", "joiner") if is_bare else (), "exposed")
    else:
        coordinator = CuriousCoordinator(scenario, on_step)
        for seed in range(scenario.seed, scenario.seed + runs):
            findings.append(coordinator.audit(seed))
            on_step()
    errors: dict[str, Any] = errors_of(findings)
    if findings:
        proven = {} if findings[0].summary["no_guarantee"] else coordinator.hidden_by_noise()
        for subject, name in ERRORS.items():
            otherwise = "hidden" if proven.get(subject, 0) >= HIDDEN else "inconclusive"
            verdicts[subject] = _verdict(errors[name], errors[f"blind_{name}"], otherwise)
        if is_own:
            warnings.append(
                "your planner's sums were read by regression, which needs none of its equations and is much weaker "
                "than a fit to them; someone who knows its code may learn far more"
            )
        elif errors["fitted_pct"] < FEW_FITTED_PCT:
            warnings.append(
                f"the solver's equations were fitted to only {errors['fitted_pct']:.0f}% of the runs, and a much "
                "weaker regression read the rest; large errors here are no sign of privacy"
            )
    warnings += [warning for each in findings for warning in each.summary["warnings"]]
    if FAILED in warnings:
        verdicts = {subject: "inconclusive" if word == "hidden" else word for subject, word in verdicts.items()}
    summary = {
        "format_version": FORMAT_VERSION,
        "policy": scenario.policy.name,
        "solver": None if is_own else scenario.policy.solver,
        "masking": scenario.policy.masking,
        "gain_noise_db": scenario.policy.gain_noise_db,
        "plans": plans,
        "runs": len(findings),
        "settled_plans": sum(each.summary["settled_plans"] for each in findings),
        "verdict": verdicts["named"],
        "verdicts": verdicts,
        **errors,
        **named.summary,
        "warnings": list(dict.fromkeys(warnings)),
        **provenance(),
    }
    return Audit(summary, named, findings)


def title(summary: Mapping[str, Any]) -> str:
    solver = f" with the {summary['solver']} solver" if summary["solver"] else ""
    noise = f"{summary['gain_noise_db']:g} dB of noise" if summary["gain_noise_db"] else "no noise"
    return f"{summary['policy']}{solver}, masking {'on' if summary['masking'] else 'off'}, {noise}"


def has_coordinator(scenario: Scenario) -> bool:
    entry = entry_of(scenario.policy)
    return entry.federated or (entry.uses_solver and entry.has_deadline)


def check_independent(scenario: Scenario) -> None:
    if scenario.mobility.trace is not None or scenario.channel.gains is not None:
        raise InputError("an audit needs many independent cells; remove mobility.trace and channel.gains")
    if scenario.network.is_set:
        raise InputError("an audit reads one coordinator, whose users stay in its round cell; remove network.sites")


def check_auditable(scenario: Scenario) -> None:
    if not has_coordinator(scenario):
        names = [repr(name) for name, each in CATALOGUE.items() if each.has_deadline]
        raise InputError(
            f"policy.name is {scenario.policy.name!r}, which has no coordinator whose messages could be audited; "
            f"set it to one of {', '.join(names)}, or to a federated planner of your own"
        )
    check_independent(scenario)
    if scenario.link.model != "shannon":
        raise InputError(
            f"an audit would mistake the gains that twins plan on for the {scenario.link.model} link for their "
            "true ones; set link.model to shannon"
        )
    if Population(scenario).scenario.traffic.classes is not None:
        raise InputError(
            "an audit reads plans for one upload a period, and would misread those for queues; "
            "remove [traffic.classes], or a traffic.file with times"
        )


def why_no_runs(scenario: Scenario) -> str | None:
    """None if whole runs can be audited."""
    policy = scenario.policy
    if not (entry_of(policy).own or SOLVERS[policy.solver](policy).sums_only):
        return f"the {policy.solver} solver gets each user's own answers, and not sums"
    if scenario.channel.placements is not None:
        return "with channel.placements a user has no place and no path gain"
    return None


def _verdict(error: float, blind_error: float, if_blind: str) -> str:
    if error >= HIDDEN * blind_error:
        return if_blind
    return "exposed" if error < EXPOSED * blind_error else "partly exposed"
