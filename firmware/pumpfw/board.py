"""The board. Generated from its description in firmware/boards; do not edit.

A checkout holds the `pico`. `pumppanel deploy` writes the one that it is told of.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NAME = b"pico"
PARTS = const(15)
HAS_DISPLAY = const(1)
HAS_BUTTONS = const(1)
HAS_FRAM = const(0)
HAS_CONVERTERS = const(0)
HAS_BYPASS = const(0)
HAS_OUTLETS = const(0)
BUS_TX = const(0)
BUS_RX = const(1)
FLOWMETER = const(6)
TACH = const(7)
BYPASS = const(-1)
INJECTOR_ENABLE = const(9)
INJECTOR_PWM = const(8)
DRIVER_ENABLE = const(2)
BUZZER = const(19)
LAMP = const(18)
BUS_UNIT = const(0)
DRIVER_ON = const(1)
LAMP_OFF = const(0)
BUZZER_OFF = const(0)
LAMP_RELAY = const(0)
BUZZER_RELAY = const(0)
FLOWMETER_PULL = const(1)
TACH_PULL = const(1)
BYPASS_PULL = const(0)
PWM_HZ = const(20000)
CLOSED_LOW_MASK = const(261120)
USB_SENSE_MASK = const(16777216)
SUPPLY_SOURCE = const(19)
SUPPLY_FULL_MV = const(9900)
SUPPLY_DROP_MV = const(300)
DISPLAY_UNIT = const(0)
DISPLAY_ADDRESS = const(39)
DISPLAY_SDA = const(4)
DISPLAY_SCL = const(5)
FRAM_ADDRESS = const(0)
FRAM_SDA = const(0)
FRAM_SCL = const(0)
SWITCH_PINS = b"\12\13\14\15\16\17\20\21"
ADC_PINS = b"\32\33\34\35"
# pin, level when off
OUTPUTS: "tuple[tuple[Any, ...], ...]" = (
    (9, 0),
    (8, 0),
    (2, 0),
    (19, 0),
    (18, 0),
)
# pin, pull: 0 none, 1 up, 2 down
CONTACTS: "tuple[tuple[Any, ...], ...]" = (
    (10, 1),
    (11, 1),
    (12, 1),
    (13, 1),
    (14, 1),
    (15, 1),
    (16, 1),
    (17, 1),
    (24, 0),
)
# source, register, setting of its signal, gains of a voltage and a current in 1/16,384
INPUTS: "tuple[tuple[Any, ...], ...]" = (
    (16, 36, 16, 16384, 16384),
    (17, 37, 21, 16384, 16384),
    (18, 38, 26, 16384, 16384),
)
# index, address, SDA, SCL, channels, conversions a tick
CONVERTERS: "tuple[tuple[Any, ...], ...]" = ()
# address, least, most, default
SETTINGS: "tuple[tuple[Any, ...], ...]" = (
    (192, 2, 2, 2),
    (195, 2, 2, 2),
    (198, 2, 2, 2),
    (201, 2, 2, 2),
    (98, 2, 2, 2),
    (44, 0, 0, 0),
)
