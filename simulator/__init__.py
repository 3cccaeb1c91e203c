"""When things happen: scenarios, the SimPy processes, the base station, and results."""

from simulator.siblings import own_packages

with own_packages("channel", "policies"):
    from simulator.failures import PolicyError
    from simulator.inputs import InputError
    from simulator.instance import plan_instance
    from simulator.result import Result
    from simulator.scenario import Scenario
    from simulator.scenario_file import load_scenario
    from simulator.simulation import simulate

__all__ = ["InputError", "PolicyError", "Result", "Scenario", "load_scenario", "plan_instance", "simulate"]
