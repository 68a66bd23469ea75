"""Whether an RP2040 can be wired as a description says. Pin functions: its datasheet, 1.4.3."""

from itertools import combinations

from pumppanel.errors import InputError
from pumppanel_sim.wiring import BUTTONS, CONVERTERS, OUTPUTS, Wiring

_NEEDED_PINS = ("bus_tx", "bus_rx", "flowmeter", "tach", *OUTPUTS, "level", "jumper")
_ADC_PINS = range(26, 30)
_ADDRESSES = {"fram": range(0x50, 0x58), **dict.fromkeys(CONVERTERS, range(0x48, 0x4C))}
_SUPPLY_HEADROOM_V = 5.5


def uart_unit(gpio: int) -> int:
    return (gpio + 4) >> 3 & 1


def i2c_unit(gpio: int) -> int:
    return gpio >> 1 & 1


def check(board: Wiring) -> None:
    """Raise `InputError`, with the signal's name, for the first thing that cannot work."""
    _complete(board)
    _used_once(board)
    _digital(board)
    _analog(board)
    _modules(board)


def _complete(board: Wiring) -> None:
    buttons = BUTTONS if board.pins.keys() & set(BUTTONS) else ()
    for name in (*_NEEDED_PINS, *buttons):
        if name not in board.pins:
            why = "; a board has all six buttons or none" if name in BUTTONS else ""
            raise InputError(f"pins: {name} is missing{why}")
    for name in ("suction", "discharge"):
        if name not in board.analog:
            raise InputError(f"analog: {name} is missing")
    if "voltage-inputs" in board.parts and "supply" not in board.analog:
        raise InputError(
            "analog: supply is missing; without it a sag of the 5 V would read as a lower pressure"
        )
    if buttons and "display" not in board.modules:
        raise InputError("modules: display is missing; buttons need one")


def _used_once(board: Wiring) -> None:
    uses = [(f"GP{line.gpio}", name) for name, line in board.pins.items()]
    for name, each in board.analog.items():
        place = f"{each.converter} channel {each.channel}" if each.converter else f"GP{each.gpio}"
        uses.append((place, name))
    for name, module in board.modules.items():
        uses += [(f"GP{module.sda}", f"{name} sda"), (f"GP{module.scl}", f"{name} scl")]
    for (place, one), (elsewhere, other) in combinations(uses, 2):
        if place == elsewhere and not _may_share(board, one, other):
            raise InputError(f"{place} is used twice: by {one} and by {other}")


def _may_share(board: Wiring, one: str, other: str) -> bool:
    """Modules may share a whole bus, and converters a clock alone. The display's bus is its own.

    A clock alone could run an FRAM's unfinished write on through its memory.
    """
    (first, _, wire), (second, _, other_wire) = one.partition(" "), other.partition(" ")
    if not wire or wire != other_wire or "display" in (first, second):
        return False
    a, b = board.modules[first], board.modules[second]
    return (a.sda, a.scl) == (b.sda, b.scl) or (wire == "scl" and "fram" not in (first, second))


def _digital(board: Wiring) -> None:
    tx, rx = board.gpio("bus_tx"), board.gpio("bus_rx")
    if tx % 4:
        raise InputError(f"pins: bus_tx: GP{tx} cannot transmit; a UART does so on 0, 4, 8 … 28")
    partners = [pin for pin in range(1, 30, 4) if uart_unit(pin) == uart_unit(tx)]
    if rx not in partners:
        choices = ", ".join(map(str, partners))
        raise InputError(f"pins: bus_rx: GP{rx} cannot receive for GP{tx}; take one of {choices}")
    for name in ("injector_pwm", "injector_enable"):
        if board.pins[name].active == "low":
            raise InputError(
                f"pins: {name} must be active high, or it would be on whenever the chip is reset"
            )
    if "usb_sense" in board.pins and board.pins["usb_sense"].active == "low":
        raise InputError("pins: usb_sense must be active high")


def _analog(board: Wiring) -> None:
    for name, each in board.analog.items():
        if each.gpio is not None and each.gpio not in _ADC_PINS:
            raise InputError(f"analog: {name}: GP{each.gpio} has no ADC; only 26 to 29 have")
        if each.converter and each.converter not in board.modules:
            raise InputError(f"analog: {name}: [modules] has no {each.converter}")
    supply = board.analog.get("supply")
    if supply and supply.volts + supply.drop_v <= _SUPPLY_HEADROOM_V:
        raise InputError(f"analog: supply: voltage must be over {_SUPPLY_HEADROOM_V} V")


def _modules(board: Wiring) -> None:
    for name, module in board.modules.items():
        if name in _ADDRESSES and module.address not in (known := _ADDRESSES[name]):
            span = f"{known[0]:#x} to {known[-1]:#x}"
            raise InputError(f"modules: {name}: address {module.address:#x} is not one of {span}")
        if name in CONVERTERS and all(each.converter != name for each in board.analog.values()):
            raise InputError(f"modules: {name}: no analog input uses it")
    for (one, a), (other, b) in combinations(board.modules.items(), 2):
        if (a.sda, a.address) == (b.sda, b.address):
            raise InputError(f"modules: {one} and {other} have one address on one bus")
    if display := board.modules.get("display"):
        if display.sda % 2:
            raise InputError(f"modules: display: sda: GP{display.sda} cannot; take an even pin")
        if display.scl % 4 != display.sda % 4 + 1:
            raise InputError(
                f"modules: display: scl: GP{display.scl} is no clock of GP{display.sda}'s "
                f"I²C controller; GP{display.sda + 1} is"
            )
