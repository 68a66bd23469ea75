"""Tells a paddlewheel that has jammed from water that has stopped.

Shutting a nozzle moves the pump's pressures at once, back toward where they stand at rest. So the
meter has failed if it stops dead from a good flow while both stay where that flow had drawn them.

Pressures here are in 1/80 kPa: a register's count, smoothed over eight ticks.
"""

from micropython import const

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
    from pumpfw.registers import Registers

_STEADY_MS = const(400)  # a flow that was changing may well have been on its way to nothing
_LOOK_TICKS = const(25)
_DRAWN = const(280)  # 3.5 kPa from the pressure at rest
_MOVED = const(64)  # 0.8 kPa, beyond half as much again as the pressure wanders by itself
_HAMMER = const(2400)  # 30 kPa at the inlet
_OFFSET = const(1 << 19)  # keeps every pressure far from 0, which stands for one not yet seen


class _Side:
    """The pressure at the pump's inlet or outlet."""

    def __init__(self, address: int) -> None:
        self.address = address
        self.now = self.at_last_pulse = self.lowest = self.highest = 0
        self.lately = 0  # with no flow; it may already hold the fall before the first pulse
        self.at_rest = 0  # until it has been seen, any pressure counts as drawn


class MeterWatch:
    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._sides = _Side(SUCTION), _Side(DISCHARGE)
        self._still_ticks = 0
        self._watching = False  # the last pulse came in a good, steady flow
        self._stopped = False
        self._bypass = 0  # its flow at the last pulse
        self._peak = 0  # of the inlet since then

    def step(self, flow_dlpm: int, pulses: int) -> bool:
        """Take the flow by the pulses alone. True from the verdict until the pulses come back."""
        inputs = self._inputs
        for side in self._sides:
            pressure, now = inputs[side.address], side.now
            if pressure == UNAVAILABLE:
                pass  # it stays where it was, and so gives no evidence either way
            elif now:
                now += pressure + (_OFFSET >> 3) - (now >> 3)
            else:
                now = (pressure << 3) + _OFFSET
                if inputs[STARTS] <= 1:  # a restart may find the water flowing
                    side.lately = side.at_rest = now
            side.now = now
            if pulses:
                side.at_last_pulse = now
            if not self._still_ticks:
                side.lowest = side.highest = now
            elif now < side.lowest:
                side.lowest = now
            elif now > side.highest:
                side.highest = now
        if pulses or self._sides[0].now > self._peak:
            self._peak = self._sides[0].now
        if pulses:
            # Both are the last tick's: in this one, a fast meter may already have gone silent.
            fast = inputs[FLOW] >= 10 * self._settings[WATCHED_FLOW]
            self._watching = fast and inputs[FLOW_WINDOW] >= _STEADY_MS
            self._bypass = inputs[BYPASS_FLOW]
        if flow_dlpm:
            self._stopped = False
            self._still_ticks = 0
        else:
            self._still_ticks += 1
            if self._still_ticks == _LOOK_TICKS:
                self._look()
        return self._stopped

    def _look(self) -> None:
        """Each half second with no flow: judge a stop, or else note the pressures at rest."""
        self._still_ticks = 0
        if self._watching:
            self._watching = False
            self._stopped = self._inputs[DISCHARGE] != UNAVAILABLE and self._unmoved()
        elif not self._stopped:
            for side in self._sides:
                side.at_rest = side.lately or side.now
                side.lately = side.now

    def _unmoved(self) -> bool:
        if self._inputs[BYPASS_FLOW] - self._bypass > self._settings[WATCHED_FLOW] >> 2:
            return False  # the water may have gone to the bypass instead
        if self._peak - self._sides[0].at_last_pulse > _HAMMER:
            return False  # its ringing would pass for wandering
        drawn = False
        for side in self._sides:
            before = side.at_last_pulse
            moved = (side.lowest + side.highest >> 1) - before
            if moved < 0 and side.address == DISCHARGE:  # arriving polymer lowers it a little
                moved = min(moved + (before - _OFFSET >> 5), 0)
            if abs(moved) > _MOVED + ((side.highest - side.lowest) * 3 >> 1):
                return False
            drawn = drawn or abs(before - side.at_rest) > _DRAWN
        return drawn
