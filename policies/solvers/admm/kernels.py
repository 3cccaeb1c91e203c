"""The twins' steps of Algorithms 1 and 2, each on its own block of phi.

With the constraints c divided by the demand and the budget, and s = [mu + beta c]+, the twin's merit function has
the gradient s . grad c + kappa (u - phi^k). Its update minimises the penalty plus sigma / 2 |u - centre|^2,
where sigma = kappa + rho, which comes down to finding s.

`state` has one row each for the names below, and `knobs` one number each.
"""

import math

from policies.arrays import Floats
from policies.jit import kernel, vector_kernel

ROWS = 9
U, LAMBDA, ANCHOR, CENTRE, GRADIENT, AT, RATE, SLOPE, CURVE = range(ROWS)
"""The last four are a quadratic model of each slot's rate about the width AT."""

KNOBS = 12
BETA, RHO, KAPPA, SMALL, DEMAND, BUDGET, SHARED, MU1, MU2, S1, S2, DRIFT = range(KNOBS)
"""DEMAND is c (P3: k), BUDGET is n, and SHARED is 1 where the budget is gamma n. S1 and S2 are warm starts,
and DRIFT is the last change of S1.
"""

TRUST = 1e-4
"""The relative change of a width within which its model holds, to 1e-8 in the slope."""


@kernel
def anchor(
    channels: Floats, controlled: bool, states: Floats, knobs: Floats, blocks: Floats, k: int, answers: Floats
) -> None:
    """Fill the answers to `Anchor`. A channel is the snr of each slot, or with power `controlled` its cost."""
    for row in range(len(blocks)):
        _anchor(channels[row], blocks[row], k, controlled, states[row], knobs[row], answers[row])


@kernel
def _anchor(
    channel: Floats, block: Floats, k: int, controlled: bool, state: Floats, knobs: Floats, answer: Floats
) -> None:
    for j in range(block.size):
        state[ANCHOR, j] = state[U, j] = block[j]
    if k:
        first, second = _penalty_gradient(channel, block, controlled, state, knobs)
        answer[-1] = max(abs(first - knobs[MU1]), abs(second - knobs[MU2]))
        knobs[MU1], knobs[MU2] = first, second
    _penalty_gradient(channel, block, controlled, state, knobs)
    for j in range(block.size):
        slope = state[GRADIENT, j]
        if controlled and block[j] < knobs[SMALL]:  # the least subgradient: a deep fade's would take ages to undo
            slope = min(slope, 0.0)
        state[LAMBDA, j], answer[j] = -slope, block[j] - slope / knobs[RHO]


@kernel
def iterate(
    channels: Floats, controlled: bool, states: Floats, knobs: Floats, blocks: Floats, answers: Floats
) -> None:
    """Fill the answers to `Iterate`."""
    for row in range(len(blocks)):
        _iterate(channels[row], blocks[row], controlled, states[row], knobs[row], answers[row])


@kernel
def _iterate(
    channel: Floats, block: Floats, controlled: bool, state: Floats, knobs: Floats, answer: Floats
) -> None:
    rho, kappa = knobs[RHO], knobs[KAPPA]
    _penalty_gradient(channel, block, controlled, state, knobs)
    residual, inverse = 0.0, 1 / (kappa + rho)
    for j in range(block.size):
        slope = state[GRADIENT, j] + kappa * (block[j] - state[ANCHOR, j]) + state[LAMBDA, j]
        slope -= rho * (block[j] - state[U, j])
        residual = max(residual, abs(min(slope, block[j]) if controlled else slope))  # P3 keeps to x >= 0
        state[CENTRE, j] = (kappa * state[ANCHOR, j] + rho * block[j] - state[LAMBDA, j]) * inverse
    if controlled:
        _minimise_slots(channel, state, knobs)
    else:
        _minimise_band(channel, state, knobs)
    inverse = 1 / rho
    for j in range(block.size):
        state[LAMBDA, j] += rho * (state[U, j] - block[j])
        answer[j] = state[U, j] + state[LAMBDA, j] * inverse
    answer[-1] = residual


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
    channel: Floats, block: Floats, controlled: bool, state: Floats, knobs: Floats
) -> tuple[float, float]:
    """Put s . grad c at `block` in the row GRADIENT, and return s."""
    slots, beta, demand = channel.size, knobs[BETA], knobs[DEMAND]
    if controlled:
        taken = spent = 0.0
        for t in range(slots):
            taken += block[t]
            spent += block[t] * channel[t]
        first = max(knobs[MU1] + beta * (1 - taken / demand), 0.0)
        second = min(max(knobs[MU2] + beta * (spent - 1), 0.0), 1.0)
        for t in range(slots):
            state[GRADIENT, t] = second * channel[t] - first / demand
        return first, second
    nats = taken = second = 0.0
    for t in range(slots):
        at = max(block[t], knobs[SMALL])  # below it the rate goes on as a line
        move = at - state[AT, t]
        if abs(move) <= TRUST * state[AT, t]:  # the model holds, and saves a logarithm
            slope = state[SLOPE, t] + move * state[CURVE, t]
            rate = state[RATE, t] + move * (state[SLOPE, t] + slope) / 2
        else:
            rate, slope, _ = _rate(channel[t], at)
        state[GRADIENT, t], nats = slope, nats + (rate + slope * (block[t] - at))
    first = max(knobs[MU1] + beta * (block[-1] - nats / demand), 0.0)
    for j in range(slots, block.size - 1):
        taken += block[j]
    if block.size > slots + 1:
        second = max(knobs[MU2] + beta * (taken / knobs[BUDGET] - (block[-1] if knobs[SHARED] else 1.0)), 0.0)
    for t in range(slots):
        state[GRADIENT, t] *= -first / demand
    for j in range(slots, block.size):
        state[GRADIENT, j] = second / knobs[BUDGET]
    state[GRADIENT, -1] = first - knobs[SHARED] * second
    return first, second


