"""The core of the virtual board: its pin levels, interrupts and watchdog.

Code takes no time here; sleeping and peripherals do. Whenever the clock reaches the end of a frame
the board sends the host a reply and waits for the next request (see protocol.py).
"""

import gc
import sys
from array import array
from struct import pack_into

import clock
import micropython
from clock import DUE, FRAME_US, MOST_PER_FRAME, NEVER, NOW, WATCHDOG_AT, schedule, table, wait
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, NoReturn

    from portable import ptr8, ptr32

GPIO_COUNT = const(30)
ADC_WORD, CONVERTER_WORD = 11, 43  # where their codes start in a request
DISPLAY_MISSING, DISPLAY_HUNG, ECHO, USB_UNREAD, SLOW_FLASH = 1, 2, 4, 8, 16
RESET, WATCHDOG, STOPPED, FLASH = 1, 2, 4, 8
RISING, FALLING = 8, 4

_REQUEST_BYTES = const(120)
_BYPASS_WORD = const(59)
_REPLY_BYTES = const(30)
_CTRL_C = const(1)
_EXCEPTION = const(2)
_STALL = const(3)
_HANG = const(4)
_MEASURE_HEAP = const(5)
_LOCK_HEAP = const(6)
_EITHER = const(12)  # a pulse has no width here, so it interrupts once whatever the trigger
_SOFT_QUEUE = const(8)


