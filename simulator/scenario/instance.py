"""Instances: one planning problem, with its gains, in a JSON file."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from channel.streams import secret, stream
from policies.catalogue import PAPERS, ready_planner
from policies.errors import InputError
from policies.keys import KeyTable
from policies.plan import Plan
from policies.problem import Kind, Problem, User
from policies.radio import Radio
from policies.validation import validate
from simulator.clock import Undisturbed
from simulator.inputs import read_text, validated
from simulator.scenario.files import apply_overrides
from simulator.scenario.keys import MOST_SLOTS, MOST_USERS, Amount, Hertz, Noise, Seed, SlotLength
from simulator.scenario.policy_keys import PolicySettings

MOST_BOOST = 4.0
"""The default of `policy.max_boost` for an instance, whose result is the boost that it takes."""


class InstanceUser(KeyTable):
    demand_bits: Annotated[float, Field(ge=1, le=1e15)]
    energy_j: Amount
    power_w: Amount | None = None
    gains: Annotated[list[Annotated[float, Field(ge=0, le=1e6)]], Field(min_length=1, max_length=MOST_SLOTS)]


class Instance(KeyTable):
    problem: Kind
    slot_s: SlotLength
    bandwidth_hz: Hertz
    noise_dbm_hz: Noise
    rate_bps: Amount | None = None
    users: Annotated[list[InstanceUser], Field(min_length=1, max_length=MOST_USERS)]
    reference: Any = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.problem == "p3" and self.rate_bps is None:
            raise ValueError("rate_bps is missing, and p3 needs it; add it")
        for index, user in enumerate(self.users):
            if self.problem != "p3" and user.power_w is None:
                raise ValueError(f"users[{index}].power_w is missing, and {self.problem} needs it; add it")
            if len(user.gains) != len(self.users[0].gains):
                raise ValueError(
                    f"users[{index}].gains has {len(user.gains)} values and users[0].gains has "
                    f"{len(self.users[0].gains)}; give every user one gain per slot"
                )
        return self


class PlanSettings(KeyTable):
    """What `--set` may change when an instance holds the rest."""

    seed: Seed = 1
    policy: PolicySettings


def plan_instance(path: str | os.PathLike[str], overrides: Mapping[str, object] | None = None) -> Plan:
    """Plan once on given gains, with no simulation around it.

    Args:
        path: A JSON file of one problem, with each user's demand, energy and linear gains; see docs/commands.md.
        overrides: `seed` and the `policy` keys, by dotted key. The file decides `policy.name`, and
            `policy.max_boost` is 4 unless it is set here.

    Raises:
        InputError: If the file or a key is wrong.

    >>> import twinsched
    >>> plan = twinsched.plan_instance("tests/instances/p1-default.json", {"policy.rounding": "simple"})
    >>> plan.share.shape, plan.status
    ((10, 73), 'optimal')
    """
    problem, users = read_instance(Path(path))
    name = PAPERS[problem.kind]
    data: dict[str, Any] = {"policy": {"name": name, "max_boost": MOST_BOOST}}
    apply_overrides(data, overrides or {})
    settings = validated(PlanSettings, data, "")
    if settings.policy.name != name:
        raise InputError(f"{path} is a {problem.kind} instance, which {name} plans; leave policy.name out")
    users = [replace(user, secret=secret(settings.seed, "twin", user.id)) for user in users]
    planner, rng = ready_planner(settings.policy, problem, users), stream(settings.seed, "rounding")
    with Undisturbed():
        plan = planner.plan(problem, users, rng)
    validate(plan, problem, users, settings.policy.max_boost)
    return plan


def read_instance(path: Path) -> tuple[Problem, list[User]]:
    text = read_text(path, "instance")
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a JSON instance: {error}; see docs/commands.md for the format") from None
    instance = validated(Instance, data, str(path))
    radio = Radio(instance.slot_s, instance.bandwidth_hz, instance.noise_dbm_hz)
    users = [
        User(
            seat,
            user.demand_bits,
            user.energy_j,
            user.power_w or 0.0,
            instance.rate_bps or 0.0,
            np.array(user.gains),
        )
        for seat, user in enumerate(instance.users)
    ]
    return Problem(instance.problem, radio, users[0].gains.size, 0.0 if instance.problem == "p2" else 1.0), users


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice in one object")
        table[key] = value
    return table
