"""Spreads independent simulations over the processor's cores."""

import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_TO_TIDY_UP_S = 5.0


def _cores() -> int:
    """Those that this process may use, which in a container can be fewer than there are."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def map_on_cores(
    function: Callable[[_Item], _Result], items: Iterable[_Item], workers: int | None = None
) -> Generator[_Result, None, None]:
    """`map`, in `workers` processes or one for each core. Results and errors come in order.

    The function, items and results must pickle. One worker, or one item, runs in this process.
    Closing the generator, as Ctrl-C does, stops the workers at once.
    """
    jobs = list(items)
    count = min(workers or _cores(), len(jobs))
    if count <= 1:
        yield from map(function, jobs)
        return
    context = multiprocessing.get_context("spawn")  # Windows has no other, and fork hates threads
    processes, waiting = [], enumerate(jobs)
    idle: list[Any] = []
    busy: dict[Any, int] = {}
    done: dict[int, tuple[Any, Exception | None]] = {}
    try:
        for _ in range(count):
            ours, theirs = context.Pipe()
            process = context.Process(target=_work, args=(function, theirs), daemon=True)
            process.start()
            processes.append(process)
            theirs.close()
            idle.append(ours)
        for index in range(len(jobs)):
            while index not in done:
                while idle and (job := next(waiting, None)):
                    idle[-1].send(job[1])
                    busy[idle.pop()] = job[0]
                for pipe in wait(list(busy)):
                    done[busy.pop(pipe)] = _receive(pipe)
                    idle.append(pipe)
            result, error = done.pop(index)
            if error:
                raise error
            yield result
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            process.join(_TO_TIDY_UP_S)
            process.kill()


def _receive(pipe: Any) -> Any:
    try:
        return pipe.recv()
    except (EOFError, ConnectionError):
        raise ChildProcessError("a worker process died; the machine may be out of memory") from None


def _work(function: Callable[[Any], Any], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends us
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # unwinding closes the simulated board
    with suppress(EOFError, ConnectionError):  # the parent has gone
        while True:
            item = pipe.recv()
            try:
                answer: tuple[Any, Exception | None] = function(item), None
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = None, error
            pipe.send(answer)
