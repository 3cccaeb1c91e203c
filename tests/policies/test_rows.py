"""Twins share their loops, with a row for each. No row may read another."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.catalogue import planner_for
from policies.federation.twins import TwinHost
from policies.problem import Problem
from simulator import simulate
from simulator.scenario.policy_keys import PolicySettings
from tests.support import RADIO, random_snr, scenario, users_of

SHORT = {"admm": {"max_rounds": 20}, "solver": "admm"}
PATHS = [
    {"name": "fps"},
    {"name": "fps", "reoptimize": False, "rounding": "smart"},
    {"name": "fps-block"},
    {"name": "pcs"},
    {"name": "pcs", "rounding": "simple"},
    {"name": "rolling"},
    {"name": "fps", **SHORT},
    {"name": "pcs", **SHORT},
]


def answers_to(monkeypatch, keys, users, parallel, script=None):
    """Each message with the answers to it. With a `script`, the twins get its messages instead."""
    policy, seen, take = PolicySettings(masking=False, **keys), [], TwinHost.take

    def noted(twins, message, answered=True):
        message, answer = script[len(seen)] if script else (message, None)
        own = take(twins, message, answered)
        seen.append((message, own))
        return answer if script else own

    with monkeypatch.context() as patch:
        patch.setattr(TwinHost, "take", noted)
        problem = Problem(policy.kind, RADIO, 12, 0.25 if policy.kind == "p2" else 1.0, parallel_twins=parallel)
        planner_for(policy).plan(problem, users, np.random.default_rng(0))
    return seen


def users_for(keys, seed):
    snr = 1 + random_snr(seed, 5, 12, spread=0.3)
    return users_of(snr, 1.3, slots=0.1) if keys["name"] == "pcs" else users_of(snr, 6, slots=6)


@pytest.mark.parametrize("keys", PATHS, ids=str)
@settings(max_examples=8)
@given(seed=st.integers(0, 1000), changed=st.integers(0, 4))
def test_given_the_same_messages_no_answer_depends_on_another_users_data(monkeypatch, keys, seed, changed):
    users = users_for(keys, seed)
    script, others = answers_to(monkeypatch, keys, users, False), [*users]
    user = users[changed]
    others[changed] = replace(
        user, demand_bits=0.95 * user.demand_bits, energy_j=1.2 * user.energy_j, gains=1.5 * user.gains[::-1]
    )
    differs = np.zeros(5, bool)
    for (_, first), (_, second) in zip(script, answers_to(monkeypatch, keys, others, False, script), strict=True):
        if first is not None:
            differs |= [not np.array_equal(*rows) for rows in zip(first, second, strict=True)]
    assert np.flatnonzero(differs).tolist() == [changed]


@pytest.mark.parametrize("keys", PATHS, ids=str)
def test_one_block_of_all_twins_answers_as_a_block_of_each(monkeypatch, keys):
    users = users_for(keys, 1)
    script = answers_to(monkeypatch, keys, users, False)
    for (_, together), (_, apart) in zip(script, answers_to(monkeypatch, keys, users, True, script), strict=True):
        for rows in zip(together, apart, strict=True) if together is not None else ():
            assert rows[0] == pytest.approx(rows[1], rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["fps", "fps-block", "pcs", "rolling"])
def test_a_run_is_the_same_with_parallel_twins(name):
    keys = {
        "policy__name": name,
        "periods": 3,
        "time__period_slots": 30,
        "users__demand_bits": 5e5,
        "traffic__activity": 0.7,
    }
    together, apart = (simulate(scenario(**keys, latency__parallel_twins=each)) for each in (False, True))
    for field in ("rounds", "message_bytes", "slots"):
        assert [row[field] for row in together.plans] == [row[field] for row in apart.plans]
    assert [row["sent_bits"] for row in together.uploads] == pytest.approx(
        [row["sent_bits"] for row in apart.uploads]
    )
