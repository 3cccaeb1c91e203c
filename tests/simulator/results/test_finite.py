"""Whatever the gains and keys, no result is infinite or NaN, and what is saved opens again."""

import json
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from policies.catalogue import CATALOGUE
from simulator import simulate
from tests.support import ROOT, scenario, twinsched
from twinsched import load_run

BLOCKED = ROOT / "tests" / "inputs" / "testbeds" / "gains-blocked.csv"


def check_finite_and_saved(result, folder):
    json.dumps(result.summary, allow_nan=False)
    for row in (*result.plans, *result.periods, *result.uploads, *result.slots):
        assert all(math.isfinite(value) for value in row.values() if isinstance(value, float)), row
    assert not result.summary["failed_plans"] and not result.summary["policy_failures"], result.summary["warnings"]
    result.save(folder, force=True)
    loaded = load_run(folder)
    assert (loaded.summary, loaded.uploads) == (result.summary, result.uploads)


def test_a_gain_of_0_is_an_outage_under_power_control(tmp_path):
    result = simulate(scenario(channel__gains=BLOCKED, policy__name="pcs", time__period_slots=20))
    check_finite_and_saved(result, tmp_path)
    gains = np.loadtxt(BLOCKED, delimiter=",", skiprows=1)
    assert sum(row["outages"] for row in result.uploads) == 6 == np.count_nonzero(gains.sum(axis=1) == 0)
    assert twinsched("report", tmp_path).exit_code == 0


@pytest.mark.parametrize("policy", CATALOGUE)
@settings(max_examples=10)
@example(seed=0, extreme=1e-319, where=np.s_[:, ::2], keys={})
@given(
    seed=st.integers(0, 1000),
    extreme=st.sampled_from([0.0, 0.0, 5e-324, 1e-321, 1e-319, 1e-300, 1e-160, 1e-40, 0.9]),
    where=st.sampled_from([np.s_[:], np.s_[0], np.s_[:, ::2], np.s_[:, :16], np.s_[:, 16:], np.s_[1:, 20:27]]),
    keys=st.fixed_dictionaries(
        {},
        optional={
            "channel__forecast": st.sampled_from(["last", "history", "exact"]),
            "channel__report_delay_slots": st.just(2),
            "channel__report_snr_db": st.just(10),
            "policy__reliability": st.just(0.9),
            "policy__execution": st.sampled_from(["reuse", "adaptive", "own-threshold"]),
            "policy__gain_noise_db": st.just(3),
        },
    ),
)
def test_extreme_gains_give_finite_results_that_load(tmp_path, policy, seed, extreme, where, keys):
    gains = 1e-11 * np.random.default_rng(seed).exponential(size=(3, 32))
    gains[where] = extreme
    np.save(tmp_path / "gains.npy", gains)
    keys = keys | {"channel__gains": tmp_path / "gains.npy", "time__period_slots": 8, "users__demand_bits": 4e5}
    if policy == "pcs":
        keys.pop("policy__execution", None)
    check_finite_and_saved(simulate(scenario(policy__name=policy, time__block_slots=4, **keys)), tmp_path / "run")


@settings(max_examples=80)
@given(
    policy=st.sampled_from(["pcs", *CATALOGUE]),
    keys=st.fixed_dictionaries(
        {},
        optional={
            "cell__radius_m": st.sampled_from([2, 1e6]),
            "cell__path_loss_exponent": st.sampled_from([0, 10]),
            "cell__noise_dbm_hz": st.sampled_from([-250, 0]),
            "users__demand_bits": st.sampled_from([1, 1e15]),
            "users__energy_j": st.sampled_from([1e-15, 1e15]),
            "users__power_w": st.sampled_from([1e-15, 1e15]),
            "users__rate_bps": st.sampled_from([1, 8e9, 1e15]),
            "mobility__speed_kmh": st.sampled_from([0, 1000]),
            "traffic__activity": st.just(0.01),
        },
    ),
)
def test_so_do_extreme_keys(tmp_path, policy, keys):
    small = {"users__count": 3, "periods": 2, "time__period_slots": 8, "time__block_slots": 4}
    check_finite_and_saved(simulate(scenario(policy__name=policy, **small, **keys)), tmp_path)
