"""When things happen. simulation.py tells the story of a run, and each folder here is one of its parts."""

from simulator.siblings import PACKAGES, own_packages

with own_packages("channel", "policies"):
    from policies.errors import InputError, PolicyError
    from policies.kernel_cache import loading
    from simulator.results.result import Result
    from simulator.scenario.files import load_scenario
    from simulator.scenario.instance import plan_instance
    from simulator.scenario.keys import Scenario
    from simulator.simulation import channels, simulate

loading.within.append(lambda: own_packages(*PACKAGES))  # Numba's cache imports the packages by name

__all__ = [
    "InputError",
    "PolicyError",
    "Result",
    "Scenario",
    "channels",
    "load_scenario",
    "plan_instance",
    "simulate",
]
