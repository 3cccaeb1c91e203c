"""The age of information against its closed forms, updates that replace each other, and rounds of training."""

import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twinsched
from policies.catalogue import CATALOGUE
from simulator import InputError, simulate
from tests.support import ROOT, SLOT_BITS, UNIT_GAIN, scenario, write_fcd

SLOT_S = 0.005
NR = {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 10e6}
POLICIES = [name for name in CATALOGUE if name != "clairvoyant"]


def steady(folder, users=1, periods=20, period_slots=100, **keys):
    """Alone on the band, each user sends `SLOT_BITS` in a slot."""
    np.save(folder / "g.npy", np.full((users, periods * period_slots), UNIT_GAIN))
    given = {"channel__gains": folder / "g.npy", "channel__gains_rows": "users", "channel__forecast": "exact"}
    given |= {"users__energy_j": 1e3, "time__period_slots": period_slots, "policy__name": "max-age"}
    return scenario(**given | keys)


def taking(slots, **keys):
    return {"all": {"bits": slots * SLOT_BITS} | keys}


def test_periodic_updates_have_the_age_of_their_closed_form(tmp_path):
    classes = taking(4, interval_s=10 * SLOT_S, phase_s=0)
    summary = simulate(steady(tmp_path, traffic__classes=classes, warm_up_periods=1)).summary
    assert summary["age_s"] == pytest.approx({"mean": (4 + 10 / 2) * SLOT_S, "peak": 14 * SLOT_S})
    assert summary["classes"]["all"]["age_s"] == summary["age_s"]


@pytest.mark.parametrize("users", [1, 2, 5])
def test_users_who_update_at_will_in_turn_have_the_age_of_their_closed_form(tmp_path, users):
    result = simulate(steady(tmp_path, users, traffic__classes=taking(4, arrivals="at-will"), warm_up_periods=1))
    assert result.summary["age_s"]["mean"] == pytest.approx(4 * (1 + users / 2) * SLOT_S, rel=0.002)
    assert [row["age_s"] for row in result.users] == pytest.approx([4 * (1 + users / 2) * SLOT_S] * users, rel=0.01)
    assert {row["delay_s"] for row in result.uploads} <= {4 * SLOT_S, None}  # each is taken with its first bit


@pytest.mark.parametrize("load", [0.3, 0.625])
def test_poisson_updates_have_the_age_of_their_closed_form(tmp_path, load):
    classes = taking(60, arrivals="poisson", interval_s=60 * SLOT_S / load)
    summary = simulate(steady(tmp_path, periods=500, period_slots=10_000, traffic__classes=classes)).summary
    expected = 1 / (2 * (1 - load)) + 1 / 2 + (1 - load) * math.exp(load) / load
    assert summary["age_s"]["mean"] == pytest.approx(60 * SLOT_S * expected, rel=0.02)


def ages_from(rows, begin_s, end_s, step_s):
    """The mean by brute force, at the middle of each step."""
    times = np.arange(begin_s + step_s / 2, end_s, step_s)
    made = np.zeros(times.size)
    for row in (row for row in rows if row["delay_s"] is not None):
        made = np.maximum(made, row["arrival_s"] * (times > row["arrival_s"] + row["delay_s"]))
    return (times - made).mean()


KINDS = [
    {"keep": "newest", "interval_s": 0.004},
    {"keep": "newest", "arrivals": "poisson", "interval_s": 0.01, "deadline_s": 0.04, "spread": 1},
    {"arrivals": "at-will", "spread": 0.5},
    {"arrivals": "poisson", "interval_s": 0.03, "deadline_s": 0.02, "late": "send"},
    {"arrivals": "rounds", "training_s": 0.01, "spread": 1, "quorum": 0.5},
    {"arrivals": "rounds", "training_s": 0.01, "deadline_s": 0.03},
]


