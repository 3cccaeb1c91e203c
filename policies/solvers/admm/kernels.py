"""The twins' steps of Algorithms 1 and 2, each on its own block of phi. No row reads another.

A twin has two constraints c, on its demand and on its budget, and each is divided by that. With s = [mu + beta c]+,
its merit function has the gradient s . grad c + kappa (u - phi^k). Its update minimises the penalty plus
sigma / 2 |u - centre|^2, where sigma = kappa + rho, which comes down to finding `demand_s` and `budget_s`.
"""

import math

import numpy as np

from policies.arrays import Floats, Record, Records, record_type
from policies.jit import kernel, vector_kernel

TWIN = record_type(
    *("beta", "rho", "kappa", "small_share"),
    *("demand", "budget"),  # c and n, or in P3 only k
    "shared",  # 1 where the budget is gamma n, or else 0
    *("demand_mu", "budget_mu"),
    *("demand_s", "budget_s", "demand_s_drift"),  # warm starts: the last s, and how it last changed
)
"""What one twin holds."""

ENTRY = record_type(
    *("u", "lam", "anchor", "centre", "gradient"),
    *("at", "rate", "slope", "curve"),  # a quadratic model of a slot's rate about the width `at`
)
"""What it holds for each entry of its block."""

TRUST = 1e-4
"""The relative change of a width within which its model holds, to 1e-8 in the slope."""


@kernel
def anchor(channels: Floats, controlled: bool, twins: Records, entries: Records, blocks: Floats, k: int) -> Floats:
    """The answers to `Anchor`. A channel is the snr of each slot, or with power `controlled` its cost."""
    answers = np.zeros((len(blocks), blocks.shape[1] + 1))
    for row in range(len(blocks)):
        channel, twin, own, block = channels[row], twins[row], entries[row], blocks[row]
        if k:
            demand_s, budget_s = _penalty_gradient(channel, block, controlled, twin, own)
            answers[row, -1] = max(abs(demand_s - twin.demand_mu), abs(budget_s - twin.budget_mu))
            twin.demand_mu, twin.budget_mu = demand_s, budget_s
        _penalty_gradient(channel, block, controlled, twin, own)
        for j, entry in enumerate(own):
            slope = entry.gradient
            if controlled and block[j] < twin.small_share:
                slope = min(slope, 0.0)  # the least subgradient: a deep fade's would take ages to undo
            entry.anchor, entry.u, entry.lam = block[j], block[j], -slope
            answers[row, j] = block[j] - slope / twin.rho
    return answers


@kernel
def iterate(
    channels: Floats, controlled: bool, twins: Records, entries: Records, blocks: Floats, answers: Floats
) -> None:
    """Set the `answers` to `Iterate`."""
    count, size = blocks.shape
    for row in range(count):
        channel, twin, own, block = channels[row], twins[row], entries[row], blocks[row]
        rho, kappa, residual = twin.rho, twin.kappa, 0.0
        over_sigma, over_rho = 1 / (kappa + rho), 1 / rho
        _penalty_gradient(channel, block, controlled, twin, own)
        for j in range(size):
            entry = own[j]
            slope = entry.gradient + kappa * (block[j] - entry.anchor) + entry.lam - rho * (block[j] - entry.u)
            residual = max(residual, abs(min(slope, block[j]) if controlled else slope))  # P3 keeps to x >= 0
            entry.centre = (kappa * entry.anchor + rho * block[j] - entry.lam) * over_sigma
        if controlled:
            _minimise_slots(channel, twin, own)
        else:
            _minimise_band(channel, twin, own)
        for j in range(size):
            own[j].lam += rho * (own[j].u - block[j])
            answers[row, j] = own[j].u + own[j].lam * over_rho
        answers[row, -1] = residual


