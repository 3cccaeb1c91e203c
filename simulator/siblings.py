"""Lets twinsched work beside a user's own channel.py, policies.py, simulator.py or experiments/.

Python looks in a script's folder first, and these are natural names for a researcher's files. This module
imports none of them, so that the package `twinsched` can run it first.
"""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PACKAGES = ("channel", "policies", "simulator", "experiments")


@contextmanager
def own_packages(*names: str) -> Iterator[None]:
    """Inside the block, `names` are the packages installed beside this one. Afterwards they are the user's.

    Modules imported inside the block stay loaded under their dotted names, and keep working.
    """
    displaced = {}
    try:
        for name in names:
            ours = Path(__file__).resolve().parent.parent / name / "__init__.py"
            if _origin(name) == ours:
                continue
            displaced[name] = sys.modules.get(name)
            spec = importlib.util.spec_from_file_location(name, ours)
            assert spec is not None and spec.loader is not None
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        yield
    finally:
        for name, module in displaced.items():
            if module is None:
                del sys.modules[name]
            else:
                sys.modules[name] = module


def _origin(name: str) -> Path | None:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(name), "origin", None)
    return Path(origin).resolve() if origin else None
