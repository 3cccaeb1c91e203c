"""The keys of a scenario that cannot change its results, and why."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from pydantic import BaseModel

from channel.forecasts import FORECASTS
from policies.catalogue import CATALOGUE, PAPERS, Entry
from policies.solvers.tables import SolverTables
from simulator.arrivals import ARRIVALS, TrafficClass
from simulator.scenario import Scenario

ROUNDING = ("policy.rounding", "policy.rounding_tries")
MASKING = ("policy.masking", "policy.mask_neighbours")
SOLVER_KEYS = {solver: tuple(f"policy.{solver}.{name}" for name, _ in table) for solver, table in SolverTables()}
SOLVING = ("policy.solver", "policy.reoptimize", *ROUNDING, *chain(*SOLVER_KEYS.values()))
OF_SOME_MODELS = ("path_loss_exponent", "reference_loss_db", "line_of_sight", "station_height_m", "user_height_m")
PATH_LOSS = tuple(f"cell.{key}" for key in (*OF_SOME_MODELS, "propagation", "shadowing_db", "shadowing_distance_m"))
HISTORY = ("channel.history.slots", "channel.history.snr_db")
REPORTS = ("channel.report_delay_slots", "channel.report_snr_db")
PLACING, NO_NETWORK = ("sites", "positions"), "neither network.sites nor network.positions is set"
HANDING_OVER = (
    "network.hysteresis_db",
    "network.time_to_trigger_s",
    "network.interruption_s",
    "network.twin_move_s",
)
BOOSTS = {"policy.max_boost", "policy.overdraw"}
"""The paper's boosts are set together, though each of its policies uses only one."""
BACKHAUL = (
    "latency.round_trip_s",
    "latency.jitter_s",
    "latency.round_trip_file",
    "latency.round_trip_unit",
    "latency.timeout_s",
    "latency.link_bps",
    "latency.parallel_twins",
)
OPTIONS_FOR = "policy.options_for."
"""Keys under it have names of the user's choosing, so they are listed only if they are set."""
TRACE_HAS_SPEEDS = "the trace gives the speeds; to change them set mobility.speedup"
HARMLESS = {
    "channel.report_delay_slots": 0,
    "policy.max_boost": 1,
    "policy.overdraw": False,
    "policy.gain_noise_db": 0,
    "latency.fixed_s": 0,
    "network.sectors": 1,
    "network.twin_move_s": 0,
    "policy.anytime": False,
    "policy.standing": False,
    "latency.miss_cost": False,
}
"""Values that ask for what happens anyway where the key has no effect."""


def unused_keys(scenario: Scenario, entry: Entry) -> dict[str, str]:
    """Every key without an effect, set or not, with the reason."""
    reasons: dict[str, str] = {}
    for keys, reason in (
        *_of_the_cell(scenario),
        *_of_the_network(scenario, entry),
        *_of_the_link(scenario),
        *_of_the_policy(scenario, entry),
        *_of_the_latency(scenario),
    ):
        for key in keys:
            reasons.setdefault(key, reason)
    return reasons


def half_used(scenario: Scenario, entry: Entry) -> Iterator[str]:
    """Warnings of keys that do less than their names suggest."""
    latency = scenario.latency
    if entry.is_handed_users and entry.has_deadline and latency.parallel_twins and latency.model == "measured":
        yield (
            "latency.parallel_twins shortens only the forecasts, and has no effect on the time of "
            f"{scenario.policy.name} itself, which has no twins of its own"
        )
    if scenario.network.cells > 1 and scenario.policy.reliability and entry.takes_reliability:
        yield "policy.reliability does not allow for changes of the interference, so fewer promises may be kept"


