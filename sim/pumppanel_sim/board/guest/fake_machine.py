"""The `machine` module of the virtual board, with the habits of the Pico's."""

import micropython
from chip import (
    ADC_WORD,
    DISPLAY_HUNG,
    DISPLAY_MISSING,
    FALLING,
    GPIO_COUNT,
    RISING,
    chip,
    copy,
    drive,
)
from clock import DUE, NOW, WATCHDOG_AT, schedule, table, wait
from fake_modules import SoftI2C as SoftI2C
from fake_uart import UART as UART
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn

    from portable import ptr16

PWRON_RESET, WDT_RESET = 1, 3

_CLOCK_HZ = const(125_000_000)
_EIO = const(5)
_ENODEV = const(19)
_ETIMEDOUT = const(110)
_ADC_SAMPLES = const(8)
_ADC_US = const(18)
_CHIP_ID, _RP2040_B1 = 0x4000_0000, 0x1000_2927
_GPIO_IN = 0xD000_0004
_SCRATCH = {0x4005_800C + 4 * word: word for word in range(8)}


class Pin:
    """One object for each GPIO, as on the Pico."""

    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = FALLING, RISING

    gpio: int
    output: bool
    modulated: bool
    latch: int
    pull: "int | None"
    trigger: int

    def __new__(cls, gpio: "int | str", *settings: "Any", **named: "Any") -> "Pin":
        number = 25 if gpio == "LED" else gpio
        if not (isinstance(number, int) and 0 <= number < GPIO_COUNT):
            raise ValueError("invalid pin")
        pin: Pin = chip.pins[number]
        if pin is None:
            pin = chip.pins[number] = object.__new__(cls)
            pin.gpio, pin.latch, pin.trigger, pin.pull = number, 0, 0, cls.PULL_DOWN
            pin.output = pin.modulated = False
        return pin

    def __init__(self, gpio: "int | str", *settings: "Any", **named: "Any") -> None:
        if settings or named:
            self.init(*settings, **named)

    def init(
        self, mode: "int | None" = None, pull: "int | None" = None, *, value: object = None
    ) -> None:
        self.pull = pull
        chip.pulled_up = chip.pulled_up & ~(1 << self.gpio) | (pull == Pin.PULL_UP) << self.gpio
        if value is not None:
            self.latch = 1 if value else 0
        if mode is not None:  # takes the pin back from the PWM
            self.output, self.modulated = mode == Pin.OUT, False
            chip.driven = chip.driven & ~(1 << self.gpio) | self.output << self.gpio
            drive(self.gpio, 65535 if self.output and self.latch else 0)

    def value(self, level: object = None) -> "int | None":
        if level is None:
            if self.output:
                return self.latch
            # A floating input reads low, which shows up a missing pull-up.
            return (chip.raised | chip.pulled_up & ~chip.grounded) >> self.gpio & 1
        latch = 1 if level else 0
        if latch != self.latch:
            self.latch = latch
            if self.output and not self.modulated:
                drive(self.gpio, 65535 * latch)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    high, low = on, off

    def irq(
        self, handler: "Any" = None, trigger: int = FALLING | RISING, hard: bool = False
    ) -> None:
        self.handler, self.hard = handler, hard
        self.trigger = trigger if handler else 0


