"""Rate of a pulse train, from its running count and the time of its last edge.

A "reading" is the time that one update's pulses took, divided by their number. The rate is the
mean over the longest run of readings (1, 2, 4 … 64) that agrees with every shorter run, within what
the train's own jitter allows. So a clean meter is followed at once, and a rough one reads steadily.

Periods are in 1/8 µs. Jitter and scatter are standard deviations; jitter is a share of 1,024.
"""

from array import array
from time import ticks_diff

import micropython
from micropython import const

from pumpfw.integers import new_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr16: Any = None
    ptr32: Any = None

STOPPED_US = const(500_000)  # no pulse for this long is a stop, unless the pulses were slower

_SLOWEST_US = const(2_400_000)  # the longest gap of a rough meter at 1 Hz
_LATE_US = const(100)  # an edge may come between the reading of the count and of the clock
_MAX_PULSES = const(1000)  # in one update; it bounds the callers' products, and the rest waits
_EIGHTHS_US_CHZ = const(800_000_000)  # a period times its rate in 0.01 Hz

_RING = const(128)
_WRAP = const(0xFFF_FFFF)  # more than 64 of the slowest spans
_LONGEST_RUN = const(64)
_ENOUGH_US = const(2_000_000)  # a run this long is not doubled, once it has enough pulses
_ENOUGH_PULSES = const(8)

_FIRST_JITTER = const(82)  # 8 %, until the train has shown its own
_JITTER_READINGS = const(64)
_WILD = const(640)  # a jump of this share each way, of a single period, is not water's doing
_LEVEL = const(1 << 15)  # a stored jump of nothing

# Places in the table. This is viper, since it loops over many readings in every tick.
_SCATTER = const(0)
_WINDOW_US = const(1)
_REVERSED = const(2)
_JITTER = const(3)  # times 256
_READING = const(4)  # the newest
_READINGS = const(5)  # how many the rings hold
_HEAD = const(6)  # where the newest is
_BACK = const(7)  # readings that `earlier` has gone through
_COUNT = const(8)
_EDGE_US = const(9)
_RECENT = const(10)  # whether that edge is; a stale one would wrap
_SPAN_US = const(11)
_JUMP = const(12)
_PERIOD = const(13)  # 0 while unknown
_UNSURE = const(14)  # spans to leave out
_WEIGHT = const(15)
_TIMES = const(16)  # two rings of running sums
_COUNTS = const(_TIMES + _RING)

_INVERSE_ROOTS = array("H", [int(256 / max(n, 1) ** 0.5) for n in range(256)])  # 256/√n


