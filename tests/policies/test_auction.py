"""The twin's rule, the station's rule and the price, each against something independent, and then whole runs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from channel.forecasts.reports import rician_law
from policies.auction import chance
from policies.auction.coordinator import FALL, LOAD, AuctionCoordinator
from policies.auction.twin import auction
from policies.federation.twins import TooFewToHideError
from policies.problem import Problem
from policies.radio import share_nats
from policies.requests import grant_requests
from policies.view import JOB, NOTES, SEEN, View
from simulator import Scenario, simulate
from tests.support import ROOT, scenario

SEEDS = st.integers(0, 2**32)
PING = ROOT.parent / "shared" / "measured" / "det6g_ping-MEC-ORAN-upd.txt"
POISSON = {"all": {"arrivals": "poisson", "interval_s": 0.15, "bits": 5e5, "spread": 0.5, "deadline_s": 0.15}}
NR = {"link__model": "nr", "time__slot_s": 0.0005, "cell__bandwidth_hz": 20e6, "cell__radius_m": 300}
NR |= {"users__demand_bits": 2e5, "users__energy_j": 0.003}


def run(policy="auction", **keys):
    return simulate(scenario(policy__name=policy, **keys), strict=True)


def mean(field, policy="auction", seeds=6, **keys):
    return np.mean([run(policy, seed=seed, **keys).summary[field] for seed in range(seeds)])


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-3, 1e4), st.floats(1e-4, 1), st.sampled_from([2.0, 5.5, math.inf]))
def test_the_width_for_some_nats_carries_them(snr, width, most):
    nats = width * min(math.log1p(snr / width), most)
    assert share_nats(chance.width_for(nats * 0.9999, snr, most), snr, most) == pytest.approx(nats, rel=1e-3)
    assert chance.width_for(1.01 * math.log1p(snr), snr, most) == math.inf


@settings(derandomize=True, deadline=None)
@given(st.floats(0.5, 100), st.floats(2, 80), st.floats(0.05, 0.5), st.floats(1e-3, 1))
def test_a_twin_buys_the_width_that_a_grid_search_finds(snr, slots, nats_a_slot, price):
    def profits(widths):
        margin = np.log(widths * np.log1p(snr / widths) / nats_a_slot)
        chances = expit(margin * math.sqrt(slots) / chance.SLOT_DOUBT)
        return chances - price * slots * widths, chances / widths

    width, _ = chance.buy(nats_a_slot * slots, slots, chance.Coming(snr, 0.0, 0.0), math.inf, price)
    (profit, yields), (own_profit, own_yield) = profits(np.geomspace(1e-3, 1, 4000)), profits(np.array(width))
    assert (
        own_profit > profit.max() - 0.02 * (1 + price * slots * width)
        if profit.max() > 0
        else own_yield > 0.9 * yields.max()
    )


def granted(*requests, slot=0):
    users = np.zeros(len(requests), SEEN)
    users["id"] = np.arange(users.size)
    users["asked_share"], users["bid"], users["is_firm"] = zip(*requests, strict=True)
    grant_requests(users, slot)
    return users["share"].tolist()


@pytest.mark.parametrize(
    ("requests", "shares"),
    [
        ([(0.2, 5, False), (0.6, 2, False)], [0.25, 0.75]),
        ([(0.8, 5, False), (0.6, 1.0, False), (0.2, 0.95, False)], [0.8, 0, 0.2]),
        ([(0.3, 9, True), (0.9, 5, False), (0.9, 4, False)], [0.3, 0.35, 0.35]),
        ([(0.7, 9, True), (0.6, 8, True)], [0.7, 0.3]),
        ([(0.1, 9, True), (0.3, 8, True)], [0.25, 0.75]),
        ([(0.5, 0.001, False), (0.0, 7, False)], [1, 0]),
        ([(0.0, 1, True)], [0]),
    ],
)
def test_the_stations_rule_by_hand(requests, shares):
    assert granted(*requests) == pytest.approx(shares)


def test_equal_bids_take_turns():
    totals = np.sum([granted(*[(1.0, 1.0, False)] * 4, slot=slot) for slot in range(400)], axis=0)
    assert totals.sum() == 400 and totals.min() > 50


def random_view(seeds, price):
    """Each user's rows come from its own seed."""
    users, jobs = np.zeros(len(seeds), SEEN), np.zeros(2 * len(seeds), JOB)
    quantiles, notes = np.empty((len(seeds), 63)), np.zeros((len(seeds), NOTES))
    for row, rng in enumerate(map(np.random.default_rng, seeds)):
        me, queue = users[row], jobs[2 * row : 2 * row + 2]
        queue["bits"] = queue["upload_bits"] = 10 ** rng.uniform(3, 6.5, 2)
        queue["due_slot"] = rng.choice([45, 60, 100, 300, math.inf])
        queue["weight"] = me["weight"] = rng.choice([1, 4])
        queue["first_slot"] = 20, 30
        me["id"], me["seat"], me["first_job"], me["end_job"] = row, row, 2 * row, 2 * row + 2
        me["mean_gain"], me["snr_per_gain"], me["backlog_bits"] = 10 ** rng.uniform(-1, 3), 1, queue["bits"].sum()
        me["expected_gain"], me["report_slope"] = me["mean_gain"] * rng.exponential(), rng.random()
        me["coherence_slots"], me["most_nats"] = 10 ** rng.uniform(-1, 3), rng.choice([5.0, math.inf])
        me["energy_j"], me["power_w"], me["band_w"] = rng.uniform(5e-4, 0.05), 0.1, rng.choice([0.3, math.inf])
        quantiles[row] = rician_law(rng.choice([0, 10]), 1.0, 0.0, 1.0).quantiles
    users["usual_power_w"] = 0.1 / len(seeds)
    return View(
        users, jobs, quantiles, notes, np.zeros(1, int), np.array([price, 1.0]), 40, 40, 100, 0.005, 1.0, 1.5e-5
    )


