"""Round trips in other languages, and from other tools than ping."""
# ruff: noqa: RUF001

import pytest

from simulator import InputError, simulate
from simulator.latency.round_trips import read_round_trips
from tests.support import ROOT, scenario

FILES = ROOT / "tests" / "inputs" / "testbeds"
CAPTURES = FILES.parent / "captures"
IRTT = [0.61, 0.58, 1.42, 0.55, 0.64, 0.57, 4.8, 0.59, 0.62, 0.56, 0.6, 2.1]
UNFINISHED = [5.72, 8.87, 8.73, 8.16, 5.16, 7.39, 7.47, 7.15, 6.63, 5.57, 6.42, 6.63]


def check(path, expected_ms, warning):
    read = read_round_trips(path, None)
    assert read.seconds * 1e3 == pytest.approx(expected_ms)
    assert [warning in each for each in read.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("name", "expected_ms", "warning"),
    [
        ("irtt.txt", IRTT, None),
        ("ping-spanish.txt", [0.5] * 8 + [9] * 2, None),
        ("ping-duplicate.txt", [1.4, 1.8, 1.6], None),
        ("ping-lost-localised.txt", [12, 14, 13], "lost 25%"),
        ("ping-no-statistics.txt", UNFINISHED, "lost 25%"),
        ("ping-japanese.txt", [13, 17, 12, 19], None),
        ("ping-cp850.txt", [21, 24, 22, 27], None),
        ("ping-cp866.txt", [44, 47, 43, 52], None),
        ("ping-east-asian-codepage.txt", [31, 35, 30, 39], None),
        ("fping.txt", [8.4, 9.1, 8.7, 15.2, 8.9], None),
        ("sockperf.txt", [0.2124, 0.1987, 0.2401, 0.2059, 0.3773], None),
    ],
)  # fmt: skip
def test_the_sample_files(name, expected_ms, warning):
    check(FILES / name, expected_ms, warning)


@pytest.mark.parametrize(
    ("reply", "encoding"),
    [
        ("Ответ от 2001:db8::1: время={ms}мс", "cp866"),
        ("Ответ от 192.0.2.1: число байт=32 время={ms}мс TTL=61", "cp1251"),
        ("192.0.2.1 からの応答: バイト数 =32 時間 ={ms}ms TTL=61", "shift_jis"),
        ("192.0.2.1의 응답: 바이트=32 시간={ms}ms TTL=61", "euc_kr"),
        ("Válasz 192.0.2.1: bájt=32 idő={ms} ezredmp. TTL=61", "cp852"),
        ("Réponse de 192.0.2.1\xa0: octets=32 temps={ms} ms TTL=61", "cp850"),
        ("64 字节，来自 192.0.2.1: icmp_seq={seq} ttl=64 时间={ms}.0 毫秒", "utf-8"),
        ("64 バイト応答 送信元 192.0.2.1: icmp_seq={seq} ttl=64 時間={ms}.0ミリ秒", "utf-8"),
        ("64 Bytes von 192.0.2.1: icmp_seq={seq} ttl=64 Zeit={ms},0 ms", "utf-16"),
        ("len=46 ip=192.0.2.1 ttl=64 id=7{seq} sport=80 flags=SA seq={seq} win=512 rtt={ms}.0 ms", "ascii"),
        ("seq={seq} rd=3ms rtt={ms}000µs sd=9ms", "cp437"),
        ("Respuesta desde ::1: tiempo={ms}m", "cp850"),
        ("[1700000000.{seq}] host : [{seq}], 84 bytes, {ms}.0 ms (12.0 avg, 0% loss)", "ascii"),
        ("time={ms}ms", "ascii"),
        ("64 bytes from 10.1.2.2: icmp_seq={seq} ttl=63 time=+{ms}.000ms", "ascii"),
    ],
)  # fmt: skip
def test_a_reply_in_any_language(tmp_path, reply, encoding):
    lines = [reply.format(seq=seq, ms=ms) for seq, ms in enumerate([12, 15, 13])]
    (tmp_path / "log").write_text("\n".join([*lines, "Min = 12ms, Max = 15ms"]), encoding)
    check(tmp_path / "log", [12, 15, 13], None)


