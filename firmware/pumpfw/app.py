"""The control loop, and the one way out of it."""

import gc
import os
import sys
from time import sleep_ms, sleep_us, ticks_add, ticks_diff, ticks_us

import micropython
from micropython import const

from pumpfw import HASH, VERSION, board, crashes, hardware
from pumpfw.advice import Advice
from pumpfw.alarms import Alarms
from pumpfw.alarms.faults import Faults
from pumpfw.alarms.water import WaterWatch
from pumpfw.dosing import Dosing
from pumpfw.dosing.injector import Injector
from pumpfw.hydraulics import Hydraulics
from pumpfw.integers import LIMIT, fill
from pumpfw.modbus import ModbusServer
from pumpfw.registers import Registers
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import COMMAND, DOSING_STATE, TICK_US, TICK_WORST_US, TICKS
from pumpfw.sensing import Sensing
from pumpfw.start_up import shed
from pumpfw.storage import Store
from pumpfw.storage.job import Job

_WATCHDOG_MS = const(500)
# The longest that the stages of a tick take, by `pumppanel benchmark stages`, and a margin.
_SENSING_US = const(2800)
_SLICE_US = const(2700)
_STAGE_US = const(1800)  # any other
_COLLECT_BYTES = const(16_384)  # a collection takes up to 28 ms of the start
_SAVE_BYTES = const(2176)  # two open files
_EXCEPTION_WORDS = const(34)
_INTERPRETER_BYTES = const(24)
_PLATFORM_BYTES = const(8)


