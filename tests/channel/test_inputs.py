"""The files in tests/inputs, each of a kind that the field uses, and others of the same kinds."""

import json
import sys

import numpy as np
import pytest

from channel.files.text import DataError
from experiments.cli.trace_description import positions
from simulator import InputError, channels, simulate
from tests.support import ROOT, layout, load, read, scenario, twinsched

INPUTS = ROOT / "tests" / "inputs"


def place(trace, node, time_s):
    """In metres, or as latitude and longitude."""
    found = positions(trace, time_s)[node]
    found = trace.projection.degrees(found) if trace.projection else found
    return (found.imag, found.real) if trace.projection else (found.real, found.imag)


@pytest.mark.parametrize(
    ("name", "nodes", "node", "time_s", "expected"),
    [
        ("sumo_csv_person_same_id.csv", 2, "0", 2, (244, -1.6)),
        ("sumo_csv_person_same_id.csv", 2, "0 (person)", 2, (497.6, 300)),
        ("gnettrack_node.txt", 1, "0", 5.5, (48.10055, 11.5)),
        ("uid_column.csv", 2, "001", 4, (45.20004, 9.1)),
        ("ngsim_feet.csv", 2, "3", 0.5, (18.2 * 0.3048, 40 * 0.3048 + 7.62)),
        ("highd_frames.csv", 2, "1", 0.44, (112, 21)),
        ("ind_frames.csv", 2, "1", 2, (130, -9)),
        ("hhmmss_time.csv", 1, "0", 13, (50.1013, 8.6)),
        ("sumo_fcd.parquet", 2, "car0", 2, (220, 300)),
        ("sumo_full_header.csv", 3, "v1", 2, (30, 4)),
        ("ns3_ascii.mob", 2, "0", 3, (209, 300)),
        ("ns3_seconds.csv", 2, "0", 3, (209, 300)),
        ("one_external.txt", 3, "1", 2, (320, 350)),
        ("geolife.plt", 1, "0", 10, (39.9502, 116.35)),
        ("kml_track.kml", 1, "0", 2, (41.0802, 29.05)),
        ("nmea.nmea", 1, "0", 2, (48.5002, 11.25)),
        ("rome_point.txt", 2, "20", 15, (41.901, 12.5)),
        ("porto_polyline.csv", 2, "20000", 30, (41.15, -8.608)),
    ],
)
def test_a_known_position(name, nodes, node, time_s, expected):
    trace = load(INPUTS / name)
    assert (len(trace.nodes), trace.warnings) == (nodes, ())
    assert place(trace, node, time_s) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "time_s", "present"),
    [("sumo_skip_empty.xml", 10, []), ("uid_column.csv", 19.5, []), ("ns2_from_sumo.tcl", 2, ["0"])],
)
def test_who_is_present(name, time_s, present):
    assert list(positions(load(INPUTS / name), time_s)) == present


@pytest.mark.slow
def test_the_command_and_the_report_say_how_a_file_was_read(tmp_path):
    (record,) = json.loads(twinsched("trace", INPUTS / "ngsim_feet.csv", "--json").stdout)["inputs"]
    assert "NGSIM" in record["format"] and "Lane_ID" in record["ignored"]
    assert {"role": "x", "column": "Local_X", "unit": "ft"} in record["columns"]
    assert "x from Local_X (ft)" in " ".join(twinsched("trace", INPUTS / "ngsim_feet.csv").stdout.split())
    assert "time from Time (s)" in twinsched("trace", INPUTS / "gains_time_column.csv").stdout
    keys = [f"channel.gains={INPUTS / 'gains_long.csv'}", "time.period_slots=10", "policy.name=equal"]
    twinsched("run", "--out", tmp_path, *(word for key in keys for word in ("--set", key)))
    assert "slot from slot; user from user" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_log_without_positions_is_replayed_at_the_given_speed():
    keys = {"mobility__trace": INPUTS / "rsrp_no_position.csv", "policy__name": "equal"}
    with pytest.raises(InputError, match=r'channel.path_gain = "measured", with channel.reference_power_dbm'):
        simulate(scenario(**keys))
    keys |= {"channel__path_gain": "measured", "channel__reference_power_dbm": 15}
    result = simulate(scenario(**keys, mobility__speed_kmh=30))
    assert (result.summary["users"], result.summary["simulated_s"], result.uploads[0]["x_m"]) == (1, 9.5, None)
    assert not any("no effect" in each for each in result.summary["warnings"])
    still, moving = (channels(scenario(**keys, mobility__speed_kmh=speed)) for speed in (0, 30))
    assert 10 * np.log10(moving.path_gain[0, [0, 100]]) == pytest.approx([-110, -111])
    assert np.isnan(moving.x_m).all() and np.ptp(still.gains / still.path_gain) < 1e-9 < np.ptp(
        moving.gains / moving.path_gain
    )


