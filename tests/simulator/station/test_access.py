"""The wait for a scheduling request and a grant on the NR link, against its closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.catalogue import CATALOGUE
from simulator import InputError, simulate
from simulator.nr.access import Access, after_request
from simulator.nr.blocks import block_bits
from simulator.nr.tables import MCS_TABLES
from tests.support import scenario

NEAR = {
    "link__model": "nr",
    "cell__bandwidth_hz": 20e6,
    "cell__path_loss_exponent": 0,
    "cell__reference_loss_db": 60,
}
NEAR |= {"channel__k_factor_db": 100, "users__count": 1, "users__energy_j": 1, "time__slot_s": 0.001}
NEAR |= {"policy__name": "equal", "link__mcs": 10}


def listed(folder, uploads, slot_s=0.001, **keys):
    """One user, whose blocks never fail. `uploads` are (slot, bits), and the result is their delays in slots."""
    (folder / "u.csv").write_text(
        "user,time,bits\n" + "".join(f"0,{at * slot_s:.9f},{bits}\n" for at, bits in uploads)
    )
    result = simulate(scenario(**NEAR | keys | {"time__slot_s": slot_s}, traffic__file=folder / "u.csv"))
    return result.table("uploads").sort_values("arrival_s").delay_s.to_numpy() / slot_s


@pytest.mark.parametrize("access", [10, 8])
@pytest.mark.parametrize(("tdd", "n"), [(None, 1), ("DDDSU", 5)])
@pytest.mark.parametrize("slot_s", [0.001, 0.0005])
def test_a_lone_packet_takes_half_a_period_the_access_and_a_slot(tmp_path, slot_s, tdd, n, access):
    period = round(0.01 / slot_s)
    packets = [(60 * k + (k + 0.5) * period / 40, 800) for k in range(40)]
    delays = listed(tmp_path, packets, slot_s, link__tdd=tdd, link__access_slots=access)
    assert delays.mean() == pytest.approx(period / 2 + n * math.ceil(access / n) + 1)
    assert np.ptp(delays) == pytest.approx(period * 39 / 40)


def test_behind_a_backlog_an_upload_waits_only_for_its_grant_and_its_turn(tmp_path):
    """The first two go together in slot 20. The third comes just too late for that, and needs k2 slots."""
    assert listed(tmp_path, [(0.5, 800), (3, 800), (19.5, 800), (25, 800)]) == pytest.approx([20.5, 18, 3.5, 16])


def test_a_configured_grant_needs_no_request(tmp_path):
    assert listed(
        tmp_path, [(0.5, 800), (43, 800)], traffic__classes={"a": {"configured_grant": True}}
    ) == pytest.approx([1.5, 1])


@given(
    period=st.integers(1, 25),
    pattern=st.lists(st.booleans(), min_size=1, max_size=12).filter(any),
    arrival=st.floats(0, 100),
)
def test_a_request_goes_at_the_first_occasion_in_an_uplink_slot(period, pattern, arrival):
    uplink = [slot for slot in range(200) if pattern[slot % len(pattern)]]
    occasions = [next(slot for slot in uplink if slot >= nominal) for nominal in range(0, 150, period)]
    assert after_request(Access(period, 7, 2, np.array(pattern)), arrival) == 7 + min(
        at for at in occasions if at >= arrival
    )


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_policy_waits_for_access_and_none_plans_for_the_wait(name):
    keys = {
        "policy__name": name,
        "users__count": 4,
        "users__demand_bits": 2e4,
        "users__rate_bps": 1e7,
        "periods": 2,
    }
    result = simulate(scenario(**NEAR | keys | {"link__tdd": "DSUUU", "link__mcs": None}))
    slots = result.table("slots").query("bandwidth_hz > 0")
    assert slots.groupby("period")["slot"].min().min() >= 12 and result.summary["on_time_pct"] == 100
    assert "overloaded" not in {row["status"] for row in result.plans}


@settings(max_examples=25)
@given(seed=st.integers(0, 1000), late=st.sampled_from(["drop", "send"]), deadline_ms=st.sampled_from([4, 14, 40]))
def test_no_bit_is_sent_before_its_release_or_lost_while_it_waits(seed, late, deadline_ms):
    flow = {
        "arrivals": "poisson",
        "interval_s": 0.007,
        "bits": 9000,
        "spread": 2,
        "deadline_s": deadline_ms / 1e3,
        "late": late,
    }
    uploads = simulate(scenario(**NEAR, seed=seed, periods=3, traffic__classes={"a": flow})).table("uploads")
    finished = uploads.dropna(subset="delay_s").sort_values("arrival_s")
    assert (finished.delay_s > 0.003 - 1e-9).all() and (finished.sent_bits == finished.demand_bits).all()
    assert np.diff(finished.arrival_s + finished.delay_s).min(initial=0) > -1e-9
    assert not uploads.query("energy_j == 0").sent_bits.any()
    if late == "send":
        assert uploads.query("arrival_s < 0.2").delay_s.notna().all()


def test_no_report_is_younger_than_the_grant():
    keys = {"link__model": "nr", "time__slot_s": 0.001, "cell__bandwidth_hz": 1e7, "policy__name": "max-rate"}
    fresh, two, three = (
        simulate(scenario(**keys, periods=1, channel__report_delay_slots=age)).slots for age in (0, 2, 3)
    )
    assert fresh == two != three


@pytest.mark.parametrize("mcs", [10, None])
@pytest.mark.parametrize("bits", [100, 800, 9000])
def test_a_block_takes_no_more_resource_blocks_than_its_backlog(bits, mcs):
    result = simulate(scenario(**NEAR | {"link__mcs": mcs}, periods=1, users__demand_bits=bits))
    ((prbs, used),) = [(row["prbs"], row["mcs"]) for row in result.slots if row["prbs"]]
    assert prbs == next(n for n in range(1, 107) if block_bits(n, 144, *MCS_TABLES[1][used]) >= bits)


def test_a_request_period_of_no_whole_slots_is_refused():
    with pytest.raises(InputError, match=r"not whole slots of 0\.001 s; set it to 0\.003"):
        scenario(**NEAR, link__request_period_s=0.0025)


@pytest.mark.parametrize("configured", [False, True])
def test_a_deadline_that_access_can_use_up_is_named(configured):
    pose = {"interval_s": 0.004, "bits": 800, "deadline_s": 0.01, "configured_grant": configured}
    summary = simulate(scenario(**NEAR, periods=2, traffic__classes={"pose": pose})).summary
    assert (
        any("configured_grant" in each for each in summary["warnings"])
        != configured
        == (summary["on_time_pct"] == 100)
    )
