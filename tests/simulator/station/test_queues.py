"""Traffic with queues, against queueing theory and against counts by hand."""

import json
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import twinsched
from policies.catalogue import CATALOGUE
from simulator import InputError, load_scenario, simulate
from tests.support import ROOT, SLOT_BITS, SLOT_J, UNIT_GAIN, scenario, write_fcd

SLOT_S = 0.005
MIX = {
    "urgent": {"arrivals": "poisson", "interval_s": 0.03, "bits": 2e5, "deadline_s": 0.03, "weight": 3},
    "video": {
        "interval_s": 0.04,
        "jitter_s": 0.005,
        "bits": 1e6,
        "spread": 0.3,
        "deadline_s": 0.06,
        "late": "send",
    },
    "files": {"arrivals": "poisson", "interval_s": 0.1, "bits": 1e6},
    "rest": {"arrivals": "full-buffer"},
}
POLICIES = [name for name in CATALOGUE if name != "clairvoyant"]


def steady(folder, users, slots, **keys):
    """Each user alone would send `SLOT_BITS` in a slot, and has the energy for every slot."""
    np.save(folder / "gains.npy", np.full((users, slots), UNIT_GAIN))
    given = {"channel__gains": folder / "gains.npy", "channel__gains_rows": "users", "channel__forecast": "exact"}
    return scenario(**given | {"users__energy_j": 10, "policy__name": "equal", "policy__max_boost": 1} | keys)


def listed(folder, uploads, slots=20, **keys):
    """uploads: (user, arrival, size, deadline or None), all in slots."""
    rows = [f"{u},{at * SLOT_S},{size * SLOT_BITS},{due * SLOT_S if due else ''}" for u, at, size, due in uploads]
    (folder / "uploads.csv").write_text("\n".join(["user,time,bits,deadline", *rows]))
    keys = {"traffic__file": folder / "uploads.csv", "time__period_slots": 10} | keys
    return steady(folder, 1 + max(upload[0] for upload in uploads), slots, **keys)


def in_order(result, *columns):
    rows = sorted(result.uploads, key=lambda row: (row["arrival_s"], row["user"]))
    return [tuple(row[column] for column in columns) for row in rows]


@pytest.mark.parametrize(("spread", "rounding"), [(0, 0), (0.8, 0.5)])
def test_delays_match_pollaczek_and_khinchine_and_littles_law(tmp_path, spread, rounding):
    """M/D/1 and M/G/1 at half load. An arrival waits half a slot for the next one, and so does an uneven end."""
    size, interval, slots = 3, 6, 30_000
    keys = {"arrivals": "poisson", "interval_s": interval * SLOT_S, "bits": size * SLOT_BITS, "spread": spread}
    lengths = []

    class Counting:
        def share(self, slot):
            lengths.append(len(slot.queue(0)))
            return [1.0]

    result = simulate(steady(tmp_path, 1, slots, traffic__classes={"a": keys}, time__period_slots=1000), Counting)
    sizes = result.table("uploads").demand_bits / SLOT_BITS
    assert (slots / len(sizes), sizes.mean()) == pytest.approx((interval, size), rel=0.03)
    assert sizes.std() == pytest.approx(spread * size, abs=0.2)
    wait = (sizes**2).sum() / slots / (2 * (1 - sizes.sum() / slots))
    delay = result.summary["delay_s"]["mean"] / SLOT_S
    three_standard_errors = 0.04 + 0.05 * spread
    assert delay == pytest.approx(wait + sizes.mean() + 0.5 + rounding, rel=three_standard_errors)
    all_delays = result.table("uploads").delay_s.mean() / SLOT_S
    assert sum(lengths) / slots == pytest.approx(len(result.uploads) / slots * (all_delays - 0.5), rel=0.005)
    assert not [each for each in result.summary["warnings"] if "growing" in each]

    free_at = 0.0  # Lindley's recursion gives each delay exactly
    for arrival_s, bits, delay_s in in_order(result, "arrival_s", "demand_bits", "delay_s")[:-5]:
        free_at = max(free_at, math.ceil(arrival_s / SLOT_S)) + bits / SLOT_BITS
        assert delay_s == pytest.approx(math.ceil(free_at - 1e-6) * SLOT_S - arrival_s, abs=1e-9)


