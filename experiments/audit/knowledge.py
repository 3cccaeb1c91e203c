"""What the coordinator knows before any message: the public parameters, and the usual user."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.problem import Problem
from policies.solvers.tables import AdmmSettings
from simulator import Scenario


@dataclass(frozen=True)
class Knowledge:
    """`need`, `energy_slots` and `slots_needed` are c, n and k for the usual user, the median of each key."""

    problem: Problem
    admm: AdmmSettings
    need: float
    energy_slots: float
    slots_needed: int
    slot_bits: float
    snr_per_gain: float
    cost_times_gain: float

    @classmethod
    def of(cls, scenario: Scenario, problem: Problem) -> Self:
        users, radio = scenario.users, problem.radio
        demand_bits, energy_j, power_w, rate_bps = (
            float(np.median(each)) for each in (users.demand_bits, users.energy_j, users.power_w, users.rate_bps)
        )
        return cls(
            problem,
            scenario.policy.admm,
            need=radio.nats(demand_bits),
            energy_slots=energy_j / (power_w * radio.slot_s),
            slots_needed=math.ceil(demand_bits / (rate_bps * radio.slot_s) * (1 - ROUNDOFF)),
            slot_bits=rate_bps * radio.slot_s,
            snr_per_gain=radio.snr(power_w),
            cost_times_gain=float(radio.controlled_energy_j(rate_bps, np.ones(1))[0]) / energy_j,
        )

    def decibels(self, values: Floats) -> Floats:
        """Gains in dB from snr values, or in P3 from costs. NaN where a value is not above 0."""
        logs = 10 * np.log10(np.where((values > 0) & np.isfinite(values), values, np.nan))
        decibels: Floats = logs - 10 * math.log10(self.snr_per_gain)
        if self.problem.kind == "p3":
            decibels = 10 * math.log10(self.cost_times_gain) - logs
        return decibels
