"""Warnings that name the likely reason for implausible numbers: a wrong unit, or why most bits were lost."""

import math
from collections.abc import Iterator

import numpy as np

from simulator.results.measures import Chosen, count, mean
from simulator.results.tables import Columns
from simulator.scenario import Scenario
from simulator.scenario.timing import finer_slots, have_no_slot

HANDSET_W = 0.8
"""29 dBm, power class 1.5, is the most that an LTE or NR handset sends."""
LONG_QUEUE, GROWTH = 5, 1.5
"""A queue that grows steadily from nothing doubles in the second half."""
NEARLY_ALL_LOST, FAR_OVERLOADED = 0.75, 1.5
"""Smaller losses and loads are ordinary results, whose causes the summary gives."""
WEAK_SNR_DB, UNREAL_SNR_DB = -5.0, 70.0


def implausible_keys(scenario: Scenario) -> Iterator[str]:
    """Values that no cellular system has, and that are mostly typed in another unit."""
    cell, users, slot_s = scenario.cell, scenario.users, scenario.time.slot_s
    controlled, modelled = scenario.policy.kind == "p3", scenario.channel.gains is None
    power_w, rate_bps = (float(np.max(each, initial=0)) for each in (users.power_w, users.rate_bps))
    demand_bits = float(np.max(users.demand_bits, initial=0))
    if not controlled and power_w > HANDSET_W:
        as_dbm = f"; {power_w:g} dBm would be {10 ** (power_w / 10 - 3):.3g}" if power_w <= 50 else ""
        yield f"users.power_w is {power_w:g} W, and no handset sends over {HANDSET_W:g} W{as_dbm}"
    if cell.bandwidth_hz < 3e3:
        yield _in_hertz("cell.bandwidth_hz", cell.bandwidth_hz, "MHz", "e6")
    if modelled and cell.carrier_hz < 1e6:
        yield _in_hertz(
            "cell.carrier_hz", cell.carrier_hz, *(("GHz", "e9") if cell.carrier_hz < 300 else ("MHz", "e6"))
        )
    if slot_s >= 0.1:
        yield f"time.slot_s is {slot_s:g} s, far longer than a radio slot; {slot_s:g} ms would be {slot_s / 1e3:g}"
    if 0 < demand_bits < 100:
        yield f"users.demand_bits is only {demand_bits:g} bits; {demand_bits:g} Mbit would be {demand_bits:g}e6"
    if controlled and 0 < rate_bps < 1e3:
        yield f"users.rate_bps is only {rate_bps:g} bit/s; {rate_bps:g} Mbit/s would be {rate_bps:g}e6"
    if modelled and cell.radius_m < 10:
        yield f"cell.radius_m is only {cell.radius_m:g} m; {cell.radius_m:g} km would be {1e3 * cell.radius_m:g}"
    if cell.noise_dbm_hz > -130:
        yield (
            f"cell.noise_dbm_hz is {cell.noise_dbm_hz:g}, where thermal noise is -174. It is the noise in one "
            "hertz, and not in the whole band"
        )
    yield from _short_deadlines(scenario)


def _short_deadlines(scenario: Scenario) -> Iterator[str]:
    """Those that can pass while an upload waits for its scheduling request and its grant."""
    access, slot_s = scenario.access, scenario.time.slot_s
    wait_slots = access.request_slots - 1 + access.access_slots
    wait = f"on the NR link new data can wait {wait_slots * slot_s * 1e3:g} ms for access"
    if not scenario.has_queues and scenario.time.period_slots <= wait_slots:
        yield f"a period has {scenario.time.period_slots} slots, but {wait}; raise time.period_slots"
    for name, own in (scenario.traffic.classes or {}).items():
        if own.deadline_s and own.deadline_s <= wait_slots * slot_s and not own.configured_grant:
            yield (
                f"traffic.classes.{name}.deadline_s is {own.deadline_s * 1e3:g} ms, but {wait}; "
                "set that class's configured_grant = true, or lower link.request_period_s"
            )


def _in_hertz(key: str, value: float, unit: str, exponent: str) -> str:
    return f"{key} is only {value:g} Hz. The unit is hertz; {value:g} {unit} would be {value:g}{exponent}"


