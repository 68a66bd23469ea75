"""The process pool behind `campaign` and the scoreboard."""

import math
import multiprocessing
import os
import time

import pytest

from pumppanel.harness.cores import map_on_cores


def test_results_and_errors_come_in_the_order_of_the_items():
    results = map_on_cores(math.sqrt, [9, 4, 1, -1, 16], workers=2)
    assert [next(results) for _ in range(3)] == [3, 2, 1]
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        next(results)
    assert not multiprocessing.active_children()


def test_closing_it_stops_workers_that_are_busy():
    results = map_on_cores(time.sleep, [0, 3600, 3600], workers=2)
    next(results)
    results.close()
    assert not multiprocessing.active_children()


def test_a_worker_that_dies_is_an_error_and_not_a_hang():
    with pytest.raises(ChildProcessError):
        list(map_on_cores(os._exit, [1, 1], workers=2))
