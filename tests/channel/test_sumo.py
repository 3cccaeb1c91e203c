import gzip

import pytest

from channel.files.text import DataError
from tests.support import layout, load, read, write_fcd

STEPS = {0: {"a": (0, 0, 10)}, 1: {"a": (10, 0, 10), "é": (5, 5, 0)}, 2: {"a": (20, 0, 10), "é": (5, 5, 0)}}


@pytest.fixture
def text(tmp_path):
    return write_fcd(tmp_path / "clean.xml", STEPS).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace('time="', 'time="0:00:0').encode(),
    ],
)
def test_the_same_trace_however_it_is_saved(tmp_path, text, save):
    assert layout(read(tmp_path, save(text))) == [("a", [0, 1, 2], [0, 10, 20]), ("é", [1, 2], [5 + 5j] * 2)]


def test_ids_in_a_code_page_stay_apart(tmp_path, text):
    saved = f'<?xml version="1.0" encoding="windows-1252"?>{text}'.replace('"a"', '"è"').encode("cp1252")
    assert [times for _, times, _ in layout(read(tmp_path, saved))] == [[0, 1, 2], [1, 2]]


def test_a_node_that_vanishes_and_returns_has_two_tracks(tmp_path):
    steps = {0: {"a": (0, 0)}, 1: {"a": (1, 0)}, 2: {}, 3: {"a": (500, 0)}, 4: {"a": (501, 0)}}
    trace = load(write_fcd(tmp_path / "t.xml", steps))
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
    assert "2 records" in trace.warnings[0] and "line 7" in trace.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("<tripinfos/>", "<tripinfos>, not <fcd-export>"),
        ("<fcd-export/>", "no node has a time"),
        ("<fcd-export>\n<timestep></a>", "line 2"),
        ('<fcd-export><timestep time="2"/>\n<timestep time="1"/></fcd-export>', "line 2: time goes back"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export/>', "entities"),
        ("<fcd-export>" + "<a>" * 200, "nest deeper"),
        ("<gpx>" + "<a>" * 200, "nest deeper"),
        (b"\x1f\x8b" + b"nonsense" * 4, "gzip"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, message):
    with pytest.raises(DataError, match=f"trace.*{message}"):
        read(tmp_path, data)


def test_speeds_tell_degrees_from_metres_whatever_the_comment_says(tmp_path, text):
    geo = write_fcd(tmp_path / "t.xml", {0: {"a": (11.1, 46, 8)}, 1: {"a": (11.1001, 46, 8)}})
    points = load(geo).tracks[0].points
    assert points[1] - points[0] == pytest.approx(7.746, abs=0.01)  # a degree of longitude is 77.46 km there
    assert load(geo, coordinates="metres").tracks[0].points[0] == 11.1 + 46j
    assert read(tmp_path, f'<!-- <fcd-output.geo value="true"/> -->{text}').projection is None


def test_without_speeds_the_comment_decides_or_the_user_must(tmp_path):
    text = write_fcd(tmp_path / "t.xml", {0: {"a": (11.1, 46)}, 1: {"a": (11.1001, 46)}}).read_text()
    assert read(tmp_path, f'<!-- <fcd-output.geo value="true"/> -->{text}').projection is not None
    with pytest.raises(DataError, match=r"mobility\.coordinates"):
        read(tmp_path, text)


def test_the_csv_form_has_persons_empty_steps_and_any_order(tmp_path):
    rows = ["0;;;;a;500;0", "1;a;7;8;;;", "1;;;;a;510;0", "2;a;9;8;;;", "3;;;;;;", "4;;;;a;900;0", "5;;;;a;910;0"]
    header = "timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y"
    for order in (rows, rows[::-1]):
        assert layout(read(tmp_path, "\n".join([header, *order]))) == [
            ("a", [0, 1], [500, 510]),
            ("a (person)", [1, 2], [7 + 8j, 9 + 8j]),
            ("a", [4, 5], [900, 910]),
        ]
