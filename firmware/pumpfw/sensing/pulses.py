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

RING = const(128)
WRAP = const(0xFFF_FFFF)  # more than 64 of the slowest spans
_LONGEST_RUN = const(64)
_ENOUGH_US = const(1_200_000)  # a run this long is not doubled, once it has enough pulses
_ENOUGH_PULSES = const(8)

_FIRST_JITTER = const(82)  # 8 %, until the train has shown its own
_JITTER_READINGS = const(64)
_WILD = const(640)  # a jump of this share each way, of a single period, is not water's doing
_LEVEL = const(1 << 15)  # a stored jump of nothing

# Places in `state`.
PULSES = const(0)  # since the last update
RATE_CHZ = const(1)
SCATTER = const(2)  # of the rate, in 0.1 %
WINDOW_US = const(3)  # the time that the rate is a mean of; short while it is changing
REVERSED = const(4)  # the period jumped far one way and then back
JITTER = const(5)  # times 256
READING = const(6)  # the newest
READINGS = const(7)  # how many the rings hold
HEAD = const(8)  # where the newest is
_COUNT = const(9)
_EDGE_US = const(10)
_RECENT = const(11)  # whether that edge is; a stale one would wrap
_SPAN_US = const(12)
_JUMP = const(13)
_PERIOD = const(14)  # 0 while unknown
_UNSURE = const(15)  # spans to leave out
_WEIGHT = const(16)
TIMES = const(17)  # two rings of running sums
COUNTS = const(TIMES + RING)

_INVERSE_ROOTS = array("H", [int(256 / max(n, 1) ** 0.5) for n in range(256)])  # 256/√n


class PulseRate:
    """Divides the time between edges by the pulses in it, so it is as good at 1 Hz as at 1 kHz."""

    def __init__(self) -> None:
        self.state = new_table(COUNTS + RING)
        self.state[JITTER] = _FIRST_JITTER << 8
        self.state[_WEIGHT] = 4

    def restart(self, count: int) -> None:
        """Follow a new source, whose running count is `count`."""
        state = self.state
        state[_COUNT] = count
        state[_RECENT] = state[_SPAN_US] = state[READINGS] = state[_PERIOD] = state[_UNSURE] = 0
        state[RATE_CHZ] = state[WINDOW_US] = 0

    def distrust(self) -> None:
        """Interrupts were held up: one span has lost pulses, and the next may start late."""
        if self.state[RATE_CHZ]:
            self.state[_UNSURE] = 2

    @micropython.viper
    def update(self, count: int, edge_us: int, now_us: int) -> int:
        """Take the 16-bit running count and the time of the edge that made it; returns PULSES."""
        state = ptr32(self.state)
        pulses = (count - state[_COUNT]) & 0xFFFF
        state[REVERSED] = 0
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
                _record(self.state, _INVERSE_ROOTS, span_us, pulses)
                _average(self.state, _INVERSE_ROOTS)
            state[_SPAN_US] = span_us
            state[_EDGE_US] = edge_us
            state[_RECENT] = 1
        state[PULSES] = pulses
        if not state[_RECENT]:
            return int(pulses)
        idle_us = int(ticks_diff(now_us, state[_EDGE_US]))
        period = state[_PERIOD]
        overdue_us = (period >> 10) * (144 + (state[JITTER] * 3 >> 11))  # 9/8 and 3 jitters
        overdue_us += _LATE_US
        if idle_us <= -STOPPED_US or idle_us >= _SLOWEST_US:
            state[_RECENT] = period = 0
        elif idle_us >= STOPPED_US and idle_us > 2 * overdue_us - (period >> 3):
            period = 0
        elif period and idle_us > overdue_us:
            period += (idle_us - overdue_us) << 4  # the rate has fallen
            state[WINDOW_US] = 0
        if period:
            state[RATE_CHZ] = (_EIGHTHS_US_CHZ + (period >> 1)) // period
        else:
            state[RATE_CHZ] = state[_PERIOD] = state[READINGS] = state[WINDOW_US] = 0
        return int(pulses)


@micropython.viper
def _record(state: ptr32, roots: ptr16, span_us: int, pulses: int) -> int:
    """Keep a reading, and learn the jitter from it.

    A change of flow moves the period one way. Only a move that is taken back is jitter, and the
    lesser of the two moves averages 4/7 of a standard deviation.
    """
    last = state[HEAD]
    head = state[HEAD] = (last + 1) & (RING - 1)
    state[TIMES + head] = (state[TIMES + last] + span_us) & WRAP
    state[COUNTS + head] = (state[COUNTS + last] + pulses) & WRAP
    readings = state[READINGS]
    if readings < _LONGEST_RUN:
        state[READINGS] = readings + 1
    before = state[READING]
    reading = state[READING] = span_us // pulses + 1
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
        state[REVERSED] = 1
    else:
        state[JITTER] += (jump * 448 - state[JITTER]) // weight
    return 0


@micropython.viper
def _average(state: ptr32, roots: ptr16) -> int:
    """Find the mean period of the longest run whose confidence interval meets all the shorter."""
    head, readings = state[HEAD], state[READINGS]
    jitter = (state[JITTER] >> 8) + 4
    low = 0
    high = WRAP
    run = 1
    while True:
        first = (head - run) & (RING - 1)
        span_us = (state[TIMES + head] - state[TIMES + first]) & WRAP
        pulses = (state[COUNTS + head] - state[COUNTS + first]) & WRAP
        mean = (span_us << 3) // pulses + 1
        spread = jitter * roots[pulses if pulses < 255 else 255] >> 8
        margin = (mean >> 6) * (4 * spread + 2) >> 4
        least = mean - margin
        most = mean + margin + (margin >> 8) * spread  # a short mean's own margin is too small
        if least > high or most < low:
            return 0
        state[_PERIOD] = mean
        state[WINDOW_US] = span_us
        state[SCATTER] = spread * 1000 >> 10
        if run == readings or (span_us > _ENOUGH_US and pulses >= _ENOUGH_PULSES):
            return 0
        if least > low:
            low = least
        if most < high:
            high = most
        run = run << 1 if run << 1 < readings else readings
