"""How traffic is written, and who steps the slots, changes no table."""

import gc
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.catalogue import CATALOGUE
from simulator import InputError, simulate
from simulator.station import scheduling
from tests.simulator.following import on_gains
from tests.support import AT_ONCE, SLOT_BITS, random_snr, scenario

NR = {"link__model": "nr", "time__slot_s": 0.0005, "cell__bandwidth_hz": 20e6, "cell__radius_m": 300}
NR |= {"users__demand_bits": 1e5, "users__energy_j": 0.003, "users__rate_bps": 2e7, "link__tdd": "DUU"}
CELLS = {"scarce": {"users__energy_j": 0.015}, "late": {"latency__fixed_s": 0.06}, "nr": NR}
SCHEDULERS = [name for name, entry in CATALOGUE.items() if entry.timing == "slot"]
CLASSES = {
    "video": {"interval_s": 0.01, "jitter_s": 0.002, "bits": 2e4, "spread": 0.2, "deadline_s": 0.03, "weight": 2},
    "files": {"arrivals": "poisson", "interval_s": 0.05, "bits": 1e5},
}


class Reading:
    def share(self, slot):
        need = slot.backlog_bits / slot.deadline_slots / slot.outlook().gains * (1 + slot.waiting_slots)
        return need / need.sum()


def tables(result):
    uploads = [row | {"class": None} for row in result.uploads]
    return result.plans, result.periods, uploads, result.slots


def as_a_class(written):
    period_s = written.time.period_slots * written.time.slot_s
    return {"a": {"interval_s": period_s, "phase_s": 0, "deadline_s": period_s, "bits": written.users.demand_bits}}


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    "keys",
    [
        *({"policy__name": name} for name in CATALOGUE),
        *({"policy__name": "rolling", "policy__execution": each} for each in ("adaptive", "own-threshold")),
        {"policy__name": "opportunistic", "policy__decision_lead_slots": 3},
        {"policy__reliability": 0.9},
        {"own": Reading},
    ],
    ids=str,
)
def test_the_papers_traffic_as_a_class_gives_the_same_tables(keys, cell):
    keys = CELLS[cell] | keys | {"periods": 3}
    own, written = keys.pop("own", None), scenario(**keys)
    assert tables(simulate(written, own)) == tables(
        simulate(scenario(**keys, traffic__classes=as_a_class(written)), own)
    )


@pytest.mark.parametrize("name", [name for name in CATALOGUE if name != "clairvoyant"])
def test_so_it_does_where_the_run_is_scored_as_one_with_queues(name):
    """A deadline that is longer by a hundredth of a slot gives no upload another slot."""
    keys = CELLS["scarce"] | {"policy__name": name, "periods": 3}
    classes = {"a": as_a_class(scenario(**keys))["a"] | {"deadline_s": 0.50005}}
    papers, queued = simulate(scenario(**keys)), simulate(scenario(**keys, traffic__classes=classes))
    assert queued.summary["makespan_slots"] is None and (papers.plans, papers.slots) == (queued.plans, queued.slots)


@pytest.mark.parametrize("link", [{}, NR], ids=["shannon", "nr"])
@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_scheduler_gives_the_same_tables_compiled_and_stepped_from_python(name, link, monkeypatch):
    keys = link | {"policy__name": name, "traffic__classes": CLASSES, "periods": 3}
    compiled, asked, decide = simulate(scenario(**keys)), [], scheduling.Scheduling.decide
    monkeypatch.setattr(scheduling, "SAMPLE", 1)
    monkeypatch.setattr(scheduling.Scheduling, "decide", lambda self: asked.append(decide(self)))
    stepped = simulate(scenario(**keys, latency__model="measured", latency__fixed_s=None))
    assert tables(compiled) == tables(stepped)
    assert len(asked) == stepped.summary["decisions"] == compiled.summary["decisions"] > 100


def listed(folder, uploads, snr, **keys):
    """A run of `equal` on (user, arrival, allowed slots, bits, class), whose rows are then found by their bits."""
    slot_s = keys.get("time__slot_s", 0.005)
    lines = [f"{user},{at * slot_s},{slots * slot_s},{bits},{name}" for user, at, slots, bits, name in uploads]
    (folder / "uploads.csv").write_text("\n".join(["user,time,deadline,bits,class", *lines]))
    keys = {"policy__name": "equal", "warm_up_periods": 0, "users__energy_j": 1, **keys}
    result = simulate(on_gains(folder, snr, 1, traffic__file=folder / "uploads.csv", **keys))
    return {row["demand_bits"]: row for row in result.uploads}, result


UPLOADS = st.lists(
    st.tuples(
        st.just(0), st.integers(0, 15), st.integers(1, 12), st.integers(1000, 150_000), st.sampled_from("abc")
    ),
    min_size=1,
    max_size=14,
    unique_by=lambda upload: upload[3],
)
WEIGHTS = {"a": 1, "b": 3, "c": 2}


