"""A Modbus RTU server that never blocks and never allocates."""

from time import sleep_us, ticks_add, ticks_diff, ticks_us

from micropython import const

from pumpfw.board import DRIVER_ON
from pumpfw.modbus.frames import CROWDED, LONGEST, Receiver, seal
from pumpfw.modbus.functions import Functions
from pumpfw.modbus.line import Line
from pumpfw.registers import Registers
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import BUS_REQUESTS, TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.hardware import Hardware

_IDLE_US = const(1000)
_DRAIN_US = const(100)  # between looks at a reply that should have left by now
_ABANDON_US = const(40_000)  # a USB adapter pauses up to 16 ms inside a frame
_HOLD_US = const(1200)  # the bus may be held 1.5 ms after a reply; the rest is for interrupts
_LATE_US = const(500)  # by which a reply may miss its reckoned end
_STUCK_US = const(500_000)  # past the time when a reply should have left


class ModbusServer:
    """Each `poll` does one bounded step: read, weigh one possible frame, or feed the reply."""

    def __init__(self, hardware: "Hardware", registers: Registers) -> None:
        self.busy = False  # a reply is on its way out
        self._registers = registers
        self._inputs = registers.inputs
        self._driver_enable = hardware.driver_enable
        self._line = Line(hardware, registers)
        self._receiver = Receiver()
        self._functions = Functions(registers)
        self._maintained = -1  # the tick in which the line was last maintained
        self._heard_us = 0  # when bytes last arrived
        self._silent = False  # whether a silence has been seen since then
        self._start = 0  # where to look for a frame next
        self._length = 0  # of the last reply
        self._written = 0
        self._reply_end_us = 0
        self._echo_due = False
        self._echo_waiting = False

    def poll(self) -> int:
        """Serve the bus; returns the microseconds that may pass before the next call."""
        if self.busy:
            self.release()
            return self._transmit() if self.busy else 0
        line, receiver = self._line, self._receiver
        if self._maintained != self._inputs[TICKS]:
            self._maintained = self._inputs[TICKS]
            line.maintain()
        size = receiver.size
        if size > CROWDED:
            return self._search(False)
        waiting = line.uart.any()
        if waiting:
            return self._receive(waiting)
        if not size:
            if self._echo_due:
                self._echo_due = self._soon_after_reply()
            return _IDLE_US
        quiet_us = ticks_diff(ticks_us(), self._heard_us)
        if 0 <= quiet_us < line.silence_us:
            return min(line.silence_us - quiet_us, _IDLE_US)
        self._silent = True
        if self._start < size:
            return self._search(True)
        if not 0 <= quiet_us < _ABANDON_US:
            self._abandon()
        return _IDLE_US

    def release(self) -> None:
        """Let go of the bus if the reply has left."""
        if self.busy and self._written == self._length and self._line.uart.txdone():
            self._driver_enable.value(1 - DRIVER_ON)
            self.busy = False
            self._echo_waiting = self._line.uart.any() >= self._length
            if self._line.on_trial:
                self._maintained = -1

    def would_wait(self, work_us: int) -> bool:
        """Whether a reply ends so early in work of this length that `before` would wait for it."""
        return self.busy and 0 < ticks_diff(self._reply_end_us, ticks_us()) < work_us - _HOLD_US

    def before(self, work_us: int) -> None:
        """Call before work that takes this long. It waits for a reply that ends early in it."""
        while self.busy:
            left_us = ticks_diff(self._reply_end_us, ticks_us())
            if left_us > _LATE_US and left_us >= work_us - _HOLD_US:
                return
            self.release()
            if not (self.busy and -_LATE_US < left_us < work_us - _HOLD_US):
                return
            sleep_us(_DRAIN_US)

    def _receive(self, waiting: int) -> int:
        receiver = self._receiver
        receiver.read(self._line.uart, waiting, self._silent)
        self._heard_us = ticks_us()
        self._silent = False
        self._start = 0
        if self._echo_due and receiver.size >= self._length:
            self._echo_due = False
            # A function 06 request equals its reply, so only time tells a repeat from an echo.
            same = receiver.repeats(self._functions.reply, self._length)
            if same and (self._echo_waiting or self._soon_after_reply()):
                receiver.drop(self._length)
                self._registers.count(regs.BUS_ECHOES)
        return _IDLE_US

    def _soon_after_reply(self) -> bool:
        """Too soon for a master to have sent a whole request."""
        return ticks_diff(ticks_us(), self._reply_end_us) < 4 * self._line.character_us

    def _search(self, silent: bool) -> int:
        """Try one place where a frame could start."""
        receiver, start = self._receiver, self._start
        end = receiver.frame_end(start, self._line.unit)
        if end:
            self._accept(start, end, silent)
        elif not silent:  # no room to wait: these bytes were no frame
            self._skip(min(receiver.next_start(0), LONGEST))
        else:
            self._start = receiver.next_start(start)
        return 0

    def _abandon(self) -> None:
        """Make what can be made of bytes that will not be completed."""
        receiver = self._receiver
        size = receiver.size
        if receiver.passes_crc(0):  # shorter than its function needs
            receiver.well_formed = False
            self._accept(0, size, True)
        elif receiver.passes_crc(size - 8) and 3 <= receiver.data[size - 7] <= 4:
            # Noise ran into a request. Only a read is safe to pick out of a bad frame.
            receiver.well_formed = True
            self._accept(size - 8, size, True)
        else:
            self._skip(size)

    def _skip(self, count: int) -> None:
        self._count_junk(count)
        self._receiver.drop(count)
        self._start = 0

    def _count_junk(self, count: int) -> None:
        if self._length and self._receiver.repeats(self._functions.reply, self._length):
            self._registers.count(regs.BUS_ECHOES)
        elif self._receiver.skip_zeros(0) < count:
            self._registers.count(regs.BUS_ERRORS)

    def _accept(self, start: int, end: int, silent: bool) -> None:
        """Act on a frame, and forget it with everything before it."""
        receiver, registers, line = self._receiver, self._registers, self._line
        if start:
            self._count_junk(start)
        unit = receiver.data[start]
        length = 0
        if unit != line.unit and unit != 0:
            registers.count(regs.BUS_OTHERS)
        elif receiver.well_formed:
            if line.on_trial and unit:
                line.confirm()
            length = self._functions.execute(receiver.data, start)
        else:
            length = self._functions.refuse_malformed(receiver.data, start, end)
            if length == 0:
                registers.count(regs.BUS_ECHOES)
        if length:
            registers.count(BUS_REQUESTS)
            if registers.line_written:
                line.review()
            if end < receiver.size and receiver.skip_zeros(end) == receiver.size:
                end = receiver.size
            # If more has been sent since, the master is no longer waiting for this answer.
            if unit and silent and end == receiver.size:
                self._send(length)
            else:
                registers.count(regs.BUS_UNANSWERED)
                self._length = 0
        receiver.drop(end)
        self._start = 0

    def _send(self, length: int) -> None:
        line, reply = self._line, self._functions.reply
        self._length = length = seal(reply, length)
        self.busy = self._echo_due = True
        self._driver_enable.value(DRIVER_ON)
        self._written = line.uart.write(reply, 0, length) or 0  # type: ignore[call-arg]
        self._reply_end_us = ticks_add(ticks_us(), length * line.character_us)

    def _transmit(self) -> int:
        """Look after a reply that has not left yet. Writes can be short."""
        reply, done = self._functions.reply, self._written
        if done < self._length:
            self._written += self._line.uart.write(reply, done, self._length - done) or 0  # type: ignore[call-arg]
        left_us = ticks_diff(self._reply_end_us, ticks_us())
        if left_us < -_STUCK_US:  # a wedged UART must not hold the whole bus
            self._driver_enable.value(1 - DRIVER_ON)
            self.busy = False
        return max(_DRAIN_US, left_us if self._written == self._length else min(left_us, _IDLE_US))
