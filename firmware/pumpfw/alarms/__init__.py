"""Turns conditions into alarms that do not chatter, and tracks their acknowledgement.

A small int has 30 bits, so the 60 alarms take two words: `alarms` and `more_alarms`.
"""

from micropython import const

from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ALARMS,
    ALARMS_IN_WORD,
    MORE_ALARMS,
    MORE_UNACKNOWLEDGED,
    UNACKNOWLEDGED,
)
from pumpfw.registers.generated.texts import ALARM_NUMBERS_BY_RANK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.registers import Registers

LEVEL_ADVICE = const(1)
LEVEL_WARNING = const(2)
LEVEL_ALARM = const(3)

_TO_MORE = MORE_ALARMS - ALARMS  # and from `unacknowledged` to its second word

# Ticks for which a condition must stand before its alarm comes on, and be gone before it clears.
# The other alarms follow their conditions at once: those are latched or debounced at the source.
_DELAYS = (
    (regs.ALARM_NUMBER_OVER_PRESSURE, 25, 100),
    (regs.ALARM_NUMBER_LOW_SUCTION_MARGIN, 50, 150),
    (regs.ALARM_NUMBER_LOW_RESIDUAL, 100, 150),
    (regs.ALARM_NUMBER_ADDITIVE_EMPTY, 50, 50),
    (regs.ALARM_NUMBER_DISCHARGE_FAULT, 10, 50),
    (regs.ALARM_NUMBER_SUCTION_FAULT, 10, 50),
    (regs.ALARM_NUMBER_TEMPERATURE_FAULT, 10, 50),
    (regs.ALARM_NUMBER_SENSOR_SUPPLY, 8, 50),
)


def level_of(first: int, more: int) -> int:
    """The highest level among the alarms in these two words, or 0 if there is none."""
    if first & regs.URGENT_ALARMS or more & regs.URGENT_MORE_ALARMS:
        return LEVEL_ALARM
    if first & regs.LOUD_ALARMS or more & regs.LOUD_MORE_ALARMS:
        return LEVEL_WARNING
    return LEVEL_ADVICE if first or more else 0


def loudest(inputs: "array[int]", address: int) -> int:
    """`level_of` the alarms at `address`, which is ALARMS or UNACKNOWLEDGED."""
    return level_of(inputs[address], inputs[address + _TO_MORE])


def is_among(inputs: "array[int]", address: int, number: int) -> int:
    """Whether that alarm is one of those at `address`, which is ALARMS or UNACKNOWLEDGED."""
    if number < ALARMS_IN_WORD:
        return inputs[address] >> number & 1
    return inputs[address + _TO_MORE] >> (number - ALARMS_IN_WORD) & 1


class Alarms:
    """Writes the words of active and of unacknowledged alarms, and `top_alarm`."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self._reported = registers.reported
        self._ticks = [0] * len(_DELAYS)  # toward a change
        self._counting = [0, 0]  # the alarms of each word that have such ticks

    def step(self, conditions: int) -> None:
        """`conditions` are those of the first word. Any that were reported are added to them."""
        reported = self._reported
        changes = self._follow(0, ALARMS, UNACKNOWLEDGED, conditions | reported[0])
        if reported[1] or self._inputs[MORE_ALARMS] or self._counting[1]:
            changes |= self._follow(1, MORE_ALARMS, MORE_UNACKNOWLEDGED, reported[1])
        if changes:
            self._publish()

    def _follow(self, word: int, active: int, unheard: int, conditions: int) -> int:
        """Returns what has changed in word 0 or 1.

        Toward an alarm, a good tick only takes one off the count, so a fault that is there most
        of the time still sounds. To clear it, the condition must be gone without a break.
        """
        inputs, ticks = self._inputs, self._ticks
        before = inputs[active]
        changes = conditions ^ before
        due, first, counting = changes | self._counting[word], word * ALARMS_IN_WORD, 0
        for row in range(len(ticks) if due else 0):
            bit = _DELAYS[row][0] - first
            if not (0 <= bit < ALARMS_IN_WORD and due >> bit & 1):
                continue
            alarm = 1 << bit
            if changes & alarm:
                _, on_ticks, off_ticks = _DELAYS[row]
                ticks[row] += 1
                if ticks[row] < (off_ticks if before & alarm else on_ticks):
                    changes ^= alarm
                else:
                    ticks[row] = 0
            else:
                ticks[row] = 0 if before & alarm else ticks[row] - 1
            counting |= alarm if ticks[row] else 0
        self._counting[word] = counting
        if changes:
            inputs[active] = before ^ changes
            inputs[unheard] = (inputs[unheard] | changes) & inputs[active]
        return changes

    def acknowledge(self) -> None:
        self._inputs[UNACKNOWLEDGED] = self._inputs[MORE_UNACKNOWLEDGED] = 0
        self._publish()

    def _publish(self) -> None:
        inputs = self._inputs
        first, more = inputs[UNACKNOWLEDGED], inputs[MORE_UNACKNOWLEDGED]
        if not (first or more):
            first, more = inputs[ALARMS], inputs[MORE_ALARMS]
        inputs[regs.TOP_ALARM] = 0
        for number in ALARM_NUMBERS_BY_RANK if first or more else b"":
            if (first if number < ALARMS_IN_WORD else more) >> number % ALARMS_IN_WORD & 1:
                inputs[regs.TOP_ALARM] = number + 1
                return
