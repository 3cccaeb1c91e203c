"""Logs of testbeds and simulators: the files in tests/inputs/testbeds, and others with the same causes."""

import io
import json
import re

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from channel.files.delimited import are_decimal_commas
from channel.files.text import DataError, Source
from channel.gains import read_gains
from channel.gains.grid import GainOptions
from tests.support import ROOT, load, read, twinsched

FILES = ROOT / "tests" / "inputs" / "testbeds"


def gains(folder, data, **options):
    """With the warnings. `data` is a file's name, its text, an array, or the variables of a MAT-file."""
    path, stored = folder / "gains", io.BytesIO()
    if isinstance(data, np.ndarray):
        np.save(stored, data)
    elif isinstance(data, dict):
        savemat(stored, data)
    else:
        stored.write(data.encode() if "\n" in data else (FILES / data).read_bytes())
    path.write_bytes(stored.getvalue())
    return read_gains(source := Source(path), GainOptions(**options)).values, source.warnings


def table(header, row, count=12):
    return "\n".join([header, *map(row, range(count))]) + "\n"


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ("0,53 1,07", True), ("12,5 13", True), ('"8,11" "9,12"', True), ("-95,3 -97,1", True),
        ("1,2e-10 3,45e-11 1,1e-10", True), ("8,11 9,12 8,13", None), ("12,5 0,5", None),
        ("4,8 3,10 3,7", False), ("1,12 2,13 3,12", False), ("12,1 11,2 12,3 11,4", False),
        ("0,1e-9 1,2.5e-9", False), ("12,15 14,13 " * 50, False),
    ],
)  # fmt: skip
def test_what_confirms_a_decimal_comma(texts, expected):
    assert are_decimal_commas(texts.split()) is expected


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("two-integer-columns.csv", {"path_gain_db": -100}, "line 1: the comma in 4,8 may part two columns"),
        ("gains-bad-cell.csv", {}, "line 2: 'about 0' is not a number"),
        ("a,b\n1e-9,2e-9\n1e-9,oops\n", {}, "line 3: 'oops' in column 2"),
        ("nan,nan\n1e-9,2e-9\n1e-9,3e-9\n", {}, "line 1: with 'nan'"),
        ("a,b,c\nerr,1,2\n1,2,0.5\n", {}, "line 2: with 'err'"),
        ("cqi.csv", {}, "such as a CQI"),
        ("cqi.csv", {"path_gain_db": -100}, "such as a CQI"),
        ("ue1,ue2\n1e-9,2e-9\n1e-9,3e-9\n", {"path_gain_db": -100}, "a path loss already; remove"),
        ("ue1,ue2\n12.5,20.5\n9.5,31.5\n", {"path_gain_db": -100}, "no fading of mean 1"),
        (table("a,b", lambda k: "1e-9,2e-9") + "1.2e-8,2.4e-8", {}, "the sum of the others"),
        (np.full((1, 1, 1, 2, 1, 200, 1), 1e-5j), {}, "axis 5 holds 200 paths"),
        (np.full((3, 1, 200), 1e-10), {}, "neither Sionna nor QuaDRiGa"),
        ("time,speed\n0,0.4\n1,0.5\n", {}, "no user's gains are under .*speed"),
        ("ue1,ue2,Total\n1e-9,2e-9,3e-9\n", {}, "no user's gains are under Total"),
        ("ue1\tue2\n1,250\t2,500\n1,125\t1,750\n", {"path_gain_db": -100}, "1,250 may be a decimal mark or group"),
        (table("ue1_dB,ue2_dB", lambda k: f"{-90 * (k > 2)},-95"), {}, "slot 0 is 0 dB, which stands for no"),
        (table("slot,ue,path_loss", lambda k: f"{k},a,{90 * (k > 2)}"), {}, "no measurement in 3 cells"),
        ("rx-packets.txt", {}, "SINR is not read"),
        ("quadriga-paths.mat", {}, "axis 3, counted from 1, holds 6 paths"),
        ("sionna-one-user.npy", {}, "axis 5 holds 300 paths or OFDM symbols"),
        (np.full((1, 1, 4, 1, 1, 1, 200), 1e-5j), {}, "axis 2 holds 4 receive antennas"),
        (np.full((1, 1, 3, 1, 23, 1), 1e-5j), {}, "axis 4 holds 23 paths"),
        ({"H": np.full((4, 1, 1, 200), 1e-10)}, {}, "holds 4 receive antennas"),
        (np.full((1, 6, 200), 1e-5j), {}, "neither Sionna nor QuaDRiGa"),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_gains_that_would_be_misread_are_refused(tmp_path, data, options, message):
    with pytest.raises(DataError, match=message):
        gains(tmp_path, data, **options)