def set_in_vain(scenario: Scenario, unused: dict[str, str]) -> dict[str, str]:
    """Those of the `unused` keys that the user set.

    A saved scenario, or a copy of the manual's, lists most keys. There only those off their defaults count.
    """
    values, given = leaves(scenario), set(_given(scenario))
    if len(given) > len(DEFAULTS) / 2:
        given = {key for key in given if values[key] != DEFAULTS.get(key)}
        if scenario.latency.model == "replay":  # they say how the replayed latencies came about
            given = {key for key in given if not key.startswith("latency.")}
        if scenario.channel.gains is not None:  # it was filled in from the file
            given.discard("users.count")
    for name, own in (scenario.traffic.classes or {}).items():
        changed = {f"traffic.classes.{name}.{key}": value for key, value in set(own) - set(TrafficClass())}
        values, given = values | changed, given | changed.keys()
    given -= {key for key, value in HARMLESS.items() if values[key] == value}
    given = {key for key in given if values[key] is not None}
    if given >= BOOSTS and not unused.keys() >= BOOSTS:
        given -= BOOSTS
    return {key: why for key, why in unused.items() if key in given or key.startswith(OPTIONS_FOR)}


def leaves(table: BaseModel, prefix: str = "") -> dict[str, Any]:
    """A scenario's values by dotted key."""
    found: dict[str, Any] = {}
    for name, value in table:
        found |= leaves(value, f"{prefix}{name}.") if isinstance(value, BaseModel) else {prefix + name: value}
    return found


DEFAULTS = leaves(Scenario())


def _given(table: BaseModel, prefix: str = "") -> Iterator[str]:
    for name in table.model_fields_set:
        value = getattr(table, name)
        yield from _given(value, f"{prefix}{name}.") if isinstance(value, BaseModel) else [prefix + name]


Rules = Iterator[tuple[tuple[str, ...], str]]
"""Keys, and why they have no effect."""


def _of_the_cell(scenario: Scenario) -> Rules:
    channel = scenario.channel
    if channel.gains is None:
        keys = ("channel.gains_unit", "channel.gains_rows", "channel.gains_variable", "channel.path_gain_db")
        yield keys, "channel.gains is not set"
    else:
        model = ("mobility.speed_kmh", "cell.carrier_hz", "cell.radius_m", "channel.fading")
        yield (*model, "channel.k_factor_db", *PATH_LOSS), "the file of gains replaces the channel model"
        yield ("users.count",), "the file of gains says how many users there are"
    if scenario.mobility.trace is None:
        yield ("mobility.speedup",), "there is no trace to speed up; set mobility.trace"
    else:
        if channel.path_gain != "measured":  # a log of the signal may have no speeds
            yield ("mobility.speed_kmh",), TRACE_HAS_SPEEDS
        yield ("users.count",), "the trace's nodes are the users; to choose among them set mobility.nodes"
    if channel.path_gain == "measured":
        yield PATH_LOSS, "the measured path gain replaces the propagation model"
    propagation, name = scenario.propagation, scenario.cell.propagation
    yield (
        tuple(f"cell.{key}" for key in OF_SOME_MODELS if key not in propagation.reads),
        f"cell.propagation is {name}",
    )
    if not any(condition.shadowing.deviation_db for condition in propagation.conditions):
        yield ("cell.shadowing_distance_m",), "there is no shadowing; set cell.shadowing_db"
    if all(condition.line_of_sight is False for condition in propagation.conditions):
        yield ("channel.k_factor_db",), "no user has line of sight"
    if scenario.traffic.file is not None:
        yield ("traffic.activity", "traffic.spread", "users.demand_bits"), "traffic.file lists the uploads"
    else:
        columns = (f"traffic.columns.{role}" for role, _ in scenario.traffic.columns or ())
        yield (*columns, "traffic.users", "traffic.clock"), "traffic.file is not set"
    if scenario.mobility.trace is None:
        yield ("traffic.clock",), "there is no trace with a clock of its own"
    if scenario.traffic.classes is not None:
        yield ("traffic.activity", "traffic.spread", "users.demand_bits"), "traffic.classes gives the uploads"
    if scenario.has_queues:
        yield ("policy.reliability",), "plans make no promises under traffic with queues"
    for name, own in (scenario.traffic.classes or {}).items():
        reads, reason = ("arrivals", "alongside", *ARRIVALS[own.arrivals].reads), f"its arrivals are {own.arrivals}"
        if scenario.traffic.file is not None:
            reads, reason = ("deadline_s", "late", "keep"), "traffic.file lists the uploads"
        elif own.alongside is not None:
            yield (f"traffic.classes.{name}.share",), f"it has the users of {own.alongside}"
        idle = [key for key, _ in own if key not in (*reads, "share", "weight", "configured_grant")]
        yield tuple(f"traffic.classes.{name}.{key}" for key in idle), reason
        if not scenario.link.is_nr:
            yield (f"traffic.classes.{name}.configured_grant",), "link.model is not nr"


