"""Other people's files, against the positions that their formats' rules give."""

import json

import numpy as np
import pytest
from pyproj import Geod

from experiments.cli.trace_description import positions
from simulator import simulate
from tests.support import load, scenario, twinsched

KNOWN = {
    "sumo/friction_fcd.xml": (26, "carflow.0", 29.5, (-1698.750, 340.085)),
    "sumo/trento_fcd.xml.gz": (7, "route0.0", 1.5, (3423.115, 16720.725)),
    "sumo/cross3ltl_fcd_schema.csv": (4, "always_left.0", 102.5, (12.460, 498.350)),
    "ns2/setdest_scen-670x670-50-600-20-2": (50, "50", 626.238, (282.954, 426.223)),
    "ns2/bonnmotion_rwp_10.ns_movements": (10, "0", 465.39, (340.178, 248.756)),
    "ns2/unterstrass.mob": (99, "0", 28.998, (1127.997, 834.722)),
    "bonnmotion/rwp_10.movements.gz": (10, "0", 465.39, (330.178, 238.756)),
    "bonnmotion/inet_small.movements": (2, "0", 35, (150, 200)),
    "gpx/kreis_freerunner.gpx": (1, "0", 1566, (50.6185445, 7.1288625)),
    "gpx/around-visnjan-with-car.gpx": (1, "0", 185, (45.2783828, 13.7220619)),
    "gpx/track-with-less-sec-time.gpx": (1, "0", 0.497, (57.0114630, 9.9928730)),
    "tables/ucc5g_B_2019.12.14_10.16.30.csv": (1, "0", 455.5, (51.9211020, -8.4112840)),
    "tables/cicv5g_arterial_n8_v60_run02.txt": (1, "0", 1721808598.331, (329414.698, 3463463.661)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_node_count_and_a_position(shared_trace, name):
    nodes, node, at_s, place = KNOWN[name]
    found = json.loads(twinsched("trace", shared_trace(name), "--at", at_s, "--json").stdout)
    assert (found["nodes"], found["warnings"]) == (nodes, [])
    assert found["speed_m_s"]["max"] < 40
    if "positions_deg" in found:
        assert Geod(ellps="WGS84").inv(*found["positions_deg"][node][::-1], *place[::-1])[2] < 0.05
    else:
        assert np.hypot(*np.subtract(found["positions"][node], place)) < 0.05


@pytest.mark.parametrize("name", KNOWN)
def test_it_drives_a_run(shared_trace, name):
    keys = {"mobility__start_s": max(KNOWN[name][2] - 2, 0), "cell__radius_m": 20_000, "periods": 3}
    summary = simulate(scenario(mobility__trace=shared_trace(name), **keys)).summary
    assert summary["uploads"] > 0 == summary["failed_plans"]


def test_one_scenario_in_two_formats_agrees_at_all_times(shared_trace):
    ns2, own = map(
        load, map(shared_trace, ("ns2/bonnmotion_rwp_10.ns_movements", "bonnmotion/rwp_10.movements.gz"))
    )
    for time_s in np.unique(np.concatenate([np.arange(601), *(track.times_s for track in own.tracks)])):
        shifted = {node: place + 10 + 10j for node, place in positions(own, time_s).items()}
        assert len(shifted) == 10
        assert positions(ns2, time_s) == pytest.approx(shifted, abs=1e-6)


def test_speeds_from_stale_fixes_are_near_the_loggers_own(shared_trace):
    path = shared_trace("tables/ucc5g_B_2019.12.14_10.16.30.csv")
    ours, logged = (load(path, columns=named).tracks[0] for named in ({}, {"speed": "Speed (km/h)"}))
    assert np.median(np.abs(ours.speeds_m_s - logged.speeds_m_s[1:])) < 2.5
    assert ours.speeds_m_s.max() < 1.5 * logged.speeds_m_s.max()
    assert ours.speeds_m_s @ np.diff(ours.times_s) == pytest.approx(np.abs(np.diff(ours.points)).sum(), rel=0.05)