@settings(max_examples=100)
@given(UPLOADS)
def test_a_user_serves_its_classes_by_deadline_and_weight_and_each_in_order(tmp_path_factory, uploads):
    classes = {name: {"weight": weight} for name, weight in WEIGHTS.items()}
    keys = {"time__period_slots": 8, "traffic__classes": classes}
    rows, result = listed(tmp_path_factory.mktemp("u"), uploads, np.ones((1, 32)), **keys)
    uploads, sent, finish = sorted(uploads, key=lambda upload: upload[1]), Counter(), {}
    for slot in range(32):
        room = SLOT_BITS
        while room > 0:
            waiting = [each for each in uploads if each[1] <= slot < each[1] + each[2] and each not in finish]
            if not (heads := {each[4]: each for each in reversed(waiting)}.values()):
                break
            first = min(heads, key=lambda each: (each[1] + each[2], -WEIGHTS[each[4]]))
            bits = min(room, first[3] - sent[first])
            sent[first], room = sent[first] + bits, room - bits
            if sent[first] == first[3]:
                finish[first] = slot + 1 - first[1]
    for each in uploads:
        assert (rows[each[3]]["sent_bits"], rows[each[3]]["finish_slots"]) == (
            pytest.approx(sent[each]),
            finish.get(each),
        )
    assert result.summary["throughput_bps"] * 32 * 0.005 == pytest.approx(sent.total())


@settings(max_examples=60)
@given(UPLOADS, st.integers(0, 100), st.integers(1, 3))
def test_on_nr_no_class_gets_anothers_bits_or_more_than_was_sent(tmp_path_factory, uploads, seed, transmissions):
    """Blocks fail often here, and uploads are dropped while their bits are on the way."""
    uploads = [(user, at, 3 * slots, bits, name) for user, at, slots, bits, name in uploads]
    keys = AT_ONCE | {"link__model": "nr", "time__slot_s": 0.0005, "cell__bandwidth_hz": 100e6, "link__mcs": 8}
    keys |= {"time__period_slots": 20, "link__transmissions": transmissions, "traffic__classes": {}}
    rows, result = listed(tmp_path_factory.mktemp("u"), uploads, 4 * random_snr(seed, 1, 60, 0), **keys)
    slots = result.table("slots")
    assert len(rows) == len(uploads) and all(0 <= row["sent_bits"] <= bits for bits, row in rows.items())
    assert sum(row["energy_j"] for row in rows.values()) == pytest.approx(slots.power_w.sum() * 0.0005)
    assert sum(row["sent_bits"] for row in rows.values()) <= 156 * 2 * 602 / 1024 * 1.05 * slots.prbs.sum()
    for name in "abc":
        ends = [
            row["arrival_s"] + row["delay_s"]
            for each in sorted(uploads, key=lambda each: each[1])
            if each[4] == name and (row := rows[each[3]])["delay_s"]
        ]
        assert (np.diff(ends) > -1e-9).all()


@pytest.mark.parametrize("link", [{}, {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 1e7}])
@pytest.mark.parametrize("name", ["equal", "earliest-deadline", "rolling"])
def test_an_urgent_upload_does_not_wait_behind_a_bulk_one(tmp_path, name, link):
    uploads = [
        (user, *each)
        for user in range(3)
        for each in ((0, 190, 1e7 + user, "bulk"), (40, 15, 2000 + user, "alarm"))
    ]
    keys = link | {"policy__name": name, "traffic__classes": {}, "channel__forecast": "exact"}
    rows, _ = listed(tmp_path, uploads, np.full((3, 200), 10.0), **keys)
    assert [rows[2000 + user]["outcome"] for user in range(3)] == ["on_time"] * 3


@pytest.mark.parametrize(
    ("keys", "what"),
    [
        ({"periods": 2_000_000}, "about 20,000,000 uploads"),
        ({"periods": 300_000, "policy__name": "rolling"}, "15,000,000 rows"),
        ({"periods": 200_000, "policy__name": "equal", "policy__decision_lead_slots": 1}, "20,000,000 rows"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_at_its_start(keys, what):
    with pytest.raises(InputError, match=f"{what}.* over the limit of 10,000,000"):
        simulate(scenario(**keys))


def test_a_decision_made_ahead_keeps_under_300_bytes():

    def held(periods):
        given = scenario(
            policy__name="equal",
            policy__decision_lead_slots=2,
            users__count=1,
            periods=periods,
            users__demand_bits=1e9,
            users__energy_j=1,
        )
        tracemalloc.start()
        result = simulate(given)
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size, result.summary["plans"]

    held(3)
    (short, few), (long, many) = held(10), held(30)
    assert many - few == 2000 and (long - short) / 2000 < 300


def test_a_slot_that_has_passed_refuses_to_show_a_later_ones_state():
    class Keeper:
        def share(self, slot):
            kept.append(slot)
            return np.ones(len(slot.ids)) / len(slot.ids)

    kept = []
    simulate({"periods": 1}, Keeper)
    for call in (kept[0].outlook, lambda: kept[0].queue(0)):
        with pytest.raises(RuntimeError, match="has passed"):
            call()
