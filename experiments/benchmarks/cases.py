"""Planning problems drawn from a scenario's own channel."""

from policies.problem import Problem, Radio, User
from simulator.population import Population
from simulator.scenario import Scenario, frame_slots


def draw_case(scenario: Scenario) -> tuple[Problem, list[User]]:
    """The first period (P2: block) of a scenario, on the true gains."""
    horizon, kind = frame_slots(scenario), scenario.policy.kind
    users = [
        User(m.id, m.demand_bits, m.energy_j, m.power_w, m.rate_bps, m.channel.gains(0, horizon))
        for m in Population(scenario).present(0)
    ]
    radio = Radio(scenario.time.slot_s, scenario.cell.bandwidth_hz, scenario.cell.noise_dbm_hz)
    return Problem(kind, radio, horizon, 0.0 if kind == "p2" else 1.0), users
