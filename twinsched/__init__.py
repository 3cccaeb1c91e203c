"""A simulator of real-time, privacy-preserving uplink scheduling with digital twins.

Start with `load_scenario` and `simulate`. The names are loaded on first use, so that `--help` stays quick.

>>> import twinsched
>>> result = twinsched.simulate(twinsched.load_scenario(overrides={"mobility.speed_kmh": 30, "periods": 5}))
>>> result.summary["uploads"]
50
"""

import runpy
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

__all__ = [
    "InputError",
    "Plan",
    "PlanningPolicy",
    "PolicyError",
    "Result",
    "Scenario",
    "Slot",
    "SlotPolicy",
    "__version__",
    "channels",
    "load_results",
    "load_scenario",
    "plan_instance",
    "simulate",
    "write_report",
]

if TYPE_CHECKING:
    from experiments import load_results
    from experiments.report import write_report
    from policies import Plan, PlanningPolicy, Slot, SlotPolicy
    from simulator import (
        InputError,
        PolicyError,
        Result,
        Scenario,
        channels,
        load_scenario,
        plan_instance,
        simulate,
    )
    from simulator.version import VERSION as __version__
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'twinsched' has no attribute {name!r}")
        siblings = runpy.run_path(str(Path(__file__).parents[1] / "simulator" / "siblings.py"))
        with siblings["own_packages"](*siblings["PACKAGES"]):
            for package in map(import_module, ("policies", "simulator", "experiments", "experiments.report")):
                globals().update({each: getattr(package, each) for each in package.__all__})
            globals()["__version__"] = import_module("simulator.version").VERSION
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
