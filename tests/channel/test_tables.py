"""Tables as people save them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from channel.files.text import DataError, Source
from channel.gains import read_gains
from channel.gains.grid import GainOptions
from tests.support import layout, load, read

START = datetime(2023, 12, 14, 23, 59, 58)
ROWS = [(name, step, 1000.5 + 10 * step, y) for step in range(4) for name, y in (("Zoë", 20.25), ("b", -3000.5))]
CLEAN = [
    ("b", [0, 1, 2, 3], [1000.5 + 10 * s - 3000.5j for s in range(4)]),
    ("Zoë", [0, 1, 2, 3], [1000.5 + 10 * s + 20.25j for s in range(4)]),
]


def text(header="id,time,x,y", row="{0},{1},{2},{3}", rows=ROWS, when=None):
    stamped = [(name, when(START + timedelta(seconds=s)) if when else s, x, y) for name, s, x, y in rows]
    return "\n".join([header, *(row.format(*each) for each in stamped)]) + "\n"


@pytest.mark.parametrize(
    "data",
    [
        text(),
        *(
            text().replace("\n", end).encode(code)
            for end in ("\r\n", "\r")
            for code in ("utf-8-sig", "utf-16", "utf-16-be")
        ),
        text().replace(",", ";").replace(".", ","),
        text().replace(",", "\t").replace(".", ","),
        text().replace(",", "   "),
        text().replace(",", " | "),
        text(' "ID" , "Time (s)" , X [m] , Y_m '.replace('" ', '"'), '"{0}", {1}, "{2:,}", {3} '),
        "sep=,\nDrive test, 14 December\n,,,\n\n" + text().replace("\n", ",\n,,,\n\n"),
        "# written by a logger\n" + text("# id time x y", "{0} {1} {2} {3}") + "# the end\n",
        text(rows=ROWS[::-1]),
        text("id,time,x,y\n,[ms],[m],[m]", "{0},{1}000,{2},{3}"),
        text(when=lambda t: (t - datetime(1899, 12, 30)) / timedelta(days=1)),
        text(rows=ROWS + ROWS[2:5]),
        text("northing,note,easting,t_ms,vehicle_id", "{3},,{2},{1}000,{0}"),
        text("id,Date,Time,x,y", when=lambda t: f"{t:%d/%m/%Y,%H:%M:%S}"),
        text("id time x y", "{0} {1} {2} {3}", when=lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"),
    ],
    ids=lambda data: repr(data[:30]),
)
def test_the_same_table_however_it_is_saved(tmp_path, data):
    trace = read(tmp_path, data)
    assert (layout(trace), trace.warnings) == (CLEAN, ())


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M:%S +00:00", "%Y.%m.%d_%H.%M.%S",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S",
        '"%a, %d %B %Y %H:%M:%S GMT"', "%H:%M:%S", "epoch", "epoch000", "epoch000000",
    ],
)  # fmt: skip
def test_the_usual_spellings_of_time(tmp_path, spelling):
    def when(moment):
        return moment.strftime(spelling).replace("epoch", str(1702598398 + (moment - START).seconds))

    trace = read(tmp_path, text(when=when))
    assert layout(trace) == CLEAN
    assert trace.epoch_s == (86398 if spelling == "%H:%M:%S" else 1702598398)


def test_day_or_month_first_is_asked_only_where_it_matters(tmp_path):
    data = "time,x,y\n01/02/2024 23:59:58,500,0\n01/02/2024 23:59:59,510,0\n"
    assert read(tmp_path, data).end_s == 1
    (tmp_path / "other").write_text(data)
    with pytest.raises(DataError, match=r"mobility\.date_order"):
        load(tmp_path / "trace", tmp_path / "other")
    data += "02/02/2024 00:00:00,520,0\n"
    with pytest.raises(DataError, match=r"line 2: 01/02/2024 23:59:58 .* mobility\.date_order"):
        read(tmp_path, data)
    assert [read(tmp_path, data, date_order=order).end_s for order in ("day-first", "month-first")] == [
        2,
        2 + 30 * 86400,
    ]


def test_degrees_or_metres_is_asked_only_where_speeds_do_not_tell(tmp_path):
    assert read(tmp_path, "t,x,y\n0,11,46\n1,12,46\n").projection is None
    crawl = "t,x,y\n0,11.1,46\n1,11.1001,46\n" + "".join(f"{t},11.1002,46\n" for t in range(2, 20)) + "20,11,400\n"
    with pytest.raises(DataError, match=r"mobility\.coordinates"):
        read(tmp_path, crawl)
    trace = read(tmp_path, crawl, coordinates="degrees")
    assert np.diff(trace.tracks[0].points)[0] == pytest.approx(7.746, abs=0.01)
    assert "line 22" in trace.warnings[0]


def test_impossible_records_are_counted_in_one_warning(tmp_path):
    good = [f"2024-05-01 10:00:0{second},7,50" for second in range(5)]
    bad = [
        "2024-05-01 10:00:07,7,400",
        "0000-00-00 00:00:00,7,50",
        ",7,50",
        "1970-01-01 00:00:00,7,50",
        "x",
        "2024-05-01 10:00:08,0,0",
        "2024-05-01 10:00:09,7,1,50,2",
    ]
    trace = read(tmp_path, "\n".join(["timestamp,lon,lat", *good[:2], *bad, *good[2:]]))
    assert trace.tracks[0].times_s.tolist() == [0, 1, 2, 3, 4]
    assert trace.warnings == (
        f"{tmp_path / 'trace'}: skipped 7 records, the first at line 4: an impossible position",
    )


def test_columns_are_named_or_numbered_with_a_unit(tmp_path):
    named = {"id": "wer", "time": "wann (ms)", "x": "a", "y": "4"}
    assert layout(read(tmp_path, text("wer,wann,a,b", "{0},{1}000,{2},{3}"), columns=named)) == CLEAN
    assert (
        layout(read(tmp_path, text("", "{1} {0} {3} {2}"), columns={"id": 2, "time": 1, "x": 4, "y": 3})) == CLEAN
    )
    trace = read(
        tmp_path, "t (min),x_km,y_km,speed_kmh,Path loss [dB]\n0,1,2,36,90\n1,1.5,2,-1,2147483647\n2,2,2,72,110"
    )
    (track,) = trace.tracks
    assert layout(trace) == [("0", [0, 60, 120], [1000 + 2000j, 1500 + 2000j, 2000 + 2000j])]
    assert (track.speeds_m_s.tolist(), track.signal_db.tolist()) == ([10, 15, 20], [-90, -100, -110])


def test_of_fixes_at_one_time_the_latest_stays(tmp_path):
    rows = ["0,500,0", "0,501,0", "1,503,0", "1,502,0", "2,504,0"]
    for order in (rows, rows[::-1]):
        with pytest.raises(DataError, match=r'columns\.id = ""'):
            read(tmp_path, text := "\n".join(["t,x,y", *order]))
        trace = read(tmp_path, text, columns={"id": ""})
        assert layout(trace) == [("0", [0, 1, 2], [501, 503, 504])]
        assert "many fixes share a time" in trace.warnings[0]


def test_rsrp_is_known_for_what_it_is_in_whichever_file(tmp_path):
    for name, column in (("a", "note"), ("b", "rsrp"), ("c", "path_gain")):
        (tmp_path / name).write_text(f"t,x,y,{column}\n0,500,0,-90\n1,501,0,-91")
    assert load(tmp_path / "[ab]").signal == "rsrp"
    with pytest.raises(DataError, match="this has RSRP"):
        load(tmp_path / "*")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        (b"PK\3\4\x14\0", "save a spreadsheet as CSV"),
        ("time,snr\n0,9\n", r"line 1: .* no column for x, y among \['time', 'snr'\].* mobility.columns"),
        ("0 500 1\n1 501 1\n2 502 1\n", "mobility.columns"),
        ("time,x,y\n", "no node has a time and a position"),
        ("time,x,y\nnoon,500,1\n", "no usable time"),
        (text("time,x,y", "{1},{2},{3}"), "several places at once"),
        ('t,x,y\n0,"1,234.5",0\n1,"1,235",0\n', "line 3: .* different decimal marks"),
        ("time (frames),x,y\n0,500,1\n1,501,1\n", "time is in 'frames'"),
        ("t,x (furlong),y (furlong)\n0,1,1\n", "furlong"),
        ("t,x,y\n" + "".join(f"0.0000{i},{500 + 10 * i},0\n" for i in range(5)), "moves at"),
        ("t,x,y\n13/01/2024 1:00,500,0\n01/14/2024 1:00,500,0\n", "some dates have the day first"),
    ],
)
def test_refusals_name_the_file_and_the_remedy(tmp_path, data, message):
    with pytest.raises(DataError, match=f"trace.*{message}"):
        read(tmp_path, data)


@pytest.mark.parametrize("header", ["id,time,x,y", "vehicle_id,timestep_time,vehicle_x,vehicle_y"])
def test_a_trace_passes_over_empty_rows_comments_and_a_repeated_header(tmp_path, header):
    lines = text(header).splitlines()
    trace = read(tmp_path, "\n".join(["Drive test", *lines[:3], ",,,", "# paused, 1, 2, 3", header, *lines[3:]]))
    assert sorted(layout(trace)) == sorted(CLEAN) and not trace.warnings


@pytest.mark.parametrize(
    "lines",
    [
        ["slot,ue1,ue2", "0,1e-9,2e-9", "1,3e-9,4e-9"],
        ["slot,user,gain", "0,a,1e-9", "0,b,2e-9", "1,a,3e-9", "1,b,4e-9"],
    ],
)
def test_so_does_a_table_of_gains(tmp_path, lines):
    (tmp_path / "g").write_text("\n".join(["Drive test", *lines[:2], ",,", "# paused, 1, 2", lines[0], *lines[2:]]))
    assert read_gains(Source(tmp_path / "g"), GainOptions()).values.tolist() == [[1e-9, 3e-9], [2e-9, 4e-9]]


def test_a_table_in_a_code_page_is_refused_with_the_place_and_the_remedy(tmp_path):
    with pytest.raises(DataError, match=r"not Unicode text, near .*Zo\?.*save it as UTF-8"):
        read(tmp_path, text().encode("cp1252"))
