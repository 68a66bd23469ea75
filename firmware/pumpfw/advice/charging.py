"""Whether the hose is still being filled.

Hose that is nearly full can give the readings of full hose, so it is judged by its first flow. If
that ran too freely, the hose is taken to be filling until its volume has gone in.
"""

from micropython import const

_FIRST_FLOW_TICKS = const(40)  # for which the first flow must look empty, or look full
_SLOWING_TICKS = const(50)  # by which the fall of flow has shown that the reading is not steady
_TICKS_PER_SCATTER = const(4)  # for each 0.1 %
_MOST_TICKS = const(200)


class Charging:
    def __init__(self) -> None:
        self._open_l = self._spare_l = 0
        self.restart()

    def restart(self) -> None:
        """For all that is known, the hose is empty."""
        self.maybe = True
        self.surely = False
        self.due = False  # the meter has counted the hose's volume, but it may err
        self.empty_ticks = 0  # for which it has looked empty; negative, full
        self._water_ml = self._most_flow = 0
        self.overdue_ticks = 0  # since the volume went in
        self._full_l = self._their_flow = 0  # of lines that were at work before another opened

    def expect(self, open_l: int, branched: bool, flow: int) -> None:
        """The open lines now hold this much. Before, they took this `flow`."""
        if open_l > self._open_l and not self.maybe:
            self.restart()
            self._full_l, self._their_flow = self._open_l, flow
        self._open_l = open_l
        # The meter errs a little, and a short branch flows while a long one fills.
        self._spare_l = open_l >> (3 if branched else 6)

    def count(self, water_ml: int, flow: int, steady: bool, ticks: int, scatter: int = 0) -> None:
        """Just over its volume, hose is full or never will be. The rotor then has to slow.

        The end of that fall hides in the reading's `scatter`, so a rough meter is given longer.
        """
        if self.maybe:
            if self._their_flow:
                water_ml = water_ml * max(16 - 14 * self._their_flow // (max(flow, 0) + 1), 4) >> 4
            self._water_ml = min(self._water_ml + water_ml, 1 << 29)
            # For each 0.1 L/min that it has slowed, a rotor has counted about 1 mL too much.
            self._most_flow = max(self._most_flow, flow)
            over_l = (self._water_ml - self._most_flow + flow) // 1000
            over_l -= self._open_l - self._full_l
            self.due = over_l > 0
            if self.overdue_ticks or over_l > self._spare_l:
                self.overdue_ticks += ticks
                wait = _SLOWING_TICKS + _TICKS_PER_SCATTER * scatter if steady else _MOST_TICKS
                if not self.surely or self.overdue_ticks > min(wait, _MOST_TICKS):
                    self.maybe = self.surely = False

    def weigh(self, looks_empty: bool, looks_full: bool, ticks: int) -> None:
        if looks_empty:
            self.empty_ticks = min(max(self.empty_ticks, 0) + ticks, _FIRST_FLOW_TICKS)
            self.surely = self.surely or self.empty_ticks == _FIRST_FLOW_TICKS
        elif looks_full and not self.surely:
            self.empty_ticks -= ticks
            self.maybe = self.empty_ticks > -_FIRST_FLOW_TICKS
