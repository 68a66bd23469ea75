"""Tells a paddlewheel that has jammed from water that has stopped.

Shutting a nozzle moves the pump's pressures at once, back toward where they stand at rest. So the
meter has failed if it stops dead from a good flow while both stay where that flow had drawn them.

Pressures here are in 1/80 kPa: a register's count, smoothed over eight ticks.
"""

import micropython
from micropython import const

from pumpfw.integers import new_table
from pumpfw.registers.generated.regs import (
    BYPASS_FLOW,
    DISCHARGE,
    FLOW,
    FLOW_WINDOW,
    STARTS,
    SUCTION,
    UNAVAILABLE,
    WATCHED_FLOW,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.registers import Registers

    ptr32: Any = None

_STEADY_MS = const(400)  # a flow that was changing may well have been on its way to nothing
_LOOK_TICKS = const(25)
_DRAWN = const(280)  # 3.5 kPa from the pressure at rest
_MOVED = const(64)  # 0.8 kPa, beyond half as much again as the pressure wanders by itself
_HAMMER = const(2400)  # 30 kPa at the inlet
_OFFSET = const(1 << 19)  # keeps the table positive, which viper needs on a 64-bit host

# Columns of the table, each for the inlet and then the outlet.
_NOW = const(0)
_AT_LAST_PULSE = const(2)
_LATELY = const(4)  # with no flow; it may already hold the fall that comes before the first pulse
_AT_REST = const(6)  # 0 until it has been seen, so that any pressure counts as drawn
_LOWEST = const(8)
_HIGHEST = const(10)
# And single places.
_STILL_TICKS = const(12)
_WATCHING = const(13)  # the last pulse came in a good, steady flow
_STOPPED = const(14)
_BYPASS = const(15)  # its flow at the last pulse
_PEAK = const(16)  # of the inlet since then


class MeterWatch:
    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._table = new_table(_PEAK + 1)

    @micropython.viper
    def step(self, flow_dlpm: int, pulses: int) -> int:
        """Take the flow by the pulses alone. True from the verdict until the pulses come back."""
        table, inputs = ptr32(self._table), self._inputs
        for side in range(2):
            pressure = int(inputs[DISCHARGE if side else SUCTION])
            now = table[_NOW + side]
            if pressure == int(UNAVAILABLE):
                pass  # it stays where it was, and so gives no evidence either way
            elif now:
                now += pressure + (_OFFSET >> 3) - (now >> 3)
            else:
                now = (pressure << 3) + _OFFSET
                if int(inputs[STARTS]) <= 1:  # a restart may find the water flowing
                    table[_LATELY + side] = table[_AT_REST + side] = now
            table[_NOW + side] = now
            if pulses:
                table[_AT_LAST_PULSE + side] = now
            if not table[_STILL_TICKS] or now < table[_LOWEST + side]:
                table[_LOWEST + side] = now
            if not table[_STILL_TICKS] or now > table[_HIGHEST + side]:
                table[_HIGHEST + side] = now
        if pulses or table[_NOW] > table[_PEAK]:
            table[_PEAK] = table[_NOW]
        if pulses:
            # Both are the last tick's: in this one, a fast meter may already have gone silent.
            fast = int(inputs[FLOW]) >= 10 * int(self._settings[WATCHED_FLOW])
            table[_WATCHING] = 1 if fast and int(inputs[FLOW_WINDOW]) >= _STEADY_MS else 0
            table[_BYPASS] = int(inputs[BYPASS_FLOW])
        if flow_dlpm:
            table[_STOPPED] = table[_STILL_TICKS] = 0
        else:
            table[_STILL_TICKS] += 1
            if table[_STILL_TICKS] == _LOOK_TICKS:
                self._look()
        return int(table[_STOPPED])

    def _look(self) -> None:
        """Each half second with no flow: judge a stop, or else note the pressures at rest."""
        table = self._table
        table[_STILL_TICKS] = 0
        if table[_WATCHING]:
            table[_WATCHING] = 0
            table[_STOPPED] = self._inputs[DISCHARGE] != UNAVAILABLE and self._unmoved()
        elif not table[_STOPPED]:
            for side in range(2):
                table[_AT_REST + side] = table[_LATELY + side] or table[_NOW + side]
                table[_LATELY + side] = table[_NOW + side]

    def _unmoved(self) -> bool:
        table = self._table
        if self._inputs[BYPASS_FLOW] - table[_BYPASS] > self._settings[WATCHED_FLOW] >> 2:
            return False  # the water may have gone to the bypass instead
        if table[_PEAK] - table[_AT_LAST_PULSE] > _HAMMER:
            return False  # its ringing would pass for wandering
        drawn = False
        for side in range(2):
            before = table[_AT_LAST_PULSE + side]
            lowest, highest = table[_LOWEST + side], table[_HIGHEST + side]
            moved = (lowest + highest >> 1) - before
            if side and moved < 0:  # polymer that is still arriving lowers the outlet a little
                moved = min(moved + (before - _OFFSET >> 5), 0)
            if abs(moved) > _MOVED + ((highest - lowest) * 3 >> 1):
                return False
            drawn = drawn or abs(before - table[_AT_REST + side]) > _DRAWN
        return drawn
