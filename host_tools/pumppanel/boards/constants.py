"""A board as its firmware knows it: the module `pumpfw.board`, and the defaults of its settings."""

from collections.abc import Iterator

from pumppanel.boards import budget, checks
from pumppanel.client.registers import REGISTERS, Value
from pumppanel_sim.wiring import (
    CONTACTS,
    CONVERTERS,
    OUTPUTS,
    PARTS,
    PICO,
    PULSES,
    SPARES,
    Input,
    Line,
    Module,
    Wiring,
)

MODULE = "pumpfw/board"
SIGNAL_SETTINGS = {
    **{name: f"{name}_signal" for name in ("suction", "discharge", "temperature")},
    **{name: f"outlet{number}_signal" for number, name in enumerate(SPARES[:4], 1)},
    "spare5": "water_signal",
}
"""By analog input, the setting that says what its sensor gives."""

_PULLS = ("none", "up", "down")
_NO_PIN = 30  # reads as open
_ON_CHIP, _FIRST_ADC_PIN = 16, 26
_STANDARD = PICO.analog["suction"]


def _signals(board: Wiring) -> dict[str, list[str]]:
    """The choices that this board can take, for each setting that chooses a sensor's signal."""
    found = {}
    for sensor, name in SIGNAL_SETTINGS.items():
        each = board.analog.get(sensor, Input())
        taken = {"voltage": each.volts, "current": each.milliamps, "none": True}
        found[name] = [choice for choice in REGISTERS[name].choices if taken[choice]]
    return found


def defaults(board: Wiring) -> dict[str, Value]:
    """The settings of a new board that its description decides."""
    signals = {
        name: "none" if "none" in each else each[0] for name, each in _signals(board).items()
    }
    return {**signals, "min_margin": budget.min_margin_m(board)}


def _settings(board: Wiring) -> Iterator[tuple[int, int, int, int]]:
    for name, value in defaults(board).items():
        entry = REGISTERS[name]
        taken = [entry.choices.index(choice) for choice in _signals(board).get(name, ())]
        low, high = (taken[0], taken[-1]) if taken else (entry.low, entry.high)
        if (row := (low, high, entry.encode(value)[0])) != (entry.low, entry.high, entry.default):
            yield entry.address, *row
    if "bypass" not in board.pins:
        yield REGISTERS["bypass_k"].address, 0, 0, 0


def _source(each: Input) -> int:
    if each.gpio is not None:
        return _ON_CHIP + each.gpio - _FIRST_ADC_PIN
    return 4 * CONVERTERS.index(each.converter) + each.channel


def _inputs(board: Wiring) -> Iterator[tuple[int, ...]]:
    for name, each in board.sensors.items():
        setting = REGISTERS[SIGNAL_SETTINGS[name]]
        scales = each.volts / _STANDARD.volts, each.milliamps / _STANDARD.milliamps
        place = _source(each), REGISTERS[f"{name}_raw"].address, setting.address
        yield *place, *(round(16_384 * scale) for scale in scales)


def _converters(board: Wiring) -> Iterator[tuple[object, ...]]:
    """A round ends with the supply. Spares alone take their turns a tick apart."""
    inputs = sorted(board.analog.items(), key=lambda pair: pair[0] == "supply")
    for index, name in enumerate(CONVERTERS):
        if module := board.modules.get(name):
            channels = {sensor: each.channel for sensor, each in inputs if each.converter == name}
            pace = 1 if set(channels) <= set(SPARES) else len(channels)
            yield index, module.address, module.sda, module.scl, bytes(channels.values()), pace