@settings(max_examples=60)
@given(
    seed=st.integers(0, 99),
    name=st.sampled_from(POLICIES),
    kinds=st.tuples(st.sampled_from(KINDS), st.sampled_from(KINDS)),
    link=st.sampled_from([{}, NR, NR | {"link__tdd": "DDDSU", "link__bler_target": 0.4}]),
    cells=st.sampled_from([{}, {"cell__groups": 2}, {"network__sites": 7, "network__site_distance_m": 50}]),
    lead=st.sampled_from([None, 2]),
)
def test_ages_are_those_of_the_uploads_and_bits_are_conserved(seed, name, kinds, link, cells, lead):
    classes = {"a": kinds[0] | {"bits": 3e4}, "b": kinds[1] | {"bits": 5e3, "alongside": "a"}}
    keys = {"users__count": 5, "periods": 5, "warm_up_periods": 0, "time__period_slots": 40, "users__rate_bps": 2e7}
    keys |= {"mobility__speed_kmh": 300, "network__time_to_trigger_s": 0, "policy__decision_lead_slots": lead}
    result = simulate(
        scenario(**keys | link | cells, seed=seed, policy__name=name, traffic__classes=classes), strict=True
    )
    end_s, step_s, by_user = result.summary["simulated_s"], result.scenario.time.slot_s, defaultdict(list)
    for row in result.uploads:
        by_user[row["user"]].append(row)
        assert row["sent_bits"] + row["lost_bits"] == pytest.approx(row["demand_bits"]) and row["lost_bits"] >= 0
        assert row["outcome"] != "replaced" or (row["sent_bits"], row["energy_j"]) == (0, 0)
    assert [row["age_s"] for row in result.users] == pytest.approx(
        [ages_from(by_user[str(user)], 0, end_s, step_s) for user in range(5)]
    )
    of_b = [ages_from([row for row in rows if row["class"] == "b"], 0, end_s, step_s) for rows in by_user.values()]
    assert result.summary["classes"]["b"]["age_s"]["mean"] == pytest.approx(np.mean(of_b))
    received_bits = sum(cell["throughput_bps"] for cell in result.cells) * end_s
    assert received_bits == pytest.approx(sum(row["sent_bits"] for row in result.uploads))


def test_an_arrival_replaces_only_what_has_not_begun(tmp_path):
    classes = taking(2.5, interval_s=SLOT_S, phase_s=0, keep="newest")
    result = simulate(steady(tmp_path, periods=1, period_slots=8, traffic__classes=classes, policy__name="equal"))
    outcomes = [row["outcome"] for row in sorted(result.uploads, key=lambda row: row["arrival_s"])]
    assert outcomes == ["on_time", "replaced", "on_time", "replaced", "replaced", "on_time", "replaced", "queued"]


def test_replaced_uploads_are_not_on_time_and_are_no_loss_to_warn_of(tmp_path):
    summary = simulate(steady(tmp_path, traffic__classes=taking(5, interval_s=SLOT_S, keep="newest"))).summary
    assert summary["on_time_pct"] == pytest.approx(20, abs=0.1) == 100 - summary["replaced_pct"]
    assert not summary["warnings"]


def test_on_nr_a_new_update_takes_over_the_grant_of_the_one_that_it_replaces():
    classes = {"all": {"interval_s": 0.001, "bits": 2000, "keep": "newest"}}
    summary = simulate(scenario(**NR, traffic__classes=classes, users__count=1, policy__name="equal")).summary
    assert summary["age_s"]["mean"] < 0.02


class Picky:
    """It serves only the users whom it `likes`, and only until a time."""

    def __init__(self, likes=9, until_s=math.inf):
        self.likes, self.until_s = likes, until_s

    def share(self, slot):
        served = (slot.ids < self.likes) & (slot.time_s < self.until_s)
        return served / max(served.sum(), 1)


@pytest.mark.parametrize(
    "keys", [{"arrivals": "at-will"}, {"interval_s": 0.02, "keep": "newest"}, {"deadline_s": 0.1}]
)
def test_starving_a_user_or_ending_early_raises_the_age(tmp_path, keys):
    given = steady(tmp_path, 3, traffic__classes=taking(1, **{"interval_s": 0.03} | keys))
    fair, *unfair = (
        simulate(given, each).summary["age_s"] for each in (Picky(), Picky(2), Picky(9, 9.0), Picky(0))
    )
    assert all(each["mean"] > fair["mean"] and each["peak"] > fair["peak"] for each in unfair)
    assert unfair[-1] == pytest.approx({"mean": 5, "peak": 10})