@vector_kernel
def _rate(snr: float, w: float) -> tuple[float, float, float]:
    """w ln(1 + snr / w) and its first two derivatives."""
    inverse = 1 / w
    z = snr * inverse
    y = math.log(1 + z) if z > 1e-3 else math.log1p(z)
    part = z / (1 + z)
    return w * y, y - part, -part * part * inverse


@kernel
def _penalty_gradient(
    channel: Floats, block: Floats, controlled: bool, twin: Record, own: Records
) -> tuple[float, float]:
    """Set each entry's `gradient` to s . grad c at `block`, and return s."""
    slots, beta, demand = channel.size, twin.beta, twin.demand
    if controlled:
        taken = spent = 0.0
        for t in range(slots):
            taken += block[t]
            spent += block[t] * channel[t]
        demand_s = max(twin.demand_mu + beta * (1 - taken / demand), 0.0)
        budget_s = min(max(twin.budget_mu + beta * (spent - 1), 0.0), 1.0)
        for t in range(slots):
            own[t].gradient = budget_s * channel[t] - demand_s / demand
        return demand_s, budget_s
    nats = taken = budget_s = 0.0
    for t in range(slots):
        entry, at = own[t], max(block[t], twin.small_share)  # below it the rate goes on as a line
        move = at - entry.at
        if abs(move) <= TRUST * entry.at:  # the model holds, and saves a logarithm
            slope = entry.slope + move * entry.curve
            rate = entry.rate + move * (entry.slope + slope) / 2
        else:
            rate, slope, _ = _rate(channel[t], at)
        entry.gradient, nats = slope, nats + (rate + slope * (block[t] - at))
    gamma = block[-1]
    demand_s = max(twin.demand_mu + beta * (gamma - nats / demand), 0.0)
    for j in range(slots, block.size - 1):
        taken += block[j]
    if block.size > slots + 1:
        budget_s = max(twin.budget_mu + beta * (taken / twin.budget - (gamma if twin.shared else 1.0)), 0.0)
    for t in range(slots):
        own[t].gradient *= -demand_s / demand
    for j in range(slots, block.size - 1):
        own[j].gradient = budget_s / twin.budget
    own[-1].gradient = demand_s - twin.shared * budget_s
    return demand_s, budget_s


@vector_kernel
def _bracket(s: float, excess: float, step: float, low: float, high: float) -> tuple[float, float, float]:
    """Take a Newton step on a falling function, or bisect if that leaves the bracket. Below 0, `low` is unset."""
    low, high = (s, high) if excess > 0 else (low, s)
    inside = low < s + step < high or high == math.inf
    return s + step if inside else (max(low, 0.0) + high) / 2, low, high


@vector_kernel
def _minimise_band(snr: Floats, twin: Record, own: Records) -> None:
    """Set u. Given demand_s the widths are independent, and budget_s, x and gamma are linear in it."""
    slots, size, centre_gamma = snr.size, own.size, own[-1].centre
    beta, sigma, shared, demand, budget = twin.beta, twin.kappa + twin.rho, twin.shared, twin.demand, twin.budget
    base = rise = 0.0  # budget_s = [base + rise demand_s]+
    if size > slots + 1:
        scale, taken = 1 + beta * (slots / (budget * budget) + shared) / sigma, 0.0
        for j in range(slots, size - 1):
            taken += own[j].centre
        base = (twin.budget_mu + beta * (taken / budget - (centre_gamma if shared else 1.0))) / scale
        rise = shared * beta / (sigma * scale)
    demand_s, low, high = max(twin.demand_s + twin.demand_s_drift, 0.0), -1.0, math.inf
    budget_s = gamma = 0.0
    for _ in range(200):
        pull, nats, growth = demand_s / (sigma * demand), 0.0, 0.0
        for t in range(slots):
            own[t].u, rate, rate_by_pull = _width(snr[t], pull, twin.small_share, own[t])
            nats, growth = nats + rate, growth + rate_by_pull
        budget_s = max(base + rise * demand_s, 0.0)
        gamma = centre_gamma - (demand_s - shared * budget_s) / sigma
        excess = twin.demand_mu + beta * (gamma - nats / demand) - demand_s
        fall = 1 + beta * (1 - (rise if budget_s > 0 else 0.0) + growth / (demand * demand)) / sigma
        step = max(excess / fall, -demand_s)
        if abs(step) * (1 + 10 / demand) <= 1e-10 * sigma or high - low <= 1e-15 * demand_s:
            break
        demand_s, low, high = _bracket(demand_s, excess, step, low, high)
    twin.demand_s, twin.demand_s_drift = demand_s, demand_s - twin.demand_s
    for j in range(slots, size - 1):
        own[j].u = own[j].centre - budget_s / (sigma * budget)
    own[-1].u = gamma


