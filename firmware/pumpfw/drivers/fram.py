"""A journal in FRAM of what changes during a job, when flash cannot be written.

Records go to two slots in turn. Each starts and ends with its sequence number, and the FRAM keeps
every byte as it arrives. So a record that was cut short has two different numbers, and the other
slot still holds the one before. Events go to a ring that is longer than the log, each before the
record that counts it.

A FRAM that drops out cannot say so itself, and may be back after the next power cut with an old
record. So its failure is marked by an empty file in flash, which stays until the next save.
"""

import os

import micropython
from micropython import const

from pumpfw.hydraulics.lay import MORE_WORDS, PRESET_WORDS
from pumpfw.modbus.frames import seal
from pumpfw.registers import words
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import EVENT_COUNT, MODULES_FAILED, TICKS
from pumpfw.storage.event_log import SLOTS, STRIDE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.hardware import SoftI2C  # type: ignore[attr-defined]
    from pumpfw.registers import Registers

    ptr32: Any = None

_STALE = "fram-stale"
_VERSION = const(1)
_SLOT_BYTES = const(64)
_RING_AT = const(256)
_RING = const(256)
_EVERY_TICKS = const(10)
_MOST_FAILURES = const(3)

# Places in a record. It follows two bytes of its own address, and is in the words of the bus.
_SEQUENCE = const(2)
_FORMAT = const(3)
_TOTALS = const(4)  # water, additive and tank
_COUNTS = const(16)  # starts, saves, events, and the job
_CHOICES = const(28)  # concentration, foam ratio, additive and preset
_LAY_MARK = const(36)
_WATER = const(38)  # taken from the water tank
_CRC = const(42)
_LAST = const(44)


