"""A 20×4 HD44780 display behind a PCF8574 backpack, decoded from the bytes on the I²C bus.

The model forgives nothing that a marginal module would not. It does not trust its own power-on
reset, so it stays blank until it has been initialised by instruction, and it drops a nibble that
comes too early or with bad set-up time, which throws the nibbles that follow out of step.
"""

import re
from collections import deque

ROWS, COLUMNS = 4, 20
BYTE_US = 90  # eight bits and an acknowledge at 100 kHz

_RS, _READ, _E, _BACKLIGHT = 1, 2, 4, 8  # P0 to P3; P4 to P7 carry DB4 to DB7
_ROW_STARTS = (0, 40, 20, 60)  # each of the controller's two 40-cell lines folds into two rows
_POWER_UP_US, _WAKE_US, _SLOW_US, _QUICK_US = 40_000, (4100, 100, 37), 1520, 37
_GLYPHS = (
    {code: "▯" for code in range(256) if not 0x20 <= code < 0x7E}
    | {0x5C: "¥", 0x7E: "→", 0x7F: "←", 0xDF: "°"}  # where the A00 character ROM leaves ASCII
)
_UNLIKE_ASCII = re.compile(f"[{re.escape(''.join(map(chr, _GLYPHS)))}]")


class Lcd:
    """Feed it every write to the backpack's address, and read `lines`."""

    def __init__(self) -> None:
        self.violations: deque[str] = deque(maxlen=20)
        """The latest breaches of the controller's protocol."""
        self.power_cycle()

    def power_cycle(self, time_us: int = 0) -> None:
        """Lose power and regain it at `time_us`."""
        self._lines: tuple[str, ...] | None = None
        self._port = 0xFF
        self._driven = False
        self._busy_until_us = time_us + _POWER_UP_US
        self._wakes = 0
        self._four_bit = self._two_lines = self._on = self._in_font = False
        self._high_nibble: int | None = None
        self._cells = bytearray(b" " * ROWS * COLUMNS)
        self._cursor = self._shift = 0
        self._step, self._scrolls = 1, False

    @property
    def backlight(self) -> bool:
        return bool(self._port & _BACKLIGHT)

    @property
    def lines(self) -> tuple[str, ...]:
        """What the operator sees: four strings of 20 characters."""
        self._lines = self._lines or self._render()
        return self._lines

    def _render(self) -> tuple[str, ...]:
        if not (self._on and self.backlight):
            return (" " * COLUMNS,) * ROWS
        text = self._cells.decode("latin-1")
        if _UNLIKE_ASCII.search(text):
            text = text.translate(_GLYPHS)
        if self._shift or not self._two_lines:
            first, second = text[:40], text[40:] if self._two_lines else " " * 40
            text = "".join(line[self._shift :] + line[: self._shift] for line in (first, second))
        return tuple([text[start : start + COLUMNS] for start in _ROW_STARTS])

    def write(self, data: bytes | bytearray | memoryview, time_us: int | None = None) -> None:
        """Take one transfer's data bytes. Given the time it began, delays are checked too."""
        self._lines = None
        for index, port in enumerate(data):
            before, self._port = self._port, port
            if not self._driven:  # the backpack wakes with every line high, which is only a read
                self._driven = True
                if not port & _E:
                    continue
            if (before | port) & _E and (before ^ port) & (_RS | _READ):
                self.violations.append("RS or R/W changed together with E")
                self._port &= ~_E
            elif before & _E and not port & _E:
                if (before ^ port) & 0xF0:
                    self.violations.append("data changed as E fell")
                else:
                    self._latch(port, None if time_us is None else time_us + (index + 2) * BYTE_US)

    def _latch(self, port: int, time_us: int | None) -> None:
        if time_us is not None and time_us < self._busy_until_us:
            self.violations.append(f"written {self._busy_until_us - time_us} us too early")
            return
        nibble = port >> 4
        if self._four_bit and self._high_nibble is None:
            self._high_nibble = nibble
            return
        # In 8-bit mode the four data lines that are not wired read high.
        value = nibble << 4 | 0xF if self._high_nibble is None else self._high_nibble << 4 | nibble
        self._high_nibble = None
        if port & _READ:
            return
        busy_us = self._execute(value, bool(port & _RS))
        if time_us is not None:
            self._busy_until_us = time_us + busy_us

    def _execute(self, value: int, is_data: bool) -> int:
        """Carry out one instruction, and return how long it takes."""
        if self._wakes < len(_WAKE_US):
            if is_data or value >> 4 != 3:
                self.violations.append(f"{value:#04x} written before initialisation")
                self._wakes = 0
                return _QUICK_US
            self._wakes += 1
            return _WAKE_US[self._wakes - 1]
        if is_data:
            self._put(value)
        elif value & 0x80:
            self._in_font = False
            if value & 0x3F >= 40:
                self.violations.append(f"no cell at address {value & 0x7F:#04x}")
            self._cursor = (40 if value & 0x40 else 0) + (value & 0x3F) % 40
        elif value & 0x40:
            self._in_font = True
        elif value & 0x20:
            self._four_bit, self._two_lines = not value & 0x10, bool(value & 0x08)
        elif value & 0x10:
            right = 1 if value & 0x04 else -1
            if value & 0x08:
                self._shift = (self._shift - right) % 40
            else:
                self._cursor = (self._cursor + right) % 80
        elif value & 0x08:
            self._on = bool(value & 0x04)
        elif value & 0x04:
            self._step, self._scrolls = 1 if value & 0x02 else -1, bool(value & 0x01)
        elif value:
            self._cursor, self._shift, self._in_font = 0, 0, False
            if value == 1:
                self._cells[:] = b" " * ROWS * COLUMNS
                self._step = 1
            return _SLOW_US
        return _QUICK_US

    def _put(self, code: int) -> None:
        if not self._in_font:
            self._cells[self._cursor] = code
            self._cursor = (self._cursor + self._step) % 80
            if self._scrolls:
                self._shift = (self._shift + self._step) % 40
