"""What pressure and flow have been lately.

The flow reading is a mean over its window, and a rotor coasts. So it belongs to some pressure of
the last second or so, not to this one. Pressures are in 0.1 kPa.
"""

from pumpfw.advice import thresholds as t
from pumpfw.integers import part, ratio
from pumpfw.registers.generated.regs import DISCHARGE, FLOW, FLOW_SCATTER, FLOW_WINDOW, UNAVAILABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers


class Reading:
    """The flow reading belongs to a pressure from `lowest` to `highest`."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self.pressure = self.heading = self.lowest = self.highest = UNAVAILABLE
        self.moving = False  # the pressure is changing quickly
        self.falling = False  # the flow is
        self.closing = False  # the flow falls as the pressure rises: a bail is being shut
        self.steady = False  # the flow reading has caught up with the water
        self.drift = 0  # the share by which it has lately changed, beyond its scatter
        self._earlier_flow = self._later_flow = self._flow = self._window_ms = self._ticks = 0

    def follow(self, ticks: int, gated: bool) -> None:
        """`ticks` have passed since the last call. A line may be `gated` by hand."""
        inputs = self._inputs
        pressure, lowest, highest = inputs[DISCHARGE], self.lowest, self.highest
        change = pressure - self.pressure
        self.pressure = pressure
        if lowest == UNAVAILABLE or pressure == UNAVAILABLE:
            lowest = highest = pressure
            change = 0
        # A clean meter is quicker than the pressure's filter, so where that is heading counts too.
        ahead = change * t.FILTER_TICKS // (ticks + 1)
        low = pressure + min(ahead + t.PULSATION, 0)
        high = pressure + max(ahead - t.PULSATION, 0)
        self.moving = low != high
        self.heading = low + high >> 1
        window_ms = inputs[FLOW_WINDOW]
        memory = window_ms // 32 + ticks + 1 + gated * t.REGATING_TICKS  # 5/8 of the window
        self.lowest = min(lowest + (pressure - lowest) * ticks // memory, low)
        self.highest = max(highest + (pressure - highest) * ticks // (memory + t.COAST_TICKS), high)

        flow = max(inputs[FLOW], 0)
        if 2 * window_ms > 3 * self._window_ms and flow < self._flow:
            # A longer mean reaches back to before a rise. That is no fall.
            self._earlier_flow -= self._flow - flow
            self._later_flow -= self._flow - flow
        self._flow, self._window_ms = flow, window_ms
        self._ticks += ticks
        if self._ticks >= t.FALL_TICKS:
            self._ticks = 0
            self._earlier_flow = self._later_flow
            self._later_flow = flow
        scatter, fall = flow * inputs[FLOW_SCATTER] // 500, self._earlier_flow - flow
        self.drift = ratio(max(abs(fall) - scatter, 0), flow + 1)
        fall -= scatter
        self.falling = fall > part(flow, t.LEAST_FALL) or not window_ms
        self.steady = window_ms >= t.STEADY_MS and not self.falling
        # Pulsation can hide a slow rise from any one sample, so a plain fall needs none.
        self.closing = fall > flow >> (8 if pressure - lowest > t.LEAST_RISE and not gated else 6)
