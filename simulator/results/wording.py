"""How each field of a run's summary is put to people: at the prompt, on the terminal and in both reports.

A new field takes one entry here. Its unit and its format follow from the end of its name, as quantities.py lists.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from simulator.results.diagnosis import HANDSET_W

Facts = Mapping[str, Any]
"""A summary, with what `overview.facts_of` works out beside it."""

LINE, NOTE = "a line of its own", "a sentence among the notes"
VIOLATIONS = {
    "bits": "promised bits that were unsent when the plan ended",
    "energy": "energy spent beyond the boosted budget",
}
VIOLATIONS_IN_SHORT = {"bits": "of promised bits missed their plan", "energy": "beyond the boosted budget"}


@dataclass(frozen=True)
class Field:
    """The words for one field. Every field can be a study's metric, and those with a `place` are shown for a run.

    Attributes:
        label: Its name on a line, an axis or a column.
        place: `LINE`, which is a tile in the report; `NOTE`; or the field on whose line it is a detail.
        phrase: What a run says of it, which on a line of its own follows the value. {} is that value, and {name}
            any other of the `Facts`.
        of_decisions: Its label in the run of a scheduler that decides ahead, if that is another.
        at_least: Whether, by a run's `Facts`, its value is only a lower bound.
        companions: The fields without which it flatters. A study shows them wherever it shows this one.
        brief: Whether the prompt and a notebook show it too.
        above: A run shows it only above this value, and only `when` that holds of its `Facts`.
        needs_finished: The percentile of the delay that must exist for a run to meet a target on this field, since
            a policy can improve it by not finishing.
        caveat: What to know before quoting it. It stands under a study's figure.
        unit, decimals: Where its name implies no unit, or three digits will not do.
        most: The greatest value that it can have, where its unit does not tell.
        heavy_tailed: Whether a few deep fades set its mean under pcs with overdraw.
    """

    label: str
    place: str | None = None
    phrase: str = ""
    of_decisions: str = ""
    at_least: Callable[[Facts], object] = lambda facts: False
    companions: tuple[str, ...] = ()
    needs_finished: str = ""
    brief: bool = False
    above: float | None = None
    when: Callable[[Facts], object] = lambda facts: True
    caveat: str = ""
    unit: str = ""
    decimals: int | None = None
    most: float | None = None
    heavy_tailed: bool = False


def has_neighbours(facts: Facts) -> bool:
    return bool((facts.get("cells") or 1) > 1)


FIELDS = {
    "makespan_slots": Field(
        "Makespan",
        LINE,
        "of {period_slots}",
        at_least=lambda facts: facts["unfinished_periods"],
        brief=True,
        caveat="Read it with the bandwidth boost: a wider band buys a shorter makespan.",
    ),
    "unfinished_periods": Field(
        "Unfinished periods", "makespan_slots", "{} of {scored_periods} periods did not finish", brief=True, above=0
    ),
    "censored_pct": Field(
        "Censored periods",
        caveat="Such a period has an unfinished upload, and its makespan counts as the period's length.",
    ),
    "bandwidth_boost": Field(
        "Bandwidth boost", LINE, "the cell's band", above=1, brief=True, caveat="A boost of 1 is none."
    ),
    "peak_bandwidth_boost": Field(
        "Peak bandwidth boost",
        "bandwidth_boost",
        "peak {}",
        above=1,
        caveat="It is the widest band in any slot of a run, and a boost of 1 is none.",
    ),
    "bandwidth_boost_bound": Field("Bandwidth boost, lower bound", "bandwidth_boost", "lower bound {}", above=1),
    "needed_bandwidth_boost": Field(
        "Bandwidth boost needed",
        LINE,
        "the cell's band, for the most overloaded plan; policy.max_boost sets the limit",
        brief=True,
    ),
    "needed_energy_boost": Field(
        "Energy boost needed",
        LINE,
        "the battery, on average and on the forecast; policy.overdraw lifts the limit",
        brief=True,
    ),
    "on_time_pct": Field("Uploads on time", LINE, brief=True),
    "out_of_energy_pct": Field("Uploads out of energy", "on_time_pct", "{} ran out of energy", above=0),
    "out_of_power_pct": Field("Uploads out of power", "on_time_pct", "{} needed too much power", above=0),
    "out_of_time_pct": Field("Uploads out of time", "on_time_pct", "{} ran out of time", above=0),
    "replaced_pct": Field("Uploads replaced", "on_time_pct", "{} were replaced by newer ones", above=0),
    "lost_bits_pct": Field("Bits lost", "on_time_pct", "{} of bits were lost", above=0),
    "delivered_pct": Field(
        "Uploads delivered",
        LINE,
        "arrived whole, counting those whose user left",
        brief=True,
        when=lambda facts: facts.get("uploads_left") or facts["training_rounds"] is not None,
        caveat="Unlike the uploads on time, it counts late uploads as delivered, and those whose user left as not.",
    ),
    "training_round_s": Field(
        "Time of a round",
        LINE,
        companions=("delivered_pct", "training_rounds"),
        brief=True,
        caveat="It is over the rounds that ended. Each starts as the last ends, so arrivals depend on the policy.",
    ),
    "training_rounds": Field(
        "Training rounds",
        LINE,
        "ended; their arrivals depend on the policy",
        companions=("delivered_pct",),
        brief=True,
    ),
    "age_s": Field(
        "Age of information",
        LINE,
        when=lambda facts: facts["has_queues"],
        brief=True,
        caveat="It is the time since the making of a user's newest delivered upload.",
    ),
    "satisfied_pct": Field(
        "Satisfied users",
        LINE,
        caveat="A user is satisfied if at least traffic.satisfied_at_pct of its uploads meet their deadline.",
    ),
    "delay_s": Field(
        "Upload delay",
        LINE,
        companions=("on_time_pct",),
        needs_finished="p95",
        caveat="The mean delay is of only those uploads that finished.",
    ),
    "energy_j": Field("Energy per upload", LINE, needs_finished="p50", brief=True, heavy_tailed=True),
    "over_budget_pct": Field(
        "Uploads over budget",
        "energy_j",
        "{} of uploads went over budget",
        brief=True,
        caveat="These uploads spent more than users.energy_j, boosted or not.",
    ),
    "energy_boost": Field(
        "Energy boost",
        LINE,
        "planned; really spent {energy_j}",
        companions=("energy_j", "over_budget_pct"),
        when=lambda facts: facts["overdraw"] or facts["energy_boost"] > 1,
        caveat="It is what the plans allowed for, and not what was spent. A boost of 1 is none.",
    ),
    "energy_boost_bound": Field("Energy boost, lower bound", "energy_boost", "least boost {}", above=1),
    "peak_power_w": Field(
        "Peak power",
        LINE,
        when=lambda facts: facts["controls_power"] or facts["peaks_differ"],
        caveat=f"It is the highest power in any slot of a run. A handset sends at most {HANDSET_W:g} W.",
        heavy_tailed=True,
    ),
    "median_peak_power_w": Field("Median peak power", "peak_power_w", "half of the uploads reached {}"),
    "promised_pct": Field(
        "Demand promised", LINE, brief=True, caveat="A plan that promises less keeps its promise more easily."
    ),
    "violation_pct": Field(
        "Violation",
        LINE,
        "{violated_in_short}",
        companions=("promised_pct",),
        brief=True,
        caveat="The violation is the {bits}. Under pcs with overdraw it is the {energy}.".format_map(VIOLATIONS),
        heavy_tailed=True,
    ),
    "median_violation_pct": Field("Median violation", "violation_pct", "median {}"),
    "promises_kept_pct": Field("Promises kept", LINE, companions=("promised_pct",)),
    "unpromised_pct": Field(
        "Could not be promised", NOTE, "Cases in which a user could not be promised its reliability: {}.", above=0
    ),
    "outage_pct": Field("Outage", LINE, "of the planned slots needed too much power", above=0),
    "throughput_bps": Field("Throughput", LINE),
    "fairness": Field("Jain's fairness index", "throughput_bps", "Jain's fairness {}", decimals=3, most=1),
    "mean_snr_db": Field("Mean SNR", "throughput_bps", "mean SNR {}", caveat="The SNR is that on the whole band."),
    "user_throughput_bps": Field(
        "User throughput",
        LINE,
        caveat="A user's throughput is the mean of each upload's delivered bits over its time in the queue.",
    ),
    "bits_per_joule": Field(
        "Energy efficiency",
        LINE,
        companions=("on_time_pct",),
        needs_finished="p50",
        caveat="A policy that starves weak users raises the bits per joule.",
    ),
    "spectral_efficiency": Field("Spectral efficiency", needs_finished="p50", unit="bit/s/Hz"),
    "handovers": Field("Handovers", LINE, "among {cells} cells", brief=True, when=has_neighbours),
    "iot_db": Field(
        "Interference over thermal",
        LINE,
        when=has_neighbours,
        caveat="It is a cell's mean interference plus noise over its noise. A policy that sends little lowers it.",
    ),
    "sinr_db": Field(
        "SINR",
        LINE,
        when=has_neighbours,
        caveat="It is a user's mean on the band that it sent on. A policy that starves weak users raises it.",
    ),
    "bler_pct": Field("Block errors", LINE, "of first transmissions"),
    "residual_bler_pct": Field("Residual block errors", "bler_pct", "{} failed every time"),
    "deadline_miss_pct": Field(
        "Deadlines missed",
        LINE,
        "of the due {job}s",
        brief=True,
        caveat="A plan or decision that had something to decide misses if it is late, is skipped or fails.",
    ),
    "fallback_pct": Field(
        "Slots with no plan",
        LINE,
        "were shared equally, since no {job} had arrived",
        of_decisions="Slots with no decision",
        brief=True,
        above=0,
        caveat="In these slots the band was shared equally, since no plan or decision had arrived.",
    ),
    "plan_age_s": Field(
        "Plan age",
        LINE,
        "on average, when it was followed",
        of_decisions="Decision age",
        brief=True,
        when=lambda facts: facts["deadline_s"] is not None,
        caveat="The age is the time since the state that the plan or decision in force was made on.",
    ),
    "latency_s": Field("Plan latency", LINE, of_decisions="Decision latency"),
    "rounds": Field("Rounds per plan", LINE, when=lambda facts: facts["job"] == "plan" and facts["rounds"]),
    "message_bytes": Field("Messages per plan", "rounds", "{} of messages", above=0),
    "latency_model": Field(
        "Latency model",
        "latency_s",
        "the latency model is {}",
        when=lambda facts: facts["latency_model"] != "measured",
    ),
    "decision_s": Field("Decision time", LINE, of_decisions="Compute time"),
    "policy_failures": Field("Policy failures", LINE, brief=True, above=0),
    "failed_decisions": Field(
        "Failed decisions", "policy_failures", "the scheduler failed in {} of {decisions} slots", above=0
    ),
    "link_model": Field(
        "Link model",
        NOTE,
        "The link is ideal: Shannon's rate, with no highest modulation, no errors and no access delay.",
        when=lambda facts: facts["link_model"] == "shannon",
    ),
    "warm_up_periods": Field("Warm-up periods", NOTE, "Warm-up periods, which are not scored: {}.", above=0),
    "unscored_uploads": Field(
        "Uploads not scored", NOTE, "{} of the uploads were not scored, since {why_unscored}.", above=0
    ),
    "unplanned_pct": Field(
        "Uploads with no plan",
        NOTE,
        "Uploads that no plan served: {}.",
        above=0,
        when=lambda facts: not facts.get("decisions"),
    ),
    "idle_plans": Field("Idle plans", NOTE, "Releases with nothing to plan: {}.", above=0),
    "exposed_plans": Field(
        "Exposed plans", NOTE, "Plans that showed more than sums over three or more users: {}.", above=0
    ),
    "withheld_plans": Field(
        "Withheld plans", NOTE, "Releases with too few users for a sum to hide them, which sent none: {}.", above=0
    ),
    "turnover_plans": Field("Plans after a user came or went"),
    **{
        f"audit.{kind}{name}": Field(f"{words} {what}")
        for kind, words in {"": "Audit's error", "ideal_": "Ideal error", "blind_": "Blind error"}.items()
        for name, what in {
            "set_error_db": "in the sorted gains",
            "joiner_error_db": "in a joiner's gain",
            "joiner_distance_error_m": "in a joiner's distance",
            "joiner_demand_error_pct": "in a joiner's demand",
        }.items()
    },
    "audit.fitted_pct": Field("Audited runs that were fitted", caveat="A much weaker regression read the rest."),
    "overloaded_plans": Field(
        "Overloaded plans", NOTE, "Plans that could not carry all that was due: {}.", above=0
    ),
    "capped_plans": Field("Capped plans", NOTE, "Plans whose solver hit a limit: {}.", above=0),
    "headroom.round_trip_s": Field("Longest round trip on time"),
    "headroom.scale": Field("Greatest compute scale on time"),
    "miss_cost.on_time_pct": Field("Change in uploads on time by latency"),
    "miss_cost.makespan_slots": Field("Change in makespan by latency"),
    "miss_cost.violation_pct": Field("Change in violation by latency", companions=("promised_pct",)),
    "step_s": Field("Time between releases"),
    "simulated_s": Field("Simulated time"),
    "wall_s": Field("Wall time", phrase="{simulated_s} simulated in {}"),
}
"""In the order in which a run shows them."""
UNLISTED = Field("")
"""Stands for any other key, whose label is made from its name."""
STATISTICS = {
    "p50": "median",
    "mean": "mean",
    "peak": "peak",
    "p5": "5th percentile",
    "p95": "95th percentile",
    "p99": "99th percentile",
    "max": "longest",
}
"""The parts of a field that is a distribution. A run's line leads with the first that the field has."""


