"""What pressure and flow have been lately.

The flow reading is a mean over its window, and a rotor coasts. So it belongs to some pressure of
the last second or so, not to this one. Pressures are in 0.1 kPa.
"""

from micropython import const

from pumpfw.registers.generated.regs import DISCHARGE, FLOW, FLOW_SCATTER, FLOW_WINDOW, UNAVAILABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers

_STEADY_MS = const(500)  # of `flow_window`
_COAST_TICKS = const(30)  # a falling flow is read this much later than a rising one
_FILTER_TICKS = const(24)  # twice the lag of the discharge filter, which starts slowly
_PULSATION = const(300)  # what is left of it after that filter, and magnified by the line above
_FALL_TICKS = const(18)  # a fall is looked for over one to two of these
_LEAST_FALL = const(30)  # 0.1 %, beyond twice the flow's scatter
_LEAST_RISE = const(200)  # over the lowest of late; a steady gauge wanders by less


class Recent:
    """The flow reading belongs to a pressure from `lowest` to `highest`."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self.pressure = self.heading = self.lowest = self.highest = UNAVAILABLE
        self.moving = False  # the pressure is changing quickly
        self.closing = False  # the flow is falling as the pressure rises: a bail is being shut
        self.steady = False  # the flow reading has caught up with the water
        self._earlier_flow = self._later_flow = self._ticks = 0

    def follow(self, ticks: int) -> None:
        """`ticks` have passed since the last call."""
        inputs = self._inputs
        pressure, lowest, highest = inputs[DISCHARGE], self.lowest, self.highest
        change = pressure - self.pressure
        self.pressure = pressure
        if lowest == UNAVAILABLE or pressure == UNAVAILABLE:
            lowest = highest = pressure
            change = 0
        # A clean meter is quicker than the pressure's filter, so where that is heading counts too.
        ahead = change * _FILTER_TICKS // (ticks + 1)
        low = pressure + ahead + _PULSATION if ahead < -_PULSATION else pressure
        high = self.heading = pressure + ahead - _PULSATION if ahead > _PULSATION else pressure
        self.moving = low != high
        window_ms = inputs[FLOW_WINDOW]
        memory = window_ms // 32 + ticks + 1  # 5/8 of the window
        lowest += (pressure - lowest) * ticks // memory
        highest += (pressure - highest) * ticks // (memory + _COAST_TICKS)
        self.lowest = lowest if lowest < low else low
        self.highest = highest if highest > high else high

        flow = inputs[FLOW]
        self._ticks += ticks
        if self._ticks >= _FALL_TICKS:
            self._ticks = 0
            self._earlier_flow = self._later_flow
            self._later_flow = flow
        fall = self._earlier_flow - flow - flow * inputs[FLOW_SCATTER] // 500
        self.steady = window_ms >= _STEADY_MS and fall <= flow * _LEAST_FALL // 1000
        # Pulsation can hide a slow rise from any one sample, so a plain fall needs none.
        self.closing = fall > flow >> (8 if pressure - lowest > _LEAST_RISE else 6)
