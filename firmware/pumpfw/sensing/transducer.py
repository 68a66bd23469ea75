"""One analog transmitter: range check, filter and calibration."""

from micropython import const

from pumpfw.integers import MOST_PRESSURE
from pumpfw.registers.generated.regs import SUCTION_SIGNAL_CURRENT, UNAVAILABLE

# Raw readings, at 19,864 to the volt at the pin of a `pico`. A voltage comes through a 2:3
# divider, a current across 150 ohms; either way full scale is 3.0 V.
_FULL_SCALE = const(59_592)
_VOLTAGE_ZERO = const(6621)  # 0.5 V
_VOLTAGE_FLOOR = const(3311)  # 0.25 V
_VOLTAGE_CEILING = const(62_902)  # 4.75 V
_CURRENT_ZERO = const(11_918)  # 4 mA
_CURRENT_FLOOR = const(10_727)  # 3.6 mA, NAMUR NE43
_CURRENT_CEILING = const(62_571)  # 21 mA

_RECOVERY_TICKS = const(5)  # a loose contact must not flash a number between its gaps


class Transducer:
    """Turns ADC readings into tenths of the transmitter's unit.

    A pump's pulsation is quicker than the tick, and beats with it at a few hertz. So a reading
    that is `pulsating` goes through a second filter.
    """

    def __init__(self, pulsating: bool = False) -> None:
        self._second_shift = 3 if pulsating else 0  # 150 ms
        self._filtered = self._twice_filtered = 0  # the reading times 4; 0 until a good one
        self._doubt_ticks = 0
        self._high = False
        self.configure(0, 0, 0, 0, 0)  # no attribute can be added once the heap is locked

    def configure(self, signal: int, low: int, high: int, zero: int, span: int) -> None:
        """`low` and `high` are the range in whole units, `zero` is in tenths, `span` in 0.01 %."""
        current = signal == SUCTION_SIGNAL_CURRENT
        self._zero = _CURRENT_ZERO if current else _VOLTAGE_ZERO
        self._floor = _CURRENT_FLOOR if current else _VOLTAGE_FLOOR
        self._ceiling = _CURRENT_CEILING if current else _VOLTAGE_CEILING
        counts = _FULL_SCALE - self._zero
        tenths = (high - low) * span // 1000  # at most 73,320
        self._gain_q14 = ((tenths << 13) + (counts >> 2)) // (counts >> 1)
        self._offset = (low * span + 500) // 1000 + zero

    def over_range(self) -> bool:
        return self._high

    def convert(self, raw: int) -> int:
        """The filtered value, or UNAVAILABLE while the signal is out of range."""
        high = self._high = raw > self._ceiling
        if high or raw < self._floor:
            self._doubt_ticks = _RECOVERY_TICKS
            self._filtered = 0
            return UNAVAILABLE
        if self._doubt_ticks:
            self._doubt_ticks -= 1
            return UNAVAILABLE
        once = self._filtered
        if not once:
            once = self._twice_filtered = raw << 2
        once = self._filtered = once + raw - (once >> 2)  # 70 ms
        shift, twice = self._second_shift, self._twice_filtered
        twice = self._twice_filtered = twice + (once - twice + (1 << shift >> 1) >> shift)
        # Largest product: half of 56,282 counts, times a gain of 22,680 for a voltage input.
        scaled = ((twice >> 2) - self._zero + 1 >> 1) * self._gain_q14
        value = self._offset + (scaled + 4096 >> 13)
        return value if value < MOST_PRESSURE else MOST_PRESSURE
