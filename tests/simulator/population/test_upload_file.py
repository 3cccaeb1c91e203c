import math

import pytest

from channel.files.text import DataError
from simulator.population.upload_file import read_uploads
from simulator.scenario.keys import Traffic


def read(tmp_path, text, **keys):
    (tmp_path / "uploads.csv").write_text(text, encoding="utf-8")
    return read_uploads(tmp_path / "uploads.csv", Traffic(**keys))


@pytest.mark.parametrize(
    "text",
    [
        "time,user,bytes,deadline,class\n0.25,2,100,,bulk\n0.0125,1,1500,0.03,video\n0.3,1,0,1,video\n",
        "class;Time (ms);UE;kbit;Deadline [ms]\nbulk;250;2;0,8;inf\nvideo;12,5;1;12;30\n",
        "arrival_us,user,size_bytes,class,deadline\n250000,2,100,bulk\n12500,1,1500,video,30 ms\n",
        "time\trnti\tpacketSize\tdeadline\tclass\n+2.5e+08ns\t2\t100\tnone\tbulk\n+0.0125s\t1\t1500\t30ms\tvideo\n",
    ],
)
def test_times_deadlines_and_classes(tmp_path, text):
    uploads = read(tmp_path, text)
    assert uploads.user.tolist() == ["1", "2"] and uploads.class_name.tolist() == ["video", "bulk"]
    assert uploads.arrival_s == pytest.approx([0.0125, 0.25]) and uploads.period is None
    assert uploads.bits == pytest.approx([12_000, 800]) and uploads.deadline_s == pytest.approx([0.03, math.inf])
    assert not uploads.warnings


def test_a_packet_log(tmp_path):
    uploads = read(
        tmp_path, "time(s)\tcellId\trnti\tlcid\tpacketSize\n0.0089\t1\t2\t3\t1018\n0.0089\t1\t2\t3\t691\n"
    )
    assert uploads.bits.tolist() == [8144, 5528] and uploads.arrival_s.tolist() == [0.0089] * 2
    assert uploads.class_name.tolist() == ["", ""] and uploads.deadline_s.tolist() == [math.inf] * 2
    assert "are ignored: cellId, lcid" in uploads.warnings[0]


def test_periods_come_before_times_and_what_is_ignored_is_named(tmp_path):
    uploads = read(tmp_path, "period,user,bits,time,owner\n1,0,1e6,50,lab\n0,1,4e5,10,lab\n7,1,0,0,lab")
    assert uploads.period.tolist() == [0, 1] and uploads.arrival_s is None and uploads.last_period == 7
    assert "are ignored: time, owner" in uploads.warnings[0]


def test_deadlines_on_the_clock_are_refused_unless_they_are_named_as_budgets(tmp_path):
    rows = "".join(f"{time},0,100,{time + 0.05}\n" for time in (0.1, 0.4, 0.9, 1.3))
    with pytest.raises(DataError, match=r"grow with its times.*delay_budget"):
        read(tmp_path, f"time,user,bits,deadline\n{rows}")
    assert read(tmp_path, f"time,user,bits,delay_budget\n{rows}").deadline_s[-1] == pytest.approx(1.35)


@pytest.mark.parametrize(
    "times",
    [
        ["1700000000.25", "1700000000.75"],
        ["1700000000250", "1700000000750"],
        ["1700000000250000000", "1700000000750000000"],
        ["2023-11-14T22:13:20.25Z", "2023-11-14T23:13:20.75+01:00"],
    ],
)
def test_dated_uploads_count_from_the_first(tmp_path, times):
    uploads = read(tmp_path, "timestamp,bytes\n" + "".join(f"{time},100\n" for time in times))
    assert (uploads.epoch_s, uploads.arrival_s.tolist()) == (pytest.approx(1_700_000_000.25, abs=1e-6), [0, 0.5])


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("frame.time_epoch\tip.src\tip.dst\tframe.len\n", None),
        ("", {"time": 1, "user": 2, "size": "4 (bytes)"}),
        ("when\twho\tto\toctets\n", {"time": "when", "user": "who", "size": "octets (bytes)"}),
    ],
)
def test_the_fields_that_tshark_exports(tmp_path, header, columns):
    rows = "1700000000.100000000\t192.0.2.1\t192.0.2.9\t100\n1700000000.300000000\t192.0.2.2\t192.0.2.9\t50\n"
    uploads = read(tmp_path, header + rows, columns=columns)
    assert (uploads.user.tolist(), uploads.bits.tolist()) == (["192.0.2.1", "192.0.2.2"], [800, 400])
    assert uploads.arrival_s.tolist() == [0, 0.2]


def test_a_capture_of_both_ways_needs_its_users(tmp_path):
    text = "time_s,ip.src,ip.dst,frame.len\n0,192.0.2.1,192.0.2.9,100\n0.1,192.0.2.9,192.0.2.1,60\n0.2,,,42\n"
    with pytest.raises(DataError, match=r'traffic.users = \["192.0.2.1"]'):
        read(tmp_path, text)
    assert read(tmp_path, text, users=["192.0.2.1"]).bits.tolist() == [800]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,user,bits\n0.1,0,8\n-0.1,0,8", "line 3: time is -0.1, which is negative"),
        ("time,user,bits\n0.1,0,8\nnan,0,8", "line 3: time is 'nan'"),
        ("time,user,bits\n0,0,8\n40,0,8", "traffic.columns.time"),
        ("timestamp,user,bits\n0,0,8\n2,0,8\n3,0,8", "whole numbers"),
        ("time,user,bits\n912345678901,0,8\n999345678901,0,8", "no Unix times of one log"),
        ("time,user,size\n0.1,0,8", "traffic.columns.size"),
        ("time,user,bits,deadline\n0.1,0,8,30", "traffic.columns.deadline"),
        ("time,owner,bits\n0.1,a,8", "traffic.columns.user"),
        ("time,user,bits,direction\n0.1,0,8,UL\n0.2,0,8,DL", "keep the uplink's rows"),
        ("time (slots),user,bits\n1,0,8", "time is in 'slots'"),
        ("time,user,bits,deadline\n0.1,0,8,0", "line 2: the deadline is 0"),
        ("time,user,bits,deadline\n0.1,0,8,soon", "line 2: deadline is 'soon'"),
        ("time_ms,user,bits\n750,0,8\n1.250,0,8", "line 3: the point in 1.250 may be"),
        ('time,user,bits\n"1,250",0,8', "line 2: the comma in 1,250 may be"),
        ("time;user;bits;deadline\n0.1;0;8;0,5", "different decimal marks"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(DataError, match=words):
        read(tmp_path, text)
