"""Settings shared by every test directory."""

import os
import re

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


def pytest_collection_modifyitems(config, items):
    """Start two workers on the port tests, or the run ends with all of them waiting for the clock.

    Each worker is first given an equal run of the list.
    """
    workers = getattr(config, "workerinput", {}).get("workercount", 1)
    waiting = [item for item in items if re.search("_a_port|serial_board", item.nodeid)]
    if workers > 2:
        busy = [item for item in items if item not in waiting]
        split = max(len(items) // workers - len(waiting[::2]), 0)
        items[:] = waiting[::2] + busy[:split] + waiting[1::2] + busy[split:]