def _numbers(board: Wiring) -> dict[str, int]:
    pins, parts, absent = board.pins, board.parts, Module(0, 0, 0)
    display, fram = board.modules.get("display", absent), board.modules.get("fram", absent)
    supply = board.analog.get("supply")
    fitted = [index for index, name in enumerate(CONVERTERS, 1) if name in parts]
    closed_low = [
        pins[name].gpio for name in CONTACTS if name in pins and pins[name].active == "low"
    ]
    return {
        "PARTS": sum(1 << PARTS.index(part) for part in parts),
        **{f"HAS_{part.upper()}": int(part in parts) for part in ("display", "buttons", "fram")},
        "HAS_CONVERTERS": max(fitted, default=0),
        "HAS_BYPASS": int("bypass" in pins),
        "HAS_OUTLETS": int(any(name in board.analog for name in SPARES[:4])),
        **{name.upper(): board.gpio(name) for name in ("bus_tx", "bus_rx", *PULSES, *OUTPUTS)},
        "BUS_UNIT": checks.uart_unit(pins["bus_tx"].gpio),
        "DRIVER_ON": int(pins["driver_enable"].active == "high"),
        **{f"{name.upper()}_OFF": int(pins[name].active == "low") for name in ("lamp", "buzzer")},
        **{f"{name.upper()}_RELAY": int(pins[name].relay) for name in ("lamp", "buzzer")},
        **{f"{name.upper()}_PULL": _PULLS.index(pins.get(name, Line(-1)).pull) for name in PULSES},
        "PWM_HZ": board.pwm_hz,
        "CLOSED_LOW_MASK": sum(1 << gpio for gpio in closed_low),
        "USB_SENSE_MASK": 1 << pins["usb_sense"].gpio if "usb_sense" in pins else 0,
        "SUPPLY_SOURCE": _source(supply) if supply else 0,
        "SUPPLY_FULL_MV": round(1000 * supply.volts) if supply else 0,
        "SUPPLY_DROP_MV": round(1000 * supply.drop_v) if supply else 0,
        "DISPLAY_UNIT": checks.i2c_unit(display.sda),
        **{
            f"{name}_{key.upper()}": getattr(module, key)
            for name, module in (("DISPLAY", display), ("FRAM", fram))
            for key in ("address", "sda", "scl")
        },
    }


def _bytes(data: bytes) -> str:
    return 'b"{}"'.format("".join(f"\\{byte:o}" for byte in data))


def module_source(board: Wiring) -> str:
    """The text of `pumpfw/board.py`."""
    pins = board.pins
    contacts = [pins[name] for name in (*CONTACTS, "usb_sense") if name in pins]
    tables: dict[str, tuple[str, list[tuple[object, ...]]]] = {
        "OUTPUTS": (
            "pin, level when off",
            [(pins[name].gpio, int(pins[name].active == "low")) for name in OUTPUTS],
        ),
        "CONTACTS": (
            "pin, pull: 0 none, 1 up, 2 down",
            [(line.gpio, _PULLS.index(line.pull)) for line in contacts],
        ),
        "INPUTS": (
            "source, register, setting of its signal, gains of a voltage and a current in 1/16,384",
            [*_inputs(board)],
        ),
        "CONVERTERS": (
            "index, address, SDA, SCL, channels, conversions a tick",
            [*_converters(board)],
        ),
        "SETTINGS": ("address, least, most, default", [*_settings(board)]),
    }
    switches = bytes(pins[name].gpio if name in pins else _NO_PIN for name in CONTACTS)
    adc_pins = bytes(each.gpio for each in board.analog.values() if each.gpio is not None)
    lines = [
        '"""The board. Generated from its description in firmware/boards; do not edit.\n',
        'A checkout holds the `pico`. `pumppanel deploy` writes the one that it is told of.\n"""\n',
        "from micropython import const\n",
        "TYPE_CHECKING = False\nif TYPE_CHECKING:\n    from typing import Any\n",
        f'NAME = b"{board.name}"',
        *(f"{name} = const({value})" for name, value in _numbers(board).items()),
        f"SWITCH_PINS = {_bytes(switches)}",
        f"ADC_PINS = {_bytes(adc_pins)}",
    ]
    for name, (columns, rows) in tables.items():
        cells = [[_bytes(c) if isinstance(c, bytes) else str(c) for c in row] for row in rows]
        items = [f"({', '.join(row)})," for row in cells]
        body = "".join(f"\n    {item}" for item in items) + "\n" if items[1:] else "".join(items)
        lines.append(f'# {columns}\n{name}: "tuple[tuple[Any, ...], ...]" = ({body})')
    return "\n".join(lines) + "\n"
