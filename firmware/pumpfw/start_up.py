"""Gives back the heap that code takes which never runs again once the controller is built."""

from machine import disable_irq, enable_irq

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# `deploy` adds to each module a function that lets go of such code, and returns its globals.
RELEASES: "list[Callable[[], dict[str, object]]]" = []


def shed() -> None:
    """A table of globals never shrinks, so each is filled afresh, unseen by any interrupt."""
    while RELEASES:
        names = RELEASES.pop()()
        names.pop("__file__", None)
        left = names.copy()
        masked = disable_irq()
        names.clear()
        names.update(left)
        enable_irq(masked)
