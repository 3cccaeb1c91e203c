"""Which uploads are scored, and what the summary says of them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel.forecasts import FORECASTS, Forecast
from simulator import InputError, simulate
from tests.simulator.following import on_gains, table
from tests.support import BOOSTS, NAT_BITS, SLOT_BITS, SLOT_J, UNIT_GAIN, random_snr, scenario, write_fcd

CAUSAL = ("fps", "fps-block", "rolling", "equal", "proportional-fair")
LN2 = math.log(2)


class Starving:
    """Equal shares, but none for these users while anyone else can send."""

    def __init__(self, ids):
        self.ids = ids

    def share(self, slot):
        wanted = ~np.isin(slot.ids, self.ids)
        return wanted / wanted.sum() if wanted.any() else np.zeros(wanted.size)


def on_trace(folder, stays, **keys):
    """`stays` are each node's first and last slot. A period is 20 slots."""
    ticks = range(max(last for _, last in stays) + 1)
    steps = {
        round(0.005 * tick, 6): {
            f"n{n}": (300 + 130 * n, tick / 50) for n, (first, last) in enumerate(stays) if first <= tick <= last
        }
        for tick in ticks
    }
    base = {"mobility__trace": write_fcd(folder / "t.xml", steps), "cell__position": [0, 0]}
    base |= {"time__period_slots": 20, "users__demand_bits": 4e5, "users__energy_j": 1, "policy__max_boost": 1}
    return scenario(**base | keys)


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.integers(0, 45), st.integers(2, 70)), min_size=1, max_size=5),
    st.integers(0, 1000),
    st.sampled_from([3e5, 9e5]),
)
def test_as_users_come_and_go_all_policies_have_the_same_uploads_and_none_beats_clairvoyant(
    tmp_path_factory, visits, seed, demand
):
    folder, stays = (
        tmp_path_factory.mktemp("trace"),
        [(0, 60), *((first, first + slots) for first, slots in visits)],
    )
    keys = {"seed": seed, "users__demand_bits": demand}
    best = simulate(on_trace(folder, stays, policy__name="clairvoyant", **keys))
    assert not [warning for warning in best.summary["warnings"] if "not proven" in warning]
    scored = [(row["period"], row["user"]) for row in best.uploads if row["scored"]]
    assert set(scored) == {
        (period, f"n{n}")
        for period in range(6)
        for n, (first, last) in enumerate(stays)
        if first <= 20 * period and 20 * period + 20 <= last
    }
    rivals = [simulate(on_trace(folder, stays, policy__name=name, **keys)) for name in CAUSAL]
    rivals += [simulate(on_trace(folder, stays, **keys), Starving([n])) for n in range(len(stays))]
    for rival in rivals:
        assert [(row["period"], row["user"]) for row in rival.uploads if row["scored"]] == scored
        for own, least in zip(rival.periods, best.periods, strict=True):
            assert (own["makespan_slots"] or 0) >= (least["makespan_slots"] or 0)
            assert own["unfinished"] >= least["unfinished"]


def test_a_user_who_leaves_is_in_no_score_whether_or_not_it_finishes(tmp_path):
    given = on_trace(tmp_path, [(0, 20), (0, 19)], users__demand_bits=[1e5, 1.5e6])
    served, starved = simulate(given, Starving([])), simulate(given, Starving([1]))
    assert [row["outcome"] for row in served.uploads + starved.uploads] == ["on_time"] * 3 + ["left"]
    for result in (served, starved):
        stayer, leaver = result.uploads
        assert (stayer["scored"], leaver["scored"], leaver["cause"]) == (1, 0, None)
        expected = {"makespan_slots": stayer["finish_slots"], "on_time_pct": 100, "lost_bits_pct": 0, "fairness": 1}
        expected |= {"scored_uploads": 1, "censored_pct": 0, "mean_snr_db": stayer["mean_snr_db"]}
        assert result.summary.items() >= expected.items() and result.periods[0]["lost_bits"] == 0
    assert (served.summary["uploads_left"], starved.summary["uploads_left"]) == (0, 1)
    assert [each.summary["throughput_bps"] for each in (served, starved)] == pytest.approx([1.6e7, 1e6])
    gains = table(served, "gain")[1, :19]
    assert served.uploads[1]["mean_snr_db"] == pytest.approx(10 * math.log10(gains.mean() / UNIT_GAIN))


