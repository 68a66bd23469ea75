"""A lay as the firmware solves it. Every figure here is a register read over Modbus."""

from collections.abc import Mapping
from typing import Any

from pumppanel.calc.firmware import Calculator
from pumppanel.calc.tables import Sheet, heading
from pumppanel.client import presets
from pumppanel.client.device import Device
from pumppanel.client.lines import valve_of
from pumppanel.client.registers import Value, register
from pumppanel.errors import InputError
from pumppanel.files.fields import located
from pumppanel.files.units import System, from_si, to_si
from pumppanel_sim.hydraulics import Lay

# JSON key: (register, heading, kind of value)
_SECTION = {
    "flow_lpm": ("section{}_flow", "Flow", "flow"),
    "friction_kpa": ("section{}_friction", "Friction", "pressure"),
    "end_kpa": ("section{}_pressure", "At end", "pressure"),
}
_NOZZLE = {
    "nozzle_flow_lpm": ("nozzle{}_flow", "Nozzle", "flow"),
    "nozzle_kpa": ("nozzle{}_tip_pressure", "Nozzle", "pressure"),
    "reaction_n": ("nozzle{}_reaction", "Reaction", "force"),
    "jet_height_m": ("nozzle{}_height", "Jet height", "height"),
}
_UNITS = {"flow": "L/min", "pressure": "kPa", "force": "N", "height": "m"}


def check_fits(lay: Lay, flow_m3s: float) -> None:
    """Refuse, before any board is opened, what its registers cannot hold."""
    presets.preset_settings(lay)
    with located("the flow does not fit the board"):
        register("what_if_flow").encode(from_si(flow_m3s, "L/min"))
    with located("the water does not fit the board"):
        register("assumed_temperature").encode(lay.temperature_c)
    if lay.dose:
        presets.dose_settings(lay.dose)
        if lay.dose.retained != 1:
            raise InputError("before_pump: the board injects only after the pump")


def _needed(readings: Mapping[str, Value]) -> Value:
    if "needed" in str(readings["saturated"]):
        return None
    needed = readings["pump_needed"]
    return (readings["wide_pump_needed"] or None) if needed is None else needed


def ask(device: Device, lay: Lay, flow_m3s: float, gated: bool = False) -> dict[str, Any]:
    """The board's answer under the keys of the float model's. Its settings are put back.

    With `gated`, the flow and the pump pressure are those that it asks for with its lines gated.
    """
    lay = presets.board_lay(lay)
    with Calculator(device) as calculator:
        ungated = readings = calculator.readings(lay, flow_m3s) | device.read("flow")
        if gated:
            readings = calculator.readings(lay, flow_m3s, gated=True)
    saturated = readings["saturated"]
    assert isinstance(saturated, tuple)
    if "lay" in saturated or (gated and "needed" in saturated):
        raise InputError("at this flow the lay's pressures are beyond the board's range")
    sections, nozzles = presets.section_names(lay), presets.nozzle_names(lay)

    gates: dict[str | None, Value] = {}
    for number, name in enumerate(nozzles if gated else (), 1):
        gates[valve_of(lay, name)] = readings[f"line{number}_gate"]

    def values(name: str) -> dict[str, Value]:
        number = sections.index(name) + 1
        found = {key: readings[row[0].format(number)] for key, row in _SECTION.items()}
        found["gate_kpa"] = gates.get(name)
        if name not in nozzles:
            return found | {"nozzle_kpa": None}
        number = nozzles.index(name) + 1
        return found | {key: readings[row[0].format(number)] for key, row in _NOZZLE.items()}

    return {
        "flow_lpm": readings["flow_needed" if gated else "flow"],
        "pump_kpa": _needed(readings) if gated else readings["pump_implied"],
        "pump_needed_kpa": _needed(ungated),
        "sections": {section.name: values(section.name) for section in lay.sections},
    }


def sheets(answer: Mapping[str, Any], system: System, title: str) -> list[Sheet]:
    """The tables of what `ask` gave."""

    def cell(value: float | None, kind: str) -> str:
        return system.number(None if value is None else to_si(value, _UNITS[kind]), kind)

    gates = [
        [system.heading(f"Gate {name} to", "pressure"), cell(values["gate_kpa"], "pressure")]
        for name, values in answer["sections"].items()
        if values.get("gate_kpa") is not None
    ]
    needed = "with no line gated" if gates else "for rated nozzles"
    totals = [
        [system.heading(name, kind), cell(answer[key], kind)]
        for key, name, kind in (
            ("flow_lpm", "Flow", "flow"),
            ("pump_kpa", "Pump pressure", "pressure"),
            ("pump_needed_kpa", f"Needed {needed}", "pressure"),
        )
    ]
    figures = _SECTION | _NOZZLE
    columns = ["Section", *(heading(system, name, kind) for _, name, kind in figures.values())]
    rows = [
        [name, *(cell(values.get(key), kind) for key, (_, _, kind) in figures.items())]
        for name, values in answer["sections"].items()
    ]
    return [Sheet(["", "Firmware"], totals + gates, title), Sheet(columns, rows, "")]
