"""Turns the raw contacts into taps.

A button acts when it is let go, and only if that is soon, so one that sticks does nothing and
hinders no other. Buttons that close at the same instant are a wiring fault, and are ignored too.
"""

from micropython import const

from pumpfw.registers.generated import regs

# Keys are the `SWITCHES_*` masks, and these: ACK held, PRESET held, and any held too long.
CONFIRM = const(64)
LINES = const(128)
STUCK = const(256)

_BUTTONS = const(63)
_CONFIRM_TICKS = const(50)
_STUCK_TICKS = const(160)


class Buttons:
    def __init__(self) -> None:
        self.forget(0)

    def forget(self, switches: int) -> None:
        """Take the contacts as they are; whatever is held now will not count as a tap."""
        self._down = self._last = self._older = switches & _BUTTONS
        self._key = self._held = 0

    def step(self, switches: int) -> int:
        """The key of this tick, or 0. A contact must read the same three ticks running."""
        now = switches & _BUTTONS
        last = self._last
        older = self._older
        was = self._down
        if not now | last | older | was:
            return 0
        self._older = last
        self._last = now
        down = self._down = (was | now & last & older) & (now | last | older)
        pressed = down & ~was
        if pressed:
            self._key = 0 if pressed & (pressed - 1) else pressed
            self._held = 0
            return 0
        key = self._key
        if not key & down:
            self._key = 0
            return 0 if key == regs.SWITCHES_PRESET and self._held >= _CONFIRM_TICKS else key
        self._held += 1
        if self._held == _STUCK_TICKS:
            self._key = 0
            return STUCK if key == down else 0
        if self._held != _CONFIRM_TICKS:
            return 0
        return CONFIRM if key == regs.SWITCHES_ACK else LINES if key == regs.SWITCHES_PRESET else 0