class PWM:
    """Only the mean level is modelled. It runs on whatever becomes of the program."""

    def __init__(self, pin: Pin, freq: int = 0, *, duty_u16: "int | None" = None) -> None:
        self._pin, self._freq, self._duty = pin, 0, 0
        pin.modulated = True
        self.init(freq=freq, duty_u16=duty_u16)

    def init(self, *, freq: int = 0, duty_u16: "int | None" = None) -> None:
        if freq:
            self.freq(freq)
        if duty_u16 is not None:
            self.duty_u16(duty_u16)

    def freq(self, hertz: "int | None" = None) -> "int | None":
        if hertz is None:
            return self._freq
        if hertz < 8:
            raise ValueError("freq too small")
        self._freq = hertz
        return self.duty_u16(self._duty)

    def duty_u16(self, duty: "int | None" = None) -> "int | None":
        if duty is None:
            return self._duty
        if duty < 0 and self._freq:  # unclamped, it wraps: mostly to full output
            steps = min(_CLOCK_HZ // self._freq, 65535)
            duty = ((duty * steps + 32767) % 2**32 // 65535 & 0xFFFF) * 65535 // steps
            self._duty = duty
        else:
            self._duty = duty if duty < 65535 else 65535
        if self._pin.modulated and self._freq:
            drive(self._pin.gpio, duty if duty < 65535 else 65535)
        return None

    def deinit(self) -> None:
        """The counter stops where it is. Take the worse case: the pin stays high."""
        if self._pin.modulated and self._duty:
            drive(self._pin.gpio, 65535)


def _fail_if_broken() -> None:
    if chip.broken:
        chip.broken = False
        raise OSError(_EIO)


class ADC:
    """Reads cycle through the codes that the plant gave for this frame."""

    def __init__(self, pin: Pin) -> None:
        if not (isinstance(pin, Pin) and 26 <= pin.gpio <= 29):
            raise ValueError("Pin doesn't have ADC capabilities")
        self._first = ADC_WORD + _ADC_SAMPLES * (pin.gpio - 26)
        self._sample = 0

    @micropython.viper
    def read_u16(self) -> int:
        if chip.broken:
            _fail_if_broken()
        wait(_ADC_US)
        self._sample = sample = int(self._sample) + 1 & _ADC_SAMPLES - 1
        code: int = ptr16(chip.request)[int(self._first) + sample]
        return code << 4 | code >> 8


class I2C:
    """A bus with the display on it."""

    def __init__(
        self, unit: int, freq: int = 400_000, *, scl: Pin, sda: Pin, timeout: int = 50_000
    ) -> None:
        if sda.gpio % 4 != 2 * unit or scl.gpio % 4 != 2 * unit + 1:
            raise ValueError("bad SDA or SCL pin")
        address, *pins = chip.wiring["modules"].get("display", (-1,))
        self._address = address if pins == [sda.gpio, scl.gpio] else -1
        mem32.place_i2c(unit)
        self._byte_us, self._timeout_us = 9_000_000 // freq, timeout

    def writeto(self, address: int, buffer: "Any", stop: bool = True) -> int:
        size = len(buffer)
        duration_us = (1 + size) * self._byte_us
        if size:  # the driver disables the controller first, which empties its queue
            mem32.i2c_stuck = 0
        if chip.conditions & DISPLAY_HUNG:
            chip.block(self._timeout_us)
            raise OSError(_ETIMEDOUT)
        if address != self._address or chip.conditions & DISPLAY_MISSING:
            chip.block(self._byte_us)
            raise OSError(_EIO if size else _ENODEV)  # an empty write is bit-banged
        late = duration_us > self._timeout_us  # the timeout covers the whole transfer
        if late:
            size, duration_us = min(size, self._timeout_us // self._byte_us), self._timeout_us
        size = min(size, len(chip.shown) - chip.shown_count)
        copy(chip.shown, chip.shown_count, buffer, 0, size)
        chip.shown_count += size
        chip.block(duration_us)
        if late:
            raise OSError(_ETIMEDOUT)
        return size


class _Watchdog:
    def __init__(self) -> None:
        self.timeout_us = 0

    def feed(self) -> None:
        table[WATCHDOG_AT] = table[NOW] + self.timeout_us


_watchdog = _Watchdog()


def WDT(id: int = 0, timeout: int = 5000) -> _Watchdog:
    """There is only one, so this allocates nothing. It can be set again, but never stopped."""
    if timeout > 8388:
        raise ValueError("timeout exceeds 8388")
    _watchdog.timeout_us = 1000 * timeout
    _watchdog.feed()
    schedule()
    return _watchdog


class _Memory:
    """The pins' levels, the watchdog's scratch words, and the I²C controller's send queue."""

    def __init__(self) -> None:
        self.i2c_aborted = self.i2c_stuck = 0
        self.place_i2c(0)

    def place_i2c(self, unit: int) -> None:
        base = 0x4004_4000 + 0x4000 * unit
        self._data, self._clear = base + 0x10, base + 0x54
        self._queued, self._abort_source = base + 0x74, base + 0x80

    def __getitem__(self, address: int) -> int:
        if address == _GPIO_IN:
            _fail_if_broken()
            return chip.levels | chip.raised | chip.pulled_up & ~chip.grounded
        if address == self._queued:
            return self.i2c_stuck
        if address == self._abort_source:
            return self.i2c_aborted
        if address == self._clear:
            self.i2c_aborted = 0
            return 0
        return _RP2040_B1 if address == _CHIP_ID else chip.scratch[_SCRATCH[address]]

    def __setitem__(self, address: int, value: int) -> None:
        if address != self._data:
            chip.scratch[_SCRATCH[address]] = value
        elif chip.conditions & DISPLAY_HUNG:
            self.i2c_stuck = 1
        elif self.i2c_aborted or chip.conditions & DISPLAY_MISSING:
            self.i2c_aborted = 1
        else:  # the controller sends it while the program runs on
            chip.shown[chip.shown_count] = value & 0xFF
            chip.shown_count += 1


mem32 = _Memory()


def disable_irq() -> int:
    was_masked = chip.masked
    chip.mask(True)
    return 1 if was_masked else 0


def enable_irq(state: int) -> None:
    chip.mask(bool(state))


def idle() -> None:
    """Sleep until the next interrupt; the system's comes every millisecond."""
    wait(max(1, min(table[DUE] - table[NOW], 1000)))


def reset() -> "NoReturn":
    chip.reset(0)


def reset_cause() -> int:
    """`reset()` works through the watchdog, so the two cannot be told apart."""
    return WDT_RESET if chip.was_reset else PWRON_RESET


def freq() -> int:
    return _CLOCK_HZ