class Chip:
    """The state that the fake peripherals share."""

    def __init__(self) -> None:
        self.request = array("H", bytes(_REQUEST_BYTES))
        self.received = bytearray(MOST_PER_FRAME)
        self.grounded = self.pulled_up = self.conditions = self.events = self.levels = self.pwm = 0
        self.raised = self.driven = 0
        self.pwm_area = self.duty_area = self.area_until = 0
        self.shown = bytearray(MOST_PER_FRAME)
        self.shown_count = 0
        self.sent = bytearray(MOST_PER_FRAME)
        self.sent_count = 0
        self.reply = bytearray(4 * MOST_PER_FRAME + _REPLY_BYTES)
        self.heap_free = 0
        self.pins: list[Any] = [None] * GPIO_COUNT
        self.uart: Any = None
        self.masked = self.in_native_call = self.interrupted = self.hung = self.broken = False
        self.latched = 0  # pins whose edge came while interrupts were off
        self.unserved = 0  # bytes that have come to the UART meanwhile
        self.queued: list[Any] = [None] * _SOFT_QUEUE
        self.queued_count = 0
        self.was_reset = False
        self.scratch = array("I", bytes(32))

    def wire(self, wiring: "dict[str, Any]") -> None:
        """Learn where the board has its signals. One that is not wired goes to no pin."""
        self.wiring = wiring
        self.pulse_pins = wiring["flowmeter"], wiring["tach"], wiring["bypass"], -1
        self.pwm_pin, self.driver_pin = wiring["injector_pwm"], wiring["driver_enable"]
        self.enable_mask = 0 if wiring["injector_enable"] < 0 else 1 << wiring["injector_enable"]
        self.enable_pin, self.driver_on = wiring["injector_enable"], wiring["driver_on"]

    @micropython.viper
    def driving_bus(self) -> bool:
        pin = int(self.driver_pin)
        if pin < 0 or not int(self.driven) >> pin & 1:
            return False
        return int(self.levels) >> pin & 1 == int(self.driver_on)

    def connect(
        self, read: "Callable[[Any, int], None]", write: "Callable[[Any, int], None]", kept: "Any"
    ) -> None:
        """Start the first frame. `kept` is the file that carries scratch words over a reset."""
        self._read, self._write, self._kept = read, write, kept
        self.was_reset = bool(kept.readinto(self.scratch))
        clock.run_until = self._run_until
        wait(self._begin_frame())

    @micropython.native
    def block(self, duration_us: int) -> None:
        """Wait inside a driver, where soft interrupts and Ctrl-C are put off."""
        self.in_native_call = True
        wait(duration_us)
        self.in_native_call = False
        if (self.queued_count or self.interrupted) and not self.masked:
            self._catch_up()

    @micropython.native
    def mask(self, masked: bool) -> None:
        """Turn interrupts off or on. Each pin remembers one edge meanwhile."""
        if self.uart and table[NOW] >= self.uart.rx_at:
            self.uart.catch_up()
        self.masked = masked
        self.unserved = 0
        if self.latched and not masked:
            latched, self.latched = self.latched, 0
            for gpio in range(GPIO_COUNT):
                if latched >> gpio & 1:
                    self._interrupt(gpio, _EITHER)
            schedule()

    @micropython.native
    def drive(self, gpio: int, level: int) -> None:
        """Set an output's mean level, 0 to 65535."""
        high = 1 if level else 0
        if gpio == self.pwm_pin or gpio == self.enable_pin:
            self._integrate(table[NOW])
            if gpio == self.pwm_pin:
                self.pwm = level
        elif gpio == self.driver_pin and self.uart and high != self.levels >> gpio & 1:
            self.uart.turn_around()
        self.levels = self.levels & ~(1 << gpio) | high << gpio

    def reset(self, cause: int) -> "NoReturn":
        """Let go of every pin and stop. The host starts a new process."""
        for gpio in range(GPIO_COUNT):
            self.drive(gpio, 0)
        self.driven = 0
        self.events |= RESET | cause
        self._kept.seek(0)
        self._kept.write(self.scratch)
        self._kept.flush()
        while True:
            self._end_frame()
            self._begin_frame()

    @micropython.viper
    def _run_until(self, end: int) -> int:
        at, now, due = ptr32(table), int(NOW), int(DUE)
        while end >= at[due] or self.hung:
            if at[due] > at[now]:
                at[now] = at[due]
            if at[now] >= at[int(WATCHDOG_AT)]:
                self.reset(WATCHDOG)
            if at[due] == int(FRAME_US):
                self._end_frame()
                end = int(max(end - int(FRAME_US), self._begin_frame()))
                if self.interrupted and not self.in_native_call:
                    self._catch_up()
            else:
                self._interrupt(self.pulse_pins[clock.take_pulse()], _EITHER)
                schedule()
        if end > at[now]:
            at[now] = end
        return 0

    def _interrupt(self, gpio: int, edge: int) -> None:
        pin = self.pins[gpio] if gpio >= 0 else None
        if pin is None or not pin.trigger & edge:
            return
        if self.masked:
            self.latched |= 1 << gpio
        elif pin.hard:
            micropython.heap_lock()
            try:
                table[DUE] = NEVER  # no other event may break into a handler
                pin.handler(pin)
                micropython.heap_unlock()
            except Exception as error:
                micropython.heap_unlock()
                pin.trigger = 0
                sys.stdout.write("Uncaught exception in IRQ callback handler\n")
                sys.print_exception(error)
        elif self.queued_count < _SOFT_QUEUE:
            self.queued[self.queued_count] = pin
            self.queued_count += 1
            if not self.in_native_call:
                self._catch_up()

    def _catch_up(self) -> None:
        """Run what the interpreter runs between bytecodes: soft handlers, then Ctrl-C."""
        if self.queued_count:
            table[DUE] = NEVER
            for index in range(self.queued_count):
                try:
                    self.queued[index].handler(self.queued[index])
                except Exception as error:
                    sys.print_exception(error)
            self.queued_count = 0
            schedule()
        if self.interrupted:
            self.interrupted = self.hung = False
            raise KeyboardInterrupt

    @micropython.native
    def _integrate(self, until: int) -> None:
        # At most 20,000 µs × 2^15, under 2^30.
        if until > FRAME_US:
            until = FRAME_US
        area = (until - self.area_until) * (self.pwm + 1 >> 1)
        self.area_until = until
        self.pwm_area += area
        if self.levels & self.enable_mask:
            self.duty_area += area

    @micropython.native
    def _end_frame(self) -> None:
        self._integrate(FRAME_US)
        baud = parity = 0
        if self.uart:
            self.uart.end_frame()
            baud, parity = self.uart.baud, self.uart.format
        reply, sent, shown = self.reply, self.sent_count, self.shown_count
        size = _REPLY_BYTES + 3 * sent + shown
        duty = min(self.duty_area // (FRAME_US // 2), 65535)
        pwm = min(self.pwm_area // (FRAME_US // 2), 65535)
        pack_into("<HHHHI", reply, 0, size - 2, duty, pwm, self.events, self.levels)
        pack_into("<IIHHHI", reply, 12, baud, self.heap_free, parity, sent, shown, self.driven)
        copy(reply, _REPLY_BYTES + 2 * sent, self.sent, 0, sent)
        copy(reply, _REPLY_BYTES + 3 * sent, self.shown, 0, shown)
        self._write(reply, size)
        self.pwm_area = self.duty_area = self.area_until = self.heap_free = 0
        self.sent_count = self.shown_count = 0
        self.events &= STOPPED | (FLASH if self.masked else 0)
        clock.end_frame()

    @micropython.native
    def _begin_frame(self) -> int:
        """Take the next request, and return the µs for which it stalls the processor."""
        request = self.request
        self._read(request, _REQUEST_BYTES)
        self.conditions = request[0] >> 8 | request[10] << 8
        self.raised = request[8] | request[9] << 16
        pulses = clock.begin_frame(request[1], request[_BYPASS_WORD], request[2])
        count = request[3]
        if pulses + count:
            self._read(clock.times, 2 * (pulses + count))
        if count:
            self._read(self.received, count)
        if self.uart:
            self.uart.begin_frame(pulses, count)
        grounded = request[4] | request[5] << 16
        if grounded != self.grounded:
            changed, self.grounded = grounded ^ self.grounded, grounded
            for gpio in range(GPIO_COUNT):
                if changed >> gpio & 1:
                    self._interrupt(gpio, FALLING if grounded >> gpio & 1 else RISING)
        schedule()
        action = request[0] & 0xFF
        return action and self._act(action, request[6] | request[7] << 16)

    def _act(self, action: int, argument: int) -> int:
        if action == _CTRL_C:
            self.interrupted = True
        elif action == _EXCEPTION:
            self.broken = True
        elif action == _STALL:
            return 1000 * argument
        elif action == _HANG:
            self.hung = True
        elif action == _MEASURE_HEAP:
            gc.collect()
            self.heap_free = gc.mem_free()
        elif action == _LOCK_HEAP:
            micropython.heap_lock()
        return 0


@micropython.viper
def copy(target: object, at: int, source: object, start: int, count: int) -> int:
    """Copy bytes without the allocation of a slice."""
    to = ptr8(target)
    of = ptr8(source)
    for index in range(count):
        to[at + index] = of[start + index]
    return count


chip = Chip()