class Controller:
    """Builds every part once; after that nothing allocates but a flash save.

    What runs out is the heap at the end of the start. So a `lean` controller lets go of the other
    parts' constructors before it loads the panel, whose many small objects fill their holes.
    """

    def __init__(self, lean: bool = False) -> None:
        pins = hardware.Hardware()
        registers = self.registers = Registers()
        self.store = Store(registers)
        self.store.load()
        self.server = ModbusServer(pins, registers)
        self.sensing = Sensing(pins, registers)
        self.hydraulics = Hydraulics(registers, pins.bypass)
        self.advice = Advice(registers, self.hydraulics.check, self.hydraulics.lines.gates)
        self.job = Job(registers, self.sensing.flowmeter.rate, self.store.exact)
        self.injector = Injector(pins, registers)
        self.dosing = Dosing(registers, self.sensing, self.injector)
        self.alarms = Alarms(registers)
        self.faults = Faults(registers, self.sensing.discharge)
        self.water = WaterWatch(registers)
        self._modules = [converter for _, converter in pins.converters]
        if board.HAS_FRAM:
            self._modules.append(self.store.journal)
        self._rate = self.sensing.flowmeter.rate
        self._outlets = self.hydraulics.lines.outlets
        self._slow_conditions = 0  # of alarms that are looked at once in a round of the hydraulics
        self._revision = self._configuring = registers.revision  # of the settings in force
        self._turn = 0
        self._starting = True
        self._heap_locked = False
        self._may_stop = False  # the processor, for a save or a restart: no dosing would be lost
        self._save_due = False
        self._restart_due = False
        self._measure_due = False
        self.introduce()
        if lean:
            shed()
        from pumpfw.panel import Panel
        from pumpfw.panel.controls import Controls

        self.controls = Controls(
            registers,
            self.alarms,
            self.faults,
            self.dosing,
            self.injector,
            self.job,
            self.hydraulics,
        )
        self.panel = Panel(pins, registers, self.controls)

    def introduce(self) -> None:
        inputs = self.registers.inputs
        cause = inputs[regs.RESET_CAUSE] = hardware.reset_cause()
        if cause in (regs.RESET_CAUSE_WATCHDOG, regs.RESET_CAUSE_EXCEPTION):
            self.faults.latched = regs.ALARM_WATCHDOG_RESET
        for index, number in enumerate(VERSION):
            inputs[regs.FIRMWARE_MAJOR + index] = number
        python = sys.implementation
        version = ".".join(str(number) for number in tuple(python.version)[:3])
        self._put_text(regs.INTERPRETER, (python.name + " " + version)[:_INTERPRETER_BYTES])
        self._put_text(regs.PLATFORM, sys.platform[:_PLATFORM_BYTES])
        self._put_text(regs.BOARD_NAME, board.NAME.decode())
        inputs[regs.BOARD_PARTS] = board.PARTS
        inputs[regs.FIRMWARE_HASH] = HASH
        self._show_exceptions()

    def _put_text(self, first: int, text: str) -> None:
        for index, byte in enumerate(text.encode()):
            self.registers.inputs[first + index // 2] |= byte if index & 1 else byte << 8

    def _show_exceptions(self) -> None:
        inputs = self.registers.inputs
        for index, (count, name, path, line, digest) in enumerate(crashes.kept()):
            at = index * _EXCEPTION_WORDS
            fill(inputs, regs.EXCEPTION_TYPE + at, _EXCEPTION_WORDS, 0)
            self._put_text(regs.EXCEPTION_TYPE + at, name[:20])
            self._put_text(regs.EXCEPTION_FILE + at, path[:40])
            inputs[regs.EXCEPTION_LINE + at] = line
            inputs[regs.EXCEPTION_COUNT + at] = count
            inputs[regs.EXCEPTION_HASH + at] = digest & LIMIT

    def tick(self) -> None:
        """Sense, check, compute, dose, publish."""
        registers, server, sensing = self.registers, self.server, self.sensing
        inputs, injector = registers.inputs, self.injector
        if registers.settings[COMMAND]:
            self._obey()
        found = sensing.step()
        server.before(_STAGE_US)
        if self._outlets.fitted:
            self._outlets.sense()
        found |= self.faults.conditions() | injector.check(sensing.tach_pulses, sensing.elapsed_ms)
        self.alarms.step(found | self._slow_conditions | self.store.conditions)
        if self._starting:
            self._starting = self.job.watch_start()
        early = server.would_wait(_SLICE_US)  # then the dosing fills that time
        if early:
            self._dose()
        server.before(_SLICE_US)
        # A tick has room for one larger piece of work. The hydraulics get those that are left.
        taken = self.panel.chore_due or (self._revision != registers.revision and self._configure())
        ticks = self.hydraulics.step(not taken)
        if ticks:
            server.before(_STAGE_US)
            self._conclude(ticks)
        if not early:
            self._dose()
        server.before(_STAGE_US)
        self.panel.step()
        server.before(0)
        if taken and not self._may_stop:  # the panel's chores are shorter than a slice
            self.store.watch()
        still = not self._rate.rate_chz and self.job.at_rest
        between_bursts = not still and inputs[DOSING_STATE] == regs.DOSING_STATE_WAITING
        self._may_stop = not (injector.enabled or between_bursts)
        self._save_due = self.store.step(self._may_stop, still)
        inputs[TICKS] = inputs[TICKS] + 1 if inputs[TICKS] < LIMIT else 0

    def _dose(self) -> None:
        dosing = self.dosing
        self.server.before(_STAGE_US)
        dosing.step()
        self.hydraulics.credit.vouch(dosing.delivery, dosing.servo)

    def _configure(self) -> bool:
        """Let one part follow changed settings. Says whether that took this tick.

        Two turns in four are left free, so that a host that never stops writing starves nothing.
        """
        turn = self._turn = (self._turn + 1) & 3
        if turn == 1:
            self._configuring = self.registers.revision
            self.sensing.configure()
        elif turn == 2:
            self.dosing.configure()
            self._revision = self._configuring
            if self._revision == self.registers.revision:
                self._turn = 0
        return turn == 1 or turn == 2

    def _conclude(self, ticks: int) -> None:
        """What follows each round of the hydraulics, in the tick that they leave free."""
        self.advice.step(ticks)
        self.job.step(ticks)
        restarted = regs.ALARM_RESTARTED if self.job.restarted else 0
        self._slow_conditions = self.hydraulics.alarms | self.water.step(ticks) | restarted

    def run(self) -> None:
        """Run for ever with the heap locked, which also keeps call frames on the quick stack."""
        gc.collect()
        self.measure()
        hardware.expect_reset()
        try:
            self._lock_heap(True)
            self._loop()
        except MemoryError as error:
            # Only a bug allocates. A crew is better served by a slower panel than by one that
            # restarts each time it meets the same numbers.
            self.injector.off()
            self._lock_heap(False)
            crashes.keep(error)
            self._show_exceptions()
            self.faults.latched |= regs.ALARM_TICK_OVERRUN
            self._loop()
        except KeyboardInterrupt:
            self.injector.off()  # or the PWM slice keeps its level, and pulses when next set up
            raise
        finally:
            self._lock_heap(False)

    def _lock_heap(self, locked: bool) -> None:
        """MicroPython counts locks, and one unlock too many would wrap the count."""
        if locked != self._heap_locked:
            self._heap_locked = locked
            if locked:
                micropython.heap_lock()
            else:
                micropython.heap_unlock()

    def _loop(self) -> None:
        """Tick every 20 ms and serve the bus in between. Only an exception ends it."""
        inputs = self.registers.inputs
        watchdog = hardware.arm_watchdog(_WATCHDOG_MS)
        due_us = ticks_us()
        while True:
            self.server.before(_SENSING_US)
            start_us = ticks_us()
            missed = ticks_diff(start_us, due_us) // TICK_US
            if missed > 0:
                inputs[regs.MISSED_TICKS] = min(inputs[regs.MISSED_TICKS] + missed, 65_534)
                self.faults.latched |= regs.ALARM_TICK_OVERRUN
                due_us = ticks_add(due_us, missed * TICK_US)
            self.tick()
            watchdog.feed()
            took_us = ticks_diff(ticks_us(), start_us)
            if took_us > inputs[TICK_WORST_US]:
                inputs[TICK_WORST_US] = min(took_us, 65_534)
            if self._measure_due:
                self.measure()
            due_us = self._serve_until(ticks_add(due_us, TICK_US))

    def _serve_until(self, due_us: int) -> int:
        """Returns when the next tick was due. A save moves that on: it is not a missed tick."""
        server = self.server
        chores = (self._save_due or self._restart_due) and self._may_stop
        mark = board.HAS_FRAM != 0 and self.store.journal.must_mark(self.injector.enabled)
        while True:
            pause_us = server.poll()
            if (chores or mark) and not server.busy:
                if mark or self._save_due:
                    self._write_flash(mark)
                if chores and self._restart_due and not mark:
                    hardware.reset(regs.RESET_CAUSE_REQUESTED)
                return ticks_us()
            left_us = ticks_diff(due_us, ticks_us())
            if left_us <= 0:
                return due_us
            if pause_us >= 1000 and left_us >= 2000:
                self._idle(pause_us if pause_us < left_us - 1000 else left_us - 1000)
            else:
                sleep_us(pause_us if pause_us < left_us else left_us)

    def _idle(self, spare_us: int) -> None:
        """Make one transfer with an I2C module, or else sleep: for 1 ms if there is any module."""
        for module in self._modules:
            if module.serve():
                return
        sleep_ms(1 if self._modules else spare_us // 1000)  # the core sleeps; sleep_us spins

    def _write_flash(self, only_mark: bool) -> None:
        """An erase stops the interrupts for longer than the watchdog allows."""
        hardware.arm_watchdog(crashes.LONG_WATCHDOG_MS)
        locked = self._heap_locked
        self._lock_heap(False)
        if only_mark:
            self.injector.off()  # until the next tick
            self.store.journal.mark()
        else:
            self.store.save()
        gc.collect()
        self._lock_heap(locked)
        self.sensing.flowmeter.rate.distrust()
        hardware.arm_watchdog(_WATCHDOG_MS)

    def _obey(self) -> None:
        command = self.registers.settings[COMMAND]
        self.registers.set(COMMAND, regs.COMMAND_NONE)
        if command == regs.COMMAND_ACKNOWLEDGE:
            self.controls.acknowledge()
        elif command == regs.COMMAND_REFILL:
            self.controls.refill()
            self.store.watch()  # so that the log keeps the order of commands
        elif command == regs.COMMAND_RESET_TOTALS:
            self.controls.reset_totals()
            self.store.watch()
        elif command == regs.COMMAND_FILL_WATER:
            self.controls.fill_water()
        elif command == regs.COMMAND_PROVE:
            self.controls.prove()
        elif command == regs.COMMAND_MEASURE:
            self._measure_due = True
        elif command == regs.COMMAND_SAVE:
            self.store.request()
        elif command == regs.COMMAND_RESTART:
            self._restart_due = True
            if not self.store.lost:  # only `save` may vouch for settings after a loss
                self.store.request()

    def measure(self) -> None:
        """Counting the heap takes 6 ms on the Pico, so it is done between ticks."""
        self._measure_due = False
        self.registers.inputs[regs.HEAP_FREE] = gc.mem_free()
        self.registers.inputs[TICK_WORST_US] = 0


def start() -> Controller:
    """The controller, with nothing left in the heap that only its construction needed."""
    gc.threshold(_COLLECT_BYTES)  # sooner than main.py does, as less is free
    room = [0] * (_SAVE_BYTES // 4)  # or the start would leave nothing but small holes
    controller = Controller(True)
    shed()
    room.clear()  # which frees it, though a stale pointer may be left on the stack
    gc.threshold(-1)
    return controller


def main() -> None:
    """Run the panel. However that ends, the injector stops first."""
    if "maintenance" in os.listdir():
        return
    if hasattr(micropython, "alloc_emergency_exception_buf"):  # other ports have one built in
        micropython.alloc_emergency_exception_buf(160)  # for a traceback while the heap is locked
    try:
        try:
            start().run()
        finally:
            hardware.make_safe()
    except KeyboardInterrupt:
        hardware.expect_reset(regs.RESET_CAUSE_REQUESTED)
        hardware.arm_watchdog(crashes.LONG_WATCHDOG_MS)
    except Exception as error:
        crashes.restart(error)
