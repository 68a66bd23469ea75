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
from clock import DUE, FRAME_US, HUNG, MOST_PER_FRAME, NEVER, NOW, schedule, table, wait
from micropython import const, heap_lock, heap_unlock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, NoReturn

    from portable import ptr8, ptr16, ptr32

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
_HALF_FRAME_US = const(10_000)

# In this frame: the level of the PWM pin and of the motor's drive, summed over time until when.
_areas = array("i", (0, 0, 0))
_PWM = const(0)
_DUTY = const(1)
_UNTIL = const(2)


class Chip:
    """The state that the fake peripherals share.

    What runs in every frame is a function, as MicroPython searches the attributes for a method.
    """

    def __init__(self) -> None:
        self.request = array("H", bytes(_REQUEST_BYTES))
        self.received = bytearray(MOST_PER_FRAME)
        self.grounded = self.pulled_up = self.conditions = self.events = self.levels = self.pwm = 0
        self.raised = self.driven = 0
        self.shown = bytearray(MOST_PER_FRAME)
        self.shown_count = 0
        self.sent = bytearray(MOST_PER_FRAME)
        self.sent_count = 0
        self.reply = bytearray(4 * MOST_PER_FRAME + _REPLY_BYTES)
        self.heap_free = 0
        self.pins: list[Any] = [None] * GPIO_COUNT
        self.uart: Any = None
        self.masked = self.in_native_call = self.interrupted = self.broken = False
        self.latched = 0  # pins whose edge came while interrupts were off
        self.unserved = 0  # bytes that have come to the UART meanwhile
        self.queued: list[Any] = [None] * _SOFT_QUEUE
        self.queued_count = 0
        self.was_reset = False
        self.scratch = array("I", bytes(32))

    def wire(self, wiring: "dict[str, Any]") -> None:
        """Learn where the board has its signals. One that is not wired goes to no pin."""
        self.wiring = wiring
        self.pulse_pins = wiring["flowmeter"], wiring["tach"], wiring["bypass"]
        self.pwm_pin, self.driver_pin = wiring["injector_pwm"], wiring["driver_enable"]
        self.enable_mask = 0 if wiring["injector_enable"] < 0 else 1 << wiring["injector_enable"]
        self.enable_pin, self.driver_on = wiring["injector_enable"], wiring["driver_on"]

    def connect(
        self, read: "Callable[[Any, int], None]", write: "Callable[[Any, int], None]", kept: "Any"
    ) -> None:
        """Start the first frame. `kept` is the file that carries scratch words over a reset."""
        self.read, self.write, self._kept = read, write, kept
        self.was_reset = bool(kept.readinto(self.scratch))
        clock.on_pulse, clock.on_frame = _pulse, _next_frame
        clock.on_watchdog = lambda: self.reset(WATCHDOG)
        wait(_begin_frame())

    @micropython.native
    def block(self, duration_us: int) -> None:
        """Wait inside a driver, where soft interrupts and Ctrl-C are put off."""
        self.in_native_call = True
        wait(duration_us)
        self.in_native_call = False
        if (self.queued_count or self.interrupted) and not self.masked:
            _catch_up()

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
                    _interrupt(gpio, _EITHER)
            schedule()

    def reset(self, cause: int) -> "NoReturn":
        """Let go of every pin and stop. The host starts a new process."""
        for gpio in range(GPIO_COUNT):
            drive(gpio, 0)
        self.driven = 0
        self.events |= RESET | cause
        self._kept.seek(0)
        self._kept.write(self.scratch)
        self._kept.flush()
        while True:
            _end_frame()
            _begin_frame()

    def act(self, action: int, argument: int) -> int:
        """Carry out the host's action, and return the µs for which it stalls the processor."""
        if action == _CTRL_C:
            self.interrupted = True
        elif action == _EXCEPTION:
            self.broken = True
        elif action == _STALL:
            return 1000 * argument
        elif action == _HANG:
            table[HUNG] = 1
        elif action == _MEASURE_HEAP:
            gc.collect()
            self.heap_free = gc.mem_free()
        elif action == _LOCK_HEAP:
            heap_lock()
        return 0


@micropython.viper
def copy(target: object, at: int, source: object, start: int, count: int) -> int:
    """Copy bytes without the allocation of a slice."""
    to = ptr8(target)
    of = ptr8(source)
    for index in range(count):
        to[at + index] = of[start + index]
    return count


@micropython.viper
def driving_bus() -> bool:
    pin = int(chip.driver_pin)
    if pin < 0 or not int(chip.driven) >> pin & 1:
        return False
    return int(chip.levels) >> pin & 1 == int(chip.driver_on)