@pytest.mark.parametrize(
    ("data", "options", "shape", "first", "warning"),
    [
        ("ue1\n0,53\n1,27\n", {"path_gain_db": -100}, (1, 2), 0.53e-10, None),
        ("0,53\n1,07\n", {"path_gain_db": -100}, (1, 2), 0.53e-10, None),
        ("ue1;ue2\n1,250;1,500\n1,125;1,750\n1,125;1,750\n", {"path_gain_db": -100}, (2, 3), 1.25e-10, None),
        (table("", lambda k: f"{k},{k % 5 + 2}e-10"), {}, (1, 12), 2e-10, None),
        (table("", lambda k: f"slot {k},1e-10,2e-10"), {}, (2, 12), 1e-10, None),
        ("ue1,1e-9,2e-9\nue2,1e-9,2e-9\nTotal,2e-9,4e-9\n", {}, (2, 2), 1e-9, "line 3: a row of totals"),
        ('ue1\n1e-9\n""\n2e-9\n', {}, (1, 2), 1e-9, "line 3: an empty cell"),
        ("ue1,ue2,ue3\n1e-9,2e-9,\n1e-9,2e-9,\n1e-9,2e-9,\n", {}, (2, 3), 1e-9, "are ignored: ue3"),
        (table("slot,ue,pathLoss(dB)", lambda k: f"{k},a,-90"), {}, (1, 12), 1e-9, None),
        (table("slot,ue,path_loss", lambda k: f"{k},a,1e-9"), {}, (1, 12), 1e-9, None),
        (np.full((1, 1, 1, 30, 1, 1, 20), 1e-5j), {}, (30, 20), 1e-10, None),
        ({"coeff": np.full((1, 1, 1, 200), 1e-5j)}, {}, (1, 200), 1e-10, None),
    ],
    ids=range(12),
)  # fmt: skip
def test_gains_that_the_file_settles(tmp_path, data, options, shape, first, warning):
    found, warnings = gains(tmp_path, data, **options)
    assert (found.shape, found[0, 0]) == (shape, pytest.approx(first, abs=0, rel=1e-9))
    assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("h", "kind", "shape", "gain"),
    [
        (np.load(FILES / "sionna-ofdm.npy"), "it is a frequency response", (2, 14), 1e-10),
        (np.full((2, 1, 4, 3, 2, 5, 40), 2e-6j), "it ends in .paths", (3, 40), 1e-10),
        (np.full((3, 2, 1, 4, 5, 40), 2e-6j), "it ends in .paths", (3, 40), 1e-10),  # the ray tracer's downlink
        (np.full((3, 2, 1, 4, 28, 64), 1e-5j), "it is a frequency response", (3, 28), 1e-10),
    ],
    ids=range(4),
)
def test_following_the_recipe_for_sionna(tmp_path, h, kind, shape, gain):
    with pytest.raises(DataError) as refusal:
        gains(tmp_path, h)
    recipe = re.search(rf"save (h\S*\[[^]]*]) if {kind}", str(refusal.value))[1]
    assert gains(tmp_path, eval(recipe))[0] == pytest.approx(np.full(shape, gain), rel=1e-6, abs=0)


