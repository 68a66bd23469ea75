"""Gives back the heap that code takes which never runs again once the controller is built."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# `deploy` finds that code, and adds to each module a function that lets go of it.
RELEASES: "list[Callable[[], None]]" = []


def shed() -> None:
    while RELEASES:
        RELEASES.pop()()
