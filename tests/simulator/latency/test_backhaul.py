import numpy as np
import pytest

from policies.plan import Signalling
from simulator import InputError, load_scenario, simulate
from simulator.latency.model import Backhaul, Delays
from simulator.latency.round_trips import read_round_trips

FIXED = {"latency.model": "fixed", "latency.fixed_s": 0.001, "periods": 4}


def run(**keys):
    return simulate(load_scenario(overrides=FIXED | {key.replace("__", "."): value for key, value in keys.items()}))


def delays(backhaul):
    return Delays(backhaul, lambda: np.random.default_rng(1))


@pytest.mark.parametrize("twins", [1, 10, 200])
def test_a_round_waits_for_the_slowest_of_its_exponential_delays(twins):
    rounds, harmonic = 20_000, sum(1 / k for k in range(1, twins + 1))
    mean_s = delays(Backhaul(0.01, jitter_s=0.002)).seconds(Signalling([twins] * rounds)) / rounds
    assert mean_s - 0.01 == pytest.approx(0.002 * harmonic, rel=0.02)


def test_a_round_waits_for_the_slowest_of_its_measured_delays():
    backhaul = Backhaul(0.0, measured_s=np.array([1.0, 1.0, 1.0, 5.0]))
    assert delays(backhaul).seconds(Signalling([3] * 20_000)) / 20_000 == pytest.approx(5 - 4 * 0.75**3, rel=0.01)


@pytest.mark.parametrize("twins", [1, 10])
def test_a_round_waits_for_the_message_that_is_lost_most_often(twins):
    backhaul, rounds = Backhaul(0.0, measured_s=np.array([0.01]), lost=0.3, timeout_s=0.2), 40_000
    resends = sum(1 - (1 - 0.3**k) ** twins for k in range(1, 50))
    mean_s = delays(backhaul).seconds(Signalling([twins] * rounds)) / rounds
    assert mean_s == pytest.approx(0.01 + 0.2 * resends, rel=0.02)


def test_delays_are_the_same_however_often_they_are_read():
    backhaul, asked = Backhaul(0.0, 0.002, np.arange(5.0)), [3, 10, 1, 7, 7]
    watched = delays(backhaul)
    readings = [watched.seconds(Signalling(asked[:count])) for count in range(6)]
    assert readings == pytest.approx([delays(backhaul).seconds(Signalling(asked[:count])) for count in range(6)])


def test_a_latency_is_its_compute_time_its_rounds_and_its_bytes():
    for row in run(latency__round_trip_s=0.003, latency__link_bps=1e7, latency__scale=2).plans:
        assert row["compute_s"] == 0.002
        assert row["network_s"] == pytest.approx(0.003 * row["rounds"] + 8 * row["message_bytes"] / 1e7)
        assert row["latency_s"] == row["compute_s"] + row["network_s"]


def test_jitter_repeats_with_the_seed_and_leaves_the_channel_alone():
    first, again, other = (run(latency__jitter_s=0.001, seed=seed) for seed in (1, 1, 2))
    assert first.plans == again.plans
    assert len({row["network_s"] for row in first.plans + other.plans}) == 8
    assert first.uploads == run(seed=1).uploads


def test_jitter_in_a_run_is_that_of_the_slowest_of_its_users():
    plans = run(policy__name="fps-block", latency__jitter_s=1e-5, users__demand_bits=2.5e6, periods=10).plans
    mean_s = sum(row["network_s"] for row in plans) / sum(row["rounds"] for row in plans)
    assert mean_s == pytest.approx(1e-5 * sum(1 / k for k in range(1, 11)), rel=0.05)


@pytest.mark.parametrize(
    ("name", "count", "median_ms", "longest_ms"),
    [
        ("det6g_ping-MEC-cmWave.txt", 877, 14.4, 23.3),
        ("det6g_ping-MEC-ORAN-upd.txt", 982, 24.3, 461),
        ("tyrell_roundtrip026.csv", 999, 6, 80),
    ],
)
def test_measured_round_trips_drive_a_run(shared_file, name, count, median_ms, longest_ms):
    path = shared_file(f"measured/{name}")
    seconds = read_round_trips(path, "ms").seconds
    assert (seconds.size, np.median(seconds) * 1e3, seconds.max() * 1e3) == pytest.approx(
        (count, median_ms, longest_ms), rel=0.005
    )
    for row in run(
        latency__round_trip_file=str(path), latency__round_trip_unit="ms", time__period_slots=1000
    ).plans:
        assert np.median(seconds) <= row["network_s"] / row["rounds"] <= seconds.max()