def test_latencies_from_a_spreadsheet():
    keys = {"latency__model": "replay", "latency__replay": INPUTS / "latencies_spreadsheet.csv"}
    assert [row["latency_s"] for row in simulate(scenario(**keys, periods=3)).plans] == [0, 0.1, 0.7]


def rows(header, row, count=12):
    return "\n".join([header, *(row(step) for step in range(count))]).strip()


@pytest.mark.parametrize(
    ("data", "seconds", "metres"),
    [
        (rows("t,x,y,speed (m/s)", lambda k: f"{k},{500 + 50 * k},0,15.24"), 11, 11 * 15.24),  # feet
        (rows("frame,x,y,vx,vy", lambda k: f"{k},{500 + 0.3 * k},{0.4 * k},3,4"), 1.1, 5.5),
        (rows("timestep,x,y,speed", lambda k: f"{k},{500 + k},0,30"), 11 / 30, 11),  # frames by another name
        (rows("t,x (m),y (m),speed (km/h)", lambda k: f"{100 * k},{500 + k},0,36"), 1.1, 11),  # milliseconds
        (rows("t,x,y,speed", lambda k: f"{k},{500 + 10 * k},0,36"), 11, 110),  # km/h, and nothing is wrong
        (rows("frame,id,x,y,xVelocity,yVelocity", lambda k: f"{k},1,{500 + k},0,30,0"), 11 / 30, 11),
        (rows("time,x,y", lambda k: f"{95955 + k + 4040 * (k > 4)},{500 + k},0"), 11, 11),
        (rows("time,x,y", lambda k: f"{95955 + k},{500 + k},0"), 11, 11),
        (rows("time,x,y", lambda k: f"+{k}e+08ns,{500 + k},0"), 1.1, 11),
        (
            rows("", lambda k: f"7 {k} 12 {1118000000000 + 100 * k} 9 {10 * k} 1 1 15 6 2 100 0 2 0 0 0 0"),
            1.1,
            33.528,
        ),
    ],
)
def test_units_are_those_that_fit_the_rest_of_the_file(tmp_path, data, seconds, metres):
    trace = read(tmp_path, data)
    (track,) = trace.tracks
    assert (np.ptp(track.times_s), abs(track.points[-1] - track.points[0])) == pytest.approx((seconds, metres))
    assert trace.warnings == ()


@pytest.mark.parametrize(
    ("data", "north", "east"),
    [
        (rows("", lambda k: f"9,2008-02-02 15:36:{k:02},116.5,39.{9000 + k}"), 39.9002, 116.5),  # T-Drive
        (rows("", lambda k: f"37.{7511 - k} -122.4 {k % 2} {1213084687 - k}"), 37.7502, -122.4),  # cabspotting
        (rows("date,time,lat,lon", lambda k: f"20231114,0900{k:02},50.{1000 + k}S,8.6W"), -50.1002, -8.6),
        (rows("", lambda k: f"$GNGGA,1015{k:02},4830.{60 * k:04},S,01115.0,W,1,08"), -48.5002, -11.25),
        (
            rows(
                "<kml>",
                lambda k: (
                    f"<Placemark><TimeStamp><when>2023-05-04T10:00:{k:02}Z</when></TimeStamp><Point>"
                    f"<coordinates>29,41.{1000 + k},0</coordinates></Point></Placemark>"
                ),
            )
            + "</kml>",
            41.1002,
            29,
        ),
    ],
)
def test_other_logs(tmp_path, data, north, east):
    trace = read(tmp_path, data)
    assert place(trace, trace.nodes[0], 2) == pytest.approx((north, east), abs=1e-7)
    assert (len(trace.nodes), trace.warnings) == (1, ())