@dataclass(frozen=True)
class Mark:
    """A field that says what kind of run it was. `words` are for each answer, and the first is the best."""

    label: str
    topic: str
    words: Mapping[str, str]

    def worded(self, answer: str) -> str:
        """A study may add "in some runs" to an answer. Any other answer means that it was not recorded."""
        plain = answer.removesuffix(SOMETIMES)
        return answer.replace(plain, self.words[plain]) if plain in self.words else f"{self.topic} not recorded"

    @property
    def best(self) -> str:
        return next(iter(self.words))


SOMETIMES = " in some runs"
DECLARED = "yes (declared)"
"""The answer for a policy that is private only by its own word."""
MARKS = {
    "private": Mark("Private", "privacy", {"yes": "private", DECLARED: "private (declared)", "no": "not private"}),
    "causal": Mark("Causal", "causality", {"yes": "causal", "no": "not causal"}),
}
UNCHECKED = "nothing private (declared, not checked)"
SIGHTS = {
    "coordinator_sees": (
        "the coordinator",
        {"nothing": "nothing", "sums": "only sums", "declared": UNCHECKED, "users": "single users' data"},
    ),
    "station_sees": (
        "the station's scheduler",
        {
            "nothing": "nothing",
            "requests": "only who asked to send",
            "bids": "each user's request and bid",
            "declared": UNCHECKED,
            "gains": "each user's gain",
            "all": "each user's gain and backlog or battery",
        },
    ),
}
"""The marks that say who saw what: the party, and the words for each value, from the least that it sees."""


