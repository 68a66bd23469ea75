"""`pumppanel status`: a board's readings, once."""

from pumppanel.boards import fitted
from pumppanel.client import lines as line_registers
from pumppanel.client.device import Device
from pumppanel.client.registers import TICKS_PER_S, Value
from pumppanel.deploy.build import firmware_name
from pumppanel.files.units import System
from pumppanel.rigs.targets import connect
from pumppanel.terminal import readout
from pumppanel.terminal.options import Baud, Board, JsonOption, On, Parity, Uf2, Unit, UnitsOption
from pumppanel.terminal.output import print_json, say

_BOARD = (
    "reset_cause",
    "missed_ticks",
    "tick_worst_us",
    "interpreter",
    "unsaved",
    "lay_state",
    "job",
    "setting_warnings",
    "board_name",
    "sensor_supply",
    "modules_failed",
    "water_left",
)
_VERSION = ("firmware_major", "firmware_minor", "firmware_patch")
_SETTINGS = (
    "dosing",
    "additive",
    "concentration",
    "foam_ratio",
    "preset",
    "units",
    "water_capacity",
)
_GROUPS = {
    "Water": {
        "flow": "Flow",
        "pump_flow": "Whole pump's flow",
        "suction": "Suction",
        "discharge": "Discharge",
        "water_temperature": "Temperature",
        "suction_margin": "Suction margin",
        "flow_available": "Further flow available",
        "water_total": "Total",
        "water_left": "In the water tank",
    },
    "Lay": {
        "lay": "Preset",
        "verdict": "Advice",
        "nozzle_pressure": "Weakest nozzle",
        "pump_needed": "Pump pressure needed",
        "pump_error": "Discharge over that",
        "treated": "Length treated",
    },
    "Dosing": {
        "dosing_state": "State",
        "set_point": "Set point",
        "dose_delivered": "Delivered, of set point",
        "additive_rate": "Product rate",
        "duty": "Injector duty",
        "additive_total": "Total",
        "tank_remaining": "In the tank",
        "minutes_left": "Time left",
    },
    "Board": {
        "hardware": "Name",
        "software": "Firmware",
        "sensor_supply": "Sensor supply",
        "failed": "Failed modules",
        "running": "Running for",
        "service_state": "Service",
    },
}
_DOUBTS = {
    "totals-in-doubt": ("water_total", "additive_total"),
    "tank-in-doubt": ("tank_remaining",),
    "water-in-doubt": ("water_left",),
}
_STYLES = {"alarm": "bold red", "warning": "yellow", "advice": ""}


def command(
    on: On = "virtual",
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
    board: Board = None,
) -> None:
    """Show the readings and alarms once, in the units of the board's display unless told."""
    with connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board) as device:
        values = _read(device)
        lines, pump_flow = ([], None) if device.is_first_firmware() else line_registers.read(device)
    if as_json:
        known = readout.register_units((*readout.READINGS, *readout.ADVICE, *_BOARD, *_SETTINGS))
        more = readout.lines_as_json(lines, pump_flow)
        known |= readout.LINE_UNITS
        print_json({"target": on, "unit": unit, **values, **more, "register_units": known})
    else:
        _show(values | {"pump_flow": pump_flow}, lines, units or System(str(values["units"])))


def _read(device: Device) -> dict[str, Value]:
    values = readout.read(
        device, *readout.READINGS, *readout.ADVICE, *_BOARD, *_VERSION, *_SETTINGS
    )
    digest = int(device.number("firmware_hash"))
    values["firmware_hash"] = f"{digest:07x}" if digest else None
    values["firmware"] = ".".join(str(values.pop(name)) for name in _VERSION)
    values["preset_name"] = device.get(f"preset{values['preset']}_name")
    if not values["board_name"]:  # firmware 0.1, which has 0 for what it does not know
        values |= {"board_name": "pico", "sensor_supply": None, "water_left": None}
    values["simulated"] = fitted.is_simulated(device)
    return values


def _show_lines(lines: list[line_registers.Line], system: System) -> None:
    """One open line with a fixed nozzle has nothing to add."""
    if len(lines) > 1 or any(
        each.kind == "automatic" or each.state != "open" or readout.line_notes(each, system)
        for each in lines
    ):
        say("Lines", "bold")
        for each in lines:
            say(f"  {each.line}: {readout.line_in_words(each, system)}")


def _show(values: readout.Values, lines: list[line_registers.Line], system: System) -> None:
    dose = "foam_ratio" if values["additive"] == "foam" else "concentration"
    minutes, seconds = divmod(int(str(values["ticks"])) // TICKS_PER_S, 60)
    firmware = firmware_name(str(values["firmware"]), str(values["firmware_hash"] or ""))
    composed = {
        "lay": " ".join(
            f"{values['preset']} {values['preset_name']} ({values['lay_state']})".split()
        ),
        "verdict": readout.advice(values, system),
        "set_point": f"{readout.shown(dose, values[dose], system)} of {values['additive']}",
        "hardware": f"{values['board_name']}{' (simulated)' if values['simulated'] else ''}",
        "failed": readout.number("modules_failed", values["modules_failed"], system) or "none",
        "software": f"{firmware} on {values['interpreter']}",
        "running": f"{minutes // 60}:{minutes % 60:02}:{seconds:02} since {values['reset_cause']}",
    }
    for doubt, names in _DOUBTS.items():
        for name in names if doubt in str(values["job"]) else ():
            composed[name] = (
                f"{readout.shown(name, values[name], system)} (a restart may have lost some)"
            )
    if not values["water_capacity"]:
        composed["water_left"] = "not counted"
    for title, rows in _GROUPS.items():
        say(title, "bold")
        for name, label in rows.items():
            if name != "pump_flow" or values[name] is not None:
                text = composed.get(name) or readout.shown(name, values[name], system)
                say(f"  {label:<25}{text}")
        if title == "Lay":
            _show_lines(lines, system)
    say("Alarms", "bold")
    alarms, fresh = readout.active_alarms(values), values["unacknowledged"]
    for alarm in alarms:
        note = "" if isinstance(fresh, tuple) and alarm.name in fresh else " (acknowledged)"
        say(f"  {alarm.name:<25}{alarm.title}: {alarm.action}{note}", _STYLES[alarm.level])
    if not alarms:
        say("  none")
