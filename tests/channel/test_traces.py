import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel.traces.replay import TrackMotion, busiest_place, stays
from channel.traces.sumo import read_sumo_xml
from channel.traces.trace import Trace, TraceError, Track
from tests.support import write_fcd

STEPS = {0: {"a": (0, 0, 10)}, 1: {"a": (10, 0, 10), "é": (5, 5, 0)}, 2: {"a": (20, 0, 10), "é": (5, 5, 0)}}


def read(tmp_path, data):
    (tmp_path / "t.xml").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_sumo_xml(tmp_path / "t.xml")


def layout(trace):
    return [(track.node, track.times_s.tolist(), track.points.tolist()) for track in trace.tracks]


@pytest.fixture
def text(tmp_path):
    return write_fcd(tmp_path / "clean.xml", STEPS).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "nodes", "node", "time_s", "place"),
    [
        ("friction_fcd.xml", 26, "carflow.0", 29.5, -1698.750 + 340.085j),
        ("trento_fcd.xml.gz", 7, "route0.0", 1.5, 3423.115 + 16720.725j),
    ],
)
def test_real_traces(shared_trace, name, nodes, node, time_s, place):
    trace = read_sumo_xml(shared_trace(f"sumo/{name}"))
    motion = TrackMotion(next(track for track in trace.tracks if track.node == node), 0j, 0.0)
    assert len(trace.nodes) == nodes
    assert abs(motion.at(np.array([time_s]))[0][0] - place) < 0.05
    assert not trace.warnings


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f'<?xml version="1.0" encoding="windows-1252"?>{text}'.encode("cp1252"),
        lambda text: text.replace('time="', 'time="0:00:0').encode(),
    ],
)
def test_the_same_trace_however_it_is_saved(tmp_path, text, save):
    assert layout(read(tmp_path, save(text))) == [("a", [0, 1, 2], [0, 10, 20]), ("é", [1, 2], [5 + 5j] * 2)]


def test_a_node_that_vanishes_and_returns_has_two_tracks(tmp_path):
    steps = {0: {"a": (0, 0)}, 1: {"a": (1, 0)}, 2: {}, 3: {"a": (500, 0)}, 4: {"a": (501, 0)}}
    trace = read_sumo_xml(write_fcd(tmp_path / "t.xml", steps))
    assert trace.nodes == ("a",)
    assert layout(trace) == [("a", [0, 1], [0, 1]), ("a", [3, 4], [500, 501])]


def test_a_person_may_share_a_vehicles_id(tmp_path, text):
    trace = read(tmp_path, text.replace('<vehicle id="é"', '<person id="a"'))
    assert trace.nodes == ("a", "a (person)")


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data)[:-8]])
def test_a_cut_off_file_gives_its_complete_part(tmp_path, text, pack):
    trace = read(tmp_path, pack(text[: text.rindex("<vehicle") + 12].encode()))
    assert layout(trace) == [("a", [0, 1, 2], [0, 10, 20]), ("é", [1], [5 + 5j])]
    assert "cut off at line 11" in trace.warnings[0]


def test_unusable_records_are_counted_in_one_warning(tmp_path, text):
    trace = read(tmp_path, text.replace('x="5"', 'x="nan"'))
    assert trace.nodes == ("a",)
    assert len(trace.warnings) == 1
    assert "2 record(s)" in trace.warnings[0] and "line 7" in trace.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("time;x;y\n0;1;2", "not SUMO floating-car XML"),
        ("<tripinfos/>", "<tripinfos>, not <fcd-export>"),
        ("<fcd-export/>", "no vehicle or person"),
        ("<fcd-export>\n<timestep></a>", "line 2"),
        ('<fcd-export><timestep time="2"/>\n<timestep time="1"/></fcd-export>', "line 2: time goes back"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export/>', "entities"),
        ('<?xml version="1.0" encoding="nonsense"?><fcd-export/>', "encoding"),
        (b"\x1f\x8b" + b"nonsense" * 4, "gzip"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, message):
    with pytest.raises(TraceError, match=f"t.xml.*{message}"):
        read(tmp_path, data)


def test_degrees_are_never_taken_for_metres(tmp_path, text):
    with pytest.raises(TraceError, match="degrees"):
        read_sumo_xml(write_fcd(tmp_path / "t.xml", {0: {"a": (11.1, 46, 8)}, 1: {"a": (11.1001, 46, 8)}}))
    assert read(tmp_path, f'<!-- <fcd-output.geo value="true"/> -->{text}').nodes == ("a", "é")


@given(st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path, text, data):
    damaged = bytearray(text.encode())
    for _ in range(3):
        at = data.draw(st.integers(0, len(damaged)))
        damaged[at : at + data.draw(st.integers(0, 4))] = data.draw(
            st.sampled_from([b"", b"9", b"-", b'"', b"e9", b"<"])
        )
    try:
        trace = read(tmp_path, bytes(damaged))
    except TraceError as error:
        assert "t.xml" in str(error)
    else:
        assert all((np.diff(track.times_s) > 0).all() and np.isfinite(track.points).all() for track in trace.tracks)


def track_of(times, points, speeds=None):
    return Track("a", np.array(times, float), np.array(points, complex), speeds and np.array(speeds, float))


def test_stays_are_cut_at_the_cells_edge():
    # In through y = 60 from x = -80 to 80, a rest outside, back to the centre, and a rest there.
    track = track_of([0, 20, 30, 50, 60], [-100 + 60j, 100 + 60j, 200, 0, 0])
    assert np.array(stays(track, 0j, 100)) == pytest.approx(np.array([(2, 18), (40, 60)]))
    assert stays(track, 1000j, 100) == stays(track_of([0], [0]), 0j, 100) == []


def test_the_outlook_does_not_know_the_next_turn():
    motion = TrackMotion(track_of([10, 11, 12], [0, 10, 10 + 10j]), 0j, 10.0)
    assert motion.outlook(0.5, np.array([0.0, 1.0])) == pytest.approx([5, 15])
    assert motion.at(np.array([1.5]))[0] == pytest.approx([10 + 5j])


def test_a_teleport_does_not_reach_the_doppler_shift():
    assert TrackMotion(track_of([0, 1], [0, 900], [4, 6]), 0j, 0.0).at(np.array([0.5]))[1] == 5
    assert TrackMotion(track_of([0, 2], [0, 30]), 0j, 0.0).at(np.array([0.5]))[1] == 15


def test_the_base_station_goes_amid_the_traffic_not_between_it():
    track = track_of(range(5), [0, 100, 200, 9000, 9100])
    assert busiest_place(Trace(("a",), (track,), 0, 4), 1000) == 100