def implausible_results(scenario: Scenario, uploads: Columns) -> Iterator[str]:
    """What the scored uploads show of powers, signal strength and losses."""
    if not (is_meant := uploads["scored"] & (uploads["outcome"] != "replaced")).any():
        return
    scored = Chosen(uploads, is_meant)
    snr_db, peaks_w = float(np.median(np.fmax(scored["mean_snr_db"], -math.inf))), scored["peak_power_w"]
    if scenario.policy.kind == "p3" and (over := count(peaks_w > HANDSET_W)):
        yield (
            f"{over} of {peaks_w.size} uploads needed more than the {HANDSET_W:g} W that a handset can send, and "
            f"one needed {np.nanmax(peaks_w):,.1f} W. A real cell would finish fewer uploads; "
            "set users.max_power_w, "
            "and lower users.rate_bps or cell.radius_m until they fit it"
        )
    if snr_db > UNREAL_SNR_DB:
        yield f"the median SNR is {snr_db:.0f} dB, which no real link reaches; {_link_keys(scenario)}"
    lost, failed = scored["lost_bits"].sum() / scored["demand_bits"].sum(), np.isnan(scored["delay_s"]).mean()
    timed = ~np.isnan(scored["deadline_s"]) & np.isnan(scored["round"])
    arrival, allowed_slots = (scored[name][timed] / scenario.time.slot_s for name in ("arrival_s", "deadline_s"))
    if hopeless := count(have_no_slot(scenario, arrival, allowed_slots)):
        yield (
            f"{hopeless:,} of the {timed.size:,} uploads had no whole uplink slot before their deadline, so no "
            f"policy could have them on time; raise the deadlines, or {finer_slots(scenario)}"
        )
    if 2 * hopeless > failed * timed.size:
        return
    if max(lost, failed) > 0.5 and (reason := _reason_for_losses(scenario, scored, snr_db, lost)):
        yield f"{failed:.0%} of the uploads did not finish, and {lost:.0%} of the bits were lost. {reason}"


