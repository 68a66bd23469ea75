"""The second flowmeter, on outlets that bypass the injector. Only a board with its pin loads this.

No dose depends on it, so its rate is worked out a few times a second and not in every tick.
"""

from time import ticks_diff, ticks_us

from micropython import const

from pumpfw.integers import MOST_FLOW, muldiv

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_WINDOW_US = const(240_000)
_LONGEST_US = const(3_000_000)


class BypassMeter:
    """`edges` are those of a `PulseInput`."""

    def __init__(self, edges: "array[int]") -> None:
        self._edges = edges
        self._count, self._edge_us = edges
        self._looked_us = self._edge_us
        self._pulses = self._remainder = 0
        self._patience_us = 0  # the wait for a pulse, or 0 while the meter is at rest
        self.flow = 0  # L/min

    def update(self, k: int) -> int:
        """`k` is the pulses in 1,000 L. Returns the water since the last call, in 0.1 L."""
        edges, count, edge_us = self._edges, -1, 0
        while count != edges[0]:  # again, if an edge broke in
            count, edge_us = edges[0], edges[1]
        fresh, self._count = (count - self._count) & 0xFFFF, count
        now_us = ticks_us()
        span_us = ticks_diff(now_us, self._looked_us)
        if not 0 <= span_us < _LONGEST_US:  # it has been out of use
            fresh = self._pulses = self._patience_us = self.flow = 0
        pulses = self._pulses = self._pulses + fresh
        if not 0 <= span_us < _WINDOW_US:
            if pulses:
                if self._patience_us:
                    span_us = ticks_diff(edge_us, self._edge_us)
                else:
                    pulses -= 1  # the first says nothing of the rate
                span_us = min(max(span_us, _WINDOW_US // 2), 2 * _LONGEST_US)
                rate_chz = muldiv(pulses, 10_000_000, span_us // 10)
                self.flow = min(muldiv(rate_chz, 600, k), MOST_FLOW // 10)
                self._patience_us = 3 * span_us // pulses if pulses else _LONGEST_US
            self._pulses, self._edge_us, self._looked_us = 0, edge_us, now_us
        # In every call: the calls may be so far apart that waiting for an empty window takes 1 s.
        if not 0 <= ticks_diff(now_us, edge_us) < max(self._patience_us, _WINDOW_US // 2):
            self.flow = self._patience_us = 0
        counted = self._remainder + fresh * 10_000
        self._remainder = counted % k
        return counted // k
