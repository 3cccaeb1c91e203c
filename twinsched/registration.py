"""Makes "twinsched/Uplink-v0" known to Gymnasium, whichever of the two is imported first.

Gymnasium is optional and slow to import, so this waits until the user imports it.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

NAME = "twinsched/Uplink-v0"


def register() -> None:
    if (gymnasium := sys.modules.get("gymnasium")) is None:
        sys.meta_path.insert(0, _Waiter())
    elif NAME not in gymnasium.registry:
        gymnasium.register(NAME, entry_point=f"{__name__}:make_environment")


def make_environment(**arguments: Any) -> Any:
    import twinsched

    with twinsched._own_packages():
        from experiments.environment import UplinkEnv

    return UplinkEnv(**arguments)


class _Waiter:
    """An import hook that finds nothing itself. It only has Gymnasium's own loader call `register` when done."""

    is_asking = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "gymnasium" or self.is_asking:
            return None
        self.is_asking = True
        try:
            spec = find_spec(name)
        finally:
            self.is_asking = False
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                register()

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
