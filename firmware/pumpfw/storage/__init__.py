"""Keeps settings, totals and the event log in flash, and decides when it is safe to write them.

There are two copies of one image. Each is written under a scratch name and renamed into place,
which littlefs does atomically. Copy A goes first, so it is never the older one. A board with FRAM
also keeps a journal there, of what has changed since.
"""

import os

from micropython import const

from pumpfw import board
from pumpfw.registers import Registers
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ADDITIVE_TOTAL,
    JOB,
    LINE_ON_TRIAL,
    SERVICE_STATE,
    TANK_REMAINING,
    UNSAVED,
    WATER_TOTAL,
)
from pumpfw.storage.event_log import EventLog
from pumpfw.storage.image import Image, checksum

_COPIES = ("settings-a.bin", "settings-b.bin")
_SCRATCH = "settings.tmp"
_BUTTONS = const(0x3F)  # of the `switches` register
_SETTLE_TICKS = const(100)  # a row of button presses makes one save
_LAZY_TICKS = const(1500)  # before saving only events, or trying again after a failure


class Store:
    def __init__(self, registers: Registers) -> None:
        self.lost = False  # copies exist but none is sound, so the settings are only defaults
        self.failed = False  # the last save did not reach flash
        self.conditions = 0  # of the alarms for those two
        self._registers = registers
        self._inputs = registers.inputs
        self._image = Image(registers)
        self._log = EventLog(registers)
        self.exact = False  # the journal has brought back all that the last run knew
        if board.HAS_FRAM:
            from pumpfw.drivers.fram import Journal
            from pumpfw.hardware import fram_bus

            self.journal = Journal(fram_bus(), board.FRAM_ADDRESS, registers)
        self._requested = False
        self._idle_ticks = 0
        self._revision = registers.revision
        self._changed_at = 1 << 29  # in ticks; nowhere near the start
        self._water = self._additive = self._tank = self._job = 0

    def load(self) -> bool:
        """Restore the registers, once, at start-up. False when the settings are lost."""
        registers, inputs = self._registers, self._inputs
        inputs[TANK_REMAINING] = 1000 * registers.settings[regs.TANK_CAPACITY]
        present = [name for name in _COPIES if name in os.listdir()]
        sums = [checksum(name) for name in _COPIES]
        refused = []
        if max(sums) >= 0:
            with open(_COPIES[sums[0] < 0], "rb") as file:
                refused = self._image.restore(file)
        self.lost = bool(present) and max(sums) < 0
        registers.revise()
        if sums[0] == sums[1] and not self.lost:
            inputs[UNSAVED] &= ~regs.UNSAVED_SETTINGS
        if board.HAS_FRAM:
            self.exact = self.journal.restore()
        inputs[regs.STARTS] = inputs[regs.STARTS] % 60000 + 1
        for index, name in enumerate(_COPIES):
            if name in present and sums[index] < 0:
                self._log.add(regs.EVENT_KIND_COPY_DAMAGED, index)
        for address in refused:
            self._log.add(regs.EVENT_KIND_SETTING_DEFAULTED, address)
        self._revision = registers.revision
        self._water = inputs[WATER_TOTAL]
        self._additive = inputs[ADDITIVE_TOTAL]
        self._tank = inputs[TANK_REMAINING]
        self._job = inputs[JOB]
        self._note_faults()
        return not self.lost

    def request(self) -> None:
        """Save as soon as the injector is off, whether or not water flows.

        Lost settings are replaced only when asked with the jumper in: a technician's word that
        the values now in force are the right ones.
        """
        if not self.lost or self._inputs[SERVICE_STATE] != regs.SERVICE_STATE_NO_JUMPER:
            self._requested = True

    def step(self, injector_off: bool, water_stopped: bool) -> bool:
        """Watch the registers for one tick. True while a save is due."""
        inputs = self._inputs
        if not injector_off:
            self._idle_ticks = 0
            return False
        self.watch()
        if inputs[LINE_ON_TRIAL]:
            self._idle_ticks = 0
            return False
        if self._requested:
            return True
        # An erase loses pulses, bytes and button taps, so it waits until nothing is going on.
        in_use = (
            inputs[regs.SWITCHES] & _BUTTONS or inputs[SERVICE_STATE] > regs.SERVICE_STATE_JUMPER
        )
        if in_use or self.lost or not water_stopped:
            self._idle_ticks = 0
            return False
        if not inputs[UNSAVED]:
            return False
        self._idle_ticks += 1
        lazy = self.failed or inputs[UNSAVED] == regs.UNSAVED_EVENTS
        return self._idle_ticks >= (_LAZY_TICKS if lazy else _SETTLE_TICKS)

    def save(self) -> None:
        """Write both copies and read them back. The injector must be off."""
        inputs = self._inputs
        allowed = self._requested or not self.lost
        self._requested = False
        self._idle_ticks = 0
        if not (allowed and inputs[UNSAVED]) or inputs[LINE_ON_TRIAL]:
            return
        saves = inputs[regs.SAVES]
        self._registers.count(regs.SAVES)
        try:
            for name in _COPIES:
                if self._write() != checksum(_SCRATCH):
                    raise OSError("flash did not keep what was written")
                os.rename(_SCRATCH, name)
            if board.HAS_FRAM:
                self.journal.outdated()
        except (OSError, MemoryError):
            inputs[regs.SAVES] = saves
            self.failed = True
        else:
            inputs[UNSAVED] = 0
            self.failed = self.lost = False
        self._note_faults()

    def _write(self) -> int:
        """Fill the scratch file, and return its CRC. What is unknown comes from a sound copy."""
        sound = [name for name in _COPIES if self._image.has_strangers and checksum(name) >= 0]
        with open(_SCRATCH, "wb") as file:
            if not sound:
                return self._image.write(file, None)
            with open(sound[0], "rb") as last:
                return self._image.write(file, last)

    def _note_faults(self) -> None:
        found = regs.ALARM_SETTINGS_LOST if self.lost else 0
        self.conditions = found | regs.ALARM_SAVE_FAILED if self.failed else found

    def _on_settings(self) -> None:
        self._revision = self._registers.revision
        self._idle_ticks = 0
        now = self._inputs[regs.TICKS]
        if not 0 <= now - self._changed_at < _LAZY_TICKS:  # one entry for a burst of changes
            self._log.add(regs.EVENT_KIND_SETTINGS_CHANGED, 0)
            self._changed_at = now

    def watch(self) -> None:
        """Notice what has changed. `step` does so only with the injector off, to save time."""
        self._log.step()
        if self._revision != self._registers.revision:
            self._on_settings()
        inputs = self._inputs
        if inputs[JOB] != self._job:
            self._job = inputs[JOB]
            inputs[UNSAVED] |= regs.UNSAVED_TOTALS
        water, additive, tank = inputs[WATER_TOTAL], inputs[ADDITIVE_TOTAL], inputs[TANK_REMAINING]
        if water != self._water or additive != self._additive or tank != self._tank:
            if water < self._water:
                self._log.add(regs.EVENT_KIND_TOTALS_RESET, 0)
            if tank > self._tank:
                self._log.add(regs.EVENT_KIND_REFILL, 0)
            self._water, self._additive, self._tank = water, additive, tank
            inputs[UNSAVED] |= regs.UNSAVED_TOTALS
            self._idle_ticks = 0
