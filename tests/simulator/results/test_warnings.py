"""What a run says of implausible numbers, of keys without effect, and of a policy's failures."""

import numpy as np
import pytest

from policies.catalogue import CATALOGUE
from policies.solvers.tables import SolverTables
from simulator import PolicyError, load_scenario, simulate
from simulator.scenario.unused_keys import leaves, unused_keys
from tests.simulator.following import table
from tests.support import ROOT, UNIT_GAIN, random_snr, scenario, write_fcd


def warned(policy=None, **keys):
    """Without the one about 5G NR, which any strong channel gets, and which has its own test."""
    warnings = simulate(scenario(**{"periods": 2} | keys), policy).summary["warnings"]
    return " | ".join(each for each in warnings if "5G NR" not in each)


@pytest.mark.parametrize(
    ("keys", "reasons"),
    [
        ({"users__power_w": 23}, ["23 dBm would be 0.2", "One slot takes 0.115 J"]),
        ({"cell__bandwidth_hz": 20}, ["20 MHz would be 20e6", "overloaded"]),
        ({"time__slot_s": 5}, ["5 ms would be 0.005", "One slot takes 0.5 J"]),
        ({"cell__carrier_hz": 3.5}, ["3.5 GHz would be 3.5e9", "which no real link reaches"]),
        ({"cell__carrier_hz": 900}, ["900 MHz would be 900e6", "which no real link reaches"]),
        (
            {"cell__carrier_hz": 28e9},
            ["too weak: the median SNR is -22 dB; the path loss follows from cell.carrier_hz"],
        ),
        ({"cell__noise_dbm_hz": -104}, ["not in the whole band", "too weak"]),
        ({"cell__radius_m": 1}, ["1 km would be 1000"]),
        ({"users__demand_bits": 1.6}, ["1.6 Mbit would be 1.6e6"]),
        ({"users__count": 40, "policy__name": "equal"}, ["overloaded: the uploads need 1.28e+08 bit/s"]),
        ({"users__energy_j": 0.004, "policy__name": "equal"}, ["had spent their battery"]),
        ({"users__rate_bps": 80, "policy__name": "pcs"}, ["80 Mbit/s would be 80e6", "users.rate_bps"]),
    ],
    ids=str,
)
def test_the_likely_reason_is_named(keys, reasons):
    said = warned(**keys).split(" | ")
    assert len(said) == len(reasons) and all(reason in text for reason, text in zip(reasons, said, strict=True))


def test_a_policy_that_wastes_a_good_cell_gets_the_blame():
    class Silent:
        def share(self, slot):
            return 0 * slot.gains

    assert "look at the policy" in warned(Silent)


@pytest.mark.parametrize(
    "name", ["fps", "fps-block", "rolling", "auction", "equal", "proportional-fair", "clairvoyant"]
)
def test_sound_scenarios_get_no_warning(name):
    assert (
        warned(policy__name=name) == warned(policy__name=name, cell__reference_loss_db=0, policy__max_boost=1) == ""
    )


def test_a_key_without_effect_is_named_even_at_its_default_and_not_for_being_in_a_saved_scenario(tmp_path):
    keys = {"mobility__trace": ROOT / "examples" / "city.fcd.xml", "policy__name": "equal", "periods": 1}
    assert "mobility.speed_kmh has no effect, because the trace gives the speeds; to change them set " \
        "mobility.speedup" in warned(**keys, mobility__speed_kmh=10)  # fmt: skip
    assert "mobility.dimensions has no effect" in warned(**keys, mobility__dimensions=3)
    simulate(scenario(**keys, policy__solver="admm")).save(tmp_path)
    again = simulate(load_scenario(tmp_path / "scenario.toml")).summary["warnings"]
    assert [text.split()[0] for text in again if "no effect" in text] == ["policy.solver"]


OTHER_VALUES = {
    "network.site_distance_m": 100,
    "network.sectors": 3,
    "network.hysteresis_db": 0,
    "network.time_to_trigger_s": 0,
    "network.interruption_s": 1,
    "network.twin_move_s": 1,
    "link.mcs_table": 2,
    "link.mcs": 3,
    "link.bler_target": 0.3,
    "link.receiver_loss_db": 3,
    "link.transmissions": 1,
    "link.retransmission_slots": 1,
    "link.dmrs_symbols": 3,
    "link.tdd": "DU",
    "link.p0_dbm": -110,
    "link.alpha": 0.5,
    "policy.options": {"alpha": 2},
    "channel.gains_variable": "other", "channel.path_gain_db": -3,
    "channel.gains_unit": "db", "channel.gains_rows": "slots", "channel.fading": "jakes",
    "channel.forecast": "last", "channel.report_delay_slots": 3, "channel.report_snr_db": 5,
    "policy.decision_lead_slots": 2, "policy.gain_noise_db": 3, "policy.round_limit": 1,
    "mobility.speed_kmh": 70, "mobility.speedup": 3, "cell.carrier_hz": 2e9, "cell.radius_m": 700,
    "cell.path_loss_exponent": 3.3, "cell.reference_loss_db": 36, "users.count": 5, "users.power_w": 0.05,
    "users.rate_bps": 3e7, "time.block_slots": 3, "policy.max_boost": 1.1, "policy.overdraw": True,
    "link.request_period_s": 0.02, "link.access_slots": 3, "link.grant_slots": 5, "policy.lead_slots": 7,
    "policy.step_slots": 3, "policy.masking": False, "policy.mask_neighbours": 2, "policy.solver": "central",
    "policy.reoptimize": False, "policy.rounding": "smart", "policy.rounding_tries": 1, "policy.admm.beta": 5,
    "policy.central.backend": "clarabel", "policy.optimum.time_limit_s": 0.01, "latency.round_trip_s": 0.1,
    "users.max_power_w": 1e-3, "policy.execution": "adaptive", "policy.reliability": 0.9,
    "channel.history.slots": 5,
    "channel.history.snr_db": 3, "latency.parallel_twins": True, "latency.fixed_s": 0.3, "latency.scale": 50,
    "latency.jitter_s": 0.1, "latency.link_bps": 1e3, "latency.round_trip_unit": "s", "latency.miss_cost": True,
    "latency.timeout_s": 3, "traffic.users": ["a"], "traffic.clock": "run",
    "policy.standing": True, "policy.price": 0.5,
    "policy.anytime": True, "cell.propagation": "umi", "cell.line_of_sight": "never", "cell.shadowing_db": 5,
    "cell.shadowing_distance_m": 2, "cell.station_height_m": 20, "cell.user_height_m": 2, "channel.k_factor_db": 4,
}  # fmt: skip