def test_a_slot_goes_on_with_the_next_upload_and_they_share_its_energy(tmp_path):
    result = simulate(listed(tmp_path, [(0, 0, 0.25, None), (0, 0, 0.25, None), (0, 0, 1, None)]))
    assert [row["finish_slots"] for row in result.uploads] == [1, 1, 2]
    assert [row["energy_j"] / SLOT_J for row in result.uploads] == pytest.approx([0.25, 0.25, 1.5])
    assert result.summary["bits_per_joule"] == pytest.approx(1.5 * SLOT_BITS / (2 * SLOT_J))
    assert result.summary["user_throughput_bps"]["mean"] == pytest.approx(SLOT_BITS / SLOT_S / 3)


@pytest.mark.parametrize(
    ("late", "expected"),
    [
        ("drop", [("unfinished", None, 1), ("on_time", 0.03, 1), ("queued", None, 0), ("queued", None, 0)]),
        ("send", [("late", 0.0325, 1), ("on_time", 0.04, 1), ("queued", None, 0), ("queued", None, 0)]),
    ],
)
def test_late_uploads_and_the_end_of_the_run(tmp_path, late, expected):
    """The first may use four slots and needs six. The last two come too late to be scored."""
    uploads = [(0, 6.5, 6, 5), (0, 7, 2, 10), (0, 18, 3, None), (0, 19, 1, 2)]
    result = simulate(listed(tmp_path, uploads, traffic__classes={"a": {"late": late}}))
    assert in_order(result, "outcome", "delay_s", "scored") == expected
    summary = result.summary
    assert summary["on_time_pct"] == 50 and summary["satisfied_pct"] is None
    assert summary["delay_s"]["p50"] == (0.0325 if late == "send" else 0.03)
    assert summary["delay_s"]["p99"] == (0.04 if late == "send" else None)
    assert summary["makespan_slots"] is summary["censored_pct"] is summary["violation_pct"] is None


def test_throughput_counts_only_what_was_sent_after_the_warm_up(tmp_path):
    result = simulate(listed(tmp_path, [(0, 4, 10, None), (0, 15, 2, 4)], warm_up_periods=1))
    assert result.summary["throughput_bps"] == pytest.approx((4 + 2) * SLOT_BITS / (10 * SLOT_S))
    assert result.summary["bits_per_joule"] == pytest.approx(SLOT_BITS / SLOT_J)
    assert result.summary["scored_uploads"] == 1


def test_full_buffers_get_the_links_rate_by_their_weights(tmp_path):
    classes = {"a": {"arrivals": "full-buffer"}, "b": {"arrivals": "full-buffer", "weight": 3}}
    equal = simulate(steady(tmp_path, 2, 200, traffic__classes=classes)).summary
    assert equal["user_throughput_bps"]["p5"] == pytest.approx(4.5e6 * math.log2(3))
    assert (equal["on_time_pct"], equal["delay_s"]["mean"], equal["warnings"]) == (None, None, [])
    for policy in ("proportional-fair", "max-rate", "opportunistic"):
        own = simulate(steady(tmp_path, 2, 200, traffic__classes=classes, policy__name=policy)).summary["classes"]
        assert own["b"]["throughput_bps"] > 1.2 * own["a"]["throughput_bps"], policy


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.integers(1, 12), st.integers(0, 9), st.integers(0, 4)),
        min_size=1,
        max_size=8,
    )
)
@example([(0, 1, 0, 0), (0, 3, 0, 2), (0, 4, 0, 0), (1, 1, 2, 0)])
def test_earliest_deadline_meets_all_deadlines_that_can_be_met(tmp_path_factory, jobs):
    """The uploads are made from a schedule that serves one at a time, each between its arrival and its deadline.

    None is due before an older one of its user. The next test shows why that is needed.
    """
    uploads, now, last_arrival = [], 0.0, {}
    for user, quarters, early, slack in jobs:
        arrival = last_arrival[user] = max(math.floor(now) - early, last_arrival.get(user, 0))
        now += quarters / 4
        older_due = [at + deadline for owner, at, _, deadline in uploads if owner == user and at < arrival]
        due = max([math.ceil(now) + slack, *older_due])
        uploads.append((user, arrival, quarters / 4 * 0.9999, due - arrival))
    given = listed(tmp_path_factory.mktemp("edf"), uploads, slots=30, policy__name="earliest-deadline")
    assert in_order(simulate(given), "outcome") == [("on_time",)] * len(jobs)


