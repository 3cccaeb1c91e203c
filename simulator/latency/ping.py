"""The output of ping and its like, by what every language and code page keeps of it.

That is ASCII numbers, units, TTL, addresses and sequence numbers. Only ping's own reply may call its time anything.
"""

import re
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from channel.files.delimited import number
from channel.files.headers import SECONDS, Role, locate
from channel.files.text import Source
from channel.plurals import counted

NO_ROUND_TRIP = (
    "id|seq|no|nr|number|count|index|size|timestamp|start|sent|lost|loss|host|target|err|error|offset|jitter|var|"
    "variance|variation|dev|std|stddev|min|max|avg|average|mean|median|one ?way|owd|fwd|forward|bck|back|backward|"
    "reverse|up|down|uplink|downlink|ul|dl|send|receive|proc|processing|queue|queuing|queueing"
)
"""Words that make a delay something else."""
ROUND_TRIP = Role(
    "rtt roundtrip delay latency ping",
    SECONDS,
    like=rf"^(?!.*\b({NO_ROUND_TRIP})\b).*\b(rtt|round ?trip(time)?|delay|latency|ping(time)?)\b",
)
NUMBER = r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?"
TIME = re.compile(rf"(?<!\w)(\w*) ?([=<])\+?({NUMBER}) ?([mun]s|msec|usec|[^\x00-\x7f]{{1,3}}s|[ms](?!\S))\b")
"""Such as time=14.2 ms, time<1ms or ns-3's time=+2ms. In any code page, the one prefix that is not ASCII is micro.

The statistics at the end have blanks after their signs.
"""
LOCAL_TIME = re.compile(rf"([=<])({NUMBER}) ?(?:[^\s\d=<]+ +TTL=|[^\s=<]*[^\x00-\x7f][^\s=<]*(?: \(.*\))?\s*$)()")
"""With milliseconds in some language. It stands before Windows' TTL, or ends the line."""
BARE_TIME = re.compile(rf"(, )({NUMBER}) (ms)\b")
"""As fping writes it, after the sequence number and the size."""
SEQUENCE = re.compile(r"(?:seq[= ]|seq_no=|icmp_req=|\[(?=\d+\],))(\d{1,12})")
ADDRESS = re.compile(r"\d\.\d+\.\d+\.\d|[\da-f]:[\da-f]*:[\da-f]*:|::")
PINGS_OWN = re.compile(r"ttl=|TTL=|icmp_|hlim=|[\da-f]?:[\da-f]*:[\da-f%\w]*\W?:")
"""What marks a reply of ping. Over IPv6, Windows shows only the address."""
TIMES_OF_A_HOST = re.compile(r"\S+ +:((?: +(?:\d+(?:\.\d+)?|-))+) *")
"""As fping -q -C writes them, in milliseconds, with a dash for each loss."""
PERCENT = re.compile(rf"(?<![\w.])({NUMBER}) ?%(?![\da-z])|\(%({NUMBER})")
ROW = re.compile(r"[-+\d\s.,;:\"eETZ]+")
PING = re.compile(r"^PING |^Pinging |icmp_seq|packets transmitted|xmt/rcv|Request timed out|TTL=", re.MULTILINE)
NO_ANSWER = re.compile(r"no (response|reply|answer)|time(d[ _]?|[ _-]?)out|\blost\b", re.IGNORECASE)
MOST_REORDERED = 1000


class Reply(NamedTuple):
    """`place` counts the lines that are not blank. `sequence` is -1 if it has none."""

    place: int
    seconds: float
    host: str
    sequence: int


@dataclass
class _Run:
    """The sequence numbers that one host has answered since ping was started."""

    lowest: int
    highest: int
    seen: set[int] = field(default_factory=set)


def read_ping(source: Source, lines: Sequence[tuple[int, str]]) -> tuple[list[float], int] | None:
    """The round trips in seconds and the number lost, or None if this is no such output. <1ms counts as half."""
    if all(TIMES_OF_A_HOST.fullmatch(text) or text.startswith("#") for _, text in lines):
        words = [word for _, text in lines if not text.startswith("#") for word in text.rpartition(":")[2].split()]
        source.how_read.format = "round trips in the output of fping"
        return [float(word) * 1e-3 for word in words if word != "-"], words.count("-")
    timed = [each for place, (_, text) in enumerate(lines) if (each := _reply(place, text))]
    replies = [each for each in timed if each.sequence >= 0 or _has_route(lines[each.place][1])] or timed
    if not replies and PING.search(source.head) and not any(ROW.fullmatch(text) for _, text in lines):
        raise source.error("this output of ping lists no reply; measure again, without -q or -f")
    places = {each.place for each in replies}
    others = {place: text for place, (_, text) in enumerate(lines) if place not in places}
    if not replies or sum(ROW.fullmatch(text) is not None for text in others.values()) > 2 * len(replies):
        return None
    for place, text in others.items():
        if re.search(r"(?i:ttl|rtt)=\d", text):
            source.skip(lines[place][0], "a reply with no time that can be read")
    unmarked = [
        each
        for before, each in zip([None, *replies], replies, strict=False)
        if not _is_duplicate(lines[each.place][1], each, before)
    ]
    unique, missing = _without_repeats(unmarked, others)
    if not unique:
        raise source.error("this output of ping lists only duplicates; measure again")
    if replies[0].sequence < 0:
        missing = _unanswered(others, replies[0].place, replies[-1].place)
    else:  # lines that report a timeout after the last reply
        ending = "\n".join(text for _, text in lines[replies[-1].place + 1 :] if "ttl=" not in text)
        missing += sum(int(count) > replies[-1].sequence for count in set(SEQUENCE.findall(ending)))
    stated, last_place = _stated_losses(others if len({each.host for each in unique}) == 1 else {}, unique)
    if last_place < replies[-1].place:  # the statistics, if any, are not of all
        missing = max(missing, stated)
    elif abs(stated - missing) > (len(unique) + missing) / 100:  # within their rounding, the count is finer
        missing = stated
    source.how_read.format = "round trips in the output of ping"
    source.how_read.note(
        f"It has {len(unique):,} replies. Left out are {counted(len(replies) - len(unique), 'duplicate')}, "
        f"and {counted(len(others), 'line')} without a reply."
    )
    return [each.seconds for each in unique], missing


