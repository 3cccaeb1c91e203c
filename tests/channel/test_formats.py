"""Every format on random tracks and on damaged files, and the traps of ns-2, BonnMotion and GPX."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from channel.files import text
from channel.files.text import DataError
from channel.traces import trace as limits
from experiments.cli.trace_description import positions
from tests.support import ROOT, layout, load, read

EARTH = Geod(ellps="WGS84")


def rows(times, paths):
    return [
        (t, node, float(p.real), float(p.imag))
        for node, path in enumerate(paths)
        for t, p in zip(times, path, strict=True)
    ]


def sumo_xml(times, paths):
    steps = dict.fromkeys(times, "")
    for time, node, x, y in rows(times, paths):
        steps[time] += f'<vehicle id="{node}" x="{x}" y="{y}"/>\n'
    return (
        "<fcd-export>" + "".join(f'<timestep time="{t}">{s}</timestep>' for t, s in steps.items()) + "</fcd-export>"
    )


def sumo_csv(times, paths):
    return "timestep_time;vehicle_id;vehicle_x;vehicle_y\n" + "".join(
        "{};{};{};{}\n".format(*r) for r in rows(times, paths)
    )


def ns2(times, paths):
    lines = [f"$node_({n}) set X_ {p[0].real}\n$node_({n}) set Y_ {p[0].imag}" for n, p in enumerate(paths)]
    for node, path in enumerate(paths):
        legs = zip(times, path[1:], np.abs(np.diff(path)) / np.diff(times), strict=False)
        lines += [f'$ns_ at {t} "$node_({node}) setdest {to.real} {to.imag} {speed}"' for t, to, speed in legs]
    return "\n".join(lines[::-1])


def bonnmotion(times, paths):
    return "\n".join(" ".join(f"{t} {p.real} {p.imag}" for t, p in zip(times, path, strict=True)) for path in paths)


def table(times, paths):
    return "Time [s]\tnode\tX (m)\tY (m)\n" + "".join(
        "{}\t{}\t{}\t{}\n".format(*row) for row in rows(times, paths)[::-1]
    )


def ns3(times, paths):
    velocities = np.c_[np.diff(paths) / np.diff(times), np.zeros(len(paths))].ravel()
    return "".join(
        f"now=+{round(t * 1e9)}ns node={node} pos={x}:{y}:0 vel={v.real}:{v.imag}:0\n"
        for (t, node, x, y), v in zip(rows(times, paths), velocities, strict=True)
    )


def one(times, paths):
    return f"0 {times[-1]} 0 999 0 999\n" + "".join(
        "{} {} {} {}\n".format(*row) for row in sorted(rows(times, paths))
    )


def fix(t, place, centre=(179.999, -40)):
    lon, lat, _ = EARTH.fwd(*centre, 90 - np.angle(place, deg=True), abs(place))
    return datetime.fromtimestamp(1.7e9 + t, UTC).isoformat(), lon, lat


def gpx(times, paths):
    point = '<trkpt lat="{2}" lon="{1}"><time>{0}</time></trkpt>\n'
    tracks = ("".join(point.format(*each) for each in map(fix, times, path)) for path in paths)
    return "<gpx>" + "".join(f"<trk><trkseg>{track}</trkseg></trk>" for track in tracks) + "</gpx>"


def kml(times, paths):
    point = "<when>{}</when><gx:coord>{} {} 0</gx:coord>\n"
    tracks = ("".join(point.format(*each) for each in map(fix, times, path)) for path in paths)
    return "<kml>" + "".join(f"<Placemark><gx:Track>{track}</gx:Track></Placemark>" for track in tracks) + "</kml>"


def rome(times, paths):
    fixes = ((node, *fix(t, complex(x, y))) for t, node, x, y in rows(times, paths))
    return "".join("{0};{1};POINT({3} {2})\n".format(*each) for each in fixes)


WRITERS = pytest.mark.parametrize("write", [sumo_xml, sumo_csv, ns2, ns3, bonnmotion, table, one, gpx, kml, rome])


def walks(seed, nodes, points):
    rng = np.random.default_rng(seed)
    times = np.r_[0, rng.uniform(2, 9, points - 1).round(2).cumsum()].round(2).tolist()
    return times, 500 + 500j + (rng.normal(0, 40, (nodes, points, 2)) @ [1, 1j]).cumsum(axis=1)


@WRITERS
@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6), nodes=st.integers(1, 4), points=st.sampled_from([3, 5, 7, 11]), zipped=st.booleans()
)
def test_random_tracks_come_back(tmp_path, write, seed, nodes, points, zipped):
    times, paths = walks(seed, nodes, points)
    trace = read(tmp_path, (gzip.compress if zipped else bytes)(write(times, paths).encode()))
    assert (trace.format, trace.nodes, trace.warnings) == (
        "table" if write in (one, rome) else write.__name__.replace("_", "-"),
        tuple("0123"[:nodes]),
        (),
    )
    assert trace.end_s - trace.start_s == pytest.approx(times[-1])
    probes = np.linspace(0, times[-1], 17)
    found = np.array([list(positions(trace, time_s).values()) for time_s in probes]).T
    written = np.array([np.interp(probes, times, path) for path in paths])
    if write in (
        gpx,
        kml,
        rome,
    ):  # its own centre, across the date line: the origin differs and north turns a little
        found, written = (np.abs(each.ravel()[:, None] - each.ravel()) for each in (found, written))
    assert found == pytest.approx(written, abs=1e-3)


SAMPLES = [
    each for each in sorted((ROOT / "tests" / "inputs").glob("*.*")) if not each.name.startswith(("gains", "lat"))
]


@pytest.mark.slow
@WRITERS
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path, write, data):
    check_damaged(tmp_path, write(*walks(1, 2, 3)).encode(), data)


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
@settings(max_examples=40)
@given(data=st.data())
def test_a_damaged_sample_is_read_or_refused(tmp_path, sample, data):
    check_damaged(tmp_path, sample.read_bytes(), data)


def check_damaged(tmp_path, whole, data):
    damaged = bytearray(whole)
    junk = [
        b"",
        b"9",
        b"-",
        b'"',
        b"e9",
        b"e999",
        b"<",
        b"\n",
        b" ",
        b",",
        b";",
        b"\0",
        b"\xff",
        b"nan",
        b":",
        b"#",
    ]
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(damaged)))
        damaged[at : at + data.draw(st.sampled_from([0, 1, 3, 30, 999]))] = data.draw(st.sampled_from(junk))
    try:
        trace = read(tmp_path, bytes(damaged))
    except DataError as error:
        assert str(tmp_path) in str(error)
    else:
        for track in trace.tracks:
            assert (np.diff(track.times_s) > 0).all() and np.isfinite(track.points).all()
            assert track.speeds_m_s.size >= track.times_s.size - 1 and (track.speeds_m_s <= 1000).all()


def test_ns2_nodes_turn_stop_and_jump(tmp_path):
    trace = read(
        tmp_path,
        """$ns_ at 10 "$node_(7) setdest 50 100 10"; # turns half-way
        $ns_ at 0 "$node_(7) setdest 100 0 5"
        $god_ set-dist 0 1 2
        $ns_ at 12 "$node_(7) setdest 0 0 0"
        $ns_ at 14 "$node_(7) setdest 50 900 1"
        $ns_ at 15 "$node_(7) set Y_ 300"
        $ns_ at 15 "$node_(7) set X_ 400"
        $ns_ at 20 "$node_(7) setdest 400 310 2"
        $node_(7) set X_ 0
        $node_(7) set Y_ 0""",
    )
    places = [positions(trace, time_s)["7"] for time_s in (10, 13, 15, 15.1, 19, 25)]
    assert places == pytest.approx([50, 50 + 20j, 50 + 21j, 400 + 300j, 400 + 300j, 400 + 310j])
    assert (trace.end_s, trace.tracks[0].speeds_m_s.max(), trace.warnings) == (25, 10, ())


def test_ns2_switches_mark_presence_and_hide_the_flight(tmp_path):
    commands = {
        0: "setdest 5 5 1e9",
        1: "switch ON",
        2: "setdest 9 5 2",
        5: "switch OFF",
        6: "setdest 80 80 1e9",
        7: "switch ON",
        9: "switch OFF",
    }
    text = "".join(f'$ns_ at {t} "$node_(0) {words}"\n' for t, words in commands.items())
    with pytest.raises(DataError, match="no initial position"):
        read(tmp_path, text)
    trace = read(tmp_path, f"$node_(0) set X_ 0\n$node_(0) set Y_ 0\n{text}")
    assert layout(trace) == [("0", [1, 2, 4, 5], [5 + 5j, 5 + 5j, 9 + 5j, 9 + 5j]), ("0", [7, 9], [80 + 80j] * 2)]


@pytest.mark.parametrize(
    ("numbers", "options", "end_s"),
    [("30 0 40 5", {}, 10), ("30 0 3 1", {}, 10), ("30 0 40 2", {"dimensions": 3}, 25)],
)
def test_ns2_with_four_numbers(tmp_path, numbers, options, end_s):
    text = f'$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$ns_ at 0 "$node_(0) setdest {numbers}"'
    assert read(tmp_path, text, **options).end_s == end_s


def test_bonnmotion_in_3d_with_and_without_its_marker(tmp_path):
    line = "5 90 0 0 10 60 0 40 20 0 0 40"
    for data in (f"#3D\n{line}", line):
        trace = read(tmp_path, data)
        assert layout(trace) == [("0", [0, 5, 10, 20], [90, 90, 60, 0])]
        assert trace.tracks[0].speeds_m_s.tolist() == [0, 10, 6]
    with pytest.raises(DataError, match=r"mobility\.dimensions"):
        read(tmp_path, " ".join(map(str, range(12))))
    assert read(tmp_path, " ".join(map(str, range(12))), dimensions=2).end_s == 9


def test_gpx_takes_timed_track_points_and_a_new_segment_is_a_gap(tmp_path):
    def point(time, lat=50.0):
        return f'<trkpt lat="{lat}" lon="7">{time and f"<time>{time}</time>"}</trkpt>\n'

    first = [point(""), point("2020-01-01T01:00:00.0000000+01:00"), point("0000-00-00T00:00:00Z")]
    first += [point("2020-01-01T00:00:02Z", 400), point("1901-12-13T20:45:52Z"), point("2020-01-01T00:00:04Z")] * 2
    second = [point(f"2020-01-01T{time}Z") for time in ("00:00:06", "00:00:07", "00:00:08", "02:00:00", "02:00:01")]
    data = (
        '<gpx><time>1999-01-01T00:00:00Z</time><wpt lat="1" lon="1"><time>2020-01-01T00:00:01Z</time></wpt><trk/>\n'
        f"<trk><trkseg>{''.join(first)}</trkseg><trkseg>{''.join(second)}</trkseg></trk></gpx>"
    )
    trace = read(tmp_path, data)
    assert [track.times_s.tolist() for track in trace.tracks] == [[0, 4], [6, 7, 8], [7200, 7201]]
    assert trace.warnings == (f"{tmp_path / 'trace'}: skipped 6 records, the first at line 2: no usable time",)
    assert len(read(tmp_path, data, max_gap_s=1e4).tracks) == 2
    assert "cut off" in read(tmp_path, data[:-70]).warnings[0]


def test_several_files_make_one_population(tmp_path):
    for name, start in (("ann", 0), ("bob", 100)):
        (tmp_path / f"{name}.gpx").write_text(gpx([start, start + 50], [[0, 300]]))
    by_clock, by_start = (load(tmp_path / "*.gpx", align=align) for align in ("clock", "start"))
    assert [each[:2] for each in layout(by_clock)] == [("ann", [0, 50]), ("bob", [100, 150])]
    assert [each[:2] for each in layout(by_start)] == [("ann", [0, 50]), ("bob", [0, 50])]
    assert "mobility.align" in by_clock.warnings[0]
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text(table(*walks(1, 2, 3)))
    assert load(tmp_path / "a.txt", tmp_path / "b.txt").nodes == ("a/0", "a/1", "b/0", "b/1")
    for pattern, message in (("a*", "one is in degrees"), ("*.none", "no file matches"), (".", "not a file")):
        with pytest.raises(DataError, match=message):
            load(tmp_path / pattern)


def test_a_window_and_a_choice_of_nodes(tmp_path):
    times, paths = walks(2, 4, 11)
    whole, part = (
        read(tmp_path, sumo_xml(times, paths), **o)
        for o in ({}, {"start_s": 11, "end_s": 23, "nodes": [3, "[01]"]})
    )
    assert (part.nodes, part.start_s, part.end_s, positions(part, 10.9)) == (("0", "1", "3"), 11, 23, {})
    assert positions(part, 11).items() < positions(whole, 11).items()
    for options, message in (({"nodes": ["x"]}, "the ids are like"), ({"start_s": 1e4}, "runs from 0 to")):
        with pytest.raises(DataError, match=message):
            read(tmp_path, sumo_xml(times, paths), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "filler", "message"),
    [
        (b"<fcd-export>", b"<a/>", "times its size"),
        (b'<gpx a="', b"a", "a tag is over"),
        (b"t,x,y\n", b"1", "limit of"),
    ],
)
def test_a_small_archive_of_a_huge_file_is_refused_early(tmp_path, monkeypatch, start, filler, message):
    monkeypatch.setattr(text, "EXPANSION_FROM_BYTES", 6 << 20)
    member = gzip.compress(filler * (1 << 20))
    with pytest.raises(DataError, match=message):
        read(tmp_path, gzip.compress(start) + member * 5000)


@WRITERS
def test_too_many_records_are_refused(tmp_path, monkeypatch, write):
    monkeypatch.setattr(limits, "MOST_SAMPLES", 10)
    with pytest.raises(DataError, match="over the limit of 10 records"):
        read(tmp_path, write(*walks(1, 4, 11)))
