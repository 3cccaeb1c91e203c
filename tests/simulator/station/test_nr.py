"""The NR link, against the standard's values and against closed forms for one steady user."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

from policies.catalogue import CATALOGUE
from simulator import InputError, channels, load_scenario, simulate
from simulator.nr.blocks import block_bits, block_error, formats, gap
from simulator.nr.tables import MCS_TABLES
from tests.support import AT_ONCE, scenario, shares_for

VECTORS = json.loads(Path(__file__).with_name("nr_vectors.json").read_text())
SLOT_S, PRBS, ELEMENTS, PRB_HZ, POWER_W = 0.0005, 51, 144, 360e3, 0.1
NR = {"link__model": "nr", "time__slot_s": SLOT_S, "cell__bandwidth_hz": 20e6} | AT_ONCE
FULL = {"a": {"arrivals": "full-buffer"}}


def steady(folder, snr_db, slots, **keys):
    """Users with these SINRs on all PRBs, who always have bits and energy unless the keys say otherwise."""
    gains = 10 ** (np.reshape(snr_db, (-1, 1)) / 10) * 10**-20.4 * PRBS * PRB_HZ / POWER_W
    np.save(folder / "gains.npy", np.broadcast_to(gains, (len(gains), slots)))
    given = {"channel__gains": folder / "gains.npy", "channel__gains_rows": "users", "channel__forecast": "exact"}
    given |= {"users__energy_j": 1, "policy__name": "equal", "traffic__classes": FULL}
    return scenario(**NR | given | keys)


def error_of(sinr, mcs, prbs=PRBS):
    return block_error(sinr, formats(prbs, ELEMENTS, 1, 0.1)[prbs, mcs])


def snr_db_for(error, mcs, prbs=PRBS):
    return brentq(lambda db: error_of(10 ** (db / 10), mcs, prbs) - error, -20, 40)


def test_block_sizes():
    assert len(VECTORS["block_sizes"]) == 44
    for each in VECTORS["block_sizes"]:
        assert block_bits(each["prbs"], each["re_per_prb"], *MCS_TABLES[each["table"]][each["mcs"]]) == each["bits"]


def test_the_snr_at_a_tenth_of_errors():
    errors = {"ldpc": [], "sionna": []}
    for number, table in MCS_TABLES.items():
        for each in VECTORS[f"snr_at_10pct_table_{number}"]:
            (symbol_bits, rate), bits = table[each["mcs"]], float(each["block_bits"])
            block = {
                "code_blocks": 1,
                "code_bits": bits,
                "symbols": bits / (symbol_bits * rate),
                "gap": gap(bits, symbol_bits),
            }
            found = brentq(lambda db, block=block: block_error(10 ** (db / 10), block) - 0.1, -20, 40)
            errors[each["source"]].append(found - each["snr_db"])
    assert np.sqrt(np.mean(np.square([*errors["ldpc"], *errors["sionna"]]))) < 0.3
    assert np.abs(errors["ldpc"]).max() < 0.8


@pytest.mark.parametrize("target", [1e-6, 0.1, 0.5])
@pytest.mark.parametrize("table", [1, 2])
def test_each_block_fails_as_often_as_the_target_at_its_least_sinr(table, target):
    blocks = formats(273, 120, table, target)[1::8].ravel()
    assert [block_error(block["least_sinr"], block) for block in blocks] == pytest.approx(
        [target] * blocks.size, rel=1e-6
    )


def test_a_transport_block_fails_if_any_code_block_does():
    """MCS 20 on 51 PRBs carries 24,576 bits, in three code blocks with a check sum each and one for all."""
    assert block_bits(PRBS, ELEMENTS, 6.0, 567 / 1024) == 24_576
    k, n = (24_576 + 4 * 24) / 3, PRBS * ELEMENTS / 3
    x = 10 ** ((11.8 - 1.99 - 0.57 / math.sqrt(k)) / 10)
    one = norm.sf((math.log2(1 + x) - k / n) / math.sqrt((1 - (1 + x) ** -2) / n) * math.log(2))
    assert 0.01 < one < 0.9
    assert error_of(10**1.18, 20) == pytest.approx(1 - (1 - one) ** 3)


@pytest.mark.parametrize(
    ("less_db", "transmissions"), [(0, 1), (0, 4), (10 * math.log10(2), 2), (10 * math.log10(3), 4)]
)
def test_goodput_and_residual_errors_of_one_steady_user(tmp_path, less_db, transmissions):
    """With chase combining, a block is still undecoded after j transmissions with the error at j times the SINR."""
    snr_db, coding = snr_db_for(0.3, 10) - less_db, MCS_TABLES[1][10]
    keys = {"link__mcs": 10, "link__transmissions": transmissions}
    result = simulate(steady(tmp_path, snr_db, 4000, **keys))
    undecoded = [error_of(j * 10 ** (snr_db / 10), 10) for j in range(transmissions + 1)]
    goodput_bps = block_bits(PRBS, ELEMENTS, *coding) * (1 - undecoded[-1]) / sum(undecoded[:-1]) / SLOT_S
    assert result.summary["throughput_bps"] == pytest.approx(goodput_bps, rel=0.04)
    assert result.summary["bler_pct"] == pytest.approx(100 * undecoded[1], abs=2.5)
    assert result.summary["residual_bler_pct"] == pytest.approx(100 * undecoded[-1], abs=3)
    assert sum(row["energy_j"] for row in result.uploads) == pytest.approx(4000 * POWER_W * SLOT_S)


@pytest.mark.parametrize(("tdd", "first", "again"), [(None, 1, 4), ("DDDSU", 5, 5), ("UDD", 1, 6)])
def test_the_delay_of_a_block_that_may_be_sent_again(tmp_path, tdd, first, again):
    bits = int(block_bits(PRBS, ELEMENTS, *MCS_TABLES[1][10]))
    classes = {"a": {"interval_s": 15 * SLOT_S, "phase_s": 0, "bits": bits}}
    keys = {"link__mcs": 10, "traffic__classes": classes} | ({"link__tdd": tdd} if tdd else {})
    result = simulate(steady(tmp_path, snr_db_for(0.3, 10), 9000, **keys))
    assert {(row["finish_slots"], round(row["energy_j"] / (POWER_W * SLOT_S))) for row in result.uploads} == {
        (first, 1),
        (first + again, 2),
    }
    assert result.summary["delay_s"]["mean"] / SLOT_S == pytest.approx(first + 0.3 * again, abs=0.06 * again)


def test_bits_arrive_in_order_and_those_of_a_dropped_upload_go_to_no_other(tmp_path):
    """Each block needs two transmissions, four slots apart, and holds one upload. Only the second may wait."""
    size = int(block_bits(PRBS, ELEMENTS, *MCS_TABLES[1][10]))
    (tmp_path / "u.csv").write_text(f"user,time,bits,deadline\n0,0,{size},{3 * SLOT_S}\n0,0,{size},\n0,0,{size},\n")
    keys = {"link__mcs": 10, "traffic__classes": {}, "traffic__file": tmp_path / "u.csv"}
    result = simulate(steady(tmp_path, snr_db_for(0.5, 10) - 1.5, 100, **keys))
    assert [(row["sent_bits"], row["finish_slots"]) for row in result.uploads] == [(0, None), (size, 6), (size, 7)]
    assert [row["slot"] for row in result.slots if row["prbs"]] == [0, 1, 2, 5, 6]

    classes = {"a": {"interval_s": SLOT_S, "phase_s": 0, "bits": size, "deadline_s": 0.1}}
    result = simulate(steady(tmp_path, snr_db_for(0.3, 10), 300, link__mcs=10, traffic__classes=classes))
    ends = [row["arrival_s"] + row["delay_s"] for row in result.uploads if row["delay_s"]]
    assert len(ends) > 200 and np.diff(ends).min() > -1e-9 and len(set(np.round(ends, 9))) < 0.8 * len(ends)


def finishes_by_hand(uploads, is_good, transmissions):
    """Follow each quarter of a block. uploads: (arrival, quarters, slots allowed), in order of arrival."""
    queue, unsent, decoded, blocks, finishes = [], [], set(), [], [None] * len(uploads)
    for slot, good in enumerate(is_good):
        for number, (arrival, size, allowed) in enumerate(uploads):
            if arrival == slot:
                queue.append(number)
                unsent += [(number, quarter) for quarter in range(size)]
            if arrival + allowed == slot and number in queue:
                queue.remove(number)
        unsent = sorted(each for each in unsent if each[0] in queue)
        blocks = [(due, tries, held) for due, tries, held in blocks if any(each[0] in queue for each in held)]
        if blocks and blocks[0][0] <= slot:
            _, tries, held = blocks.pop(0)
        else:
            tries, held, unsent = 0, unsent[:4], unsent[4:]
        if good:
            decoded.update(held)
        elif tries + 1 < transmissions:
            blocks.append((slot + 4, tries + 1, held))
        else:
            unsent += held
        while queue and all((queue[0], quarter) in decoded for quarter in range(uploads[queue[0]][1])):
            number = queue.pop(0)
            finishes[number] = slot + 1 - uploads[number][0]
    return finishes


@settings(max_examples=60, deadline=None, derandomize=True)
@example([(0, 4, 5), (1, 4, 40)], {0, 4}, 2)
@given(
    st.lists(st.tuples(st.integers(0, 15), st.integers(1, 12), st.integers(1, 40)), min_size=3, max_size=10),
    st.sets(st.integers(0, 24), min_size=8),
    st.integers(1, 3),
)
def test_an_upload_ends_only_once_its_own_bits_are_decoded(tmp_path_factory, uploads, fades, transmissions):
    """A block that is lost for good must not be made up for by the bits that were decoded behind it."""
    folder, quarter = tmp_path_factory.mktemp("nr"), int(block_bits(PRBS, ELEMENTS, *MCS_TABLES[1][10])) // 4
    uploads, is_good = sorted(uploads), [slot not in fades for slot in range(60)]
    rows = [f"0,{at * SLOT_S},{size * quarter},{allowed * SLOT_S}" for at, size, allowed in uploads]
    (folder / "u.csv").write_text("\n".join(["user,time,bits,deadline", *rows]))
    keys = {"link__mcs": 10, "link__transmissions": transmissions, "time__period_slots": 10}
    given = steady(folder, 40, 60, traffic__classes={}, traffic__file=folder / "u.csv", **keys)
    np.save(folder / "gains.npy", np.load(folder / "gains.npy") * np.where(is_good, 1, 1e-8))
    found = sorted(
        (round(row["arrival_s"] / SLOT_S), row["demand_bits"] / quarter, row["finish_slots"] or 0)
        for row in simulate(given).uploads
    )
    by_hand = finishes_by_hand(uploads, is_good, transmissions)
    assert found == sorted((at, size, end or 0) for (at, size, _), end in zip(uploads, by_hand, strict=True))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-3, 1), min_size=1, max_size=8), st.sampled_from([0.01, 0.5, 1]))
def test_remainders_are_carried_over_so_that_each_share_is_served(tmp_path_factory, weights, load):
    share = load * np.array(weights) / sum(weights)

    class Fixed:
        def share(self, slot):
            return share

    slots = simulate(steady(tmp_path_factory.mktemp("nr"), [50] * share.size, 100), Fixed, strict=True).table(
        "slots"
    )
    prbs = slots.pivot(index="slot", columns="user", values="prbs").to_numpy()
    assert np.abs(prbs.cumsum(axis=0) - np.arange(1, 101)[:, None] * share * PRBS).max() < 2
    assert prbs.sum(axis=1).max() <= PRBS and (load < 1 or prbs.sum(axis=1).min() == PRBS)
    assert (slots.bandwidth_hz == slots.prbs * PRB_HZ).all() and set(slots.mcs.dropna()) == {28}


@pytest.mark.parametrize("users", [2, 10, 20])
def test_the_last_bits_of_equal_shares_do_not_decide_who_gets_a_spare_block(tmp_path, users):
    class NearlyEqual:
        def __init__(self, seed):
            self.rng = np.random.default_rng(seed)

        def share(self, slot):
            return (1 - 1e-15 * self.rng.random(users)) / users

    given = steady(tmp_path, [50] * users, 100)
    one, other = (simulate(given, NearlyEqual(seed), strict=True).table("slots").prbs.tolist() for seed in (1, 2))
    assert one == other
    assert one[:users] == [PRBS // users + (user < PRBS % users) for user in range(users)]


def test_a_retransmission_goes_first_on_its_own_blocks(tmp_path):
    class ByTurns:
        def share(self, slot):
            return 1.0 * (slot.ids == (slot.index > 0))

    given = steady(tmp_path, [snr_db_for(0.5, 10) - 1.5, 40], 100, link__mcs=10)
    slots = simulate(given, ByTurns).table("slots").pivot(index="slot", columns="user", values="prbs")
    assert slots.to_numpy()[:6].tolist() == [[51, 0], [0, 51], [0, 51], [0, 51], [51, 0], [0, 51]]


@pytest.mark.parametrize("speed_kmh", [3, 60])
def test_the_outer_loop_holds_its_target_on_old_reports(speed_kmh):
    keys = {"cell__path_loss_exponent": 0, "cell__reference_loss_db": 112}
    keys |= {"users__count": 4, "users__energy_j": 1, "periods": 30, "warm_up_periods": 5, "policy__name": "equal"}
    keys |= {"cell__carrier_hz": 3.5e9, "mobility__speed_kmh": speed_kmh, "traffic__classes": FULL}
    fresh, old = (simulate(scenario(**NR, **keys, channel__report_delay_slots=each)).summary for each in (0, 10))
    assert old["bler_pct"] == pytest.approx(10, abs=2)
    assert old["throughput_bps"] < (0.98 if speed_kmh == 3 else 0.65) * fresh["throughput_bps"]


def test_a_weak_user_gives_up_the_blocks_that_no_mcs_would_carry(tmp_path):
    result = simulate(steady(tmp_path, -15, 1000))
    assert 4 <= np.median([row["prbs"] for row in result.slots]) <= 8 and result.summary["bler_pct"] < 12


@pytest.mark.parametrize(("p0_dbm", "alpha"), [(-100, 1), (-70, 0.7), (-60, 1)])
def test_open_loop_power_control(p0_dbm, alpha):
    keys = {"cell__path_loss_exponent": 0, "cell__reference_loss_db": 95, "policy__name": "equal", "periods": 1}
    result = simulate(scenario(**NR, **keys, link__p0_dbm=p0_dbm, link__alpha=alpha))
    slots = result.table("slots").query("prbs > 0")
    expected_dbm = np.minimum(20, p0_dbm + 10 * np.log10(slots.prbs * 2) + alpha * 95)
    assert (10 * np.log10(slots.power_w) + 30).to_numpy() == pytest.approx(expected_dbm.to_numpy())
    assert result.table("uploads").energy_j.sum() == pytest.approx(slots.power_w.sum() * SLOT_S)


@pytest.mark.parametrize("keys", [{}, NR], ids=["shannon", "nr"])
def test_interference_is_a_rise_over_the_noise(keys):
    one, other = (
        simulate(scenario(**keys, periods=1, **{key: 4}))
        for key in ("cell__interference_db", "cell__noise_figure_db")
    )
    assert one.uploads == other.uploads != simulate(scenario(**keys, periods=1)).uploads


MIX = {
    "video": {"interval_s": 0.008, "jitter_s": 0.001, "bits": 1e4, "spread": 0.3, "deadline_s": 0.006},
    "files": {"arrivals": "poisson", "interval_s": 0.02, "bits": 2e4},
}


@pytest.mark.parametrize(
    "traffic", [{"users__demand_bits": 4e4}, {"traffic__classes": MIX}], ids=["paper", "queues"]
)
@pytest.mark.parametrize(
    "keys",
    [
        *({"policy__name": name} for name in CATALOGUE),
        *({"policy__name": "rolling", "policy__execution": each} for each in ("adaptive", "own-threshold")),
        *({"policy__name": name, "policy__reliability": 0.9} for name in ("fps", "fps-block", "pcs")),
        {"policy__name": "opportunistic", "policy__decision_lead_slots": 2, "cell__groups": 2},
    ],
    ids=lambda keys: " ".join(map(str, keys.values())),
)
def test_every_policy_runs_on_it(keys, traffic):
    if keys["policy__name"] == "clairvoyant" and "traffic__classes" in traffic:
        traffic = {"users__demand_bits": 3e4, "traffic__spread": 0.5}  # it is refused under queues
    keys = keys | traffic | {"periods": 2, "users__count": 5, "users__energy_j": 0.0006, "users__rate_bps": 5e7}
    keys |= {"cell__radius_m": 400, "link__tdd": "DDDSU", "link__p0_dbm": -95, "channel__report_delay_slots": 2}
    result = simulate(scenario(**NR, **keys), strict=True)
    slots, uploads = result.table("slots"), result.table("uploads")
    assert (
        set(slots.query("prbs > 0").slot % 5) == {4} and slots.groupby(["period", "slot"]).prbs.sum().max() <= PRBS
    )
    assert uploads.energy_j.sum() == pytest.approx(slots.power_w.sum() * SLOT_S)
    sent = slots.query("prbs > 0")
    most_bits = sum(block_bits(int(row.prbs), ELEMENTS, *MCS_TABLES[1][int(row.mcs)]) for row in sent.itertuples())
    assert 0.3 * uploads.demand_bits.sum() < uploads.sent_bits.sum() <= most_bits
    json.dumps(result.summary, allow_nan=False)


def test_errors_leave_the_channel_and_the_traffic_of_a_seed_as_they_are():
    keys = NR | {"traffic__classes": MIX, "periods": 2, "policy__name": "equal"}
    nr, shannon = scenario(**keys), scenario(**keys | {"link__model": "shannon"})
    assert (channels(nr).gains == channels(shannon).gains).all()
    arrivals = [
        sorted((row["arrival_s"], row["demand_bits"]) for row in simulate(each).uploads) for each in (nr, shannon)
    ]
    assert arrivals[0] == arrivals[1] and simulate(nr).uploads == simulate(nr).uploads


@settings(max_examples=40, deadline=None, derandomize=True)
@given(*[st.lists(st.floats(low, high), min_size=3, max_size=3) for low, high in ((-1, 4), (0.2, 5), (0.5, 5))])
def test_the_best_shares_under_a_highest_efficiency_beat_a_grid(log_snr, weights, most):
    snr, weights, most = 10 ** np.array(log_snr), np.array(weights), np.array(most)
    steps = np.linspace(1e-9, 1, 101)
    grid = np.array([(a, b, max(1 - a - b, 1e-9)) for a in steps for b in steps if a + b < 1 + 1e-6])

    def worth(share):
        return (weights * share * np.minimum(np.log1p(snr / share), most)).sum(axis=-1)

    assert worth(shares_for(snr, weights, most) + 1e-300) >= worth(grid).max() * (1 - 1e-5)


@pytest.mark.parametrize(("bits", "speed_kmh"), [(1e5, 60), (3e5, 10)], ids=["light load", "overload"])
@pytest.mark.parametrize("policy", ["fps", "fps-block"])
def test_reliability_stays_near_its_target(policy, bits, speed_kmh):
    keys = {"users__demand_bits": bits, "cell__radius_m": 500, "mobility__speed_kmh": speed_kmh, "periods": 12}
    keys |= {
        "warm_up_periods": 4,
        "channel__report_delay_slots": 4,
        "policy__reliability": 0.9,
        "policy__name": policy,
    }
    kept = [simulate(scenario(**NR, **keys, seed=seed)).summary["promises_kept_pct"] for seed in range(1, 5)]
    assert 84 < np.mean(kept) < 97


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time__slot_s": 0.005, "cell__bandwidth_hz": 9e6}, 'slot_s to "1 ms".*"5 MHz" or "10 MHz"'),
        ({"cell__bandwidth_hz": 35e6}, '"30 MHz" or "40 MHz"'),
        ({"policy__max_boost": 2}, "cannot be widened"),
        ({"policy__name": "pcs", "users__rate_bps": 90e6}, "no MCS carries more than 81.9"),
        ({"link__mcs": 28, "link__mcs_table": 2}, "ends at 27"),
        ({"link__tdd": "DDDS"}, "with a U"),
        ({"cell__groups": 52}, "51 resource blocks"),
    ],
)
def test_what_nr_does_not_have_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        scenario(**NR | keys)


def test_a_saved_scenario_loads_with_no_boost(tmp_path):
    result = simulate(scenario(**NR, periods=1, policy__name="clairvoyant", users__demand_bits=1e5))
    result.save(tmp_path)
    assert load_scenario(tmp_path / "scenario.toml").policy.max_boost == 1
    assert any("no bound" in each for each in result.summary["warnings"])