@pytest.mark.parametrize("name", ["fps", "pcs", "rolling"])
def test_the_period_in_which_a_trace_ends_changes_no_score(tmp_path, name):
    keys = {"policy__name": name, "users__demand_bits": 8e5, "users__energy_j": 0.008, "policy__max_boost": 4}
    whole = simulate(on_trace(tmp_path, [(0, 59)] * 3, **keys)).summary
    cut = simulate(on_trace(tmp_path, [(0, 59)] * 3, periods=2, **keys)).summary
    assert (whole["uploads"], cut["uploads"]) == (9, 6)
    scores = "makespan_slots planned_slots on_time_pct violation_pct bandwidth_boost energy_boost censored_pct"
    for score in (*scores.split(), "unplanned_pct", "energy_boost_bound", "bandwidth_boost_bound", "fairness"):
        assert whole[score] == cut[score], score


def test_a_run_in_which_nobody_stays_says_that_nothing_is_scored(tmp_path):
    summary = simulate(on_trace(tmp_path, [(0, 15)], policy__name="equal")).summary
    assert summary["on_time_pct"] is None and "no upload is scored" in summary["warnings"][0]


def test_causes_snr_throughput_and_fairness_on_paper(tmp_path):
    """Each user has a quarter of the band in all its slots, at an SNR of 1 there: a quarter of SLOT_BITS."""

    class Quarters:
        def share(self, slot):
            return np.full(slot.ids.size, 0.25)

    keys = {"users__energy_j": np.array([10, 4.5, 20, 10]) * SLOT_J, "time__period_slots": 10}
    given = on_gains(tmp_path, np.full((4, 20), 0.25), np.array([1, 4, 5, 5]) * LN2, **keys)
    result = simulate(given, Quarters)
    assert [row["cause"] for row in result.uploads] == [None, "energy", "time", "time"] * 2
    assert [row["peak_power_w"] for row in result.uploads] == pytest.approx([0.1] * 8)
    parts = np.array([1, 1 / 4, 2.5 / 5, 2.5 / 5])
    expected = {
        "on_time_pct": 25,
        "out_of_energy_pct": 25,
        "lost_bits_pct": 100 * 8 / 15,
        "censored_pct": 100,
        "unfinished_periods": 2,
        "makespan_slots": 10,
        "throughput_bps": 7 * SLOT_BITS / 0.05,
        "fairness": parts.sum() ** 2 / (4 * parts @ parts),
        "mean_snr_db": 10 * math.log10(0.25),
        "peak_bandwidth_boost": 1,
        "peak_power_w": 0.1,
    }
    assert {name: result.summary[name] for name in expected} == pytest.approx(expected)


def test_fairness_is_over_users_and_not_over_uploads(tmp_path):
    snr = np.array([[1.0] * 4 + [0] * 4, [0] * 4 + [1.0] * 4])
    summary = simulate(on_gains(tmp_path, snr, 1, time__period_slots=4, policy__name="equal")).summary
    assert (summary["on_time_pct"], summary["fairness"]) == (50, 1)


def test_censoring_is_the_part_of_the_periods_with_an_unfinished_upload(tmp_path):
    snr = np.repeat([[1.0, 1, 1e-9, 1], [1, 1, 1e-9, 1]], 5, axis=1)
    keys = {"time__period_slots": 5, "policy__name": "equal", "channel__forecast": "exact"}
    summary = simulate(on_gains(tmp_path, snr, 0.5, **keys)).summary
    assert (summary["censored_pct"], summary["makespan_slots"]) == (25, (1 + 1 + 5 + 1) / 4)


def test_every_unfinished_upload_of_the_default_run_had_spent_its_battery():
    result = simulate(scenario())
    failed = [row for row in result.uploads if row["outcome"] == "unfinished"]
    assert [(row["cause"], row["energy_j"]) for row in failed] == [("energy", pytest.approx(0.04))] * 27
    assert result.summary["out_of_energy_pct"] == 13.5 and result.summary["warnings"] == []


