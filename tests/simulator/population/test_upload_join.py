"""Whose each upload of a file is, and when it comes. Each refusal's remedy is followed."""

import unicodedata
from collections import Counter

import pytest

from simulator import InputError, load_scenario, simulate
from tests.support import ROOT, read_json, scenario, twinsched, write_fcd

FILES = ROOT / "tests" / "inputs" / "captures"
MEASURED = {"channel__path_gain": "measured"}


def run(file, **keys):
    return simulate(scenario(traffic__file=FILES / file, policy__name="equal", **keys))


def column(result, name):
    return [row[name] for row in result.uploads]


def written(folder, text, name="uploads.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("file", "keys", "users", "bits", "last_s"),
    [
        ("wireshark.csv", {}, {"192.0.2.11": 6, "192.0.2.12": 6}, 62_256, 0.1837),
        ("frames-unix.csv", {}, {"0": 20}, 301_768, 0.798),
        ("frames-ms.csv", {"traffic__columns__time": "1 (ms)"}, {"0": 25}, None, 0.96),
        ("two-cells-packets.txt", {}, {"1/1": 5, "1/2": 5, "2/1": 5, "2/2": 5}, None, None),
    ],
)
def test_captures_run_and_run_again_from_their_folder(tmp_path, file, keys, users, bits, last_s):
    result = run(file, **keys)
    assert Counter(column(result, "user")) == users
    assert bits in (None, sum(column(result, "demand_bits")))
    assert last_s is None or max(column(result, "arrival_s")) == pytest.approx(last_s)
    result.save(tmp_path)
    assert simulate(load_scenario(tmp_path / "scenario.toml")).uploads == result.uploads


def test_milliseconds_are_not_read_as_seconds():
    with pytest.raises(InputError, match=r'traffic.columns.time = "1 \(ms\)"'):
        run("frames-ms.csv")


def test_a_log_on_its_devices_clock_starts_the_run(tmp_path):
    result = run(written(tmp_path, "time_ms,bytes\n86400100,100\n86400350,100\n"))
    assert column(result, "arrival_s") == [0, 0.25] and result.summary["periods"] == 2


def test_rntis_are_joined_to_imsis_only_by_hand():
    keys = MEASURED | {"mobility__trace": FILES / "imsi-pathloss.txt"}
    with pytest.raises(InputError, match=r"RNTIs.*IMSIs.*traffic\.users"):
        run("rnti-packets.txt", **keys)
    result = run("rnti-packets.txt", **keys, traffic__users=[3, 1, 2])
    assert {row["user"]: row["demand_bits"] / 8 for row in result.uploads} == {"1": 80, "2": 1200, "3": 300}


@pytest.mark.parametrize(
    ("keys", "first_s", "step_s"),
    [({}, 0.25, 0.5), ({"mobility__start_s": 2.2}, 0.05, 0.5), ({"mobility__speedup": 2}, 0.125, 0.25)],
)
def test_times_on_the_clock_of_the_trace(keys, first_s, step_s):
    keys = keys | MEASURED | {"mobility__trace": FILES / "late-pathloss.txt"}
    with pytest.raises(InputError, match=r"traffic\.clock"):
        run("late-packets.csv", **keys)
    arrival_s = column(run("late-packets.csv", **keys, traffic__clock="trace"), "arrival_s")
    assert arrival_s == pytest.approx([first_s + step_s * k for k in range(6)])


def test_dates_in_both_files_settle_the_clock(tmp_path):
    trace = written(tmp_path, "time,x,y\n" + "".join(f"{1_700_000_000 + t},{500 + t},0\n" for t in range(4)), "t")
    keys = {"mobility__trace": trace, "cell__position": [0, 0]}
    assert column(run(written(tmp_path, "time,bits\n1700000001.25,800"), **keys), "arrival_s") == [1.25]
    with pytest.raises(InputError, match=r'traffic\.clock = "run"'):
        run(file := written(tmp_path, "time,bits\n1800000001.25,800"), **keys)
    assert column(run(file, **keys, traffic__clock="run"), "arrival_s") == [0]


def test_a_column_that_is_set_to_nothing_is_not_read(tmp_path):
    file = written(tmp_path, "time_s,ssrc,bytes\n0.1,7,100\n0.2,8,100\n")
    words = ["run", "--set", f"traffic.file={file}", "--set", "policy.name=equal", "--out", tmp_path / "run"]
    assert "traffic.columns.user" in twinsched(*words).stderr
    assert twinsched(*words, "--set", "traffic.columns.user=").exit_code == 0
    assert read_json(tmp_path / "run" / "summary.json")["uploads"] == 2
    assert load_scenario(tmp_path / "run" / "scenario.toml").traffic.columns.user == ""
    assert scenario(mobility__trace=file, mobility__columns__id="").mobility.columns.id == ""


def test_a_name_is_the_same_however_its_accents_are_stored(tmp_path):
    def result(form, other):
        node, name = unicodedata.normalize(form, "Zoë"), unicodedata.normalize(other, "vidéo")
        trace = write_fcd(tmp_path / "t.xml", {0: {node: (300, 0)}, 1: {node: (310, 0)}})
        file = written(tmp_path, unicodedata.normalize(form, "time_s,user,bits,class\n0.1,Zoë,1e6,vidéo\n"))
        return run(file, mobility__trace=trace, cell__position=[0, 0], traffic__classes={name: {"deadline_s": 0.3}})

    composed = result("NFC", "NFC")
    assert column(composed, "deadline_s") == [0.3]
    assert result("NFD", "NFC").uploads == composed.uploads
    assert column(result("NFC", "NFD"), "deadline_s") == [0.3]


def test_deadlines_that_no_slot_can_meet():
    with pytest.raises(InputError, match=r"no whole uplink slot.*lower time\.slot_s"):
        run("short-deadline.csv")
    assert run("short-deadline.csv", time__slot_s=0.001).summary["on_time_pct"] == 100


def test_deadlines_before_the_next_uplink_slot_are_not_blamed_on_the_load(tmp_path):
    rows = "".join(f"{0.05 * k + 0.004 * (k == 5)},0,100,0.002\n" for k in range(6))
    keys = {"link__model": "nr", "link__tdd": "DDDDU", "time__slot_s": 0.001, "policy__name": "equal"}
    file = written(tmp_path, f"time_s,user,bits,deadline_s\n{rows}")
    said = " ".join(simulate(scenario(traffic__file=file, cell__bandwidth_hz=1e7, **keys)).summary["warnings"])
    assert "5 of the 6 uploads had no whole uplink slot" in said and "link.tdd" in said
    assert "did not finish" not in said
