"""Builders and independent references that several test files use."""

import json
import math
from functools import cache, partial
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from channel.forecasts import FORECASTS, Window
from channel.modelled import ModelledChannel
from channel.streams import stream
from channel.traces.loading import load_trace
from channel.traces.trace import Options
from channel.true_gains import TrueGains
from experiments.cli import app
from policies.baselines.weighted_rate import CLAIM, split, split_within_backlogs
from policies.catalogue import PAPERS, planner_for
from policies.problem import Problem, User
from policies.radio import Radio
from policies.validation import validate
from policies.view import JOB, SEEN, View
from simulator import load_scenario
from simulator.scenario.policy_keys import PolicySettings

ROOT = Path(__file__).resolve().parents[1]
INSTANCES = sorted((ROOT / "tests" / "instances").glob("*.json"))
RADIO = Radio(0.005, 9e6, -174.0)
POWER_W, SLOT_J, RATE_BPS = 0.1, 5e-4, 9e6
UNIT_GAIN = 10**-20.4 * 9e6 / POWER_W
"""The gain at which the whole band has an SNR of 1, and so carries 45,000 bits a slot."""
SLOT_BITS = 45_000
BOOSTS = {"policy__max_boost": 4, "policy__overdraw": True}
AT_ONCE = {"link__request_period_s": 0, "link__access_slots": 0, "link__grant_slots": 0}
"""The NR link with no access delay."""
NAT_BITS = SLOT_BITS / math.log(2)


def twinsched(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def scenario(**keys):
    """`time__slot_s=1` sets time.slot_s. Latency is fixed at 0 unless the keys say otherwise."""
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    return load_scenario(overrides={"latency.model": "fixed", "latency.fixed_s": 0.0, **overrides})


def users_of(snr, nats, slots=1000):
    """Users in the solver's units: SNR on the whole band, demand in nats, energy in slots at fixed power.

    In P3 a slot carries ln 2 nats and takes 1 / snr of those slots' energy.
    """
    snr = np.array(snr, dtype=float)
    nats, slots = np.broadcast_to(nats, len(snr)), np.broadcast_to(slots, len(snr))
    return [
        User(m, float(nats[m] * NAT_BITS), float(slots[m] * SLOT_J), POWER_W, RATE_BPS, snr[m] * UNIT_GAIN)
        for m in range(len(snr))
    ]


def policy_for(kind, **settings):
    return PolicySettings(name=PAPERS[kind], **{"max_boost": 4} | settings)


def plan_for(kind, users, due=None, seed=0, tap=None, **settings):
    """A validated plan, as `twinsched plan` makes it."""
    policy = policy_for(kind, **settings)
    problem = Problem(kind, RADIO, users[0].gains.size, float(kind != "p2") if due is None else due)
    planner = planner_for(policy, tap)
    planner.federation.withholding = False
    plan = planner.plan(problem, users, np.random.default_rng(seed))
    validate(plan, problem, users, policy.max_boost)
    return plan


def as_instance(kind, users):
    """The same problem as check_plan.py takes it."""
    keys = ("demand_bits", "energy_j", "power_w", "gains")
    rows = [{key: getattr(user, key) for key in keys} for user in users]
    return {
        "problem": kind,
        "rate_bps": RATE_BPS,
        "users": rows,
        **{k: getattr(RADIO, k) for k in ("slot_s", "bandwidth_hz", "noise_dbm_hz")},
    }


def random_snr(seed, users, slots, spread=1.0):
    rng = np.random.default_rng(seed)
    return 8 * rng.lognormal(0, spread, (users, 1)) * rng.exponential(size=(users, slots))


def least_band(snr, nats):
    """The least band that carries `nats` when energy is free, by Clarabel. An SNR of 0 closes a slot."""
    import cvxpy as cp

    width, band = cp.Variable(snr.shape, nonneg=True), cp.Variable()
    carried = cp.sum(-cp.rel_entr(width, width + snr), axis=1)
    return cp.Problem(cp.Minimize(band), [cp.sum(width, axis=0) <= band, carried >= nats]).solve(cp.CLARABEL)


def load(*paths, **options):
    return load_trace(paths, Options(**options))


def read(folder, data, **options):
    """A trace from text or bytes, under a name that says nothing of its format."""
    (folder / "trace").write_bytes(data.encode() if isinstance(data, str) else data)
    return load(folder / "trace", **options)


def layout(trace):
    return [(track.node, track.times_s.tolist(), track.points.tolist()) for track in trace.tracks]


def write_fcd(path, steps):
    """steps: {time: {id: (x, y) or (x, y, speed)}}."""
    lines = ["<fcd-export>"]
    for time, nodes in steps.items():
        lines.append(f'<timestep time="{time}">')
        for name, values in nodes.items():
            fields = " ".join(f'{key}="{value}"' for key, value in zip(("x", "y", "speed"), values, strict=False))
            lines.append(f'<vehicle id="{name}" {fields}/>')
        lines.append("</timestep>")
    path.write_text("\n".join([*lines, "</fcd-export>"]), encoding="utf-8")
    return path


def modelled(motion, fading, exponent=0.0, forecast="mean", history=0, measuring=None, seed=0, **keys):
    """One user's channel at 900 MHz with no loss at 1 m, unless the scenario's `keys` say otherwise."""
    propagation = _propagation(**{"cell__reference_loss_db": 0, "cell__path_loss_exponent": exponent} | keys)
    source = TrueGains(motion, fading, propagation, partial(stream, seed), 0.005)
    return ModelledChannel(source, FORECASTS[forecast], 0, history, measuring)


@cache
def _propagation(**keys):
    return scenario(**keys).propagation


def forecast_of(channel, now, start, stop):
    return channel.forecasts([channel], Window(now, start, stop), None)[0]


def shares_for(snr, weights, most=np.inf, nats=None):
    """The best split of the band, which keeps within any backlogs of so many `nats`."""
    claims = np.zeros(len(snr), CLAIM)
    claims["snr"], claims["weight"], claims["most"], claims["widest"] = snr, weights, most, np.inf
    if nats is None:
        split(claims)
    else:
        claims["nats"] = nats
        split_within_backlogs(claims)
    return claims["share"]


def view_of(gains, quantiles=(1.0,), index=0):
    """A slot in which users with an SNR of 1 at the gain 1 have endless backlogs."""
    users = np.zeros(len(gains), SEEN)
    users["id"], users["gain"], users["expected_gain"] = np.arange(len(gains)), gains, gains
    users["mean_gain"] = users["snr_per_gain"] = users["weight"] = 1
    users["most_nats"], users["backlog_bits"] = np.inf, 1e15
    memory = np.zeros((len(gains), 8)), np.zeros(1, np.int64)
    return View(
        users, np.zeros(0, JOB), np.array([quantiles]), *memory, np.zeros(2), index, index, 100, 0.005, 1.0, 1.0
    )