def test_under_power_control_the_peak_is_that_of_the_deepest_fade_it_sent_in():
    result = simulate(scenario(policy__name="pcs", periods=1, **BOOSTS))
    watts = (2 ** (80 / 9) - 1) * 10**-20.4 * 9e6 / table(result, "gain") * (table(result, "bandwidth_hz") > 0)
    assert [row["peak_power_w"] for row in result.uploads] == pytest.approx(watts.max(axis=1))
    assert result.summary["peak_power_w"] == pytest.approx(watts.max())
    assert result.summary["mean_snr_db"] == pytest.approx(10 * math.log10(2 ** (80 / 9) - 1))
    assert f"{(watts.max(axis=1) > 0.8).sum()} of 10 uploads needed more than" in result.summary["warnings"][0]


RAYLEIGH = random_snr(0, 4, 200, 0.3)


def on_file(folder, snr, **keys):
    return simulate(on_gains(folder, snr, 12, time__period_slots=40, **keys))


@pytest.mark.parametrize("name", [*CAUSAL, "clairvoyant"])
def test_on_a_file_of_gains_the_first_sample_reaches_no_plan_before_its_time_and_no_score(tmp_path, name):
    faded = np.c_[RAYLEIGH[:, :1] * 1e-4, RAYLEIGH[:, 1:]]
    one, two = (on_file(tmp_path, each, policy__name=name) for each in (RAYLEIGH, faded))
    assert [row["scored"] for row in one.uploads] == [0] * 8 + [1] * 12 and one.summary["warm_up_periods"] == 2
    for score in ("planned_slots", "makespan_slots", "throughput_bps", "peak_bandwidth_boost", "on_time_pct"):
        assert one.summary[score] == pytest.approx(two.summary[score], rel=0.02), score
    from_the_start = on_file(tmp_path, RAYLEIGH, policy__name=name, warm_up_periods=0)
    assert np.isnan(table(from_the_start, "forecast_gain")[:, 0]).all() or name == "clairvoyant"
    assert one.slots[0]["period"] == 2
    assert one.summary["throughput_bps"] == pytest.approx(sum(row["sent_bits"] for row in one.uploads[8:]) / 0.6)


def test_on_a_file_of_gains_the_first_plan_has_a_whole_periods_mean(tmp_path):
    result = on_file(tmp_path, RAYLEIGH)
    assert [row["planned_slots"] > 0 for row in result.periods] == [False, False, True, True, True]
    assert table(result, "forecast_gain", 2)[:, 0] == pytest.approx(RAYLEIGH[:, 1:41].mean(axis=1) * UNIT_GAIN)
    assert (result.summary["unplanned_pct"], result.summary["warnings"]) == (0, [])


def test_the_warm_up_follows_the_forecast_and_the_lead_unless_it_is_set(tmp_path):
    cases = ({"channel__forecast": "exact"}, {"policy__lead_slots": 41}, {"warm_up_periods": 1})
    summaries = [on_file(tmp_path, RAYLEIGH, **keys).summary for keys in cases]
    assert [each["warm_up_periods"] for each in summaries] == [0, 3, 1]
    assert [bool(each["warnings"]) for each in summaries] == [False, False, True]
    with pytest.raises(InputError, match="leaves none of the run's 5 periods"):
        on_file(tmp_path, RAYLEIGH, warm_up_periods=5)


def test_violation_is_the_mean_over_scored_uploads_of_the_promised_bits_that_are_missing(tmp_path):
    """The twins expect an SNR of 3 throughout, and in the scored period the first user gets 1."""

    class Halves:
        def plan(self, problem, users, rng):
            return np.full((2, 4), 0.5)

    snr = np.full((2, 12), 3.0)
    snr[0, 8:] = 1
    result = simulate(on_gains(tmp_path, snr, 100, time__period_slots=4), Halves)
    assert result.summary["violation_pct"] == pytest.approx(100 * (1 - math.log(3) / math.log(7)) / 2)
    assert result.uploads[4]["sent_bits"] == pytest.approx(2 * math.log(3) * NAT_BITS)


def test_the_counts_of_plans_that_were_overloaded_or_capped(tmp_path):
    keys = {"periods": 3, "time__period_slots": 10, "users__count": 3, "users__demand_bits": 3e5}
    assert simulate(scenario(**keys | {"users__count": 12})).summary["overloaded_plans"] == 3
    capped = {"users__demand_bits": 1e5, "policy__solver": "admm", "policy__admm__max_rounds": 3} | BOOSTS
    summary = simulate(scenario(**keys | capped)).summary
    assert (summary["overloaded_plans"], summary["capped_plans"]) == (0, 3)