class Favouring:
    """The whole band for this user whenever it can send, and otherwise for the first who can."""

    def __init__(self, user):
        self.user = user

    def share(self, slot):
        return slot.ids == (self.user if self.user in slot.ids else slot.ids[0])


@pytest.mark.parametrize("surprised", [0, 1])
def test_an_urgent_upload_behind_an_older_one_is_met_only_with_foresight(tmp_path, surprised):
    """It needs all of slot 1, so its user must have had all of slot 0, when the two users still looked alike."""
    uploads = [(0, 0, 0.9999, 3), (1, 0, 0.9999, 3), (surprised, 1, 0.9999, 1)]
    given = listed(tmp_path, uploads, policy__name="earliest-deadline")
    one_missed = [("on_time",), ("on_time",), ("unfinished",)]
    assert in_order(simulate(given, Favouring(surprised)), "outcome") == [("on_time",)] * 3
    assert in_order(simulate(given, Favouring(1 - surprised)), "outcome") == one_missed
    assert in_order(simulate(given), "outcome") == one_missed


@pytest.fixture(scope="module")
def comers_and_goers(tmp_path_factory):
    stays = {f"n{number}": (0.07 * (number // 3), 0.6 - 0.07 * (number % 2)) for number in range(8)}
    steps = {
        time: {
            name: (90 * place, 40 + time)
            for place, (name, stay) in enumerate(stays.items())
            if stay[0] <= time <= stay[1]
        }
        for time in np.arange(61) / 100
    }
    trace = write_fcd(tmp_path_factory.mktemp("trace") / "t.xml", steps)
    return {
        "mobility__trace": trace,
        "time__period_slots": 20,
        "traffic__classes": MIX,
        "periods": 6,
        "users__energy_j": 0.008,
    }


@pytest.mark.parametrize(
    "keys",
    [
        *({"policy__name": name} for name in POLICIES),
        *(
            {"policy__name": "rolling", "policy__execution": each}
            for each in ("adaptive", "own-threshold", "planned")
        ),
        {"policy__name": "rolling", "cell__groups": 2, "latency__fixed_s": 0.03},
        {"policy__name": "earliest-deadline", "policy__decision_lead_slots": 2, "channel__report_delay_slots": 1},
    ],
    ids=lambda keys: " ".join(map(str, keys.values())),
)
def test_every_policy_conserves_bits_and_is_scored_on_the_same_uploads(comers_and_goers, keys):
    result = simulate(scenario(**comers_and_goers, **keys), strict=True)
    reference = simulate(scenario(**comers_and_goers, policy__name="equal"))

    def arrived(run):
        rows = in_order(run, "outcome", "user", "class", "arrival_s", "demand_bits", "deadline_s", "scored")
        return [row[1:] for row in rows if row[0] != "endless"]

    assert arrived(result) == arrived(reference)
    assert {row["outcome"] for row in reference.uploads} == {
        "on_time",
        "late",
        "unfinished",
        "left",
        "queued",
        "endless",
    }
    for row in result.uploads:
        assert row["sent_bits"] + row["lost_bits"] == pytest.approx(row["demand_bits"])
        assert (row["lost_bits"] == 0) == (row["outcome"] in ("on_time", "late", "endless"))
    classes = result.summary["classes"].values()
    assert sum(each["throughput_bps"] for each in classes) == pytest.approx(result.summary["throughput_bps"])
    json.dumps(result.summary, allow_nan=False)


def test_the_uploads_got_what_the_slots_carried_and_cost(tmp_path):
    """Two users are always busy, so Shannon's formula on slots.csv gives all bits."""
    classes = {"a": {"interval_s": 0.002, "phase_s": 0, "bits": 3e4, "spread": 1, "deadline_s": 0.04}}
    result = simulate(steady(tmp_path, 2, 60, traffic__classes=classes, time__period_slots=20, seed=3))
    slots = result.table("slots").query("bandwidth_hz > 0")
    carried = (SLOT_S * slots.bandwidth_hz * np.log2(1 + 9e6 / slots.bandwidth_hz)).sum()
    uploads = result.table("uploads")
    assert carried - 2 * SLOT_BITS < uploads.sent_bits.sum() <= carried * (1 + 1e-9)
    assert uploads.energy_j.sum() == pytest.approx(len(slots) * SLOT_J)
    assert len(uploads) == 2 * 150


def test_a_twin_knows_periodic_arrivals_ahead_and_random_ones_only_once_they_happen(tmp_path):
    seen = []

    class Noting:
        def plan(self, problem, users, rng):
            seen.extend((problem.start, user.demand_bits, np.flatnonzero(user.gains).tolist()) for user in users)
            return np.zeros((len(users), 1))

    periodic = {"interval_s": 0.1, "phase_s": 0.02, "bits": 1e4, "deadline_s": 0.03}
    simulate(steady(tmp_path, 1, 40, traffic__classes={"a": periodic}, time__period_slots=20), Noting)
    assert seen == [(0, 1e4, [4, 5, 6, 7, 8, 9]), (20, 1e4, [4, 5, 6, 7, 8, 9])]

    seen.clear()
    simulate(listed(tmp_path, [(0, 5, 4, 6)], policy__step_slots=2, policy__execution="planned"), Noting)
    assert seen[0][0] == 8  # the release at slot 6 is the first after the arrival


@pytest.mark.parametrize(("paid_slots", "first_slots"), [(20, [4, 4]), (1, [4, 0])])
def test_a_twin_counts_on_the_slots_after_a_plan_while_it_can_pay(tmp_path, paid_slots, first_slots):
    """Uploads come in slots 4 and 14 of each period. The second is left over only if the first took the battery."""
    seen = []

    class Empty:
        def plan(self, problem, users, rng):
            seen.extend(np.flatnonzero(user.gains)[0] for user in users)
            return np.zeros((len(users), 1))

    classes = {"a": {"interval_s": 0.05, "phase_s": 0.02, "bits": SLOT_BITS / 4, "deadline_s": 0.05}}
    keys = {"traffic__classes": classes, "time__period_slots": 20, "users__energy_j": paid_slots * SLOT_J}
    simulate(steady(tmp_path, 1, 40, **keys), Empty)
    assert seen == first_slots


@pytest.mark.parametrize("link", [{}, {"link__model": "nr"}], ids=["shannon", "nr"])
@pytest.mark.parametrize("policy", POLICIES)
def test_no_policy_misses_deadlines_in_a_cell_that_is_almost_empty(policy, link):
    """Three uploads a period, at 2% of what the cell carries. A plan for a period covers only the first."""
    keys = {"time__slot_s": 0.0005, "cell__bandwidth_hz": 20e6, "cell__radius_m": 400, "users__count": 6}
    keys |= {"traffic__classes": {"a": {"interval_s": 0.0167, "bits": 4e3, "deadline_s": 0.03}}, "periods": 4}
    keys |= {"users__energy_j": 1, "users__rate_bps": 4e7, "policy__name": policy}
    assert np.mean([simulate(scenario(**keys, **link, seed=seed)).summary["on_time_pct"] for seed in (1, 2)]) > 98


@pytest.mark.parametrize("execution", ["planned", "reuse", "own-threshold", "adaptive"])
def test_no_execution_starves_short_packets_beside_full_buffers(execution):
    classes = {"a": {"interval_s": 0.0167, "bits": 3e3, "deadline_s": 0.03}, "b": {"arrivals": "full-buffer"}}
    keys = {"time__slot_s": 0.001, "cell__bandwidth_hz": 20e6, "cell__radius_m": 300, "users__count": 4}
    keys |= {"traffic__classes": classes, "users__energy_j": 1, "periods": 3, "policy__execution": execution}
    assert simulate(scenario(**keys, policy__name="rolling")).summary["on_time_pct"] > 90


def test_rolling_meets_as_many_deadlines_as_equal_on_a_mix_of_them():
    sizes = {"a": (3, 4e5, 25), "b": (3, 9e5, 50), "c": (4, 1.6e6, 100)}
    classes = {
        name: {"share": share, "interval_s": 0.5, "phase_s": 0, "bits": bits, "deadline_s": slots * SLOT_S}
        for name, (share, bits, slots) in sizes.items()
    }

    def on_time(policy):
        keys = {"traffic__classes": classes, "policy__name": policy, "policy__max_boost": 1, "periods": 2}
        return sum(simulate(scenario(**keys, seed=seed)).summary["on_time_pct"] for seed in range(1, 9))

    assert on_time("rolling") >= on_time("equal")


@pytest.mark.parametrize(("load", "grows"), [(0.9, False), (1.2, True)])
def test_a_run_says_when_a_queue_keeps_growing(tmp_path, load, grows):
    classes = {"a": {"interval_s": 2 * SLOT_S, "bits": 2 * load * SLOT_BITS}}
    warnings = simulate(steady(tmp_path, 1, 300, traffic__classes=classes)).summary["warnings"]
    assert any("kept growing" in each for each in warnings) == grows


def test_a_packet_log():
    result = simulate(scenario(traffic__file=ROOT / "tests" / "inputs" / "packets.txt", policy__name="equal"))
    lines = [line.split() for line in (ROOT / "tests" / "inputs" / "packets.txt").read_text().splitlines()[1:]]
    expected = sorted((float(time), user, 8.0 * int(size)) for time, _, user, _, size in lines)
    assert in_order(result, "arrival_s", "user", "demand_bits") == expected
    assert result.summary["on_time_pct"] == 100


def test_a_run_with_classes_is_saved_whole(tmp_path):
    keys = {"traffic.classes.video.bits": "20 kB", "traffic.classes.video.deadline_s": "30 ms", "periods": 2}
    result = simulate(keys | {"policy.name": "earliest-deadline"})
    assert {(row["class"], row["demand_bits"], row["deadline_s"]) for row in result.uploads} == {
        ("video", 160_000, 0.03)
    }
    result.save(tmp_path)
    assert load_scenario(tmp_path / "scenario.toml") == result.scenario
    assert twinsched.load_run(tmp_path).uploads == result.uploads
    assert "Class video" in repr(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy__name": "clairvoyant"}, "is no bound"),
        ({"traffic__classes__a__interval_s": 1e-6}, "over the limit of 10,000,000"),
        ({"traffic__classes__a__deadline_s": 0.001}, "no upload could be on time"),
        ({"traffic__classes__a__jitter_s": 0.01}, "overtake"),
        ({"traffic__classes__a__share": 0}, "no class with a share"),
        ({"traffic__classes__a__arivals": "poisson"}, "arrivals"),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(scenario(**{"traffic__classes__a__bits": 1e4} | keys))


def test_an_agent_sees_queues_and_is_scored_as_it_was_trained(comers_and_goers):
    gymnasium = pytest.importorskip("gymnasium")
    given = scenario(**comers_and_goers)
    env = gymnasium.make("twinsched/Uplink-v0", scenario=given)
    (count,), rows = env.action_space.shape, []

    def act(seen):
        return seen[8 * count : 9 * count] * (1.1 - seen[5 * count : 6 * count])

    scored = simulate(given, twinsched.AgentPolicy(act, count), strict=True)
    seen, _ = env.reset(seed=1)
    assert seen.shape == (9 * count + 1,)
    for _ in scored.periods:
        is_over = False
        while not is_over:
            seen, reward, terminated, is_over, info = env.step(act(seen))
            assert reward >= 0 and not terminated
        rows += info["uploads"]
        last, (seen, _) = seen, env.reset()
        assert (last == seen).all() or len(rows) == len(scored.uploads)  # the queues go on
    assert rows == scored.uploads


def test_twins_forecast_all_slots_in_flight_from_a_file_of_gains(tmp_path):
    keys = {"channel__forecast": "history", "policy__name": "rolling", "policy__lead_slots": 25}
    given = steady(tmp_path, 3, 80, traffic__classes={"a": {"bits": 1e4}}, time__period_slots=10, **keys)
    assert simulate(given, strict=True).summary["on_time_pct"] == 100
