"""What made a result."""

import os
import platform
from functools import cache
from importlib import metadata
from typing import Any

from simulator.version import VERSION

FORMAT_VERSION = 1
LIBRARIES = ("numpy", "scipy", "numba", "simpy", "cvxpy", "scs", "clarabel", "casadi")


def provenance() -> dict[str, Any]:
    """The versions and the host, since measured latency is a property of both."""
    return {
        "versions": {"python": platform.python_version(), "twinsched": VERSION}
        | {name: _version(name) for name in LIBRARIES},
        "host": {
            "name": platform.node(),
            "system": f"{platform.system()} {platform.release()}",
            "machine": platform.machine(),
            "cores": os.cpu_count(),
        },
    }


@cache
def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # it is optional
        return None
