"""A board's pins and error budget as tables, for the terminal and for docs/hardware.md."""

import math
from collections.abc import Iterable, Iterator, Sequence

from pumppanel.boards import budget
from pumppanel_sim.wiring import CONVERTERS, OUTPUTS, PULSES, SPARES, Input, Wiring

PIN_COLUMNS = ("Signal", "Where", "Carries", "Sense")
PARTS = {
    "bus_tx": "RS-485 transmit",
    "bus_rx": "RS-485 receive",
    "driver_enable": "RS-485 driver enable",
    "flowmeter": "Flowmeter pulses",
    "tach": "Injector tach pulses",
    "bypass": "Bypass flowmeter pulses",
    "injector_pwm": "Injector speed",
    "injector_enable": "Injector power",
    "dose": "DOSE button",
    "preset": "PRESET button",
    "concentration": "CONC button",
    "page": "PAGE button",
    "ack": "ACK button",
    "prime": "PRIME button",
    "level": "Additive level switch",
    "jumper": "Service jumper",
    "lamp": "Alarm lamp",
    "buzzer": "Buzzer",
    "usb_sense": "USB power present",
    "suction": "Suction transducer",
    "discharge": "Discharge transducer",
    "temperature": "Water thermometer",
    "supply": "The transducers' 5 V",
    **{name: f"Spare analog input {number}" for number, name in enumerate(SPARES, 1)},
    **{name: f"ADS1115 converter {number}" for number, name in enumerate(CONVERTERS, 1)},
    "display": "20×4 display",
    "fram": "MB85RC256V FRAM",
}


def place_of(board: Wiring, name: str) -> str:
    """Where a signal is on the board; empty for a name that is none."""
    if line := board.pins.get(name):
        place, terminal = f"GP{line.gpio}", line.terminal
    elif each := board.analog.get(name):
        place = f"{each.converter} A{each.channel}" if each.converter else f"GP{each.gpio}"
        terminal = each.terminal
    elif module := board.modules.get(name):
        place, terminal = f"SDA GP{module.sda}, SCL GP{module.scl}", module.terminal
    else:
        return ""
    return f"{place}, {terminal}" if terminal else place


def _scale(each: Input) -> str:
    scales = [f"{each.volts:g} V"] * bool(each.volts) + [f"{each.milliamps:.3g} mA"] * bool(
        each.milliamps
    )
    return f"Up to {' or '.join(scales)}" + f", after a {each.drop_v:g} V diode" * bool(each.drop_v)


def sense_of(board: Wiring, name: str) -> str:
    if name in board.analog:
        return _scale(board.analog[name])
    if name in board.modules:
        return f"Address {board.modules[name].address:#x}"
    if name.startswith("bus_") or name in PULSES:
        return "Rising edges" * (name in PULSES)
    rate = f"; PWM at {board.pwm_hz / 1000:g} kHz" * (name == "injector_pwm")
    state = "on" if name in (*OUTPUTS, "usb_sense") else "closed"
    line = board.pins[name]
    return f"{line.active.capitalize()} is {state}{rate}" + "; a relay" * line.relay


def pin_rows(board: Wiring) -> list[tuple[str, ...]]:
    names = (*board.analog, *board.pins, *board.modules)
    return [(name, place_of(board, name), PARTS[name], sense_of(board, name)) for name in names]


def budget_rows(boards: Sequence[Wiring]) -> list[tuple[str, ...]]:
    """For each board two columns, as built and zeroed, in metres and rounded up."""

    def metres(value: float) -> str:
        return f"{math.ceil(round(100 * value, 6)) / 100:.2f}"

    def lines(board: Wiring) -> list[budget.Error]:
        sources = budget.errors(board)
        return [*sources, budget.converter_share(board), budget.total(sources)]

    rows = [
        (same[0].source, *(metres(m) for each in same for m in (each.as_built_m, each.zeroed_m)))
        for same in zip(*map(lines, boards), strict=True)
    ]
    margins = (cell for board in boards for cell in ("", metres(budget.min_margin_m(board))))
    return [*rows, ("Default min_margin", *margins)]


def _markdown(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    yield f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}"
    yield from (f"| {' | '.join(row)} |" for row in rows)


def blocks(boards: Sequence[Wiring]) -> dict[str, str]:
    """The generated tables of the hardware page, by the names of their markers."""
    kinds = (f"`{board.name}`{how}" for board in boards for how in (" as built", " zeroed"))
    tables = {f"pins of {board.name}": _markdown(PIN_COLUMNS, pin_rows(board)) for board in boards}
    tables["error budget"] = _markdown(("Source (m)", *kinds), budget_rows(boards))
    return {name: "\n".join(lines) for name, lines in tables.items()}