def answer_of(facts: Facts, mark: str) -> str:
    """A mark's value in a summary, as the answer that its `words` are for."""
    value = facts.get(mark)
    if mark == "private" and value is True and "declared" in map(facts.get, SIGHTS):
        return DECLARED
    return "yes" if value is True else "no" if value is False else str(value)


def who_saw_what(facts: Facts) -> str:
    """Empty for a run of an earlier release, which did not record it."""
    seen = {party: words[str(facts[key])] for key, (party, words) in SIGHTS.items() if str(facts.get(key)) in words}
    text = ", ".join(f"{party} {'' if place else 'saw '}{what}" for place, (party, what) in enumerate(seen.items()))
    return f"{text}; the NR radio itself measures every sender's gain" if facts.get("link_model") == "nr" else text


def privacy_caveat(facts: Facts) -> str:
    """What must stand beside the mark of a private run, if anything. Noise on the gains hides no demand."""
    return (
        "sums can give away users who came or went" if facts.get("private") and facts.get("turnover_plans") else ""
    )


def guarantee(facts: Facts) -> str:
    """What is proven of users' gains. Empty for a run without twins, or of an earlier release."""
    if (scale_db := facts.get("gain_noise_db")) is None:
        return ""
    if reason := facts.get("no_guarantee"):
        return f"none, because {reason}"
    return (
        f"gains that differ by a constant D dB are told apart by odds of at most exp(D / {scale_db:g}) in a visit"
    )
