"""The readings that `status` and `monitor` show, in the user's units."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TypeAlias

from pumppanel.client.device import Device
from pumppanel.client.lines import FIGURES, Line
from pumppanel.client.registers import ALARMS, REASONS, REGISTERS, Alarm, Value
from pumppanel.files.units import KINDS, System, to_si

Values: TypeAlias = Mapping[str, Value]

READINGS = tuple(name for name, entry in REGISTERS.items() if entry.group == "Readings")
ADVICE = ("advice", "advice_reason", "advice_change")
WARNINGS = {
    "meter-too-slow": "at lowest_flow the flowmeter gives under one pulse a second, so that flow "
    "may read as none and go undosed; check meter1_k, or fit a smaller meter",
    "dose-too-small": "at lowest_flow the injector's tach gives under one pulse in 2 s, so the "
    "dose will be uneven; check injector_k, or use a thinner product",
    "dose-too-large": "even at lowest_flow this dose is more than the injector can deliver; check "
    "the additive, its set point and injector_k",
}
"""By the bits of `setting_warnings`."""


def read(device: Device, *names: str) -> dict[str, Value]:
    """Values by name. One that is too large for its register comes from its coarser twin."""
    values = device.read(*names)
    wide = [f"wide_{name}" for name in names if values[name] is None]
    for name, value in device.read(*filter(REGISTERS.__contains__, wide)).items():
        values[name.removeprefix("wide_")] = value or None  # firmware 0.1 has 0 there
    return values


def unit_of(name: str, system: System) -> str:
    """The unit in which a register is shown."""
    unit = REGISTERS[name].unit
    return system.unit(KINDS[unit]) if unit in KINDS else unit


def number(name: str, value: Value, system: System) -> str:
    """A value without its unit; a dash when it is unavailable."""
    entry = REGISTERS[name]
    if isinstance(value, int | float):
        if entry.unit == "mL":  # a job uses only a litre or two
            return f"{system.convert(to_si(value, 'mL'), 'volume'):.2f}"
        if entry.unit in KINDS:
            return system.number(to_si(value, entry.unit), KINDS[entry.unit])
        return f"{value:.{entry.decimals}f}"
    return " ".join(value) if isinstance(value, tuple) else value or "-"


def shown(name: str, value: Value, system: System) -> str:
    """A value with its unit."""
    if value is None:
        return "unavailable"
    return f"{number(name, value, system)} {unit_of(name, system)}".rstrip()


def advice(values: Values, system: System) -> str:
    """The board's verdict in the words of its display, with the reason if it gives no direction."""
    if values["advice"] == "on-target":
        return "ON TARGET"
    if values["advice"] != "none":
        change = shown("advice_change", values["advice_change"], system)
        return f"{str(values['advice']).upper()} {change}"
    reason = REASONS.get(str(values["advice_reason"]))
    return (
        f"{reason.text} ({reason.doc[0].lower()}{reason.doc[1:]})"
        if reason and reason.text
        else "-"
    )


def line_notes(line: Line, system: System) -> list[str]:
    """What the panel suspects of a line, and how it has been adjusted there."""
    notes = ["BURST OR KINK?"] * line.suspect
    if line.proposal:
        notes.append(f"{line.proposal.upper()}? Hold ACK")
    for count, what in (line.lengths, "length"), (line.floors, "floor"):
        if count:
            notes.append(f"{count:+} {what}{'s' * (abs(count) > 1)}")
    if line.set_to:
        notes.append(f"set to {shown('flow', line.set_to, system)}")
    return notes


def line_in_words(line: Line, system: System) -> str:
    """An automatic nozzle's flow comes first, since its pressure says little."""
    flow, nozzle, gate, pressure = (
        shown(FIGURES[field].format(1), getattr(line, field), system)
        for field in ("flow", "nozzle_pressure", "gate", "pressure")
    )
    parts = [] if line.nozzle_pressure is None else [f"nozzle {nozzle}"]
    if line.kind == "automatic" and line.flow is not None and line.share is not None:
        parts.insert(0, f"{flow} ({line.share:.0f} % of that wanted)")
    elif line.flow is not None:
        parts.append(flow)
    parts = [line.state] if line.state == "shut" else [line.state, *parts]
    parts += [f"gate to {gate}"] * (line.gate is not None)
    parts += [f"{pressure} after the valve"] * (line.pressure is not None)
    return ", ".join([*parts, *line_notes(line, system)])


def lines_as_json(lines: list[Line], pump_flow: Value) -> dict[str, object]:
    return {"pump_flow": pump_flow, "lines": [asdict(line) for line in lines]}


def active_alarms(values: Values) -> list[Alarm]:
    """Most urgent first."""
    names = values["alarms"]
    assert isinstance(names, tuple)
    return sorted((ALARMS[name] for name in names), key=lambda alarm: alarm.rank)


def register_units(names: tuple[str, ...]) -> dict[str, str]:
    """The units of JSON output, which are the registers' own."""
    return {name: REGISTERS[name].unit for name in names if REGISTERS[name].unit}


LINE_UNITS = register_units(("pump_flow",)) | {
    f"lines.{field}": REGISTERS[name.format(1)].unit
    for field, name in (FIGURES | {"set_to": "preset1_nozzle{}_least"}).items()
}
