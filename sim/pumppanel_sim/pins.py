"""What crosses between the plant and a board in one frame of time.

Signals go by the pin numbers of the `pico` board. `wiring.loom` carries them to any other.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pumppanel_sim import wiring
from pumppanel_sim.wiring import PICO

FRAMES_PER_S = 50
FRAME_US = 1_000_000 // FRAMES_PER_S
FRAME_S = FRAME_US / 1e6

UART_TX, UART_RX, DRIVER_ENABLE = map(PICO.gpio, ("bus_tx", "bus_rx", "driver_enable"))
FLOW, TACH = map(PICO.gpio, ("flowmeter", "tach"))
INJECTOR_PWM, INJECTOR_ENABLE = map(PICO.gpio, ("injector_pwm", "injector_enable"))
BUTTONS = {name: PICO.gpio(name) for name in wiring.BUTTONS}
LEVEL_SWITCH = PICO.gpio("level")  # closed while additive covers the float
SERVICE_JUMPER = PICO.gpio("jumper")
LAMP, BUZZER = map(PICO.gpio, ("lamp", "buzzer"))
ADC_PINS = tuple(each.gpio for each in PICO.sensors.values())  # suction, discharge, temperature
_DISPLAY = PICO.modules["display"]
I2C_SDA, I2C_SCL, DISPLAY_ADDRESS = _DISPLAY.sda, _DISPLAY.scl, _DISPLAY.address

ADC_SAMPLES = 8


@dataclass(slots=True)
class Signals:
    """What the plant puts on the board's input pins during one frame."""

    adc_codes: Sequence[int]
    """`ADC_SAMPLES` 12-bit codes for each of `ADC_PINS` in turn. Reads cycle through them."""
    flow_edges_us: Sequence[int]
    """Rising edges, ascending, counted from the start of the frame."""
    tach_edges_us: Sequence[int]
    grounded: int
    """Bit n is set while a button or switch pulls GPIO n low."""
    volts: Sequence[float] = ()
    """Each of `wiring.SENSORS` as it would reach the ADC, before noise, for other converters."""
    loops: Collection[int] = ()
    """The places in `volts` of the sensors that give 4 to 20 mA."""
    supply_v: float | None = None
    """Of the transducers; None is a sound 5 V."""
    noise_lsb: float = 0.0
    bypass_edges_us: Sequence[int] = ()
    """Of the second flowmeter."""