@pytest.mark.parametrize(
    ("sequence", "kept", "warning"),
    [
        ("1 1 2 2 3 3", [0, 2, 4], None),
        ("1 2 1 3", [0, 1, 3], None),
        ("1 3 2 4", [0, 1, 2, 3], None),
        ("1 2 3 1 2 3", range(6), None),  # two runs
        ("1 1 1", range(3), None),  # a run for each packet
        ("PING 1 PING 1 2", [1, 3, 4], None),
        ("65534 65535 0 1", range(4), None),
        ("500 501 503", range(3), "lost 25%"),
        ("1 2 3 lost:icmp_seq=4", range(3), "lost 25%"),
        ("PING 2 3 4", [1, 2, 3], "lost 25%"),
    ],
)
def test_sequence_numbers_give_duplicates_and_loss(tmp_path, sequence, kept, warning):
    lines = [
        word if not word.isdigit() else f"64 x 192.0.2.1: icmp_seq={word} ttl=64 x={place} ms"
        for place, word in enumerate(sequence.split())
    ]
    (tmp_path / "log").write_text("\n".join(lines))
    check(tmp_path / "log", list(kept), warning)


@pytest.mark.parametrize("lost", ["Zaman aşımı.", "192.0.2.9 cevabı: Hedefe ulaşılamıyor."])
def test_windows_loses_a_packet_on_each_line_between_replies(tmp_path, lost):
    reply = "192.0.2.1 cevabı: bayt=32 süre=7ms TTL=61"
    (tmp_path / "log").write_text("\n".join(["192.0.2.1 yoklanıyor:", reply, lost, reply, reply]), "cp857")
    check(tmp_path / "log", [7] * 3, "lost 25%")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((FILES / "rtt-thousands.csv").read_text(), "line 2: the comma in 12,500 may be a decimal mark or group"),
        ("seq\trtt_us\n1\t12,345\n2\t9,751\n", "the comma in 12,345"),
        ("seq;rtt_us\n1;12.500\n2;950\n", "the point in 12.500"),
        ("rtt_us\n950.5\n1,250\n", "different decimal marks"),
        ("4,8\n3,10\n3,7\n", "seems to part two columns"),
    ],
)
def test_a_mark_that_nothing_confirms_is_refused(tmp_path, text, message):
    (tmp_path / "log").write_text(text)
    with pytest.raises(InputError, match=message):
        read_round_trips(tmp_path / "log", None)


@pytest.mark.parametrize(
    ("name", "unit", "count", "mean_ms", "lost"),
    [
        ("twping.txt", None, 12, 6.032, 0),
        ("start-time-and-rtt.csv", None, 5, 16, 0),
        ("rtt-blank-when-lost.csv", None, 6, 24, 0.25),
        ("rtt-seconds.txt", "s", 4, 20.5, 0),
        ("fping-quiet.txt", None, 3, (12.3 + 0.845 + 10.1) / 3, 0.25),
        ("ping-other-address.txt", None, 4, 6, 0),
    ],
)
def test_delay_logs(name, unit, count, mean_ms, lost):
    read = read_round_trips(CAPTURES / name, unit)
    assert (read.seconds.size, read.seconds.mean() * 1e3, read.lost) == pytest.approx((count, mean_ms, lost), 1e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("mtr.csv", "summary by hop"), ("rtt-seconds.txt", "latency.round_trip_unit"), ("rtt-millions.csv", "commas")],
)
def test_delay_logs_that_are_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        read_round_trips(CAPTURES / name, None)


def test_a_lost_message_costs_the_timeout():
    def network_s(**keys):
        keys |= {"latency__round_trip_file": CAPTURES / "ping-half-lost.txt", "policy__name": "fps-block"}
        plans = simulate(scenario(**keys, periods=4, time__period_slots=2000, users__count=3)).plans
        return [(row["network_s"], row["rounds"]) for row in plans if row["rounds"]]

    assert all(seconds == pytest.approx(0.0005 * rounds) for seconds, rounds in network_s(latency__timeout_s=0))
    timeouts = [(seconds - 0.0005 * rounds) / 0.2 for seconds, rounds in network_s()]
    assert max(timeouts) >= 1 and timeouts == pytest.approx([round(each) for each in timeouts])


def test_every_file_of_a_run_is_in_its_inputs():
    keys = {
        "traffic__file": FILES / "uploads-extra-columns.csv",
        "latency__round_trip_file": FILES / "sockperf.txt",
    }
    summary = simulate(scenario(**keys)).summary
    assert {each["file"]: each["ignored"] for each in summary["inputs"]} == {
        "uploads-extra-columns.csv": ["arrival_slot", "owner"],
        "sockperf.txt": ["packet", "txTime(sec)", "rxTime(sec)"],
    }
    assert "are ignored: arrival_slot, owner" in summary["warnings"][0]