def test_a_periods_row_leaves_out_a_user_who_leaves_and_the_warm_up(tmp_path):
    """The plan ends before the second user leaves, and after the third does."""
    keys = {"users__demand_bits": [3e5, 6e5, 2e6], "seed": 3}

    class Short:
        def plan(self, problem, users, rng):
            return np.full((3, 6), 1 / 3)

    result = simulate(on_trace(tmp_path, [(0, 20), (0, 15), (0, 3)], **keys), Short)
    stayer, later, early = result.uploads
    assert early["violation_pct"] is None and later["violation_pct"] != stayer["violation_pct"]
    assert (result.periods[0]["violation_pct"], result.periods[0]["left"]) == (stayer["violation_pct"], 1)
    assert result.summary["users"] == 3
    hopeless = on_gains(tmp_path, RAYLEIGH, 1e4, time__period_slots=40, policy__name="equal")
    result = simulate(hopeless)
    assert [row["unfinished"] for row in result.periods] == [0, 0, 4, 4, 4]
    assert result.summary["energy_boost"] is None


def test_a_periods_planned_slots_are_those_of_the_group_with_most(tmp_path):
    snr = np.array([[1.0] * 10, [50.0] * 10])
    result = simulate(on_gains(tmp_path, snr, 3, cell__groups=2, channel__forecast="exact"))
    assert result.periods[0]["planned_slots"] == math.ceil(3 / (0.5 * math.log(3)))


def test_the_bounds_are_averaged_as_the_boosts_are():
    summary = simulate(scenario(policy__name="pcs", periods=6, channel__forecast="exact", **BOOSTS)).summary
    assert summary["energy_boost_bound"] == pytest.approx(summary["energy_boost"], rel=2e-3)
    summary = simulate(scenario(periods=3, cell__bandwidth_hz=4e6, users__energy_j=1, **BOOSTS)).summary
    assert 1.1 < summary["bandwidth_boost_bound"] == pytest.approx(summary["bandwidth_boost"], rel=2e-3)


def test_violation_adds_up_over_steps_and_no_step_promises_more_than_is_left(tmp_path):
    """Alone on the band, the twin expects 2 bits a hertz and gets 1. Of its 7 it is promised 4, 4 and 3."""

    class Alone:
        def plan(self, problem, users, rng):
            return np.ones((1, problem.horizon))

    keys = {"policy__step_slots": 2, "channel__forecast": "hopeful"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(
            FORECASTS, "hopeful", Forecast(None, lambda _, window: np.full(window.lags.size, 3 * UNIT_GAIN))
        )
        given = on_gains(tmp_path, np.ones((1, 30)), 7 * LN2, time__period_slots=10, **keys)
        upload = simulate(given, Alone).uploads[2]
    assert (upload["promises"], upload["promises_kept"]) == (3, 0)
    assert upload["violation_pct"] == pytest.approx(100 * (2 + 2 + 1) / (4 + 4 + 3))


def test_under_power_control_a_battery_that_could_pay_for_some_later_slot_is_not_spent(tmp_path):
    """The second user is unserved, and could pay only for slot 1, which the first has."""
    snr, keys = np.array([[9.0] * 3, [1e-3, 9, 1e-3]]), {"policy__name": "pcs", "channel__forecast": "exact"}
    result = simulate(on_gains(tmp_path, snr, np.array([3, 4]) * LN2, users__rate_bps=9e6, **keys))
    assert [row["cause"] for row in result.uploads] == [None, "time"]


def test_on_nr_the_exact_forecast_has_no_error_though_plans_allow_for_the_link():
    keys = {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 10e6, "channel__forecast": "exact"}
    slots = (
        simulate(scenario(**keys, users__demand_bits=1e5, periods=2)).table("slots").dropna(subset="planned_gain")
    )
    assert len(slots) > 500 and slots.forecast_gain.to_numpy() == pytest.approx(slots.gain.to_numpy(), abs=0)
    assert (slots.planned_gain / slots.gain).median() < 0.8