@micropython.viper
def drive(gpio: int, level: int) -> int:
    """Set an output's mean level, 0 to 65535."""
    high, levels = 1 if level else 0, int(chip.levels)
    if gpio == int(chip.pwm_pin):
        _integrate(table[NOW])
        chip.pwm = level
    elif gpio == int(chip.enable_pin):
        _integrate(table[NOW])
    elif gpio == int(chip.driver_pin) and high != levels >> gpio & 1 and chip.uart:
        chip.uart.turn_around()
    if high != levels >> gpio & 1:
        chip.levels = levels ^ 1 << gpio
    return 0


@micropython.viper
def _integrate(until: int) -> int:
    # At most 20,000 µs × 2^15, under 2^30.
    areas = ptr32(_areas)
    if until > int(FRAME_US):
        until = int(FRAME_US)
    area = (until - areas[_UNTIL]) * (int(chip.pwm) + 1 >> 1)
    areas[_UNTIL] = until
    areas[_PWM] += area
    if int(chip.levels) & int(chip.enable_mask):
        areas[_DUTY] += area
    return 0


def _pulse(train: int) -> None:
    _interrupt(chip.pulse_pins[train], _EITHER)


def _interrupt(gpio: int, edge: int) -> None:
    pin = chip.pins[gpio] if gpio >= 0 else None
    if pin is None or not pin.trigger & edge:
        return
    if chip.masked:
        chip.latched |= 1 << gpio
    elif pin.hard:
        heap_lock()
        try:
            table[DUE] = NEVER  # no other event may break into a handler
            pin.handler(pin)
            heap_unlock()
        except Exception as error:
            heap_unlock()
            pin.trigger = 0
            sys.stdout.write("Uncaught exception in IRQ callback handler\n")
            sys.print_exception(error)
    elif chip.queued_count < _SOFT_QUEUE:
        chip.queued[chip.queued_count] = pin
        chip.queued_count += 1
        if not chip.in_native_call:
            _catch_up()


def _catch_up() -> None:
    """Run what the interpreter runs between bytecodes: soft handlers, then Ctrl-C."""
    if chip.queued_count:
        table[DUE] = NEVER
        for index in range(chip.queued_count):
            try:
                chip.queued[index].handler(chip.queued[index])
            except Exception as error:
                sys.print_exception(error)
        chip.queued_count = 0
        schedule()
    if chip.interrupted:
        chip.interrupted, table[HUNG] = False, 0
        raise KeyboardInterrupt


@micropython.native
def _next_frame() -> int:
    _end_frame()
    stall_us = _begin_frame()
    if chip.interrupted and not chip.in_native_call:
        _catch_up()
    return stall_us


@micropython.viper
def _end_frame() -> int:
    _integrate(FRAME_US)
    uart, reply = chip.uart, chip.reply
    areas = ptr32(_areas)
    baud = parity = 0
    if uart:
        uart.end_frame()
        baud, parity = int(uart.baud), int(uart.format)
    sent = int(chip.sent_count)
    shown = int(chip.shown_count)
    size = _REPLY_BYTES + 3 * sent + shown
    duty, pwm = areas[_DUTY] // _HALF_FRAME_US, areas[_PWM] // _HALF_FRAME_US
    duty, pwm = duty if duty < 65535 else 65535, pwm if pwm < 65535 else 65535
    pack_into("<HHHHI", reply, 0, size - 2, duty, pwm, chip.events, chip.levels)
    pack_into("<IIHHHI", reply, 12, baud, chip.heap_free, parity, sent, shown, chip.driven)
    copy(reply, _REPLY_BYTES + 2 * sent, chip.sent, 0, sent)
    if shown:
        copy(reply, _REPLY_BYTES + 3 * sent, chip.shown, 0, shown)
    chip.write(reply, size)
    areas[_PWM] = areas[_DUTY] = areas[_UNTIL] = 0
    chip.sent_count = chip.shown_count = chip.heap_free = 0
    chip.events &= STOPPED | FLASH if chip.masked else STOPPED
    clock.end_frame()
    return 0


@micropython.viper
def _begin_frame() -> int:
    """Take the next request, and return the µs for which it stalls the processor."""
    read, request = chip.read, ptr16(chip.request)
    read(chip.request, _REQUEST_BYTES)
    chip.conditions = request[0] >> 8 | request[10] << 8
    chip.raised = request[8] | request[9] << 16
    pulses = int(clock.begin_frame(request[1], request[_BYPASS_WORD], request[2]))
    count: int = request[3]
    if pulses + count:
        read(clock.times, 2 * (pulses + count))
    if count:
        read(chip.received, count)
    if chip.uart:
        chip.uart.begin_frame(pulses, count)
    grounded: int = request[4] | request[5] << 16
    changed = grounded ^ int(chip.grounded)
    if changed:
        chip.grounded = grounded
        for gpio in range(GPIO_COUNT):
            if changed >> gpio & 1:
                _interrupt(gpio, FALLING if grounded >> gpio & 1 else RISING)
    schedule()
    action: int = request[0] & 0xFF
    return int(chip.act(action, request[6] | request[7] << 16)) if action else 0


chip = Chip()