class Journal:
    """Sets the `fram` bit of `modules_failed` while records do not read back."""

    def __init__(self, bus: "SoftI2C", address: int, registers: "Registers") -> None:
        self._bus = bus
        self._address = address
        self._registers = registers
        self._inputs = registers.inputs
        self._record = bytearray(_LAST + 1)
        self._copy = bytearray(_LAST + 1)
        self._place, self._body = memoryview(self._copy)[:2], memoryview(self._copy)[2:]
        self._event = bytearray(2 + 2 * STRIDE)
        self._sequence = self._events = self._failures = self._revision = self._written_at = 0
        self._unproven = False
        self._marked = _STALE in os.listdir()
        self._preset = 0  # in the last record that was kept

    def restore(self) -> bool:
        """Bring the registers up to date, once they hold the flash image. Says whether it could."""
        inputs, registers, record = self._inputs, self._registers, self._record
        found = False
        self._preset = registers.settings[regs.PRESET]  # a FRAM that is missing now may hold one
        for slot in range(2):
            copy = self._fetch(slot)
            if _is_sound(copy) and not (found and copy[_SEQUENCE] - record[_SEQUENCE] & 0x80):
                record[:] = copy
                found = True
        self._sequence = record[_SEQUENCE] + 1 & 0xFF
        saves, events = inputs[regs.SAVES], inputs[EVENT_COUNT]
        ahead = int.from_bytes(record[_COUNTS + 2 : _COUNTS + 6], "big") - saves
        if not found or ahead < 0:  # the flash image is the newer
            return False
        space = registers.input_space
        if space.unpack(regs.WATER_TOTAL, 6, record, _TOTALS, words.TYPE):
            inputs[regs.UNSAVED] |= regs.UNSAVED_TOTALS
        space.unpack(regs.STARTS, 6, record, _COUNTS, words.TYPE)
        space.unpack(regs.WATER_USED, 2, record, _WATER, words.TYPE)
        self._events = inputs[EVENT_COUNT]
        for number in range(max(events, self._events - SLOTS), self._events):
            self._fetch_at(_RING_AT + number % _RING * 2 * STRIDE)
            space.unpack(
                regs.EVENT_TIME + number % SLOTS * STRIDE, STRIDE, self._copy, 2, words.TYPE
            )
        # Choices hold only with the settings that they were made among.
        space = registers.holding_space
        if ahead or space.check(regs.CONCENTRATION, 4, record, _CHOICES, 0, True):
            return False
        if space.unpack(regs.CONCENTRATION, 4, record, _CHOICES, words.TYPE):
            inputs[regs.UNSAVED] |= regs.UNSAVED_SETTINGS
        self._preset = registers.settings[regs.PRESET]
        edited = _checksum(registers.settings) != record[_LAY_MARK] << 8 | record[_LAY_MARK + 1]
        if edited or self._marked:
            inputs[regs.JOB] |= regs.JOB_PRESET_IN_DOUBT
        return not self._marked

    def must_mark(self, injecting: bool) -> bool:
        """Whether `mark` is due. It interrupts the injector only for a change of preset."""
        if self._marked or self._failures < _MOST_FAILURES or not self._preset:
            return False  # after a save, no older record is believed
        return not injecting or self._registers.settings[regs.PRESET] != self._preset

    def mark(self) -> None:
        """Note in flash that the records are stale. That seldom needs an erase."""
        self._marked = True
        try:
            open(_STALE, "wb").close()
        except (OSError, MemoryError):
            pass  # the next save will fail too, and has an alarm

    def outdated(self) -> None:
        """A save has made flash newer than any record."""
        self._preset = 0
        if self._marked:
            self._marked = False
            if _STALE in os.listdir():
                os.remove(_STALE)

    def serve(self) -> bool:
        """Make the next transfer, if one is due. Takes up to 1.5 ms."""
        inputs = self._inputs
        if self._unproven:
            self._unproven = False
            self._judge(self._fetch(self._sequence & 1) == self._record)
            return True
        waited = inputs[TICKS] - self._written_at & 0x3FFFFFFF >= _EVERY_TICKS
        news = self._events != inputs[EVENT_COUNT] or self._revision != self._registers.revision
        simulated = inputs[regs.SERVICE_STATE] == regs.SERVICE_STATE_SIMULATE
        if simulated or not (waited or (news and not self._failures)):
            return False
        if self._events != inputs[EVENT_COUNT] and not self._failures:
            self._send_event()
        else:
            self._send_record()
        return True

    def _judge(self, kept: bool) -> None:
        """After a failure the same slot is tried again, and the whole log is sent again."""
        if kept and not self._failures:
            self._sequence = self._sequence + 1 & 0xFF
            self._preset = self._record[_CHOICES + 7]
        self._failures = 0 if kept else min(self._failures + 1, _MOST_FAILURES)
        if kept:
            self._inputs[MODULES_FAILED] &= ~regs.MODULES_FAILED_FRAM
        else:
            self._events = 0
            if self._failures == _MOST_FAILURES:
                self._inputs[MODULES_FAILED] |= regs.MODULES_FAILED_FRAM

    def _send_event(self) -> None:
        number = max(self._events, self._inputs[EVENT_COUNT] - SLOTS)
        first = regs.EVENT_TIME + number % SLOTS * STRIDE
        self._registers.input_space.pack(first, STRIDE, self._event, 2)
        self._send(self._event, _RING_AT + number % _RING * 2 * STRIDE)
        self._events = number + 1
        self._revision = -1  # a record is to follow

    def _send_record(self) -> None:
        """While the FRAM is in doubt it gets only a record that is not sound, as a probe."""
        registers, record = self._registers, self._record
        self._revision, self._written_at = registers.revision, self._inputs[TICKS]
        record[1] = (self._sequence & 1) * _SLOT_BYTES
        record[_SEQUENCE] = record[_LAST] = self._sequence
        record[_FORMAT] = 0xFF if self._failures else _VERSION
        registers.input_space.pack(regs.WATER_TOTAL, 6, record, _TOTALS)
        registers.input_space.pack(regs.STARTS, 6, record, _COUNTS)
        registers.input_space.pack(regs.WATER_USED, 2, record, _WATER)
        registers.holding_space.pack(regs.CONCENTRATION, 4, record, _CHOICES)
        mark = _checksum(registers.settings)
        record[_LAY_MARK], record[_LAY_MARK + 1] = mark >> 8, mark & 0xFF
        seal(record, _CRC)
        self._send(record, record[1])
        self._unproven = True

    def _send(self, data: bytearray, at: int) -> None:
        data[0], data[1] = at >> 8, at & 0xFF
        try:
            self._bus.writeto(self._address, data)
        except OSError:
            self._judge(False)

    def _fetch(self, slot: int) -> bytearray:
        return self._fetch_at(slot * _SLOT_BYTES)

    def _fetch_at(self, at: int) -> bytearray:
        """A record's worth of bytes, after their address. If they cannot be had, none is sound."""
        copy = self._copy
        copy[0], copy[1] = at >> 8, at & 0xFF
        try:
            self._bus.writeto(self._address, self._place, False)
            self._bus.readfrom_into(self._address, self._body)
        except OSError:
            copy[_FORMAT] = 0
        return copy


def _is_sound(record: bytearray) -> bool:
    sealed = bytearray(record)
    seal(sealed, _CRC)
    return record[_FORMAT] == _VERSION and record[_SEQUENCE] == record[_LAST] and sealed == record


@micropython.viper
def _checksum(settings: ptr32) -> int:
    """Of the preset in use."""
    first = int(regs.PRESET_NAME) + (settings[int(regs.PRESET)] - 1) * int(PRESET_WORDS)
    mark = 0
    for address in range(first, first + int(PRESET_WORDS)):
        mark = mark * 31 + (settings[address] & 0xFFFFFF) & 0xFFFF
    first = int(regs.PRESET_SECTION_THRESHOLD) + (settings[int(regs.PRESET)] - 1) * int(MORE_WORDS)
    for index in range(int(MORE_WORDS)):
        mark = mark + settings[first + index] * (2 * index + 1) & 0xFFFF
    return mark