class PulseRate:
    """Divides the time between edges by the pulses in it, so it is as good at 1 Hz as at 1 kHz."""

    def __init__(self) -> None:
        self._state = new_table(_COUNTS + _RING)
        self._state[_JITTER] = _FIRST_JITTER << 8
        self._state[_WEIGHT] = 4
        self.pulses = 0  # since the last update
        self.rate_chz = self.part_us = 0
        self.scatter = 0  # of the rate, in 0.1 %
        self.window_us = 0  # the time that the rate is a mean of; short while it is changing
        self.reversed = 0  # the period jumped far one way and then back

    def restart(self, count: int) -> None:
        """Follow a new source, whose running count is `count`."""
        state = self._state
        state[_COUNT] = count
        state[_RECENT] = state[_SPAN_US] = state[_READINGS] = state[_PERIOD] = state[_UNSURE] = 0
        state[_WINDOW_US] = self.window_us = self.rate_chz = 0

    def distrust(self) -> None:
        """Interrupts were held up: one span has lost pulses, and the next may start late."""
        if self.rate_chz:
            self._state[_UNSURE] = 2

    @micropython.viper
    def update(self, count: int, edge_us: int, now_us: int) -> int:
        """Take the 16-bit running count and the time of the edge that made it; returns `pulses`."""
        state = ptr32(self._state)
        pulses = (count - state[_COUNT]) & 0xFFFF
        state[_REVERSED] = 0
        if pulses:
            if pulses > _MAX_PULSES:
                pulses = _MAX_PULSES
            state[_COUNT] = (state[_COUNT] + pulses) & 0xFFFF
            span_us = int(ticks_diff(edge_us, state[_EDGE_US]))
            if not state[_RECENT] or span_us <= 0 or span_us > _SLOWEST_US:
                span_us = 0
            elif state[_UNSURE]:
                state[_UNSURE] -= 1
            # A long gap is a slow period only if the last was like it. Otherwise it was a stop.
            elif state[_PERIOD] or span_us < STOPPED_US or span_us < 2 * state[_SPAN_US]:
                _record(self._state, _INVERSE_ROOTS, span_us, pulses)
                _average(self._state, _INVERSE_ROOTS)
            state[_SPAN_US] = span_us
            state[_EDGE_US] = edge_us
            state[_RECENT] = 1
        self.pulses = pulses
        self.reversed = state[_REVERSED]
        if not state[_RECENT]:
            return int(pulses)
        idle_us = int(ticks_diff(now_us, state[_EDGE_US]))
        period = state[_PERIOD]
        overdue_us = (period >> 10) * (144 + (state[_JITTER] * 3 >> 11))  # 9/8 and 3 jitters
        overdue_us += _LATE_US
        if idle_us <= -STOPPED_US or idle_us >= _SLOWEST_US:
            state[_RECENT] = period = 0
        elif idle_us >= STOPPED_US and idle_us > 2 * overdue_us - (period >> 3):
            period = 0
        elif period and idle_us > overdue_us:
            period += (idle_us - overdue_us) << 4  # the rate has fallen
            state[_WINDOW_US] = 0
        if period:
            self.rate_chz = (_EIGHTHS_US_CHZ + (period >> 1)) // period
        else:
            self.rate_chz = state[_PERIOD] = state[_READINGS] = state[_WINDOW_US] = 0
        self.window_us = state[_WINDOW_US]
        self.scatter = state[_SCATTER]
        return int(pulses)

    def rewind(self) -> None:
        self._state[_BACK] = 0

    @micropython.viper
    def earlier(self, least_us: int) -> int:
        """The mean period in µs, or 0, of the next `part_us` back from the last `rewind`."""
        state = ptr32(self._state)
        end = start = (state[_HEAD] - state[_BACK]) & (_RING - 1)
        span_us = 0
        while span_us < least_us and state[_BACK] < state[_READINGS]:
            state[_BACK] += 1
            start = (start - 1) & (_RING - 1)
            span_us = (state[_TIMES + end] - state[_TIMES + start]) & _WRAP
        self.part_us = span_us
        if not span_us:
            return 0
        return int(span_us // ((state[_COUNTS + end] - state[_COUNTS + start]) & _WRAP))

    def newest_us(self) -> int:
        """The newest reading, less 8 %, plus three jitters."""
        return (self._state[_READING] >> 4) * (940 + 3 * (self._state[_JITTER] >> 8)) >> 6


@micropython.viper
def _record(state: ptr32, roots: ptr16, span_us: int, pulses: int) -> int:
    """Keep a reading, and learn the jitter from it.

    A change of flow moves the period one way. Only a move that is taken back is jitter, and the
    lesser of the two moves averages 4/7 of a standard deviation.
    """
    last = state[_HEAD]
    head = state[_HEAD] = (last + 1) & (_RING - 1)
    state[_TIMES + head] = (state[_TIMES + last] + span_us) & _WRAP
    state[_COUNTS + head] = (state[_COUNTS + last] + pulses) & _WRAP
    readings = state[_READINGS]
    if readings < _LONGEST_RUN:
        state[_READINGS] = readings + 1
    before = state[_READING]
    reading = state[_READING] = span_us // pulses + 1
    # As a share of the longer, and as if of single periods. The product is under 2**30.
    jump = (reading - before) * 256 // (reading if reading > before else before)
    jump = jump * 1024 // roots[pulses if pulses < 255 else 255]
    last = state[_JUMP] - _LEVEL
    state[_JUMP] = jump + _LEVEL
    if readings < 2:
        return 0
    if jump < 0:
        jump = 0 - jump
    else:
        last = 0 - last
    jump = 0 if last < 0 else last if last < jump else jump
    weight = state[_WEIGHT]
    if weight < _JITTER_READINGS:
        state[_WEIGHT] = weight + 1
    if jump > _WILD:
        state[_REVERSED] = 1
    else:
        state[_JITTER] += (jump * 448 - state[_JITTER]) // weight
    return 0


@micropython.viper
def _average(state: ptr32, roots: ptr16) -> int:
    """Find the mean period of the longest run whose confidence interval meets all the shorter."""
    head, readings = state[_HEAD], state[_READINGS]
    jitter = (state[_JITTER] >> 8) + 4
    low = 0
    high = _WRAP
    run = 1
    while True:
        first = (head - run) & (_RING - 1)
        span_us = (state[_TIMES + head] - state[_TIMES + first]) & _WRAP
        pulses = (state[_COUNTS + head] - state[_COUNTS + first]) & _WRAP
        mean = (span_us << 3) // pulses + 1
        spread = jitter * roots[pulses if pulses < 255 else 255] >> 8
        margin = (mean >> 6) * (4 * spread + 2) >> 4
        least = mean - margin
        most = mean + margin + (margin >> 8) * spread  # a short mean's own margin is too small
        if least > high or most < low:
            return 0
        state[_PERIOD] = mean
        state[_WINDOW_US] = span_us
        state[_SCATTER] = spread * 1000 >> 10
        if run == readings or (span_us > _ENOUGH_US and pulses >= _ENOUGH_PULSES):
            return 0
        if least > low:
            low = least
        if most < high:
            high = most
        run = run << 1 if run << 1 < readings else readings
