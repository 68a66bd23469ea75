"""Fixtures that several of the firmware's test files use."""

import pytest
from hydraulics_bench import open_bench


@pytest.fixture(scope="module")
def shared_bench():
    with open_bench() as bench:
        yield bench


@pytest.fixture
def bench(shared_bench):
    shared_bench.reset()
    return shared_bench