def growing_queues(uploads: Columns) -> Iterator[str]:
    """A queue grows if no upload of the second half found it empty, and it ended much longer than halfway."""
    if not uploads["node"].size:
        return
    # One that was cut off never left its queue, and a full buffer is not counted as waiting.
    waited_s = np.where(np.isnan(uploads["delay_s"]), np.nan_to_num(uploads["deadline_s"]), uploads["delay_s"])
    waited_s[(uploads["outcome"] == "queued") | (uploads["outcome"] == "left")] = math.inf
    order, growing = np.argsort(uploads["node"], kind="stable"), []
    by_user = np.split(order, np.flatnonzero(np.diff(uploads["node"][order])) + 1)
    for rows in by_user:
        arrivals_s, ends_s = (
            np.sort(uploads["arrival_s"][rows]),
            np.sort(uploads["arrival_s"][rows] + waited_s[rows]),
        )
        later = (np.arange(1, rows.size + 1) - np.searchsorted(ends_s, arrivals_s + 1e-9))[rows.size // 2 :]
        if later.min() > 1 and later[-1] >= max(LONG_QUEUE, GROWTH * later[0]):
            growing.append(int(later[-1]))
    if growing:
        yield (
            f"the queues of {len(growing)} of the {len(by_user)} users kept growing, to as many as "
            f"{max(growing):,} uploads. More arrives than is sent, so their delays depend on the length "
            "of the run; lower the load, or see users.energy_j"
        )


def _reason_for_losses(scenario: Scenario, scored: Columns, snr_db: float, lost: float) -> str | None:
    """None unless a key looks wrong, or the `lost` part of the bits is nearly all."""
    time, users, controlled = scenario.time, scenario.users, scenario.policy.kind == "p3"
    slot_j = float(np.median(users.power_w)) * time.slot_s
    budget_j = float(np.median(users.energy_j))
    if not controlled and budget_j < slot_j * (1 - 1e-9):
        return (
            f"One slot takes {slot_j:.3g} J, and a battery holds only {budget_j:.3g} J; "
            "see users.power_w, time.slot_s and users.energy_j"
        )
    if not controlled and snr_db < WEAK_SNR_DB:
        return f"The signal is too weak: the median SNR is {snr_db:.0f} dB; {_link_keys(scenario)}"
    if controlled and users.max_power_w is not None and _mostly_in_outage(scored):
        return "Their rate took more than users.max_power_w allows; see users.rate_bps and cell.radius_m"
    if scenario.network.cells > 1 and (sinr_db := mean(scored["sinr_db"])) is not None and sinr_db < snr_db:
        return (
            f"Other cells interfere: uploads were sent at a mean SINR of {sinr_db:.0f} dB, where the median SNR is "
            f"{snr_db:.0f} dB; lower the load, or on NR see link.p0_dbm"
        )
    if not scenario.has_queues and (overload := _overload(scenario, scored, snr_db)):
        return overload
    if lost <= NEARLY_ALL_LOST:
        return None
    if 2 * count(scored["cause"] == "energy") > count(np.isnan(scored["delay_s"])):
        return f"Most of them had spent their battery of {budget_j:.3g} J; see users.energy_j"
    if scenario.has_queues:
        return "The load or the deadlines may be too much for the band, the batteries or the policy"
    return "The band and the batteries would allow more, so look at the policy and its deadline misses"


def _overload(scenario: Scenario, scored: Columns, snr_db: float) -> str | None:
    time, users, controlled = scenario.time, scenario.users, scenario.policy.kind == "p3"
    periods = np.unique(scored["period"]).size
    needed_bps = scored["demand_bits"].sum() / (periods * time.period_slots * time.slot_s)
    if controlled:
        capacity_bps, key = float(np.median(users.rate_bps)) * scenario.groups, "users.rate_bps"
    else:  # on equal shares each user has the SNR of the whole band times their number
        sharing = scored["period"].size / (periods * scenario.groups)
        radio = scenario.radio
        received_w = sharing * 10 ** (snr_db / 10) * radio.noise_w_hz * radio.bandwidth_hz
        capacity_bps = (
            scenario.groups * float(radio.bits(np.array(radio.bandwidth_hz), np.array(received_w))) / radio.slot_s
        )
        key = "cell.bandwidth_hz"
    if needed_bps > FAR_OVERLOADED * capacity_bps:
        sizes = "users.demand_bits" if scenario.traffic.file is None else "traffic.file"
        return (
            f"The cell is overloaded: the uploads need {needed_bps:.3g} bit/s, and even with no fading it "
            f"would carry only about {capacity_bps:.2g}; see {sizes}, time.period_slots and {key}"
        )
    return None


def _mostly_in_outage(scored: Columns) -> bool:
    """Whether most failures had an outage, or no slot whose forecast power was within the cap."""
    failed = Chosen(scored, scored["outcome"] != "on_time")
    is_capped = (failed["outages"] > 0) | ((failed["planned"] == 0) & (failed["cause"] != "energy"))
    return 2 * count(is_capped) > len(is_capped)


def _link_keys(scenario: Scenario) -> str:
    cell, channel = scenario.cell, scenario.channel
    if channel.gains is not None:
        return "see channel.gains_unit, users.power_w and cell.noise_dbm_hz"
    if channel.path_gain == "measured":
        return "see channel.reference_power_dbm, users.power_w and cell.noise_dbm_hz"
    reach = f"cell.radius_m = {cell.radius_m:g}"
    if scenario.network.sites and scenario.mobility.trace is None:
        reach = f"network.site_distance_m = {scenario.site_distance_m:g}"
    if "path_loss_exponent" not in scenario.propagation.reads:
        return (
            f"the path loss follows from cell.propagation = {cell.propagation!r}, "
            f"cell.carrier_hz = {cell.carrier_hz:g} and {reach}"
        )
    at_1_m = f"cell.carrier_hz = {cell.carrier_hz:g}"
    if cell.reference_loss_db is not None:
        at_1_m = f"cell.reference_loss_db = {cell.reference_loss_db:g}"
    return f"the path loss follows from {at_1_m}, {reach} and cell.path_loss_exponent = {cell.path_loss_exponent:g}"