def test_the_age_is_0_when_a_user_enters_and_ends_with_its_stay(tmp_path):
    trace = write_fcd(
        tmp_path / "t.xml",
        {time: {"a": (0, 0)} | ({"b": (9, 9)} if 1 <= time <= 3 else {}) for time in range(5)},
    )
    result = simulate(scenario(mobility__trace=trace, traffic__classes={"all": {"arrivals": "at-will"}}), Picky(0))
    assert [list(row.values()) for row in result.users] == [["a", "all", 4, 2, 4], ["b", "all", 2, 1, 2]]


def test_a_full_buffer_has_no_age():
    result = simulate(
        scenario(periods=2, traffic__classes={"all": {"arrivals": "full-buffer"}}, policy__name="equal")
    )
    assert result.summary["age_s"] == {"mean": None, "peak": None} and not result.users


def test_schedulers_twins_and_agents_see_the_age_and_the_time(tmp_path):
    seen, given = defaultdict(dict), steady(tmp_path, periods=3, traffic__classes=taking(4, arrivals="at-will"))

    class Scheduler:
        def share(self, slot):
            seen["scheduler"][round(slot.time_s / SLOT_S)] = round(slot.age_s[0] / SLOT_S)
            return [1.0]

    class Twin:
        def start(self, user, problem, rng):
            seen["release"][round(problem.time_s / SLOT_S)] = round(user.age_s / SLOT_S)

        def request(self, me):
            seen["twin"][round(me.time_s / SLOT_S)] = round(me.age_s / SLOT_S)
            return twinsched.Request(1.0)

    class Posting:
        twin = Twin

        def coordinate(self, problem, twins, rng):
            twins.post()

    def act(observation):
        seen["agent"][len(seen["agent"])] = round(100 * observation[9] / (1 - observation[9]))
        return [1.0]

    for policy in (Scheduler, Posting, twinsched.AgentPolicy(act, 1)):
        simulate(given, policy, strict=True)
    expected = {slot: slot % 4 + 4 * (slot >= 4) for slot in range(300)}
    assert seen["scheduler"] == seen["twin"] == seen["agent"] == expected
    assert seen["release"] == {0: 0, 100: 100, 200: 104}  # as it would be with no delivery after the release


def test_sizes_that_are_drawn_as_the_run_goes_are_the_same_for_every_policy():
    keys = {"traffic__classes": {"all": {"arrivals": "at-will", "bits": 5e4, "spread": 0.5}}}
    runs = [simulate(scenario(**keys, policy__name=name)).table("uploads") for name in ("equal", "max-age")]
    sizes = [
        uploads.sort_values("arrival_s").groupby("user").head(50).sort_values("user", kind="stable").demand_bits
        for uploads in runs
    ]
    assert list(sizes[0]) == list(sizes[1])
    assert (runs[0].demand_bits.mean(), runs[0].demand_bits.std()) == pytest.approx((5e4, 2.5e4), rel=0.04)


@pytest.mark.parametrize(
    "keys",
    [
        {"traffic__classes": {"all": {"arrivals": "at-will"}}},
        {"traffic__classes": {"all": {"arrivals": "at-will"}}, "users__energy_j": 0.008},
        {"traffic__classes": {"all": {"keep": "newest", "interval_s": 0.02}}},
    ],
)
def test_the_auction_keeps_twins_about_as_fresh_as_the_best_baseline(keys):
    def summaries(name):
        return [simulate(scenario(**keys, policy__name=name, seed=seed, periods=8)).summary for seed in range(3)]

    best_s = min(
        sum(each["age_s"]["mean"] for each in summaries(name)) for name in ("max-age", "own-threshold", "m-lwdf")
    )
    assert sum(each["age_s"]["mean"] for each in summaries("auction")) < 1.1 * best_s
    assert all(each["private"] for each in summaries("auction"))