@settings(derandomize=True, deadline=None, max_examples=200)
@given(SEEDS, st.lists(SEEDS, max_size=6), st.lists(SEEDS, max_size=6), st.floats(1e-4, 10))
def test_at_a_fixed_price_no_request_changes_with_another_users_data(mine, some, others, price):
    views = [random_view([mine, *rest], price) for rest in (some, others)]
    for view in views:
        auction(view)
        assert (
            (view.users["asked_share"] >= 0) & (view.users["asked_share"] <= 1) & (view.users["bid"] >= 0)
        ).all()
        assert view.users["share"].sum() == pytest.approx(float(view.users["asked_share"].any()))
    first, second = ((view.users[["asked_share", "bid"]][0].tolist(), view.notes[0].tolist()) for view in views)
    assert first == second


@pytest.mark.parametrize("keys", [{}, NR | {"link__p0_dbm": -80}], ids=["shannon", "nr"])
def test_in_a_run_a_request_follows_only_its_users_data_until_its_grants_differ(keys):
    def first_requests(demands):
        result = run(periods=1, policy__price=0.05, **keys | {"users__count": 4, "users__demand_bits": demands})
        slots = result.table("slots").dropna(subset="bid")
        return slots[slots["slot"] == slots["slot"].min()].set_index("user")[["asked_share", "bid"]]

    usual, changed = first_requests([2e5] * 4), first_requests([2e5, 1e3, 4e5, 9e5])
    assert usual.loc["0"].equals(changed.loc["0"]) and not usual.equals(changed)


class Answering:
    def __init__(self, answer):
        self.answer = answer

    def total(self, _):
        if self.answer is None:
            raise TooFewToHideError
        return self.answer

    def post(self, _):
        pass


def test_the_price_rises_at_once_falls_slowly_and_stays_without_a_sum():
    coordinator = AuctionCoordinator(10, Problem("p1", Scenario().radio, 100), None)
    assert coordinator.step(Answering((20 * LOAD * 0.5, 200)), 20) == pytest.approx(0.5)
    assert coordinator.step(Answering(None), 40) == pytest.approx(0.5)
    assert coordinator.step(Answering((40 * LOAD * 0.005, 400)), 60) == pytest.approx(0.5 * 0.01**FALL)


def test_it_is_private_and_its_plans_are_counted_like_any_other():
    result = run(periods=2, latency__round_trip_s=0.01)
    summary = result.summary
    assert (summary["private"], summary["coordinator_sees"], summary["station_sees"]) == (True, "sums", "bids")
    assert (summary["plans"], summary["exposed_plans"], summary["violation_pct"]) == (10, 0, None)
    assert [plan["rounds"] for plan in result.plans] == [3] + [2] * 9  # the first agrees on keys
    assert [plan["latency_s"] for plan in result.plans] == pytest.approx([0.03] + [0.02] * 9)
    assert not run(periods=2, policy__masking=False).summary["private"]


def test_two_users_send_no_sum_and_still_bid():
    summary = run(periods=3, users__count=2).summary
    assert summary["withheld_plans"] == summary["plans"] and summary["coordinator_sees"] == "nothing"
    assert summary["station_sees"] == "bids" and summary["on_time_pct"] == 100


def test_until_the_first_price_the_band_is_shared_equally():
    late = run(periods=2, latency__fixed_s=100.0)
    assert late.summary["fallback_pct"] == 100
    assert [row["sent_bits"] for row in late.uploads] == [
        row["sent_bits"] for row in run("equal", periods=2).uploads
    ]


