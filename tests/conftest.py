from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (loads both BLAS libraries, so that the limit below reaches them)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")

threadpool_limits(1)  # idle BLAS threads spin, and slow everything else

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def shared_file():
    """Other people's data is read in place, beside the checkout."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"../shared/{name} is absent: it is third-party data and does not ship")
        return SHARED / name

    return find


@pytest.fixture
def shared_trace(shared_file):
    return lambda name: shared_file(f"traces/{name}")