@pytest.mark.parametrize(
    ("data", "nodes"),
    [
        (rows("t,node,x,y", lambda k: f"{k},{k // 4},{500 + 10 * k},0"), ("0",)),  # the serving cell
        (rows("t,node,x,y", lambda k: f"{k},{k // 4},{500 + 10 * (k % 4)},{k // 4 * 90}"), ("0", "1", "2")),
        (rows("t,x,y,who", lambda k: f"{k // 2},{500 + k // 2},{k % 2 * 4},{'ab'[k % 2]}"), ("a", "b")),
        (rows("t,x,y,who", lambda k: f"{k},{500 + k},{k % 2 * 25},{'ab'[k % 2]}"), ("a", "b")),
        (rows("t,x,y,who", lambda k: f"{k},{500 + k},{k // 6 * 900},{'ab'[k // 6]}"), ("a", "b")),
        (
            rows("t,id,x,y,day2", lambda k: f"{k // 4},{k % 2},{500 + k // 4},{k % 4 * 99},{k // 2 % 2}"),
            ("0/0", "0/1", "1/0", "1/1"),
        ),
        (rows("t,x,y,cell", lambda k: f"{k},{500 + k},{k // 6 * 900},{k // 2}"), ("0",)),  # a glitch at a handover
    ],
)
def test_ids_are_those_that_fit_the_motion(tmp_path, data, nodes):
    assert read(tmp_path, data).nodes == nodes


def test_a_named_id_is_never_second_guessed(tmp_path):
    data = rows("t,node,x,y", lambda k: f"{k},{k // 4},{500 + 10 * k},0")
    assert "mobility.columns.id = 2" in read(tmp_path, data).how_read[0].notes[0]
    assert len(read(tmp_path, data, columns={"id": 2}).nodes) == 3


def test_speeds_that_contradict_known_units_are_not_used(tmp_path):
    trace = read(tmp_path, rows("t (s),x (m),y (m),speed (m/s)", lambda k: f"{k},{10 * k},0,36"))
    assert "3.6 times" in trace.warnings[0] and set(trace.tracks[0].speeds_m_s) == {10}


@pytest.mark.parametrize(
    ("data", "message", "remedy", "seconds"),
    [
        (rows("frame,x,y", lambda k: f"{k},{500 + k},0"), '"1 (25 Hz)"', {"time": "1 (25 Hz)"}, 0.44),
        (rows("frame,x,y", lambda k: f"{k},{500 + k},0"), "frames", {"time": "frame (10 fps)"}, 1.1),
        (
            rows("t,x,y,speed (m/s)", lambda k: f"{100 * k},{500 + k},0,10"),
            'time = "1 (ms)", mobility.columns.x = "2 (m)", mobility.columns.y = "3 (m)"',
            {"time": "1 (ms)", "x": "2 (m)", "y": "3 (m)"},
            1.1,
        ),
        (
            (INPUTS / "one_node_txy.txt").read_text(),
            "{id=1, time=2, x=3, y=4}",
            {"id": 1, "time": 2, "x": 3, "y": 4},
            9,
        ),
        (rows("when,a,b", lambda k: f"{k},{500 + k},0"), "mobility.columns.x = 2", {"time": 1, "x": 2, "y": 3}, 11),
    ],
)
def test_following_a_refusal_works(tmp_path, data, message, remedy, seconds):
    with pytest.raises(DataError) as refusal:
        read(tmp_path, data)
    assert message in str(refusal.value)
    trace = read(tmp_path, data, columns=remedy)
    assert trace.end_s - trace.start_s == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('{"type": "FeatureCollection"}', "this is JSON"),
        ("time,geometry\n0,POINT (7 50)", "WKT points"),
        ("<TrainingCenterDatabase/>", "a TCX file"),
        ("<kml><LineString><coordinates>7,50 7,51</coordinates></LineString></kml>", "no gx:Track"),
        (b"\x80\x04\x95 and so on", "a Python pickle"),
        (b"\x89HDF\r\n\x1a\n", "an HDF5 file"),
        ((INPUTS / "gains_npz.npz").read_bytes(), "a NumPy archive; give it as channel.gains"),
        ((INPUTS / "gains_mat.mat").read_bytes(), "a MATLAB file; give it as channel.gains"),
        ("timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;1;1\n0;a;900;1", "two nodes share that id"),
    ],
)
def test_a_refusal_names_what_the_file_is(tmp_path, data, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, data)


