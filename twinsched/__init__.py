"""A simulator of real-time, privacy-preserving uplink scheduling with digital twins.

Start with `simulate` for one run, and `sweep` for a study.
The names are loaded on first use, so that `--help` stays quick.

>>> import twinsched
>>> result = twinsched.simulate({"mobility.speed_kmh": 30, "periods": 5})
>>> result.summary["uploads"]
50
"""

import runpy
from contextlib import AbstractContextManager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

__all__ = [
    "AgentPolicy",
    "FederatedPolicy",
    "Grant",
    "InputError",
    "Plan",
    "PlanningPolicy",
    "PolicyError",
    "Request",
    "Result",
    "Scenario",
    "Slot",
    "SlotPolicy",
    "TwinLink",
    "__version__",
    "channels",
    "load_results",
    "load_run",
    "load_scenario",
    "plan_instance",
    "simulate",
    "study_figure",
    "sweep",
    "write_report",
]


def _own_packages() -> AbstractContextManager[None]:
    siblings = runpy.run_path(str(Path(__file__).parents[1] / "simulator" / "siblings.py"))
    within: AbstractContextManager[None] = siblings["own_packages"](*siblings["PACKAGES"])
    return within


def _make_environment(**arguments: Any) -> Any:
    with _own_packages():
        from experiments.environment import UplinkEnv

    return UplinkEnv(**arguments)


with suppress(ImportError):  # Gymnasium is optional
    import_module("gymnasium").register("twinsched/Uplink-v0", entry_point="twinsched:_make_environment")

if TYPE_CHECKING:
    from experiments import load_results, load_run, sweep
    from experiments.report import study_figure, write_report
    from policies import (
        AgentPolicy,
        FederatedPolicy,
        Grant,
        Plan,
        PlanningPolicy,
        Request,
        Slot,
        SlotPolicy,
        TwinLink,
    )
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
        with _own_packages():
            for package in map(import_module, ("policies", "simulator", "experiments", "experiments.report")):
                globals().update({each: getattr(package, each) for each in package.__all__})
            globals()["__version__"] = import_module("simulator.version").VERSION
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
