"""Settings shared by every test directory."""

import os

import pytest
from hypothesis import HealthCheck, settings

# Every core has a worker already, so more threads for numpy would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Two more workers than cores, because the tests over a port mostly wait for the clock."""
    return (os.cpu_count() or 1) + 2