@vector_kernel
def _width(snr: float, pull: float, small: float, entry: Record) -> tuple[float, float, float]:
    """The w = centre + pull r'(w) of one slot, its rate r(w), and that rate's derivative by the pull.

    It is Newton's method, which takes a logarithm only when w leaves the entry's model.
    """
    w = slope = give = 0.0
    for _ in range(100):
        if entry.at > 0:
            at, slope, curve = entry.at, entry.slope, entry.curve
            w = entry.centre + pull * slope
            if at == small and w <= small:
                return w, entry.rate + slope * (w - at), slope * slope
            give = 1 / (1 - pull * curve)
            move = (w - at) * give
            w = at + move
            if abs(move) <= TRUST * at and w >= small:
                return w, entry.rate + move * (slope + move * curve / 2), slope * slope * give
        entry.at = max(w, entry.centre, small)
        entry.rate, entry.slope, entry.curve = _rate(snr, entry.at)
    return w, 0.0, slope * slope * give


@kernel
def _minimise_slots(cost: Floats, twin: Record, own: Records) -> None:
    """Set u = [centre + (demand_s / k - budget_s cost) / sigma]+. Each s is a piecewise linear function's root."""
    beta, over_sigma, needed = twin.beta, 1 / (twin.kappa + twin.rho), twin.demand
    demand_s, budget_s, budget_low, budget_high = twin.demand_s, twin.budget_s, -1.0, 1 + 1e-15
    for _ in range(200):
        low, high = -1.0, math.inf
        spent = costs = squares = fall = 0.0
        for _ in range(200):
            lift, drag = demand_s * over_sigma / needed, budget_s * over_sigma
            taken = spent = count = costs = squares = 0.0
            for t in range(cost.size):
                x = own[t].u = max(own[t].centre + lift - drag * cost[t], 0.0)
                if x > 0:
                    taken, spent, count = taken + x, spent + x * cost[t], count + 1
                    costs, squares = costs + cost[t], squares + cost[t] ** 2
            excess = twin.demand_mu + beta * (1 - taken / needed) - demand_s
            fall = 1 + beta * over_sigma * count / needed**2
            step = max(excess / fall, -demand_s)
            if abs(step) <= 1e-12 / over_sigma + 1e-15 * demand_s:
                break
            demand_s, low, high = _bracket(demand_s, excess, step, low, high)
        follow = beta * over_sigma * costs / (needed * fall) if demand_s > 0 else 0.0  # d demand_s / d budget_s
        budget_excess = twin.budget_mu + beta * (spent - 1) - budget_s
        budget_fall = 1 + beta * over_sigma * max(squares - follow * costs / needed, 0.0)
        budget_step = min(max(budget_excess / budget_fall, -budget_s), 1 - budget_s)
        if abs(budget_step) * (1 + costs) <= 1e-12 / over_sigma or budget_high - budget_low <= 1e-15 * budget_s:
            break
        before = budget_s
        budget_s, budget_low, budget_high = _bracket(budget_s, budget_excess, budget_step, budget_low, budget_high)
        demand_s = max(demand_s + follow * (budget_s - before), 0.0)
    twin.demand_s, twin.budget_s = demand_s, budget_s
