"""The pins and peripherals that `board` describes. No other module drives one."""

from array import array
from time import sleep_ms, ticks_us

import machine
import micropython
from machine import ADC, I2C, PWM, UART, WDT, Pin, SoftI2C, mem32
from micropython import const

from pumpfw import board
from pumpfw.registers.generated.regs import (
    RESET_CAUSE_POWER_ON,
    RESET_CAUSE_REQUESTED,
    RESET_CAUSE_WATCHDOG,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr8: Any = None
    ptr32: Any = None

_FIRST_ADC = const(26)
_PULLS = (None, Pin.PULL_UP, Pin.PULL_DOWN)
_FRAME_BYTES = const(256)  # the longest in Modbus RTU

_I2C_TIMEOUT_US = const(300)  # only one byte is ever waited for, and it takes 190
# Registers of the display's I2C controller: RP2040 datasheet, section 4.3.17.
_I2C_DATA_CMD = 0x4004_4010 + 0x4000 * board.DISPLAY_UNIT
_I2C_CLR_TX_ABRT = _I2C_DATA_CMD + 0x44
_I2C_TXFLR = _I2C_DATA_CMD + 0x64
_I2C_TX_ABRT_SOURCE = _I2C_DATA_CMD + 0x70
_I2C_STOP = const(1 << 9)
# MicroPython bit-bangs the modules' buses in whole microseconds: 2 to each half of a clock for an
# ADS1115, which needs 1.3, and 1 for the FRAM. Neither part stretches the clock.
_CONVERTER_HZ = const(250_000)
_FRAM_HZ = const(500_000)
_STUCK_CLOCK_US = const(50)
_FIRST_ROUND_MS = const(12)

_GPIO_IN = 0xD000_0004  # the levels of all 30 pins: section 2.3.1.7

# A watchdog scratch word outlives a reset but not a power cut. The chip reports every
# `machine.reset()` as a watchdog reset, so this word says what the next reset will mean.
_SCRATCH = 0x4005_800C
_CAUSE_TAG = const(0x5050_00)

# On an RP2350 the addresses above belong to other things, such as the USB clock. Both chips give
# their maker and part number here: section 2.20.
if mem32[0x4000_0000] & 0xFFF_FFFF != 0x000_2927:
    raise OSError("pumppanel runs only on an RP2040")


def make_safe() -> None:
    """Turn every output off, whatever was running before.

    Taking the pin back from its PWM slice is the one sure way to stop it: PWM outlives an
    exception, and `deinit()` can freeze the pin high.
    """
    for number, off in board.OUTPUTS:
        Pin(number, Pin.OUT, value=off)


def _open_bus(sda: int, scl: int, hertz: int) -> SoftI2C:
    """Nine clocks, for an address that nothing has, free a part that a reset left in mid-byte.

    A pad starts with its pull-down on, and SoftI2C leaves it so. That fights a module's pull-up,
    and makes a missing module seem to answer.
    """
    clock, data = Pin(scl, Pin.IN, Pin.PULL_UP), Pin(sda, Pin.IN, Pin.PULL_UP)
    bus = SoftI2C(clock, data, freq=hertz, timeout=_STUCK_CLOCK_US)
    try:
        bus.readfrom_into(0x7F, bytearray(1))
    except OSError:
        pass
    return bus


def fram_bus() -> SoftI2C:
    return _open_bus(board.FRAM_SDA, board.FRAM_SCL, _FRAM_HZ)


def arm_watchdog(timeout_ms: int) -> WDT:
    """Start the watchdog or change its timeout. Nothing can stop it again."""
    return WDT(timeout=timeout_ms)


def reset_cause() -> int:
    """Why the board started, as a value of the `reset_cause` register."""
    word: int = mem32[_SCRATCH]
    if word & ~0xFF == _CAUSE_TAG:
        return word & 0xFF
    if machine.reset_cause() == machine.WDT_RESET:
        return RESET_CAUSE_REQUESTED  # from the REPL, before the firmware ever ran
    return RESET_CAUSE_POWER_ON


def expect_reset(cause: int = RESET_CAUSE_WATCHDOG) -> None:
    """Record what a reset from now on will have been caused by."""
    mem32[_SCRATCH] = _CAUSE_TAG | cause


def reset(cause: int) -> None:
    """Restart the board."""
    expect_reset(cause)
    machine.reset()


class PulseInput:
    """Counts rising edges in a hard interrupt, since soft ones are dropped when they queue.

    `edges` holds the 16-bit count, then the time of the last edge. A reader has a matching pair if
    the count is the same after it has read the time.
    """

    def __init__(self, number: int, pull: int) -> None:
        self.edges = array("i", (0, ticks_us()))
        self._pin = Pin(number, Pin.IN, _PULLS[pull])  # type: ignore[arg-type]
        self._pin.irq(self._on_edge, Pin.IRQ_RISING, hard=True)  # type: ignore[arg-type]

    # Machine code never takes a pending Ctrl-C, which would disable the handler for good.
    @micropython.viper
    def _on_edge(self, _pin: object) -> int:
        edges = ptr32(self.edges)
        edges[1] = int(ticks_us())
        edges[0] = (edges[0] + 1) & 0xFFFF
        return 0


class DisplayPort:
    """The display's I2C bus. `I2C.writeto` would spend 0.85 ms of a tick waiting for the wire."""

    def __init__(self) -> None:
        sda, scl = Pin(board.DISPLAY_SDA), Pin(board.DISPLAY_SCL)
        self._i2c: I2C = I2C(  # type: ignore[call-overload]  # the stubs lack `timeout`
            board.DISPLAY_UNIT, sda=sda, scl=scl, freq=100_000, timeout=_I2C_TIMEOUT_US
        )

    def call(self, data: "bytes | memoryview") -> bool:
        """Send no byte or one, and say whether it was taken. Do both first, and after any failure.

        The Pico bit-bangs an empty write, which clocks free a backpack that holds SDA low. The
        other sets the controller up.
        """
        _ = mem32[_I2C_CLR_TX_ABRT]  # reading it clears the last failure
        try:
            return self._i2c.writeto(board.DISPLAY_ADDRESS, data) == len(data)
        except OSError:
            return False

    @micropython.viper
    def post(self, data: ptr8, count: int) -> bool:
        """Leave 1 to 16 bytes for the controller to send. False if the last lot did not go."""
        memory, queue = mem32, _I2C_DATA_CMD
        if memory[_I2C_TXFLR] or memory[_I2C_TX_ABRT_SOURCE]:
            return False
        for index in range(count):
            memory[queue] = data[index] | (_I2C_STOP if index == count - 1 else 0)
        return True


class Hardware:
    """Everything that is wired to the board."""

    def __init__(self) -> None:
        make_safe()
        self.driver_enable = Pin(board.DRIVER_ENABLE)
        self.lamp = Pin(board.LAMP)
        self.buzzer = Pin(board.BUZZER)
        self._enable = Pin(board.INJECTOR_ENABLE)
        self._pwm = PWM(Pin(board.INJECTOR_PWM), freq=board.PWM_HZ, duty_u16=0)
        if board.HAS_DISPLAY:
            self.display = DisplayPort()
        self.flowmeter = PulseInput(board.FLOWMETER, board.FLOWMETER_PULL)
        self.tach = PulseInput(board.TACH, board.TACH_PULL)
        self.bypass = (
            PulseInput(board.BYPASS, board.BYPASS_PULL).edges if board.HAS_BYPASS else None
        )
        self._conversions = {n - _FIRST_ADC: ADC(Pin(n)).read_u16 for n in board.ADC_PINS}
        for number, pull in board.CONTACTS:
            Pin(number, Pin.IN, _PULLS[pull])  # type: ignore[arg-type]
        tx, rx = Pin(board.BUS_TX), Pin(board.BUS_RX)
        self._uart = UART(board.BUS_UNIT, tx=tx, rx=rx, rxbuf=2 * _FRAME_BYTES, txbuf=_FRAME_BYTES)
        self.codes = array("i", bytes(16 * board.HAS_CONVERTERS))  # four for each converter
        self.converters: list[Any] = []  # each with its bit of `modules_failed`
        if board.HAS_CONVERTERS:
            self.fit_converters()

    def fit_converters(self) -> None:
        from pumpfw.drivers.ads1115 import Converter

        for index, address, sda, scl, channels, pace in board.CONVERTERS:
            bus = _open_bus(sda, scl, _CONVERTER_HZ)
            converter = Converter(bus, address, channels, pace, self.codes, 4 * index)
            self.converters.append((1 << index, converter))
        for _ in range(_FIRST_ROUND_MS):  # so that the first tick finds readings
            sleep_ms(1)
            for _, converter in self.converters:
                if converter.serve():
                    converter.tick()

    def on_usb(self) -> bool:
        return bool(mem32[_GPIO_IN] & board.USB_SENSE_MASK)

    def open_uart(self, baud: int, parity: "int | None", stop_bits: int = 1) -> UART:
        """Set the line up; parity 0 is even and 1 is odd."""
        self._uart.init(baudrate=baud, bits=8, parity=parity, stop=stop_bits, timeout=0)
        return self._uart

    @micropython.viper
    def read_analog(self, channel: int) -> int:
        """Mean of four conversions, 0 to 65535."""
        convert = self._conversions[channel]
        return (int(convert()) + int(convert()) + int(convert()) + int(convert())) >> 2

    @micropython.viper
    def read_switches(self) -> int:
        """A bit for each contact that is closed, in the order of the `switches` register."""
        closed, pins = int(mem32[_GPIO_IN]) ^ int(board.CLOSED_LOW_MASK), ptr8(board.SWITCH_PINS)
        switches = 0
        for bit in range(8):
            switches |= (closed >> pins[bit] & 1) << bit
        return switches

    @micropython.viper
    def drive_injector(self, duty: int, enable: object) -> int:
        """Set the duty, in 0.01 %. It is clamped here because a negative one gives full output."""
        duty = 0 if duty < 0 else 10_000 if duty > 10_000 else duty
        self._pwm.duty_u16(duty * 65_535 // 10_000)
        self._enable(enable)
        return duty