@pytest.mark.parametrize("cell", ["generated", "trace", "gains"])
@pytest.mark.parametrize(
    "name",
    ["fps", "fps-block", "pcs", "rolling", "auction", "equal", "proportional-fair", "own-threshold", "clairvoyant"],
)
def test_keys_that_are_said_to_have_no_effect_have_none_and_the_others_have_one(tmp_path, cell, name):
    np.save(tmp_path / "g.npy", random_snr(0, 4, 40) * UNIT_GAIN)
    nodes = {f"n{n}": (200 * n + 150, 0) for n in range(4)}
    trace = write_fcd(tmp_path / "t.xml", {0: nodes, 1: {node: (x, 20) for node, (x, _) in nodes.items()}})
    base = {"policy.name": name, "periods": 4, "time.period_slots": 10, "time.block_slots": 5, "users.count": 4}
    base |= {"users.demand_bits": 4e5, "users.energy_j": 0.002, "latency.model": "fixed", "latency.fixed_s": 0}
    base |= {
        "generated": {},
        "trace": {"mobility.trace": trace, "cell.position": [0, 0]},
        "gains": {"channel.gains": tmp_path / "g.npy", "channel.gains_rows": "users"},
    }[cell]

    def tables(keys):
        result = simulate(load_scenario(overrides=base | keys))
        return result.plans, result.periods, result.uploads

    given = load_scenario(overrides=base)
    unused = unused_keys(given, CATALOGUE[name])
    solver_keys = tuple(f"policy.{solver}." for solver in SolverTables.model_fields)
    assert set(unused) <= set(leaves(given))
    files = ("latency.replay", "latency.round_trip_file")
    assert all(key in OTHER_VALUES or key.startswith((*solver_keys, *files)) for key in unused)
    plain = tables({})
    assert tables({key: OTHER_VALUES[key] for key in unused if key in OTHER_VALUES}) == plain
    for key in {"mobility.speed_kmh", "mobility.speedup", "cell.carrier_hz", "users.power_w", "users.rate_bps"}:
        assert key in unused or tables({key: OTHER_VALUES[key]}) != plain, key


def test_a_trace_sped_up_is_the_trace_of_faster_nodes(tmp_path):
    def run(seconds, **keys):
        steps = {
            0: {"a": (300, 0, 40 / seconds), "b": (-990, 0, 60 / seconds)},
            seconds / 2: {"a": (320, 0, 40 / seconds), "b": (-1020, 0, 60 / seconds)},
            seconds: {"a": (320, 20, 40 / seconds), "b": (-990, 0, 60 / seconds)},
        }
        trace = write_fcd(tmp_path / "t.xml", steps)
        return simulate(scenario(mobility__trace=trace, cell__position=[0, 0], time__period_slots=40, **keys))

    sped, fast = run(8, mobility__speedup=4), run(2)
    assert sped.summary["periods"] == 10 and sped.summary["uploads"] == fast.summary["uploads"] < 20
    for column in ("gain", "forecast_gain", "bandwidth_hz"):
        assert table(sped, column, 1) == pytest.approx(table(fast, column, 1), rel=1e-9, abs=0, nan_ok=True)


def test_a_measured_path_gain_is_sped_up_too(tmp_path):
    def gains(seconds, **keys):
        (tmp_path / "t.csv").write_text(f"time,x (m),y (m),path_gain\n0,0,0,-100\n{seconds},9,0,-130")
        keys |= {"mobility__trace": tmp_path / "t.csv", "channel__path_gain": "measured", "policy__name": "equal"}
        return table(simulate(scenario(**keys)), "gain", 1)

    assert gains(3, mobility__speedup=3) == pytest.approx(gains(1), rel=1e-9, abs=0)


class Nested:
    def share(self, slot):
        return self._inner(slot)

    def _inner(self, slot):
        return np.linalg.inv(np.zeros((2, 2)))


class Invalid:
    def plan(self, problem, users, rng):
        return np.ones((len(users), 1))


@pytest.mark.parametrize(
    ("policy", "line"),
    [(Nested, Nested._inner.__code__.co_firstlineno + 1), (Invalid, Invalid.plan.__code__.co_firstlineno)],
)
def test_a_failure_has_its_file_and_line_and_a_strict_run_raises_it(policy, line):
    summary = simulate(scenario(periods=1), policy).summary
    assert summary["policy_failures"] > 0 and summary["warnings"][0].endswith(f"(test_warnings.py, line {line})")
    with pytest.raises(PolicyError, match=f"line {line}") as raised:
        simulate(scenario(periods=1), policy, strict=True)
    assert type(raised.value.__cause__).__name__ in ("LinAlgError", "InvalidPlanError")