def test_parquet_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match="pip install pyarrow"):
        load(INPUTS / "sumo_fcd.parquet")


@pytest.mark.parametrize("prefix", ["person_", "timestep_person_", "container_", ""])
def test_sumos_own_table_holds_every_kind_in_the_first_kinds_columns(tmp_path, prefix):
    kinds = ["c;5;5;DEFAULT_CONTAINERTYPE;;e", "0;200;{};walker;;e", "0;{};300;truck;e_0;"]
    header = ";".join(
        [f"{'timestep_' * bool(prefix)}time", *(prefix + each for each in ("id", "x", "y", "type", "lane", "edge"))]
    )
    trace = read(tmp_path, rows(header, lambda k: f"{k // 3};{kinds[k % 3].format(k // 3)}"))
    assert positions(trace, 2) == {"0": 2 + 300j, "0 (person)": 200 + 2j}


def test_disaster_area_in_both_its_forms(tmp_path):
    nodes = [[(0, 0, 0, 0), (4, 8, 0, 2), (6, 8, 0, 1), (9, 8, 3, 0)], [(0, 5, 5, 0), (9, 5, 5, 0)]]
    trace = read(
        tmp_path, "\n \n".join("\n".join(f"{each}.0" for point in path for each in point) for path in nodes)
    )
    assert layout(trace) == [("0", [0, 4], [0, 8]), ("1", [0, 9], [5 + 5j] * 2), ("0", [6, 9], [8, 8 + 3j])]
    lines = ["$node_(0) set X_ 0", "$node_(0) set Y_ 0", '$ns_ at 9 "$node_(0) setdest 8 3 1 0"']
    for time_s, status, verb in ((4, 2, "deactivate"), (6, 1, "activate")):
        lines += [f'$ns_ at {time_s} "$node_(0) setdest 8 0 2 {status}.0"', "set Agent [$node_(0) agent 255]"]
        lines += [f'$ns_ at {time_s} "$Agent {verb}"']
    for kept in (lines, [line for line in lines if "Agent" not in line]):
        trace = read(tmp_path, "\n".join(kept))
        assert [(each.times_s[0], each.times_s[-1]) for each in trace.tracks] == [(0, 4), (6, 12)]
        assert trace.warnings == ()


def test_ns3_nodes_go_on_after_their_last_record_and_jump_where_they_are_put(tmp_path):
    records = [
        (0, 0, "0:0:0", "2:0:0"),
        (0, 1, "5:5:0", "0:0:0"),
        (4, 1, "90:5:0", "0:1:0"),
        (6, 1, "90:7:0", "0:0:0"),
    ]
    trace = read(tmp_path, "\n".join("now=+{}s node={} pos={} vel={}".format(*each) for each in records))
    assert positions(trace, 3) == {"0": 6, "1": 5 + 5j}
    assert positions(trace, 5) == pytest.approx({"0": 10, "1": 90 + 6j})
