"""How far long work has come, on stderr: a bar on a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pumppanel.terminal.output import console, say

QUIET_S = 5.0
"""The least time between two lines of a log."""


@contextmanager
def showing(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done, out of `total`."""
    errors = console(stderr=True)
    if errors.is_terminal:
        from rich.progress import Progress  # here, as a log has no use for it

        with Progress(console=errors, transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    said_at, said = time.monotonic(), 0

    def log(done: float) -> None:
        nonlocal said_at, said
        percent = min(int(100 * done / total), 100)
        if percent > said and time.monotonic() - said_at >= QUIET_S:
            said_at, said = time.monotonic(), percent
            say(f"{title}: {percent} %", stderr=True)

    yield log
