"""Folds a newly chosen lay into constants, two links a tick."""

from micropython import const

from pumpfw.hydraulics import friction
from pumpfw.registers.generated.regs import (
    LAY_STATE_EMPTY,
    LAY_STATE_INVALID,
    LAY_STATE_LOADING,
    LAY_STATE_UNCHECKED,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.hydraulics.lay import Lay

_CONNECT = const(-1)
_TAKE_LOGS = const(0)
_LINKS_A_TICK = const(2)


class Loader:
    def __init__(self, lay: "Lay", terms: "array[int]") -> None:
        self._lay = lay
        self._terms = terms
        self.start()

    def start(self) -> None:
        self._link = _CONNECT  # or the next link to fold

    def step(self) -> int:
        """Do the next piece. Returns the `lay_state`, which is `loading` while there is more."""
        lay, first = self._lay, self._link
        self._link += 1
        if first == _CONNECT:
            if not lay.connect():
                return LAY_STATE_INVALID
            return LAY_STATE_LOADING if lay.links else LAY_STATE_EMPTY
        if first == _TAKE_LOGS:
            lay.adjust()
            lay.take_logs()
            return LAY_STATE_LOADING
        if first > lay.links:
            lay.add_up()
            return LAY_STATE_UNCHECKED
        self._link = min(first + _LINKS_A_TICK, lay.links + 1)
        for link in range(first, self._link):
            at = lay.at(link)
            if not friction.fold(lay, self._terms, link, at):
                return LAY_STATE_INVALID
            lay.fold(link, at)
        return LAY_STATE_LOADING