LINUX = """PING host (192.0.2.1) 56(84) bytes of data.
[1700000000.1] 64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=12.5 ms
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=99 ms (DUP!)
64 bytes from 192.0.2.1: icmp_seq=3 ttl=64 time=0.500 ms
3 packets transmitted, 2 received, +1 duplicates, 33.3% packet loss, time 2003ms
rtt min/avg/max/mdev = 0.500/6.5/12.5/6.0 ms"""
MACOS = """PING host (192.0.2.1): 56 data bytes
64 bytes from 192.0.2.1: icmp_seq=0 ttl=64 time=12.500 ms
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=0.500 ms
2 packets transmitted, 2 packets received, 0.0% packet loss
round-trip min/avg/max/stddev = 0.500/6.500/12.500/6.000 ms"""
WINDOWS = """Pinging 192.0.2.1 with 32 bytes of data:
Reply from 192.0.2.1: bytes=32 time=12ms TTL=117
Request timed out.
Reply from 192.0.2.1: bytes=32 time<1ms TTL=117
    Packets: Sent = 3, Received = 2, Lost = 1 (33% loss),
    Minimum = 0ms, Maximum = 12ms, Average = 6ms"""


@pytest.mark.parametrize(
    ("text", "unit", "first_ms", "warning"),
    [
        (LINUX, None, 12.5, "lost 33.3%"),
        (MACOS, "ms", 12.5, None),
        (WINDOWS, None, 12, "lost 33.3%"),
        ("Antwort von ::1: Zeit=12ms\nAntwort von ::1: Zeit<1ms\nMinimum = 0ms", None, 12, None),
        ("12.5\n\n0.5\n", "ms", 12.5, None),
        ('rtt_ms\n12.5\ntimeout\nnan\n""\n0.5\n', None, 12.5, "lost 60%"),
        ("seq,edgeRTT_ms,rtt_jitter_ms\n1,12.5,3\n2,,\n3,-,\n4,0.5,2\n", None, 12.5, "lost 50%"),
        ("seq,rtt_ms\n1,12.5\n2,-1\n5,0.5\n", None, 12.5, "lost 60%"),
        ("seq,rtt_ms\n1,12.5\n1449,0.5\n", None, 12.5, None),
        ("rtt_ms,status\n12.5,ok\n1000,Timed out\n0.5,ok\n", None, 12.5, "lost 33.3%"),
        (
            "192.0.2.1 time=12.5ms\n192.0.2.1 No response time=2001ms\n192.0.2.1 time=0.5ms",
            None,
            12.5,
            "lost 33.3%",
        ),
        ("# wired\n12,5\n0,5\n", "ms", 12.5, None),
        ("1.25e-2\n5e-4\n", "s", 12.5, None),
        ("12.5 ms\n500us\n", None, 12.5, None),
        ("rtt_s\n0.0125\n0.0005\n", None, 12.5, None),
        ('time (s),"RTT (µs)"\n0,12500\n1,500\n', None, 12.5, None),
        ("seq;delay [ms]\n1;12,5\n2;0,5\n", None, 12.5, None),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_round_trips_are_read_in_their_unit(tmp_path, encoding, text, unit, first_ms, warning):
    (path := tmp_path / "delays.txt").write_text(text.replace("\n", "\r\n"), encoding, newline="")
    read = read_round_trips(path, unit)
    assert read.seconds * 1e3 == pytest.approx([first_ms, 0.5])
    assert [warning in each for each in read.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("1\n-2\n", None, "line 2: '-2' is not a round trip"),
        ("1\n2\n", None, "names no unit"),
        ("rtt_ms\n3\n0\n", None, "line 3: a round trip of 0"),
        ("rtt_ms\n1\n2\n3\n4\n5\n15\n", None, "sum of the others"),
        ("starttime,shorttime\n1,2\n", "ms", "name exactly one"),
        ("seq,one_way_delay_ms\n1,2\n", None, "name exactly one"),
        ("sockperf: full log\npacket, txTime(sec), latency(usec)\n0, 1.5, 20.5\n", None, "half a round trip"),
        ("1 12.5\n2 13.5\n", None, "line 1"),
        ("1,12.5\n2,13.5\n", None, "line 1"),
        ("1,12\n2,13\n3,12\n", None, "header"),
        ("3 parsecs\n", None, "line 1"),
        ("rtt\n", None, "no round trip"),
        ("a,b\n1,2\n", None, "name exactly one"),
        ("seq\n1\n2\n", None, "name exactly one"),
        ("seq,rtt\n1,2\n3\n", None, "line 3: 1 field"),
        ("rtt_ms\n1\n", "s", "is in ms"),
        (MACOS, "s", "is in ms"),
        ("Pinging 192.0.2.1 with 32 bytes of data:\nRequest timed out.\n", None, "no reply"),
        ("1e300\n", "s", "round_trip_unit"),
    ],
)
def test_what_is_not_round_trips_is_refused(tmp_path, text, unit, message):
    (path := tmp_path / "delays.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_round_trips(path, unit)