def test_following_the_recipe_for_quadriga(tmp_path):
    row = loadmat(FILES / "quadriga-paths.mat")["coeff"][0, 0].sum(axis=0)
    assert gains(tmp_path, {"h": row[None]})[0] == pytest.approx(np.abs(row[None]) ** 2, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("name", "samples", "span_s", "levels_db", "warning"),
    [
        ("srsue-metrics.csv", [20], (1.25, 6), [-102], "skipped 5 records, the first at line 2: no level in pl"),
        ("trace-durations.parquet", [10, 10], (0, 9), None, None),
        ("trace-total-row.csv", [6, 6], (0, 5), None, "line 14: a row of totals"),
        ("nr-pathloss.txt", [45] * 3, None, [-91.37, -104.82, -97.05], None),
        ("lte-rsrp-watts.txt", [120] * 2, None, [-96.02, -103.98], None),
    ],
)
def test_traces(name, samples, span_s, levels_db, warning):
    trace = load(FILES / name)
    assert [track.times_s.size for track in trace.tracks] == samples
    assert span_s in (None, (trace.start_s, trace.end_s))
    assert levels_db is None or [each.signal_db[0] for each in trace.tracks] == pytest.approx(levels_db, abs=0.005)
    assert [warning in each for each in trace.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("data", "end_s", "warning"),
    [
        ((FILES / "trace-total-row.csv").read_text().replace("Total", "Yhteensä"), 5, "a row of totals"),
        (table("time,ue,rsrp", lambda k: f"{k},a,{-90 - k}") + "66,all,-1146", 11, "skipped 1"),
        (table("time,x,y", lambda k: f"0 days 00:00:{k:02}.5,{500 + k},0"), 11.5, None),
        (table("time,x,y", lambda k: f"{95955 + k + 4040 * (k > 4)},{500 + k},0") + "oops,1,1", 11, "skipped 1"),
        (table("time,rsrp (mW)", lambda k: f"{k},1e-9"), 11, None),
    ],
    ids=range(5),
)  # fmt: skip
def test_other_traces(tmp_path, data, end_s, warning):
    trace = read(tmp_path, data)
    assert trace.end_s == end_s
    assert [warning in each for each in trace.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("data", "role", "end_s"),
    [
        (table("time,rsrp", lambda k: f"{250 * k},-90"), "time", 2.75),
        (table("time,rsrp", lambda k: f"{10 * k},-90"), "time", 0.11),
        (table("time,x,y,rsrp", lambda k: f"{100 * k},{500 + k},0,-90"), "time", 1.1),
        (table("time,rsrp", lambda k: f"{k},1e-12"), "rsrp", 11),
    ],
    ids=range(4),
)
def test_following_a_refusal_of_a_unit(tmp_path, data, role, end_s):
    with pytest.raises(DataError) as refusal:
        read(tmp_path, data)
    trace = read(tmp_path, data, columns={role: re.search(rf'columns.{role} = "(.*?)"', str(refusal.value))[1]})
    assert (trace.end_s, trace.tracks[0].signal_db[0]) == pytest.approx((end_s, -90))


def test_the_levels_of_two_cells_are_not_averaged(tmp_path):
    with pytest.raises(DataError, match="different levels at one time"):
        read(tmp_path, table("time,cell,rsrp", lambda k: f"{k // 2},{k % 2},{-90 - k % 2 * 20}"))


def test_an_rnti_parts_users_only_if_they_overlap_in_time(tmp_path):
    assert read(tmp_path, table("time,rnti,rsrp", lambda k: f"{k // 2},{k % 2},-90")).nodes == ("0", "1")
    assert read(tmp_path, table("time,rnti,rsrp", lambda k: f"{k},{70 + k // 4},-90")).nodes == ("0",)


@pytest.mark.parametrize(("mark", "first_ms"), [(",", 200), (".", 200), (",", 1000)])
def test_thousands_in_a_traces_times_are_refused(tmp_path, mark, first_ms):
    rows = table("time_ms\tx\ty", lambda k: f"{first_ms + 200 * k:,}\t{500 + k}\t0".replace(",", mark))
    with pytest.raises(DataError, match=f"in 1{mark}000 may be a decimal mark or group thousands"):
        read(tmp_path, rows)


def test_the_command_takes_no_other_table_for_gains(tmp_path):
    (tmp_path / "load").write_text(table("time,load", lambda k: f"{k},0.5"))
    for path in (FILES / "time-and-speed.csv", tmp_path / "load"):
        done = twinsched("trace", path)
        assert done.exit_code == 2 and "no column for x, y" in " ".join(done.stderr.split())


def test_following_the_advice_on_sinr(tmp_path):
    refusal = " ".join(twinsched("trace", FILES / "rx-packets.txt").stderr.split())
    assert "SINR is not read" in refusal and "path_gain_db" in refusal and "--gains" not in refusal
    header, *rows = (FILES / "rx-packets.txt").read_text().splitlines()
    uplink = [f"{row}\t{float(row.split()[13]) - 97 - 23}" for row in rows if row.startswith("UL")]
    (tmp_path / "log").write_text("\n".join([f"{header}\tpath_gain_db", *uplink]))
    found = json.loads(twinsched("trace", tmp_path / "log", "--json").stdout)
    assert (found["nodes"], found["signal"], found["samples"], found["warnings"]) == (2, "path-gain", 260, [])