def test_a_late_price_is_stale_and_stays_across_periods():
    summary = run(periods=6, warm_up_periods=2, latency__fixed_s=0.7).summary
    assert (summary["fallback_pct"], summary["stale_slots_pct"], summary["deadline_miss_pct"]) == (0, 100, 100)


def test_twins_that_are_timed_apart_give_the_same_run():
    timed = {"latency__model": "measured", "latency__fixed_s": None, "latency__scale": 0}
    assert run(periods=2, latency__parallel_twins=True, **timed).uploads == run(periods=2).uploads


@pytest.mark.parametrize(
    "keys",
    [{"users__energy_j": 0.015}, {"users__count": 20}, {"users__energy_j": 0.015, "traffic__classes": POISSON}],
    ids=["scarce energy", "overload", "random arrivals"],
)
def test_it_beats_the_baselines_that_read_everything(keys):
    rivals = [mean("on_time_pct", name, periods=6, **keys) for name in ("opportunistic", "edf-admission", "m-lwdf")]
    assert mean("on_time_pct", periods=6, **keys) > max(rivals)


def test_with_no_deadlines_it_carries_what_proportional_fair_does():
    keys = {"periods": 4, "users__energy_j": 1, "traffic__classes": {"all": {"arrivals": "full-buffer"}}}
    assert mean("throughput_bps", **keys) == pytest.approx(
        mean("throughput_bps", "proportional-fair", **keys), rel=0.08
    )


def test_a_heavier_class_is_on_time_more_often():
    each = {"interval_s": 0.5, "phase_s": 0, "bits": 1.6e6, "deadline_s": 0.5}
    classes = run(periods=10, users__count=24, traffic__classes={"a": each, "b": each | {"weight": 5}}).summary[
        "classes"
    ]
    assert classes["b"]["on_time_pct"] > classes["a"]["on_time_pct"] + 20


@pytest.mark.skipif(not PING.exists(), reason="the measured round trips are not here")
def test_a_measured_backhaul_costs_little():
    keys = {"periods": 10, "warm_up_periods": 2, "users__energy_j": 0.015}
    assert mean("on_time_pct", latency__round_trip_file=str(PING), **keys) > mean("on_time_pct", **keys) - 2


def test_edf_admission_gives_up_the_one_upload_that_would_sink_the_rest():
    keys = {"periods": 2, "users__count": 4, "users__energy_j": 1, "cell__radius_m": 11, "channel__k_factor_db": 60}
    whole = run("equal", **keys | {"users__count": 1, "users__demand_bits": 1e12}).uploads[0]["sent_bits"]
    keys["users__demand_bits"] = [0.3 * whole] * 3 + [0.9 * whole]
    assert [row["outcome"] for row in run("edf-admission", **keys).uploads[:4]] == ["on_time"] * 3 + ["unfinished"]
    assert run("equal", **keys).summary["on_time_pct"] == 0


def test_m_lwdf_without_deadlines_is_proportional_fair():
    keys = {"periods": 4, "users__energy_j": 1, "traffic__classes": {"all": {"arrivals": "full-buffer"}}}
    ours, theirs = (run(name, **keys).summary["user_throughput_bps"] for name in ("m-lwdf", "proportional-fair"))
    assert ours == pytest.approx(theirs, rel=0.05)


def test_m_lwdf_serves_the_upload_that_has_waited_longer_for_its_deadline():
    each = {"interval_s": 0.5, "phase_s": 0, "bits": 1.5e6}
    classes = {"soon": each | {"deadline_s": 0.25}, "late": each | {"deadline_s": 0.5}}
    keys = {"periods": 4, "users__energy_j": 1, "traffic__classes": classes}
    assert mean("on_time_pct", "m-lwdf", **keys) > mean("on_time_pct", "proportional-fair", **keys) + 3


@pytest.mark.parametrize("policy", ["auction", "m-lwdf", "edf-admission"])
@pytest.mark.parametrize("classes", [None, {"all": {"arrivals": "full-buffer"}}])
def test_a_dead_a_steady_and_a_huge_channel_spoil_nobody_elses_share(tmp_path, policy, classes):
    gains = np.random.default_rng(0).exponential(1e-11, (5, 600))
    gains[0], gains[1], gains[2], gains[3, 250:] = 0.0, 1e-11, 1e-2, 0.0
    np.save(tmp_path / "g.npy", gains)
    keys = {"channel__gains": tmp_path / "g.npy", "channel__gains_rows": "users", "traffic__classes": classes}
    result = run(policy, periods=6, **keys)
    slots, uploads = result.table("slots"), result.table("uploads")
    assert np.isfinite(slots["bandwidth_hz"]).all()
    assert (uploads[uploads["user"].isin(["1", "2", "4"])]["sent_bits"] >= 1.6e6 * (1 - 1e-9)).all()