def _of_the_network(scenario: Scenario, entry: Entry) -> Rules:
    network = scenario.network
    if not network.is_set:
        yield tuple(f"network.{key}" for key, _ in network if key not in PLACING), NO_NETWORK
        return
    if network.positions is not None:
        yield ("network.site_distance_m",), "network.positions places the sites"
    if scenario.mobility.trace is None:
        yield ("cell.radius_m",), "generated users fill the network's hexagons; see network.site_distance_m"
    elif network.sites == 1:
        yield ("network.site_distance_m",), "there is only one site"
    if network.cells == 1:
        yield HANDING_OVER, "there is only one cell"
    if not entry.has_deadline:
        yield ("network.twin_move_s",), f"{scenario.policy.name} has no twins"


def _of_the_link(scenario: Scenario) -> Rules:
    link = scenario.link
    if not link.is_nr:
        yield tuple(f"link.{key}" for key, _ in link if key != "model"), "link.model is not nr"
        return
    yield ("cell.snr_gap_db", "cell.efficiency"), "the NR link has its own; see link.receiver_loss_db"
    if scenario.policy.kind == "p3":
        yield ("link.p0_dbm", "link.alpha"), f"{scenario.policy.name} controls the power itself"
    if link.p0_dbm is None:
        yield ("link.alpha",), "link.p0_dbm is not set"
    if link.mcs is not None:
        yield ("link.bler_target",), "link.mcs fixes the MCS"
    if 0 < scenario.channel.report_delay_slots < link.grant_slots:
        yield ("channel.report_delay_slots",), "no report is younger than link.grant_slots"
    if link.transmissions == 1:
        yield ("link.retransmission_slots",), "link.transmissions is 1"