def _reply(place: int, text: str) -> Reply | None:
    if not ("=" in text or "<" in text or "]," in text) or text.startswith("#"):
        return None
    counted = SEQUENCE.search(text) if "q" in text or "]," in text else None
    found = TIME.findall(text)
    times = []
    if found:
        chosen = _round_trip_among(tuple(name for name, *_ in found), PINGS_OWN.search(text) is not None)
        times = [] if chosen is None else [found[chosen][1:]]
    elif counted:
        times = LOCAL_TIME.findall(text) or BARE_TIME.findall(text, counted.end())
    elif _has_route(text):
        times = LOCAL_TIME.findall(text)
    if not times or NO_ANSWER.search(text):  # tcping gives the time that it waited
        return None
    sign, digits, unit = times[-1]
    unit_s = SECONDS.get(unit, 1e-6 if unit.endswith("s") else 1e-3)
    seconds = number(digits) * (0.5 if sign == "<" else 1.0) * unit_s
    if counted is None:
        return Reply(place, seconds, "", -1)
    if "icmp_" in text:  # ping asks one host, whichever address answers
        return Reply(place, seconds, "", int(counted[1]))
    before = text[: counted.start()].removesuffix("duplicate for ")
    return Reply(place, seconds, before.rstrip(" :,").rpartition(" ")[2], int(counted[1]))


@lru_cache(maxsize=64)
def _round_trip_among(names: tuple[str, ...], is_pings: bool) -> int | None:
    """Which of the times in a line it is, by their names."""
    if (column := locate(names, ROUND_TRIP)) is not None:
        return column.place
    if not (is_pings or len(names) == 1):
        return None
    if "time" in (lower := [name.lower() for name in names]):
        return lower.index("time")
    return 0 if is_pings and len(names) == 1 and not re.search(rf"(^|_)({NO_ROUND_TRIP})(_|$)", lower[0]) else None


def _has_route(text: str) -> bool:
    return "TTL=" in text or "ttl=" in text or ADDRESS.search(text) is not None


def _is_duplicate(text: str, reply: Reply, before: Reply | None) -> bool:
    """By its mark, which is (DUP!) in some language. Other marks look alike, such as (DIFFERENT ADDRESS!)."""
    return "DUP!" in text or ("!" in text and before is not None and reply.sequence == before.sequence >= 0)


def _without_repeats(replies: Sequence[Reply], others: dict[int, str]) -> tuple[list[Reply], int]:
    """The replies but for duplicates, and how many sequence numbers have none.

    A number that comes again is a duplicate if the count then goes on. Otherwise ping was started again.
    """
    by_host: dict[str, list[Reply]] = {}
    for reply in replies:
        by_host.setdefault(reply.host, []).append(reply)
    unique = [each for each in replies if each.sequence < 0]
    runs: list[_Run] = []
    starts = {place + 1 for place, text in others.items() if text.startswith("PING")}
    for own in by_host.values():
        own, run = [each for each in own if each.sequence >= 0], None
        for reply, following in zip(own, [*own[1:], None], strict=False):
            count, is_first = reply.sequence, reply.place in starts
            if run is not None and count in run.seen and not is_first:
                if following.sequence > run.highest if following else count > run.lowest:
                    continue
                run = None
            if run is None or is_first or count < run.highest - MOST_REORDERED:
                runs.append(run := _Run(min(count, 1) if is_first else count, count))
            run.lowest, run.highest = min(run.lowest, count), max(run.highest, count)
            run.seen.add(count)
            unique.append(reply)
    return sorted(unique), sum(run.highest - run.lowest + 1 - len(run.seen) for run in runs)


def _blocks(others: dict[int, str]) -> list[tuple[int, list[str]]]:
    """The runs of lines that are no reply, each with its first place."""
    blocks: list[tuple[int, list[str]]] = []
    for place, text in others.items():
        if place - 1 not in others:
            blocks.append((place, []))
        blocks[-1][1].append(text)
    return blocks


def _stated_losses(others: dict[int, str], replies: Sequence[Reply]) -> tuple[int, int]:
    """The packets lost by the statistics of all runs, which give the loss before any other percentage; and the
    place of the last statistics, or -1.
    """
    lost, places, last = 0.0, [each.place for each in replies], -1
    for place, texts in _blocks(others):
        lines = [text for text in texts if not SEQUENCE.search(text) and not text.startswith("#")]
        if (found := PERCENT.search("\n".join(lines))) and (pct := number(found[1] or found[2])) < 100:
            lost, last = lost + (bisect(places, place) - bisect(places, last)) * pct / (100 - pct), place
    return round(lost), last


def _unanswered(others: dict[int, str], first: int, last: int) -> int:
    """Windows numbers no packet, but prints a line for each. Unlike a heading, that of a timeout has no digit."""
    count = 0
    for place, texts in _blocks(others):
        if not PERCENT.search("\n".join(texts)):
            is_inner = first < place < last
            count += sum(not re.search(r"\d:\d\d:\d|^[\d.]+$" if is_inner else r"\d", text) for text in texts)
    return count
