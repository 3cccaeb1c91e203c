"""Several cells: their interference against closed forms and references, their handovers, and their twins."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twinsched
from policies.catalogue import CATALOGUE
from simulator import InputError, channels, simulate
from simulator.population.handovers import event_a3
from simulator.population.population import Population
from simulator.results.cells import users_sinr_db
from simulator.simulation import Simulation
from simulator.station.link.harq import DECODED
from simulator.station.link.nr import Nr
from tests.support import AT_ONCE, ROOT, forecast_of, scenario, write_fcd

NOISE_W = 10**-20.4 * 9e6
STEADY = {"channel__k_factor_db": 100, "cell__reference_loss_db": 30}
"""With no fading, a gain is 0.001 / d^3."""
NR = {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 10e6}
CITY = {"mobility__trace": ROOT / "examples" / "city.fcd.xml", "mobility__start_s": 30, "cell__propagation": "umi"}
GRID = {
    "network__sites": 7,
    "network__site_distance_m": 100,
    "network__time_to_trigger_s": 0,
    "cell__propagation": "umi",
    "mobility__speed_kmh": 100,
    "users__count": 28,
    "users__demand_bits": 1e5,
    "time__period_slots": 40,
    "periods": 8,
    "warm_up_periods": 2,
}
"""Small, and with many handovers."""
PACKETS = {"traffic__classes": {"all": {"arrivals": "poisson", "interval_s": 0.02, "bits": 2e4}}}
POLICIES = [name for name in CATALOGUE if name != "clairvoyant"]


def standing(folder, **places):
    return write_fcd(folder / "t.xml", {time: {name: (x, 0) for name, x in places.items()} for time in (0, 2)})


def driving(folder, **others):
    """A car goes from the first of two sites to the second in 10 s, and is halfway at 5 s."""
    steps = {time: {"car": (100 * time, 0)} | {name: (x, 0) for name, x in others.items()} for time in (0, 10)}
    keys = {"mobility__trace": write_fcd(folder / "t.xml", steps), "network__positions": [[0, 0], [1000, 0]]}
    return keys | STEADY | {"users__demand_bits": 1e5}


def test_two_stations_with_steady_users_match_a_calculation_by_hand(tmp_path):
    keys = {"mobility__trace": standing(tmp_path, a=300, b=900), "network__positions": [[0, 0], [1000, 0]]}
    full = {"traffic__classes": {"all": {"arrivals": "full-buffer"}}, "users__energy_j": 1}
    result = simulate(scenario(**keys | STEADY | full, policy__name="equal"))
    heard_w = lambda metres: 0.1 * 1e-3 / metres**3  # noqa: E731
    rises = [1 + heard_w(900) / NOISE_W, 1 + heard_w(700) / NOISE_W]
    sinrs = [heard_w(300) / NOISE_W / rises[0], heard_w(100) / NOISE_W / rises[1]]
    assert [cell["iot_db"] for cell in result.cells] == pytest.approx(10 * np.log10(rises), abs=1e-5)
    assert [row["sinr_db"] for row in result.uploads[-2:]] == pytest.approx(10 * np.log10(sinrs), abs=1e-3)
    assert [cell["throughput_bps"] for cell in result.cells] == pytest.approx(
        9e6 * np.log2(1 + np.array(sinrs)), 1e-4
    )
    assert result.summary["sinr_db"]["p50"] == pytest.approx(np.mean(10 * np.log10(sinrs)), abs=1e-3)


class Watcher:
    """It shares equally, and notes the gain that it is shown of the user a in each period."""

    seen = {}  # noqa: RUF012

    def share(self, slot):
        if "a" in slot.names:
            Watcher.seen.setdefault(int(slot.time_s * 2 + 1e-9), set()).add(
                round(10 * math.log10(slot.gains[0]), 2)
            )
        return np.full(slot.ids.size, 1 / slot.ids.size)


def test_interference_is_that_of_the_slot_and_a_scheduler_knows_only_the_last_periods_mean(tmp_path):
    (tmp_path / "u.csv").write_text("user,period,bits\n" + "".join(f"a,{p},1e9\n" for p in range(4)) + "b,1,1e9\n")
    keys = {"mobility__trace": standing(tmp_path, a=300, b=600), "network__positions": [[0, 0], [1000, 0]]}
    keys |= {"traffic__file": tmp_path / "u.csv", "users__energy_j": [1, 0.0125]}  # b can pay for 25 slots
    result, rise = simulate(scenario(**keys | STEADY, warm_up_periods=0), Watcher), 1e-4 / 600**3 / NOISE_W
    slots = result.table("slots").query("user == 'a' and period == 1")
    assert slots.iot_db.to_numpy() == pytest.approx(10 * np.log10(1 + rise * (np.arange(100) < 25)), abs=1e-5)
    known = [1 + rise, 1, 1 + rise / 4, 1]  # at first a full load is assumed
    assert Watcher.seen == {p: {round(10 * math.log10(1e-3 / 300**3 / each), 2)} for p, each in enumerate(known)}


def test_twins_forecast_on_the_past_interference(tmp_path):
    keys = {"mobility__trace": standing(tmp_path, a=300, b=600), "network__positions": [[0, 0], [1000, 0]]}
    first = simulate(scenario(**keys | STEADY, periods=1)).slots[0]
    assert first["gain"] / first["planned_gain"] == pytest.approx(1 + 1e-4 / 600**3 / NOISE_W, 1e-3)


@pytest.mark.parametrize("keys", [{}, {"policy__name": "auction"} | NR | PACKETS])
def test_one_site_gives_the_one_cells_tables(keys):
    alone, *networks = (
        simulate(scenario(**CITY | keys | place, periods=6))
        for place in (
            {"cell__position": [500, 300]},
            {"network__positions": [[500, 300]]},
            {"cell__position": [500, 300], "network__sites": 1},
        )
    )
    for table in ("uploads", "periods", "plans", "slots", "cells"):
        assert all(getattr(each, table) == getattr(alone, table) for each in networks)


@pytest.mark.parametrize(
    "keys",
    [
        {"policy__name": "fps"},
        {"policy__name": "rolling", "cell__groups": 2},
        {"policy__name": "auction"} | NR | PACKETS,
        {"policy__name": "opportunistic", "policy__decision_lead_slots": 2, "link__tdd": "DDSUU"} | NR | PACKETS,
    ],
)
def test_a_neighbour_without_users_changes_nothing(tmp_path, keys):
    """So cells that are carried in step go through the same slots as one alone."""
    fading = {time: {str(user): (90 * user, 0, 10) for user in range(12)} for time in (0, 2)}  # but not moving
    keys = {"mobility__trace": write_fcd(tmp_path / "t.xml", fading), "periods": 4, "warm_up_periods": 2} | keys
    alone = simulate(scenario(**keys, cell__position=[500, 300])).table("uploads")
    beside = simulate(scenario(**keys, network__positions=[[500, 300], [1e6, 0]])).table("uploads")
    assert len(alone) > 20 and list(beside.outcome) == list(alone.outcome)
    for column in ("sent_bits", "energy_j", "x_m", "sinr_db"):
        assert beside[column].to_numpy() == pytest.approx(alone[column].to_numpy(), 1e-6, nan_ok=True)


REFERENCE = {
    ("uma", 1): (
        (81.0, 106.2, 119.8),
        (12.1, 18.8, 28.2),
        (-12.8, 5.0, 31.1),
        (8.3, 11.1, 14.2),
        (-2.0, 8.1, 14.0),
    ),
    ("uma", 3): (
        (70.3, 96.1, 112.1),
        (26.5, 34.0, 43.8),
        (-19.7, -0.5, 26.2),
        (12.3, 15.4, 18.1),
        (0.8, 6.0, 11.8),
    ),
    ("umi", 1): ((72.2, 87.2, 103.9), (30.9, 35.7, 39.7), (-10.6, 6.7, 22.7), (14.1, 16.9, 19.3), (2.0, 6.1, 10.3)),
    ("umi", 3): ((60.9, 79.2, 97.3), (40.6, 45.9, 52.8), (-15.2, 4.2, 23.7), (15.7, 18.6, 21.1), (1.5, 6.0, 10.7)),
}
"""Percentiles 5, 50 and 95 from an independent model of TR 38.901's calibration, with seven wrapped sites: the
coupling loss; the IoT and the SINR at 23 dBm; and those two with power control at P0 = -76 dBm and alpha = 0.8."""


def snapshots(propagation, sectors, drops, control=(-76, 0.8)):
    """Those five, with all sending at once on equal shares. Users stand still, and their fading is taken out."""
    keys = {"cell__propagation": propagation, "network__sites": 7, "network__sectors": sectors, "periods": 1}
    keys |= {
        "cell__carrier_hz": 3.5e9,
        "cell__bandwidth_hz": 20e6,
        "cell__noise_figure_db": 5,
        "time__slot_s": 5e-4,
    }
    keys |= {
        "users__count": 70 * sectors,
        "users__power_w": "23 dBm",
        "users__energy_j": 1,
        "policy__name": "equal",
    }
    keys |= {"link__model": "nr", "link__mcs": 0, "link__transmissions": 1, "time__period_slots": 10} | AT_ONCE
    keys |= {"traffic__classes": {"all": {"arrivals": "full-buffer"}}, "mobility__speed_kmh": 0}
    found = [[] for _ in range(5)]
    for seed in range(drops):
        mapped = channels(scenario(**keys, seed=seed))
        found[0] += list(-10 * np.log10(mapped.path_gain[:, 0]))
        fading_db = 10 * np.log10(mapped.gains[:, 0] / mapped.path_gain[:, 0])
        for place, power in ((1, {}), (3, dict(zip(("link__p0_dbm", "link__alpha"), control, strict=True)))):
            result = Simulation(scenario(**keys | power, seed=seed), quiet=True).run()
            found[place] += [cell["iot_db"] for cell in result.cells]
            found[place + 1] += [row["sinr_db"] - fading_db[int(row["user"])] for row in result.uploads]
    return np.array([np.percentile(each, (5, 50, 95)) for each in found])


@pytest.mark.slow
@pytest.mark.parametrize(("propagation", "sectors"), REFERENCE)
def test_coupling_loss_interference_and_sinr_are_those_of_the_reference(propagation, sectors):
    found = snapshots(propagation, sectors, drops=60 // sectors)
    assert found == pytest.approx(np.array(REFERENCE[propagation, sectors]), abs=1.5)


def handovers_a_minute(**keys):
    keys = {"network__sites": 7, "users__count": 400, "periods": 1200, "time__period_slots": 10} | keys
    return len(Population(scenario(**keys, traffic__activity=0.0, cell__carrier_hz=3.5e9)).handovers) / 400


@pytest.mark.parametrize(("sites", "distance_m"), [(7, 500), (19, 200)])
def test_handovers_follow_the_closed_form(sites, distance_m):
    keys = {"network__hysteresis_db": 0, "network__time_to_trigger_s": 0, "mobility__speed_kmh": 100}
    found = handovers_a_minute(**keys, network__sites=sites, network__site_distance_m=distance_m)
    assert found == pytest.approx(4 / (math.pi * distance_m) * 100_000 / 60, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("propagation", "sectors", "speed_kmh", "expected"),
    [("uma", 1, 30, 13.9), ("uma", 3, 100, 17.4), ("umi", 3, 3, 3.8)],
)
def test_handovers_with_shadowing_and_sight_are_those_of_the_reference(propagation, sectors, speed_kmh, expected):
    found = handovers_a_minute(
        cell__propagation=propagation, network__sectors=sectors, mobility__speed_kmh=speed_kmh
    )
    assert found == pytest.approx(expected, rel=0.12)


def test_event_a3_needs_its_hysteresis_for_its_whole_time():
    neighbour = [1, 2.5, 2.5, 1.9, 2.5, 2.5, 2.5, 0.6, 0.4, 0.4, 0.4]
    assert event_a3(np.c_[np.full(11, 1.01), neighbour], 2.0, 2).tolist() == [0] * 6 + [1] * 4 + [0]


def test_a_handover_comes_at_the_start_of_the_period_after_its_trigger(tmp_path):
    result = simulate(scenario(**driving(tmp_path), policy__name="equal"))
    (handover,), ratio = result.handovers, 10 ** (3 / 30)
    assert handover["trigger_s"] == pytest.approx(10 * ratio / (1 + ratio) + 0.256, abs=0.06)
    assert list(handover.values()) == [12, 6.0, handover["trigger_s"], "car", 0, 1, 600.0, 0.0]
    assert [row["cell"] for row in result.uploads] == [0] * 12 + [1] * 8
    assert [row["x_m"] for row in result.uploads] == pytest.approx(50 * np.arange(20))
    assert [(cell["handovers_in"], cell["handovers_out"], cell["uploads"]) for cell in result.cells] == [
        (0, 1, 12),
        (1, 0, 8),
    ]


@pytest.mark.parametrize("link", [{}, {"link__model": "nr", "time__slot_s": 0.001, "time__period_slots": 500}])
@pytest.mark.parametrize("name", ["equal", "auction", "rolling", "pcs"])
def test_a_user_is_silent_during_the_interruption(tmp_path, name, link):
    keys = driving(tmp_path) | link | {"cell__bandwidth_hz": 10e6, "users__rate_bps": 2e7, "policy__name": name}
    keys |= {"policy__lead_slots": 1, "policy__execution": "reuse"} if name == "rolling" else {}
    delays_s = [row["delay_s"] for row in simulate(scenario(**keys, network__interruption_s=0.2)).uploads]
    assert 0.2 < delays_s[12] < 0.25 and max(delays_s[11], delays_s[13]) < 0.2


def test_a_queue_goes_with_its_user_and_is_scored_where_it_ends(tmp_path):
    (tmp_path / "u.csv").write_text("user,time,bits,deadline\ncar,5.99,1e6,1\ncar,5.995,1e9,0.6\n")
    keys = driving(tmp_path) | {"traffic__file": tmp_path / "u.csv", "policy__name": "equal", "users__energy_j": 1}
    result = simulate(scenario(**keys))
    assert [(row["cell"], row["outcome"], row["scored"]) for row in result.uploads] == [
        (1, "on_time", 1),
        (1, "unfinished", 1),
    ]
    assert result.cells[0]["throughput_bps"] > 0 and result.uploads[1]["period"] == 13


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    name=st.sampled_from(["equal", "auction", "fps", "m-lwdf"]),
    transmissions=st.integers(1, 4),
    interruption_s=st.sampled_from([0.0, 0.01, 0.07]),
    groups=st.integers(1, 2),
)
def test_no_bit_is_lost_or_sent_twice_at_a_handover(seed, name, transmissions, interruption_s, groups):
    keys = GRID | NR | PACKETS | {"link__transmissions": transmissions, "link__bler_target": 0.4, "periods": 12}
    keys |= {"network__interruption_s": interruption_s, "cell__groups": groups, "warm_up_periods": 0}
    simulation, handed_over = Simulation(scenario(**keys, seed=seed, policy__name=name), quiet=True), Counter()

    def decoded_bits(link, user_id):
        queue = link._tables.users["first_queue"][user_id]
        parts = link.state.harq.parts[queue, : link.state.harq.counts[queue]]
        return parts["bits"][parts["state"] == DECODED].sum() + link._tables.queues["ready_bits"][queue]

    def checked(link, user_id, hand_over=Nr.hand_over):
        before, handed_over["blocks"] = decoded_bits(link, user_id), link.state.harq.waiting[user_id]
        hand_over(link, user_id)
        held_bits = link._tables.queues["held_bits"][link._tables.users["first_queue"][user_id]]
        assert decoded_bits(link, user_id) == pytest.approx(before) == held_bits  # all else is to be sent again
        assert not link.state.harq.waiting[user_id]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Nr, "hand_over", checked)
        result = simulation.run()
    uploads, tables = result.table("uploads"), simulation._scorer._tables
    assert handed_over and len(uploads) == np.count_nonzero(tables.uploads["arrival"] < 12 * 40)
    assert tables.uploads["sent_bits"].sum() == pytest.approx(uploads.sent_bits.sum())
    assert result.table("cells").throughput_bps.sum() * 0.48 == pytest.approx(uploads.sent_bits.sum())
    assert (uploads.sent_bits <= uploads.demand_bits).all() and set(uploads.outcome) <= {"on_time", "queued"}


def test_blocks_that_wait_at_a_handover_are_sent_in_the_new_cell(tmp_path):
    (tmp_path / "u.csv").write_text("user,time,bits\ncar,5.96,3e5\n")
    keys = (
        driving(tmp_path) | NR | {"traffic__file": tmp_path / "u.csv", "time__period_slots": 500, "link__mcs": 27}
    )
    keys |= {
        "link__retransmission_slots": 1000,
        "policy__name": "equal",
        "users__power_w": 0.2,
        "users__energy_j": 1,
    }
    result = simulate(scenario(**keys | {"cell__reference_loss_db": 29}))  # which that MCS bridges only from 400 m
    (upload,) = result.uploads
    assert result.cells[0]["throughput_bps"] == 0 and result.summary["bler_pct"] > 0
    assert (upload["outcome"], upload["cell"], upload["sent_bits"]) == ("on_time", 1, 3e5) and upload[
        "delay_s"
    ] < 0.5


class Evenly:
    def share(self, slot):
        return np.full(slot.ids.size, 1 / slot.ids.size)


def test_every_policy_gets_the_same_paths_channels_and_handovers():
    first, mapped = simulate(scenario(**GRID), Evenly), channels(scenario(**GRID))
    assert len(first.handovers) > 20
    others = [{"policy__name": name} for name in POLICIES]
    for keys in [*others, {"policy__lead_slots": 70}, {"policy__name": "m-lwdf", "policy__decision_lead_slots": 3}]:
        result = simulate(scenario(**GRID | keys), strict=True)
        assert result.handovers == first.handovers and result.summary["on_time_pct"] > 20
        for table, names in (("uploads", ["user", "cell", "x_m", "y_m"]), ("slots", ["user", "cell", "gain"])):
            assert result.table(table)[names].equals(first.table(table)[names])
    assert first.uploads == simulate(scenario(**GRID, policy__name="equal")).uploads
    for row in first.slots:
        at = int(row["user"]), 40 * row["period"] + row["slot"]
        assert (mapped.gains[at], mapped.cell[at]) == (row["gain"], row["cell"])


def test_a_timed_scheduler_gives_the_same_tables():
    keys = GRID | {"policy__name": "proportional-fair"}
    timed = simulate(scenario(**keys, latency__model="measured", latency__fixed_s=None))
    assert timed.uploads == simulate(scenario(**keys)).uploads and timed.summary["decision_s"]["p50"] > 0


def test_the_serving_channel_is_the_one_that_the_neighbours_hear():
    keys = GRID | {"network__sectors": 3, "network__hysteresis_db": 0}
    mapped, coupling = channels(scenario(**keys)), Population(scenario(**keys)).coupling
    for user, first_row in enumerate(coupling.first_rows):
        for reading, slot in enumerate(range(0, 320, coupling.reading_slots)):
            heard = dict(zip(coupling.cells[first_row + reading], coupling.gains[first_row + reading], strict=True))
            if mapped.cell[user, slot] in heard:
                assert mapped.path_gain[user, slot] == pytest.approx(heard[mapped.cell[user, slot]], 1e-5)
            if slot % 40 == 0:
                assert mapped.path_gain[user, slot] == pytest.approx(max(heard.values()), 1e-5)


class Traveller:
    """It notes the plans for which it is started, its distances then, and the slots in which it is asked."""

    everyone = []  # noqa: RUF012

    def __init__(self):
        self.starts, self.distances_m, self.asked_s = [], set(), []
        Traveller.everyone.append(self)

    def start(self, user, problem, rng):
        self.starts.append(problem.start)
        self.distances_m.add(abs(complex(*user.position_m)))

    def one(self):
        return 1.0

    def request(self, me, count):
        self.asked_s.append(me.time_s)
        return twinsched.Request(0.01)


class Counting:
    twin = Traveller

    def coordinate(self, problem, twins, rng):
        twins.post(twins.sum("one"))


@pytest.mark.parametrize("move_s", [0, 0.7])
def test_a_twin_keeps_its_state_and_is_out_of_reach_while_it_moves(tmp_path, move_s):
    Traveller.everyone.clear()
    keys = driving(tmp_path, a=10, b=20, c=30, d=970, e=980, f=990) | {"policy__step_slots": 20}
    keys |= {"network__twin_move_s": move_s, "traffic__classes": {"all": {"arrivals": "full-buffer"}}}
    result = simulate(scenario(**keys, users__energy_j=1), Counting, strict=True)
    (car,) = [twin for twin in Traveller.everyone if len(twin.distances_m) > 1]
    assert len(Traveller.everyone) == 7
    assert [start for start in range(0, 2000, 20) if start not in car.starts] == list(
        range(1220, 1220 + round(200 * move_s), 20)
    )
    gaps = [(before, after) for before, after in pairwise(car.asked_s) if after - before > 0.006]
    assert gaps == [pytest.approx((5.995, 6 + max(move_s, 0.05)))]
    assert all(row["sent_bits"] > 0 for row in result.uploads)  # the station stands in for the twin
    assert result.summary["turnover_plans"] == 2 and result.summary["private"]


def test_a_twin_keeps_its_offset(tmp_path):
    population = Population(scenario(**driving(tmp_path), policy__gain_noise_db=6))
    (before,), (after,) = population.present(0, 0), population.present(1300, 1)
    assert (after.gain_offset, after.secret) == (before.gain_offset, before.secret) and after.gain_offset != 1
    summary = simulate(scenario(**driving(tmp_path), policy__gain_noise_db=6)).summary
    assert "which cell serves" in summary["no_guarantee"]


@pytest.mark.parametrize(("move_s", "unplanned"), [(0, [12]), (0.4, [12, 13]), (0.6, [12, 13, 14])])
def test_a_plan_cannot_serve_a_user_whose_twin_it_never_reached(tmp_path, move_s, unplanned):
    result = simulate(scenario(**driving(tmp_path, a=990), network__twin_move_s=move_s))
    assert [row["period"] for row in result.uploads if not row["planned"]] == unplanned


def test_each_cell_has_its_own_deadlines_and_keys(tmp_path):
    keys = driving(tmp_path, a=10, b=20, c=30, d=970, e=980, f=990) | {"cell__groups": 1, "policy__name": "auction"}
    plans = simulate(scenario(**keys, latency__round_trip_s=0.04)).table("plans")
    late = plans[plans.outcome == "late"]  # new keys take a third round
    assert list(zip(late.release_s, late.cell, strict=True)) == [(-0.1, 0), (-0.1, 1), (6.0, 0), (6.0, 1)]


def test_the_users_sinr_is_weighted_by_band_and_time():
    found = users_sinr_db(np.array([3, 3, 3, 1]), np.array([10, 0, math.nan, 5]), np.array([1, 8, 0, 2]))
    assert found == pytest.approx([5, 10 * math.log10(2)])


def test_a_forecast_allows_for_the_sectors_antenna():
    keys = {"network__sites": 1, "network__sectors": 3, "users__count": 9, "mobility__speed_kmh": 30, "periods": 1}
    for shadowing_db in (0, 1e-6):
        population = Population(scenario(**keys | STEADY, cell__shadowing_db=shadowing_db))
        for member in population.present(0, 1):
            forecast = forecast_of(member.channel, 0, 0, 100)
            assert forecast[::6] == pytest.approx(member.channel.gains(0, 100)[::6], 0.02)  # at the readings


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"policy__name": "clairvoyant"}, "no bound on a network"),
        ({"channel__gains": "g.npy"}, "needs one to every site"),
        ({"channel__path_gain": "measured"} | CITY, "needs one to every site"),
        ({"channel__placements": 2, "channel__forecast": "exact"}, "places in one cell"),
        ({"policy__max_boost": 2}, "none can widen it"),
        ({"network__sites": 5}, "should be 1, 7 or 19"),
        ({"network__sectors": 2}, "should be 1 or 3"),
        ({"network__positions": [[0, 0]]}, "both place the sites"),
        ({"network__sites": None, "network__positions": [[0, 0]]}, "lays sites over a trace"),
        ({"network__sites": None, "network__positions": [[46.07, 11.12], [46.08, 11.13]]} | CITY, "are degrees"),
        ({"network__sites": None, "network__positions": [[n, 0] for n in range(201)]} | CITY, "at most 200"),
        ({"users__count": 5000, "periods": 1000}, "altogether, over the limit of 600,000 s"),
        ({"users__count": 1, "periods": 200_000}, "among 7 cells, over the limit"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(keys, reason):
    with pytest.raises(InputError, match=reason):
        simulate(scenario(**{"network__sites": 7} | keys))


def test_keys_without_effect_are_named():
    warned = lambda **keys: " ".join(simulate(scenario(**keys, periods=3)).summary["warnings"])  # noqa: E731
    assert "network.sectors has no effect, because neither" in warned(network__sectors=3)
    assert "cell.radius_m has no effect" in warned(network__sites=7, cell__radius_m=300)
    assert "equal has no twins" in warned(network__sites=7, network__twin_move_s=1, policy__name="equal")
    assert "periods to measure their interference" in warned(network__sites=7, warm_up_periods=0)


@pytest.mark.parametrize("name", ["fps", "auction"])
def test_a_city_trace_runs_on_seven_sites(shared_trace, name):
    keys = {"mobility__trace": shared_trace("ns2/unterstrass.mob"), "periods": 60, "network__sites": 7}
    result = simulate(scenario(**keys, cell__propagation="uma", network__site_distance_m=300, policy__name=name))
    assert result.summary["handovers"] > 3 and not result.summary["policy_failures"]
    assert sum(cell["scored_uploads"] for cell in result.cells) == result.summary["scored_uploads"] > 50


def test_a_user_who_loses_sight_does_not_drown_its_sites_other_sectors():
    """Its power rises by some 20 dB then, and so must its loss to those sectors."""
    keys = {"network__sites": 1, "network__sectors": 3, "cell__propagation": "umi", "cell__shadowing_db": 0}
    keys |= NR | AT_ONCE | {"link__p0_dbm": -100, "mobility__speed_kmh": 100, "users__count": 30, "periods": 3}
    keys |= {
        "traffic__classes": {"all": {"arrivals": "full-buffer"}},
        "policy__name": "equal",
        "warm_up_periods": 0,
    }
    mapped, slots = channels(scenario(**keys)), simulate(scenario(**keys)).table("slots")
    assert (np.diff(mapped.line_of_sight) < 0).any()
    assert not np.diff(mapped.path_gain[:, :100])[:, np.arange(1, 100) % 32 > 0].any()
    assert slots.query("period == 0").groupby(["cell", slots.slot // 32]).iot_db.std().max() < 2
