"""The event log: a ring in the input registers, filled by watching the other registers."""

from micropython import const

from pumpfw.registers import Registers
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ALARMS,
    ALARMS_IN_WORD,
    DOSING,
    MORE_ALARMS,
    SERVICE_STATE,
)

SLOTS = const(100)
STRIDE = const(5)
LOG_WORDS = const(SLOTS * STRIDE)


class EventLog:
    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._started = False
        self._alarms = self._more_alarms = 0
        self._dosing = regs.DOSING_OFF
        self._service = regs.SERVICE_STATE_NO_JUMPER

    def add(self, kind: int, detail: int) -> None:
        """Append an event, over the oldest if the log is full."""
        inputs = self._inputs
        offset = inputs[regs.EVENT_COUNT] % SLOTS * STRIDE
        inputs[regs.EVENT_TIME + offset] = inputs[regs.TICKS]
        inputs[regs.EVENT_START + offset] = inputs[regs.STARTS]
        inputs[regs.EVENT_KIND + offset] = kind
        inputs[regs.EVENT_DETAIL + offset] = detail
        inputs[regs.UNSAVED] |= regs.UNSAVED_EVENTS
        self._registers.count(regs.EVENT_COUNT)

    def step(self) -> None:
        """Log one change at most, so that no tick is long; the rest follow a tick apart."""
        inputs = self._inputs
        if not self._started:
            self._started = True
            self.add(regs.EVENT_KIND_START, inputs[regs.RESET_CAUSE])
        elif self._alarms != inputs[ALARMS]:
            self._alarms = self._add_alarm(self._alarms, inputs[ALARMS], 0)
        elif self._more_alarms != inputs[MORE_ALARMS]:
            active = inputs[MORE_ALARMS]
            self._more_alarms = self._add_alarm(self._more_alarms, active, ALARMS_IN_WORD)
        elif self._dosing != self._settings[DOSING]:
            self._dosing = self._settings[DOSING]
            kind = regs.EVENT_KIND_DOSING_ON if self._dosing else regs.EVENT_KIND_DOSING_OFF
            self.add(kind, self._settings[regs.PRESET])
        elif self._service != inputs[SERVICE_STATE]:
            self._service = inputs[SERVICE_STATE]
            self.add(regs.EVENT_KIND_SERVICE, self._service)

    def _add_alarm(self, before: int, active: int, first: int) -> int:
        """Log the lowest bit that differs, and return `before` with that bit changed."""
        bit = 0
        while not (before ^ active) >> bit & 1:
            bit += 1
        kind = regs.EVENT_KIND_ALARM_ON if active >> bit & 1 else regs.EVENT_KIND_ALARM_OFF
        self.add(kind, first + bit)
        return before ^ 1 << bit