@vector_kernel
def _bracket(s: float, excess: float, step: float, low: float, high: float) -> tuple[float, float, float]:
    """Take a Newton step on a falling function, or bisect if that leaves the bracket. Below 0, `low` is unset."""
    low, high = (s, high) if excess > 0 else (low, s)
    inside = low < s + step < high or high == math.inf
    return s + step if inside else (max(low, 0.0) + high) / 2, low, high


@vector_kernel
def _minimise_band(snr: Floats, state: Floats, knobs: Floats) -> None:
    """Set U. Given s1, each w solves w = centre + s1 r'(w) / (sigma c), and s2, x and gamma are linear in s1."""
    slots, size = snr.size, state.shape[1]
    beta, sigma, small, shared = knobs[BETA], knobs[KAPPA] + knobs[RHO], knobs[SMALL], knobs[SHARED]
    demand, budget, centre_gamma = knobs[DEMAND], knobs[BUDGET], state[CENTRE, size - 1]
    base = rise = 0.0  # s2 = [base + rise s1]+
    if size > slots + 1:
        scale = 1 + beta * (slots / budget**2 + shared) / sigma
        taken = 0.0
        for j in range(slots, size - 1):
            taken += state[CENTRE, j]
        base = (knobs[MU2] + beta * (taken / budget - (centre_gamma if shared else 1.0))) / scale
        rise = shared * beta / (sigma * scale)
    first, low, high = max(knobs[S1] + knobs[DRIFT], 0.0), -1.0, math.inf
    second = gamma = 0.0
    for _ in range(200):
        pull, nats, growth = first / (sigma * demand), 0.0, 0.0
        for t in range(slots):
            centre, at = state[CENTRE, t], state[AT, t]
            w = slope = give = 0.0
            for _ in range(100):  # Newton's method, which takes a logarithm only when w leaves its model
                if at > 0:
                    slope, curve = state[SLOPE, t], state[CURVE, t]
                    w = centre + pull * slope
                    if at == small and w <= small:
                        nats, give = nats + state[RATE, t] + slope * (w - at), 1.0
                        break
                    give = 1 / (1 - pull * curve)
                    move = (w - at) * give
                    w = at + move
                    if abs(move) <= TRUST * at and w >= small:
                        nats += state[RATE, t] + move * (slope + move * curve / 2)
                        break
                at = state[AT, t] = max(w, centre, small)
                state[RATE, t], state[SLOPE, t], state[CURVE, t] = _rate(snr[t], at)
            state[U, t] = w
            growth += slope * slope * give
        second = max(base + rise * first, 0.0)
        gamma = centre_gamma - (first - shared * second) / sigma
        excess = knobs[MU1] + beta * (gamma - nats / demand) - first
        fall = 1 + beta * (1 - (rise if second > 0 else 0.0) + growth / demand**2) / sigma
        step = max(excess / fall, -first)
        if abs(step) * (1 + 10 / demand) <= 1e-10 * sigma or high - low <= 1e-15 * first:
            break
        first, low, high = _bracket(first, excess, step, low, high)
    knobs[S1], knobs[DRIFT] = first, first - knobs[S1]
    for j in range(slots, size - 1):
        state[U, j] = state[CENTRE, j] - second / (sigma * budget)
    state[U, size - 1] = gamma


@kernel
def _minimise_slots(cost: Floats, state: Floats, knobs: Floats) -> None:
    """Set U = [centre + (s1 / k - s2 cost) / sigma]+. Both s are roots of piecewise linear functions."""
    beta, inverse, needed = knobs[BETA], 1 / (knobs[KAPPA] + knobs[RHO]), knobs[DEMAND]
    first, second, least, most = knobs[S1], knobs[S2], -1.0, 1 + 1e-15
    for _ in range(200):
        low, high = -1.0, math.inf
        spent = costs = squares = fall = 0.0
        for _ in range(200):
            lift, drag = first * inverse / needed, second * inverse
            taken = spent = count = costs = squares = 0.0
            for t in range(cost.size):
                x = state[U, t] = max(state[CENTRE, t] + lift - drag * cost[t], 0.0)
                if x > 0:
                    taken, spent, count = taken + x, spent + x * cost[t], count + 1
                    costs, squares = costs + cost[t], squares + cost[t] ** 2
            excess = knobs[MU1] + beta * (1 - taken / needed) - first
            fall = 1 + beta * inverse * count / needed**2
            step = max(excess / fall, -first)
            if abs(step) <= 1e-12 / inverse + 1e-15 * first:
                break
            first, low, high = _bracket(first, excess, step, low, high)
        follow = beta * inverse * costs / (needed * fall) if first > 0 else 0.0  # d s1 / d s2
        excess = knobs[MU2] + beta * (spent - 1) - second
        step = excess / (1 + beta * inverse * max(squares - follow * costs / needed, 0.0))
        step = min(max(step, -second), 1 - second)
        if abs(step) * (1 + costs) <= 1e-12 / inverse or most - least <= 1e-15 * second:
            break
        before = second
        second, least, most = _bracket(second, excess, step, least, most)
        first = max(first + follow * (second - before), 0.0)
    knobs[S1], knobs[S2] = first, second
