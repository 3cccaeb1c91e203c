from dataclasses import replace

import numpy as np
import pytest

from policies.problem import Problem
from policies.validation import InvalidPlanError, validate
from tests.support import RADIO, plan_for, users_of

USERS = users_of(np.full((2, 4), 3.0), 1.5, slots=3)


@pytest.mark.parametrize(
    ("kind", "damage", "message"),
    [
        ("p1", lambda plan: {"share": plan.share * 1.001}, "filled beyond"),
        ("p1", lambda plan: {"share": plan.share / 2}, "fall short"),
        ("p1", lambda plan: {"share": plan.share * np.nan}, "not a number"),
        ("p1", lambda plan: {"share": -plan.share}, "negative"),
        ("p1", lambda plan: {"share": np.full((2, 4), 0.5)}, "overspend"),
        ("p1", lambda plan: {"share": np.full((2, 5), 0.5)}, "at most 4"),
        ("p1", lambda plan: {"share": plan.share[:1]}, "not 2 x"),
        ("p1", lambda plan: {"energy_j": plan.energy_j / 2}, "energy_j is wrong"),
        ("p1", lambda plan: {"bandwidth_boost": 5.0}, "boost"),
        ("p1", lambda plan: {"bandwidth_hz": 1e8}, "bandwidth_hz"),
        ("p1", lambda plan: {"fraction": -1.0}, "fraction"),
        ("p1", lambda plan: {"unserved": (2,)}, "unserved"),
        ("p3", lambda plan: {"share": plan.share / 2}, "whole slots"),
        ("p3", lambda plan: {"energy_boost": plan.energy_boost / 9}, "overspend"),
    ],
)
def test_each_fault_is_caught(kind, damage, message):
    plan = plan_for(kind, USERS)
    with pytest.raises(InvalidPlanError, match=message):
        validate(replace(plan, **damage(plan)), Problem(kind, RADIO, 4), USERS, 4.0)