def _of_the_policy(scenario: Scenario, entry: Entry) -> Rules:
    policy, name = scenario.policy, scenario.policy.name
    built_in = f"they are for your own policy, and {name} is built in"
    if not entry.own:
        yield ("policy.options",), built_in
    for other, options in (policy.options_for or {}).items():
        if other != name or not entry.own:
            keys = tuple(f"{OPTIONS_FOR}{other}.{option}" for option in options)
            yield keys, built_in if other == name else f"policy.name is not {other}"
    if policy.kind != "p2":
        yield ("time.block_slots",), f"{name} does not plan in blocks"
    if policy.kind == "p3":
        yield ("users.power_w",), f"{name} sends at a fixed rate, with the power that this takes"
        yield ("policy.max_boost",), f"{name} boosts energy, and never the band"
    else:
        yield ("policy.overdraw",), f"{name} never spends more than a battery holds"
        limit = () if entry.own else ("users.max_power_w",)  # your own policy may return a Grant
        yield ("users.rate_bps", *limit), f"{name} sends at fixed power, and not at a fixed rate"
    for key in ("standing", "price"):
        if key not in entry.own_keys:
            readers = " and ".join(other for other, each in CATALOGUE.items() if key in each.own_keys)
            yield (f"policy.{key}",), f"it is only for {readers}"
    if not entry.uses_forecasts:
        yield ("policy.gain_noise_db",), f"the twins of {name} bid on their true gains"
        yield ("policy.max_boost",), f"{name} never boosts the band"
    if not entry.executes_by_choice:
        yield ("policy.execution",), f"{name} plans no shares at fixed power against a deadline"
    if not entry.takes_reliability:
        promising = f"{', '.join(PAPERS.values())} and federated planners that plan once a period"
        yield ("policy.reliability",), f"only {promising} promise with a chance"
    if not entry.federated:
        yield ("policy.round_limit",), f"{name} is not a federated planner of your own"
    if entry.is_handed_users and entry.has_deadline:
        yield MASKING, f"{name} is handed all users' data, and has no twins of its own"
    if not FORECASTS[scenario.channel.forecast].causal:
        yield ("policy.reliability",), "exact forecasts keep every promise"
    if not FORECASTS[scenario.channel.forecast].measuring:
        yield HISTORY, "channel.forecast is not history"
    if entry.timing != "slot":
        yield ("policy.decision_lead_slots",), f"{name} makes plans, and does not decide slot by slot"
    adapts_link = scenario.link.is_nr and scenario.link.mcs is None
    if not (entry.uses_reports or entry.decision_lead(policy) or adapts_link):
        yield REPORTS, f"{name} acts on no reported gain"
    if not entry.has_deadline:
        reason = f"{name} decides on the spot, with no twins and no deadline"
        if entry.decision_lead(policy):
            reason = f"{name} has no twins, and decides policy.decision_lead_slots ahead"
        yield ("policy.lead_slots", "policy.step_slots", *MASKING, "latency.parallel_twins"), reason
        yield ("policy.gain_noise_db",), reason
        if not entry.decision_lead(policy):
            yield (*BACKHAUL, "latency.fixed_s", "latency.replay", "latency.miss_cost"), reason
            if entry.timing != "slot" or scenario.latency.model != "measured":
                yield ("latency.scale",), reason
    if not (entry.has_deadline and entry.uses_forecasts):
        yield HISTORY, f"{name} uses no forecast"
        if scenario.channel.gains is None and scenario.channel.placements is None:
            yield ("channel.forecast",), f"{name} uses no forecast"
    if obstacle := entry.why_not_anytime(policy):
        yield ("policy.anytime",), obstacle
    if entry.timing == "slot":
        yield ("policy.max_boost",), f"{name} never boosts the band"
    if not entry.uses_solver:
        yield SOLVING, f"{name} uses none of twinsched's solvers"
    if entry.timing != "step":
        yield ("policy.step_slots",), f"{name} does not plan in steps"
    elif policy.solver == "price":
        yield (*ROUNDING, "policy.reoptimize"), f"the twins of {name} draw their own slots"
    if policy.solver == "optimum":
        yield ROUNDING, "optimum has nothing to round"
    for solver, keys in SOLVER_KEYS.items():
        if solver != policy.solver:
            yield keys, f"policy.solver is {policy.solver}"
    if not policy.masking:
        yield ("policy.mask_neighbours",), "policy.masking is off"


def _of_the_latency(scenario: Scenario) -> Rules:
    latency = scenario.latency
    if latency.model == "replay":
        yield ("latency.scale", "latency.fixed_s", *BACKHAUL), "replayed latencies are taken as they stand"
    if latency.round_trip_file is None:
        yield ("latency.round_trip_unit", "latency.timeout_s"), "latency.round_trip_file is not set"
    if latency.model == "fixed":
        yield ("latency.parallel_twins", "latency.replay"), "the compute time is fixed"
        if not latency.fixed_s:
            yield ("latency.scale",), "it multiplies latency.fixed_s, which is 0"


def worded(reasons: dict[str, str]) -> list[str]:
    """One warning for each reason."""
    keys_by_reason: dict[str, list[str]] = {}
    for key, reason in reasons.items():
        keys_by_reason.setdefault(reason, []).append(key)
    return [
        f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect, because {reason}"
        for reason, keys in keys_by_reason.items()
    ]