def test_an_urgent_upload_does_not_wait_behind_the_bulk_alongside_it(tmp_path):
    classes = {
        "bulk": {"bits": 50 * SLOT_BITS, "interval_s": 0.5, "phase_s": 0},
        "frames": {
            "alongside": "bulk",
            "bits": SLOT_BITS,
            "interval_s": 0.05,
            "phase_s": 0.01,
            "deadline_s": 0.005,
        },
        "other": {"share": 0},
    }
    summary = simulate(steady(tmp_path, traffic__classes=classes, policy__name="equal")).summary
    assert [(each["users"], each["on_time_pct"]) for each in summary["classes"].values()] == [
        (1, 100),
        (1, 100),
        (0, None),
    ]
    assert summary["classes"]["bulk"]["delay_s"]["p50"] == pytest.approx(56 * SLOT_S)


def test_a_class_alongside_changes_no_other_arrival_and_has_its_own():
    poisson = {"arrivals": "poisson", "interval_s": 0.1, "bits": 1e4}
    alone, both = (
        simulate(
            scenario(periods=4, policy__name="equal", traffic__classes={"a": poisson, "c": poisson} | more)
        ).table("uploads")
        for more in ({}, {"b": poisson | {"alongside": "c"}})
    )
    assert sorted(alone.arrival_s) == sorted(both[both["class"] != "b"].arrival_s) and both.arrival_s.is_unique
    assert set(both[both["class"] == "b"].user) == set("56789")


@pytest.mark.parametrize("groups", [1, 3])
def test_a_rounds_time_matches_a_calculation_by_hand(tmp_path, groups):
    """Three users share the band, on which each then has the SNR 3, and so sends two thirds of `SLOT_BITS`."""
    classes = taking(8, arrivals="rounds", training_s=0.1)
    result = simulate(steady(tmp_path, 3, traffic__classes=classes, policy__name="equal", cell__groups=groups))
    assert result.summary["training_round_s"] == pytest.approx({"mean": 0.1 + 12 * SLOT_S, "p95": 0.16})
    assert (result.summary["training_rounds"], result.summary["delivered_pct"]) == (62, 100)
    assert sorted({(row["round"], row["arrival_s"]) for row in result.uploads})[:2] == [(0, 0.1), (1, 0.26)]


@pytest.mark.parametrize(
    ("keys", "round_s", "delivered"),
    [({"quorum": 0.6}, 0.14, 2), ({"quorum": 0.3}, 0.12, 1), ({"deadline_s": 0.15}, 0.15, 2)],
)
def test_a_round_ends_at_its_quorum_or_its_deadline(tmp_path, keys, round_s, delivered):
    class InTurn:
        def share(self, slot):
            return slot.ids == slot.ids.min()

    summary = simulate(
        steady(tmp_path, 3, traffic__classes=taking(4, arrivals="rounds", training_s=0.1, **keys)), InTurn
    ).summary
    assert summary["training_round_s"]["mean"] == pytest.approx(round_s)
    assert summary["delivered_pct"] == summary["on_time_pct"] == pytest.approx(100 * delivered / 3)


def test_a_round_waits_for_the_slowest_group(tmp_path):
    keys = {"users__power_w": [0.1, 0.1 / 3], "cell__groups": 2, "policy__name": "equal"}
    result = simulate(steady(tmp_path, 2, traffic__classes=taking(8, arrivals="rounds"), **keys))
    assert result.summary["training_round_s"]["mean"] == pytest.approx(
        math.ceil(16 / math.log2(1 + 2 / 3)) * SLOT_S
    )


