"""The registers that every module shares, and the rules for changing a setting over the bus."""

import sys

from micropython import const

from pumpfw import board
from pumpfw.registers import words
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STAGING = const(5000)  # a stored setting is staged by writing to its address plus this
_TRANSACTION_TICKS = const(500)
_HALF_TICKS = const(50)
_METER_WORDS = const(10)
_SERVICE = const(2)  # access bits of a register that needs the jumper and is not stored


def _spaces() -> "tuple[words.Space, words.Space]":
    """Build both spaces, then unload their description, which would take 5 kB of heap."""
    from pumpfw.registers.generated import layout

    holding = words.Space(layout.HOLDING_KINDS, layout.HOLDING_ROWS, layout.HOLDING_RULES)
    holding.limit(layout.HOLDING_ROWS, layout.HOLDING_RULES, board.SETTINGS)
    inputs = words.Space(layout.INPUT_KINDS, layout.INPUT_ROWS, layout.INPUT_RULES)
    del sys.modules["pumpfw.registers.generated.layout"]
    delattr(sys.modules["pumpfw.registers.generated"], "layout")
    return inputs, holding


class Registers:
    """Values by address, in signed counts. A 32-bit value sits whole in its first slot."""

    def __init__(self) -> None:
        self.input_space, self.holding_space = _spaces()
        self.inputs = self.input_space.values
        self.settings = self.holding_space.values
        self.revision = 0  # differs after any change of a stored setting
        self.service_writes = 0  # differs after any bus write to a service register
        self.line_written = False  # a bus write may have changed unit, baud or parity
        self.reported = [0, 0]  # the conditions that `report` was told of, in the two words
        # Stored words that are out of this firmware's range, by address, until they are written.
        self.defaulted: dict[int, int] = {}
        self._draft = bytearray(2 * regs.HOLDING_SIZE)  # the words that a commit would apply
        self._staged_at = self._half_at = 0
        self._pair = bytearray(4)  # a 32-bit value that is being written a word at a time
        self._awaited = -1  # the address of its other half

    def set(self, address: int, value: int) -> None:
        """Change a setting of one word from inside the firmware, with no check."""
        if self.settings[address] != value:
            self.settings[address] = value
            if self.holding_space.kinds[address] & words.STORED:
                self.defaulted.pop(address, 0)
                self.holding_space.pack(address, 1, self._draft, 2 * address)
                self.revise()

    def report(self, number: int, found: bool) -> None:
        """Say whether the condition of an alarm holds. That stands until the next report."""
        word, alarm = number // regs.ALARMS_IN_WORD, 1 << number % regs.ALARMS_IN_WORD
        others = self.reported[word] & (alarm ^ 0x3FFFFFFF)
        self.reported[word] = others | alarm if found else others

    def revise(self) -> None:
        """Announce that stored settings have changed."""
        self.revision = (self.revision + 1) & 0xFFFFFFF
        self.inputs[regs.UNSAVED] |= regs.UNSAVED_SETTINGS

    def count(self, address: int) -> None:
        """Add one to a counter among the inputs."""
        inputs = self.inputs
        inputs[address] = inputs[address] + 1 if inputs[address] < 0x3FFFFFFF else 0

    def write(self, first: int, count: int, data: "Any", at: int) -> int:
        """Carry out a bus write of `count` words at byte `at` of `data`, whole or not at all.

        Returns 0, or refusal << 16 | address.
        """
        kind = self.holding_space.kinds[first] & words.TYPE if first < regs.HOLDING_SIZE else 0
        if count == 1 and (kind == words.HIGH_WORD or kind == words.LOW_WORD):
            return self._write_half(first, int(kind == words.LOW_WORD), data, at)
        staged = STAGING if first >= STAGING else 0
        first -= staged
        if first + count > regs.HOLDING_SIZE:
            refusal = regs.REFUSAL_ADDRESS << 16 | max(first, regs.HOLDING_SIZE)
        else:
            allowed = self.inputs[regs.SERVICE_STATE] != regs.SERVICE_STATE_NO_JUMPER or (
                first == regs.SERVICE_MODE and count == 1 and data[at + 1] == regs.SERVICE_MODE_OFF
            )
            refusal = self.holding_space.check(first, count, data, at, staged, allowed)
        if first <= regs.PRESET < first + count and not refusal:
            self.inputs[regs.JOB] &= ~regs.JOB_PRESET_IN_DOUBT
        if self.defaulted and not refusal:
            for address in range(first, first + count):
                if self.defaulted.pop(address, -1) >= 0:
                    self.revise()
        if staged:
            return self._stage(first, count, data, at, refusal)
        if first <= regs.TRANSACTION < first + count:
            if count > 1:
                return regs.REFUSAL_ADDRESS << 16 | regs.TRANSACTION
            return refusal or self._transact(data[at + 1])
        refusal = refusal or self._adopt(first, count, data, at, words.TYPE)
        if refusal == 0:
            if self.settings[regs.TRANSACTION] == regs.TRANSACTION_BEGIN:
                words.move(data, at, 2 * count, self._draft, 2 * first)  # or a commit would undo it
            if self.holding_space.kinds[first] >> 3 == _SERVICE:
                self.service_writes = (self.service_writes + 1) & 0xFFFFFFF
        return refusal

    def _write_half(self, address: int, low: int, data: bytearray, at: int) -> int:
        """The two halves may come in either order, within a second.

        A high word waits for its low word. A low word takes effect at once, if it can.
        """
        first, now = address - low, self.inputs[regs.TICKS]
        second = address == self._awaited and 0 <= now - self._half_at <= _HALF_TICKS
        if not second:
            self.holding_space.pack(first, 2, self._pair, 0)
        words.move(data, at, 2, self._pair, 2 * low)
        self._awaited, self._half_at = -1 if second else first + 1 - low, now
        if second:
            return self.write(first, 2, self._pair, 0)
        if low:
            refusal = self.write(first, 2, self._pair, 0)
        else:
            jumper = self.inputs[regs.SERVICE_STATE] != regs.SERVICE_STATE_NO_JUMPER
            refusal = self.holding_space.check(first, 2, self._pair, 0, 0, jumper)
        return 0 if refusal >> 16 == regs.REFUSAL_RANGE else refusal  # the other half may mend it

    def expire(self) -> None:
        """Drop a transaction whose host has gone silent."""
        if self.settings[regs.TRANSACTION] == regs.TRANSACTION_BEGIN:
            silence = (self.inputs[regs.TICKS] - self._staged_at) & 0x3FFFFFFF
            if silence > _TRANSACTION_TICKS:
                self.settings[regs.TRANSACTION] = regs.TRANSACTION_ABORT

    def _adopt(self, first: int, count: int, data: bytearray, at: int, mask: int) -> int:
        """Apply words that are each in range, unless the set that they make contradicts itself."""
        if regs.METER_FREQUENCY - count < first < regs.METER_FREQUENCY + _METER_WORDS:
            address = self._unordered_point(first, count, data, at)
            if address:
                return regs.REFUSAL_CONFLICT << 16 | address
        if self.holding_space.unpack(first, count, data, at, mask) & words.STORED:
            self.revise()
            if regs.UNIT - count < first <= regs.PARITY:
                self.line_written = True
        return 0

    def _unordered_point(self, first: int, count: int, data: bytearray, at: int) -> int:
        """The first K-factor frequency that would not ascend after this write, or 0."""
        last = -1
        for point in range(_METER_WORDS // 2):
            address = regs.METER_FREQUENCY + 2 * point
            frequency = self.settings[address]
            if first <= address < first + count:
                offset = at + 2 * (address - first)
                frequency = data[offset] << 8 | data[offset + 1]
            if point and frequency == 0:
                break
            if frequency <= last:
                return address
            last = frequency
        return 0

    def _stage(self, first: int, count: int, data: bytearray, at: int, refusal: int) -> int:
        self.expire()
        if self.settings[regs.TRANSACTION] != regs.TRANSACTION_BEGIN:
            return refusal or regs.REFUSAL_TRANSACTION << 16 | first
        if refusal:
            self.settings[regs.TRANSACTION] = regs.TRANSACTION_ABORT
            return refusal
        words.move(data, at, 2 * count, self._draft, 2 * first)
        self._staged_at = self.inputs[regs.TICKS]
        return 0

    def _transact(self, step: int) -> int:
        """Each step may be repeated, as a master does when it misses the reply."""
        self.expire()
        state = self.settings[regs.TRANSACTION]
        refusal = 0
        if step == regs.TRANSACTION_BEGIN:
            self.holding_space.pack(0, regs.HOLDING_SIZE, self._draft, 0)
            self._staged_at = self.inputs[regs.TICKS]
        elif step == regs.TRANSACTION_COMMIT and state == regs.TRANSACTION_BEGIN:
            refusal = self._adopt(0, regs.HOLDING_SIZE, self._draft, 0, words.STORED)
        elif step == regs.TRANSACTION_COMMIT and state != regs.TRANSACTION_COMMIT:
            refusal = regs.REFUSAL_TRANSACTION << 16 | regs.TRANSACTION
        self.settings[regs.TRANSACTION] = regs.TRANSACTION_ABORT if refusal else step
        return refusal
