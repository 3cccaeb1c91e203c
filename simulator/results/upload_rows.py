"""The rows of uploads.csv."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.radio import Radio
from simulator.results.promises import promises_in
from simulator.results.rows import Outcome, UploadRow
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import warm_up_periods
from simulator.station.group import PeriodView
from simulator.station.senders import Senders
from simulator.station.uploads import Upload

LAST_PART = 0.1
"""Of a stay. An upload without a deadline that arrives in it, or in its last period, may just be too young."""


def upload_rows(
    scenario: Scenario, radio: Radio, period: PeriodView, uploads: Iterable[Upload]
) -> Iterator[UploadRow]:
    """An upload that arrives after the warm-up is scored if it has its chance, which no policy can affect.

    Plans make their promises to users, so an upload has them only where it is its user's one upload of the period.
    """
    senders, slot_s = period.senders, radio.slot_s
    number, first_scored = senders.origin // senders.slots, warm_up_periods(scenario) * senders.slots
    run_end = (scenario.periods or 0) * senders.slots
    of_users = dict(zip(senders.id_list, _of_users(period, radio), strict=True))
    for upload in uploads:
        user, progress, own = upload.user, upload.so_far, of_users[upload.user.id]
        lost, outcome = progress.remaining_bits, _outcome(upload, run_end)
        is_counted, is_finished = upload.arrival >= first_scored, outcome in ("on_time", "late")
        sent = upload.bits - lost if lost else upload.bits
        queued_s = (min(upload.closed, user.end_slot) - upload.arrival) * slot_s
        throughput_bps = sent / queued_s if sent else 0.0
        yield {
            "period": number,
            "user": user.name,
            "outcome": outcome,
            "planned": own["planned"],
            "demand_bits": upload.bits,
            "sent_bits": sent,
            "lost_bits": lost or 0.0,
            "finish_slots": upload.closed - upload.first_slot if is_finished else None,
            "energy_j": progress.energy_j,
            "energy_boost": own["energy_boost"],
            "violation_pct": own.get("violation_pct"),
            "group": user.group,
            "x_m": own["x_m"],
            "y_m": own["y_m"],
            "scored": int(is_counted and outcome != "endless" and _has_its_chance(upload, run_end, senders.slots)),
            "cause": upload.dropped if outcome == "unfinished" else None,
            "mean_snr_db": own["mean_snr_db"],
            "peak_power_w": progress.peak_power_w if progress.slots_sent else None,
            "promises": own.get("promises", 0),
            "promises_kept": own.get("promises_kept", 0),
            "unpromised": own.get("unpromised", 0),
            "own_slots": own.get("own_slots"),
            "outages": own.get("outages"),
            "band_hz_s": progress.band_hz_s,
            "promised_bits": min(own["promised_bits"], upload.bits) if "promised_bits" in own else None,
            "over_budget": own["over_budget"],
            "class": upload.service.name or None,
            "arrival_s": _seconds(upload.arrival, slot_s) or 0.0,
            "deadline_s": _seconds(upload.deadline - upload.arrival, slot_s),
            "delay_s": _seconds(upload.closed - upload.arrival, slot_s) if is_finished else None,
            "throughput_bps": throughput_bps if is_counted or outcome != "endless" else None,
        }


@lru_cache(maxsize=1024)  # rounding is slow, and the same times recur
def _seconds(slots: float, slot_s: float) -> float | None:
    return round(slots * slot_s, 12) if slots < math.inf else None


def _has_its_chance(upload: Upload, run_end: int, period_slots: int) -> bool:
    """Whether it is due within its user's stay and the run or, with no deadline, came well before they end."""
    end = min(upload.user.end_slot, run_end)
    if upload.deadline < math.inf:
        return upload.deadline <= end
    return upload.arrival <= end - max(LAST_PART * (end - max(upload.user.first_slot, 0)), period_slots)


def _outcome(upload: Upload, run_end: int) -> Outcome:
    if upload.service.endless:
        return "endless"
    if not upload.so_far.remaining_bits:
        return "on_time" if upload.closed <= upload.due_slot else "late"
    if upload.dropped and upload.deadline <= upload.user.end_slot:
        return "unfinished"
    return "left" if upload.user.end_slot < run_end else "queued"


def _of_users(period: PeriodView, radio: Radio) -> Iterator[dict[str, Any]]:
    """For each sender, the cells that its uploads of the period have in common."""
    senders, batteries, promises = period.senders, period.batteries, promises_in(period, radio)
    snr = _mean_snr(senders, radio).tolist()
    over_budget = (batteries.spent_j > batteries.budget_j * (1 + 2 * ROUNDOFF)).tolist()
    own_slots, outages = _own_slots(period) if senders.controlled else ([], [])
    for row, position in enumerate(senders.positions_m):
        promised_bits, asked = promises.promised_bits.item(row), promises.asked.item(row)
        cells: dict[str, Any] = {
            "planned": int(promised_bits > 0),
            "energy_boost": batteries.boost.item(row) if promised_bits > 0 else None,
            "x_m": None if position is None else position.real,
            "y_m": None if position is None else position.imag,
            "mean_snr_db": 10 * math.log10(snr[row]) if 0 < snr[row] < math.inf else None,
            "over_budget": int(over_budget[row]),
        }
        if (period.plans.plans or senders.controlled) and not senders.has_queues:
            cells["promised_bits"] = promised_bits
            cells["violation_pct"] = 100 * promises.shortfall.item(row) / asked if asked else None
            cells["promises"], cells["promises_kept"] = promises.made.item(row), promises.kept.item(row)
            cells["unpromised"] = promises.unassured.item(row)
            if senders.controlled:
                cells["own_slots"], cells["outages"] = own_slots[row], outages[row]
        yield cells


def _own_slots(period: PeriodView) -> tuple[list[int], list[int]]:
    """For each sender, the planned slots in which it had bits to send, and its outages in them."""
    senders, log = period.senders, period.log
    had_bits = log["remaining_bits"] + log["delivered_bits"] > 0
    own = (period.plans.hertz > 0) & had_bits & senders.present
    return own.sum(axis=0).tolist(), (own & senders.in_outage).sum(axis=0).tolist()


def _mean_snr(senders: Senders, radio: Radio) -> Floats:
    """On the whole unboosted band, over the slots in which each user is there. Power control holds it still."""
    if senders.controlled:  # the power that a gain of 1 would take
        received_w = radio.controlled_energy_j(senders.rate_bps, np.ones(1)) / radio.slot_s
    else:
        received_w = (senders.fixed_power_w * senders.gains * senders.present).sum(axis=0) / senders.ends
    return received_w / (radio.noise_w_hz * radio.bandwidth_hz)
