"""`twinsched plan`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from experiments.cli import terminal
from experiments.cli.options import AsJson, Overrides, reported
from experiments.cli.terminal import MOST_USERS_SHOWN, say, show_summary, show_table

if TYPE_CHECKING:
    from policies import Plan


def plan(
    instance: Annotated[
        Path, typer.Argument(metavar="INSTANCE", help="A JSON file of demands, budgets and gains.")
    ],
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Plan once, on your own gains.

    For example: twinsched plan cell.json --set policy.rounding=simple --json
    """
    from simulator.scenario.files import parse_overrides
    from simulator.scenario.instance import plan_instance

    with reported(), terminal.starting():
        made = plan_instance(instance, parse_overrides(overrides or []))
    for warning in made.warnings:
        terminal.warn(warning)
    if as_json:
        print(json.dumps(made.to_dict()))
    else:
        _show(made)


def _show(plan: "Plan") -> None:
    from simulator.results.quantities import amount, in_ascii

    users = len(plan.share)
    served = f"{users - len(plan.unserved)} of {users} users"
    verdict = Text(f"{plan.slots} slots carry {100 * plan.fraction:.4g}% of the demand of {served}.", "bold")
    rows = {"Status": str(plan.status)}
    if plan.bound:
        rows["Bound"] = ", ".join(f"{name} {value:.6g}" for name, value in plan.bound.items())
    rows["Band"] = f"{plan.bandwidth_hz / 1e6:.4g} MHz, boost x{plan.bandwidth_boost:.3f}"
    if plan.problem == "p3":
        rows["Energy"] = f"excess of {(plan.energy_boost - 1).sum():.4g} budgets in all"
    rows["Solved"] = f"in {in_ascii(amount('solve_s', plan.solve_s))} and {plan.rounds} rounds"
    show_summary(f"{plan.problem.upper()} plan", verdict, rows)
    show_table(
        "Users",
        ("user", "served", "slots", "energy (mJ)", "energy boost"),
        [
            (
                str(user),
                "no" if user in plan.unserved else "yes",
                str((plan.share[user] > 0).sum()),
                f"{1e3 * plan.energy_j[user]:.2f}",
                f"{plan.energy_boost[user]:.3f}",
            )
            for user in range(min(users, MOST_USERS_SHOWN))
        ],
    )
    say(f"--json gives the shares of all {users} users.")