def test_models_of_users_who_leave_or_are_still_training_count_as_not_delivered(tmp_path):
    steps = {0: dict.fromkeys("abc", (50, 0)), 0.75: dict.fromkeys("abc", (50, 0)), 4: dict.fromkeys("ab", (50, 0))}
    classes = {"all": {"arrivals": "rounds", "training_s": 0.45, "bits": 1e4}}
    result = simulate(
        scenario(
            mobility__trace=write_fcd(tmp_path / "t.xml", steps), traffic__classes=classes, policy__name="equal"
        )
    )
    assert [(row["round"], row["outcome"]) for row in result.uploads if row["user"] == "c"] == [
        (0, "on_time"),
        (1, "left"),
    ]
    assert result.summary["training_rounds"] == 8 and result.summary["on_time_pct"] == 100
    assert result.summary["delivered_pct"] == pytest.approx(100 * 15 / 16)
    hurried = simulate(
        scenario(traffic__classes={"all": classes["all"] | {"spread": 1, "quorum": 0.5}}, policy__name="equal")
    )
    assert hurried.summary["delivered_pct"] == pytest.approx(50, abs=3)


def test_too_many_uploads_at_will_stop_the_run(monkeypatch):
    monkeypatch.setattr("simulator.station.uploads.MOST_ROWS", 1500)
    with pytest.raises(InputError, match="over 1,500 uploads"):
        simulate(scenario(traffic__classes={"all": {"arrivals": "at-will", "bits": 1}}, policy__name="equal"))


@pytest.mark.parametrize(
    ("classes", "cause"),
    [
        ({"a": {}, "b": {"alongside": "c"}}, "should name a class that has users of its own: a"),
        ({"a": {"alongside": "a"}}, "should name a class"),
        ({"a": {"arrivals": "rounds", "training_s": 1, "deadline_s": 1}}, "no time to upload"),
        ({"a": {"arrivals": "rounds", "quorum": 80}}, "quorum is 80"),
    ],
)
def test_classes_that_cannot_work_are_refused(classes, cause):
    with pytest.raises(InputError, match=cause):
        scenario(traffic__classes=classes)


def test_each_seed_draws_its_window_and_its_nodes():
    def run(seed, sample):
        keys = {
            "mobility__trace": ROOT / "examples" / "city.fcd.xml",
            "mobility__start_s": 25,
            "policy__name": "equal",
        }
        return simulate(scenario(**keys, mobility__window_s=2, mobility__sample=sample, seed=seed))

    few, more, other = run(1, 3), run(1, 8), run(2, 3)
    users = [{row["user"] for row in each.uploads} for each in (few, more, other)]
    assert list(map(len, users)) == [3, 8, 3] and users[0] < users[1] and users[0] != users[2]
    assert (
        few.summary["periods"] == 4 and few.summary["inputs"] == more.summary["inputs"] != other.summary["inputs"]
    )
    assert few.scenario.cell.position == other.scenario.cell.position and not few.summary["warnings"]
    assert simulate(few.scenario).uploads == few.uploads
    with pytest.raises(InputError, match="has only 12 nodes"):
        run(1, 13)


def test_a_window_lies_anywhere_in_the_trace(tmp_path):
    trace = write_fcd(tmp_path / "t.xml", {0: {"a": (0, 0)}, 100: {"a": (100, 0)}})
    keys = {"mobility__trace": trace, "cell__position": [0, 0], "mobility__start_s": 20, "mobility__end_s": 60}
    starts = [
        twinsched.channels(scenario(**keys, mobility__window_s=0.5, seed=seed)).x_m[0, 0] for seed in range(80)
    ]
    assert 20 <= min(starts) < 23 and 56 < max(starts) <= 59.5
    with pytest.raises(InputError, match="only 40 s"):
        simulate(scenario(**keys, mobility__window_s=41))


def test_twins_are_kept_in_step_on_a_measured_backhaul(shared_file):
    ping = shared_file("measured/det6g_ping-MEC-ORAN-upd.txt")
    keys = {"latency.round_trip_file": ping, "latency.model": "fixed", "latency.fixed_s": 0, "periods": 30}
    summary = simulate(twinsched.load_scenario(ROOT / "examples" / "twins-in-step.toml", keys)).summary
    assert summary["deadline_miss_pct"] > 90 and summary["private"] and 0.02 < summary["age_s"]["mean"] < 0.5
