"""Reads and writes the file that describes a board."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from pumppanel.boards import checks
from pumppanel.errors import InputError
from pumppanel.files import textfile, units
from pumppanel.files.fields import Table, fold, hint, located
from pumppanel_sim import wiring
from pumppanel_sim.wiring import CONTACTS, CONVERTERS, OUTPUTS, PICO, PULSES, SENSORS, Wiring

Board: TypeAlias = Wiring | Path | str | None
"""A description, its file, or a shipped one's name. None is `pico`."""

VERSION = 2
"""Version 2 adds `relay`. A board with none is still written as 1, which older tools read."""
_KEYS = ("name", "title", "pins", "analog", "modules", "suction_transducer")
_PINS = ("bus_tx", "bus_rx", *PULSES, *OUTPUTS, *CONTACTS, "usb_sense")
_QUANTITIES = {  # key: its unit in a `Wiring`, and its limits
    "rate": ("Hz", "100 Hz", "100 kHz"),
    "voltage": ("V", "4.8 V", "33 V"),
    "current": ("mA", "20 mA", "100 mA"),
    "drop": ("V", "0.05 V", "0.8 V"),
    "span": ("kPa", "1 bar", "45 bar"),
    "accuracy": ("%", "0.01 %", "5 %"),
}
_NUMBERS = {"converter": (1, len(CONVERTERS)), "channel": (0, 3), "address": (8, 0x77)}
_CHOICES = {"active": ("high", "low"), "pull": ("up", "down", "none")}
_LAST_GPIO = 29


def load(board: Board) -> Wiring:
    """The board that an option names; anything wrong with it raises `InputError`."""
    if board is None or isinstance(board, Wiring):
        return board or PICO
    names = wiring.shipped_names()
    for name in names:
        if fold(name) == fold(str(board)):
            return wiring.shipped(name)
    if not Path(board).suffix and not Path(board).is_file():
        raise InputError(f"no board {str(board)[:80]!r}; {hint(str(board), names)}")
    found = parse(textfile.read_text(board), str(board))
    if found.name in names and found != wiring.shipped(found.name):
        # The tools know a board on a port by its name, and would take it for the shipped one.
        return replace(found, name=f"{found.name}-edited")
    return found


def parse(text: str, where: str) -> Wiring:
    top = Table.of_file(textfile.parse_toml(text, where), where, _KEYS, VERSION)
    name = top.text("name")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,15}", name):
        raise top.error("name", "takes up to 16 letters, digits, points, hyphens and underscores")
    pins = top.table("pins", _PINS)
    analog = top.table("analog", (*SENSORS, "supply"))
    modules = top.table("modules", ("display", *CONVERTERS, "fram"))
    if "injector_pwm" not in pins:
        raise InputError(f"{pins.where}: injector_pwm is missing")
    transducer = top.table("suction_transducer", ("span", "accuracy"))
    tables = {
        "name": name,
        "title": top.text("title", default=""),
        "pins": {key: _pin(pins, key) for key in pins},
        "analog": {key: _analog(analog, key) for key in analog},
        "modules": {key: _row(modules, key, ("address", "sda", "scl"), ()) for key in modules},
        "suction_transducer": _transducer(PICO) | {k: _value(transducer, k) for k in transducer},
    }
    found = Wiring.of(tables)
    with located(where):
        checks.check(found)
    return found


def _pin(pins: Table, name: str) -> dict[str, Any]:
    if name == "injector_pwm":
        return _row(pins, name, ("gpio", "rate"), ("active",))
    if name.startswith("bus_"):
        return _row(pins, name, ("gpio",), ())
    if name in ("lamp", "buzzer"):
        return _row(pins, name, ("gpio",), ("active", "relay"))
    return _row(pins, name, ("gpio",), ("active",) if name in OUTPUTS else ("active", "pull"))


def _analog(analog: Table, name: str) -> dict[str, Any]:
    scales = ("voltage", "drop") if name == "supply" else ("voltage", "current")
    row = _row(analog, name, (), ("gpio", "converter", "channel", *scales))
    if sorted(row.keys() & {"gpio", "converter", "channel"}) not in (
        ["gpio"],
        ["channel", "converter"],
    ):
        raise analog.error(name, "give either a gpio, or a converter and its channel")
    if not row.keys() & {"voltage", "current"}:
        raise analog.error(name, "give the voltage or the current that fills the input's range")
    return row


