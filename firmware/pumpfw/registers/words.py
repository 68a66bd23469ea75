"""Conversion between register values and their big-endian words, on the bus and in flash.

The loops here are viper. On a 64-bit host viper does not sign-extend what it loads, so they never
order two loaded values that may be negative.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:  # viper turns any buffer into a pointer, which the stubs do not allow for
    from typing import Any

    ptr8: Any = None
    ptr32: Any = None

# Bits 0-2 of a kind are a type of the table, or 0 in a gap; bits 3 and 4 are its access bits.
TYPE = const(7)
SIGNED = const(2)
HIGH_WORD = const(3)
_TEXT = const(4)
LOW_WORD = const(5)
STORED = const(8)
NEEDS_JUMPER = const(16)

# The values of the `refusal` register that `check` can give, in the order that they are checked.
_BAD_ADDRESS = const(3)
_BAD_RANGE = const(4)
_NO_JUMPER = const(6)


class Space:
    """The input or the holding registers: each address's value and kind, and a setting's limits."""

    def __init__(self, kinds: bytes, rows: bytes, rules: "tuple[tuple[int, ...], ...]") -> None:
        self.values = array("i", range(len(kinds)))  # no second copy to fragment the heap
        values, defaults = self.values, [rule[2] for rule in rules]
        for address in range(len(rows)):
            values[address] = defaults[rows[address]]
        self.kinds = kinds
        self._rows: Any = None
        self._limits: Any = None

    def limit(self, rows: bytes, rules: "tuple[tuple[int, ...], ...]", own: "Any") -> None:
        """Let the bus write here. `own` has address, least, most and default, for this board."""
        self._rows = bytearray(rows)
        for index, (address, _, _, default) in enumerate(own):
            self.values[address] = default
            self._rows[address] = len(rules) + index
        rules += tuple(setting[1:] for setting in own)
        self._limits = array("i", [limit for rule in rules for limit in rule[:2]])

    @micropython.viper
    def pack(self, first: int, count: int, out: ptr8, at: int) -> int:
        """Put `count` words from address `first` into `out`, at byte `at`; returns their end."""
        values = ptr32(self.values)
        kinds = ptr8(self.kinds)
        for address in range(first, first + count):
            kind = kinds[address] & TYPE
            value = values[address - 1] if kind == LOW_WORD else values[address]
            if kind == SIGNED:
                if value >> 15 and not value >> 30:  # too large, so unavailable
                    value = 0x8000
            elif value >> (30 if kind >= HIGH_WORD else 16):  # that, or negative
                value = -1
            elif kind == HIGH_WORD:
                value >>= 16
            out[at] = value >> 8 & 0xFF
            out[at + 1] = value & 0xFF
            at += 2
        return at

    @micropython.viper
    def unpack(self, first: int, count: int, data: ptr8, at: int, mask: int) -> int:
        """Take `count` checked words for address `first`, wherever the kind has a bit of `mask`.

        Returns the union of the kinds whose value changed.
        """
        values = ptr32(self.values)
        kinds = ptr8(self.kinds)
        changed = 0
        for address in range(first, first + count):
            kind = kinds[address]
            if kind & mask and kind & TYPE != LOW_WORD:
                value = data[at] << 8 | data[at + 1]
                if kind & TYPE == HIGH_WORD:
                    value = (value & 0x3FFF) << 16 | data[at + 2] << 8 | data[at + 3]
                elif kind & TYPE == SIGNED:
                    value = (value ^ 0x8000) - 0x8000
                if (value ^ values[address]) & 0x3FFFFFFF:
                    values[address] = value
                    changed |= kind
            at += 2
        return changed

    @micropython.viper
    def check(self, first: int, count: int, data: ptr8, at: int, staged: int, jumper: bool) -> int:
        """Check `count` words meant for address `first`; only stored settings may be `staged`.

        Returns 0, or refusal << 16 | address for the fault that Modbus reports first.
        """
        values = ptr32(self.values)
        kinds = ptr8(self.kinds)
        rows = ptr8(self._rows)
        limits = ptr32(self._limits)
        worst = 0
        for address in range(first, first + count):
            kind = kinds[address] & TYPE
            high = data[at]
            low = data[at + 1]
            at += 2
            value = high << 8 | low
            fault = 0
            if kind == 0 or kind == LOW_WORD:
                if address == first or (kind == 0 and value != 0):
                    fault = _BAD_ADDRESS
            elif (kind == HIGH_WORD and address == first + count - 1) or (
                staged and not kinds[address] & STORED
            ):
                fault = _BAD_ADDRESS
            elif kind == HIGH_WORD and high > 0x3F:
                fault = _BAD_RANGE
            else:
                present = values[address]
                if kind == HIGH_WORD:
                    value = value << 16 | data[at] << 8 | data[at + 1]
                elif kind == SIGNED:
                    value ^= 0x8000
                    present = present & 0xFFFF ^ 0x8000
                elif kind == _TEXT and (0 < high < 32 or high > 126 or 0 < low < 32 or low > 126):
                    value = -1
                if value < limits[2 * rows[address]] or value > limits[2 * rows[address] + 1]:
                    fault = _BAD_RANGE
                elif kinds[address] & NEEDS_JUMPER and not jumper:
                    fault = 0 if kinds[address] & STORED and value == present else _NO_JUMPER
            if fault and (worst == 0 or fault < worst >> 16):
                worst = fault << 16 | address
        return worst


@micropython.viper
def move(source: ptr8, start: int, count: int, target: ptr8, at: int) -> int:
    """`target[at:at + count] = source[start:start + count]` without allocating; returns `count`."""
    for index in range(count):
        target[at + index] = source[start + index]
    return count