def _row(
    parent: Table, name: str, needed: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Any]:
    """One signal's keys. A bare pin stands for its `gpio`."""
    given = parent.raw(name)
    given = {"gpio": given} if isinstance(given, int | str) else given
    table = Table(given, f"{parent.where}: {name}", (*needed, *optional, "terminal"))
    return {key: _value(table, key) for key in dict.fromkeys((*needed, *table))}


def _value(table: Table, key: str) -> int | str:
    if key in _QUANTITIES:
        unit, low, high = _QUANTITIES[key]
        value = table.quantity(key, units.unit(unit).dimension, low, high)
        return f"{units.from_si(value, unit):.9g} {unit}"
    if key in _CHOICES:
        return table.choice(key, _CHOICES[key])
    if key == "relay":
        return table.boolean(key)
    if key == "terminal":
        return table.text(key, default="")
    text = str(table.raw(key)).strip()
    if key == "address" and re.fullmatch("0x[0-7][0-9a-f]", text, re.IGNORECASE):
        return int(text, 16)
    if key in _NUMBERS:
        return table.integer(key, *_NUMBERS[key])
    pin = re.fullmatch(r"(?:gp(?:io)? ?)?(\d{1,3})", text, re.IGNORECASE)
    if not pin or int(pin[1]) > _LAST_GPIO:
        raise table.error(key, f"{text[:20]} is no pin of an RP2040, which has 0 to {_LAST_GPIO}")
    return int(pin[1])


def rows(board: Wiring) -> dict[str, dict[str, dict[str, Any]]]:
    """The [pins], [analog] and [modules] of a board's file, without the terminals' names."""
    pins: dict[str, dict[str, Any]] = {}
    for name, line in board.pins.items():
        pins[name] = {"gpio": line.gpio}
        if not name.startswith("bus_"):
            pins[name] |= {"active": line.active} | ({} if name in OUTPUTS else {"pull": line.pull})
        if line.relay:
            pins[name]["relay"] = True
    pins["injector_pwm"]["rate"] = f"{board.pwm_hz} Hz"
    analog: dict[str, dict[str, Any]] = {}
    for name, each in board.analog.items():
        number = each.converter.removeprefix("converter")
        analog[name] = (
            {"converter": int(number), "channel": each.channel} if number else {"gpio": each.gpio}
        )
        scales = {"voltage": each.volts, "current": each.milliamps, "drop": each.drop_v}
        analog[name] |= {k: f"{v:.9g} {_QUANTITIES[k][0]}" for k, v in scales.items() if v}
    modules = {
        name: {"address": each.address, "sda": each.sda, "scl": each.scl}
        for name, each in board.modules.items()
    }
    return {"pins": pins, "analog": analog, "modules": modules}


def _transducer(board: Wiring) -> dict[str, Any]:
    accuracy = f"{100 * board.suction_accuracy:.9g} %"
    return {"span": f"{board.suction_span_kpa:.9g} kPa", "accuracy": accuracy}


def dump(board: Wiring) -> str:
    """The text of a file that describes this board."""
    import tomlkit  # here, as it is slow to load and few commands write a description

    version = VERSION if any(line.relay for line in board.pins.values()) else 1
    lines = [tomlkit.dumps({"version": version, "name": board.name, "title": board.title})]
    for group, signals in rows(board).items():
        lines.append(f"[{group}]")
        for name, row in signals.items():
            table = tomlkit.inline_table()
            table.update(row | {"terminal": getattr(board, group)[name].terminal})
            lines.append(f"{name} = {table.as_string()}")
        lines.append("")
    lines.append(tomlkit.dumps({"suction_transducer": _transducer(board)}))
    return "\n".join(lines)


def differences(old: Wiring, new: Wiring) -> list[str]:
    """The signals and modules that one board has wired otherwise than another."""
    before, after = rows(old), rows(new)
    for row in (*before["pins"].values(), *after["pins"].values()):
        row.pop("relay", None)
    return [
        name
        for group in before
        for name in dict.fromkeys((*before[group], *after[group]))
        if before[group].get(name) != after[group].get(name)
    ]
