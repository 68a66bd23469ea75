"""`pumppanel monitor`: a board's readings as they change."""

import json
import threading
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, TypeAlias

import typer

from pumppanel.client import lines as line_registers
from pumppanel.client.device import Device, Silent
from pumppanel.client.registers import Value
from pumppanel.files import fields
from pumppanel.files.units import System
from pumppanel.rigs.targets import connect
from pumppanel.terminal import readout
from pumppanel.terminal.interrupts import stop_requests
from pumppanel.terminal.options import Baud, Board, JsonOption, On, Parity, Uf2, Unit, UnitsOption
from pumppanel.terminal.output import say

_Samples: TypeAlias = Iterator[tuple[float, readout.Values, list[line_registers.Line], Value]]
"""The time, the readings, the lines if they add anything, and any `pump_flow`."""
_COLUMNS = {
    "flow": "Flow",
    "suction": "Suction",
    "discharge": "Pump",
    "nozzle_pressure": "Nozzle",
    "suction_margin": "Margin",
    "duty": "Duty",
    "dose_delivered": "Dose",
}
_HEADING_EVERY = 20
_PLAIN_S = 2.0  # for which a lay with no more to show is taken to stay so
_SILENCES = 3  # in a row end the command; fewer may be a restart


def command(
    on: On = "virtual",
    interval: Annotated[str, typer.Option(metavar="TIME", help="Between readings.")] = "0.5 s",
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many readings.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Stop after this.")] = None,
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
    board: Board = None,
) -> None:
    """Print a line of readings at each interval, until Ctrl-C."""
    interval_s = fields.quantity("--interval", interval, "time", low="0.02 s", high="1 h")
    duration_s = fields.quantity("--duration", duration, "time", low="0.02 s") if duration else None
    with (
        stop_requests() as stop,
        connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board) as device,
    ):
        board_units = System(str(device.get("units")))
        if device.rig:
            device.rig.pace()
        samples = islice(_samples(device, interval_s, duration_s, stop), count)
        if as_json:
            _print_json(samples, on)
        else:
            _print_rows(samples, units or board_units)


def _samples(
    device: Device, interval_s: float, duration_s: float | None, stop: threading.Event
) -> _Samples:
    knows_lines = not device.is_first_firmware()
    plain = not knows_lines or line_registers.is_plain(device)
    start_s = due_s = asked_s = device.now()
    silences = 0
    while not stop.is_set() and (duration_s is None or due_s - start_s < duration_s - 1e-6):
        if device.now() < due_s - 1e-6:
            device.sleep(min(due_s - device.now(), 0.1))
            continue
        due_s = max(due_s + interval_s, device.now())
        try:
            time_s, values = device.now() - start_s, readout.read(device, *readout.READINGS)
            if knows_lines and device.now() - asked_s >= _PLAIN_S:
                plain, asked_s = line_registers.is_plain(device), device.now()
            lines, pump_flow = ([], None) if plain else line_registers.read(device)
            yield time_s, values, lines, pump_flow
            silences = 0
        except Silent:
            silences += 1
            if silences == _SILENCES:
                raise
            say("No answer; trying again.", "yellow", stderr=True)


def _print_rows(samples: _Samples, system: System) -> None:
    for index, (time_s, values, lines, pump_flow) in enumerate(samples):
        if index % _HEADING_EVERY == 0:
            say(_row("Time", *_COLUMNS.values()) + "  Dosing    Alarms", "bold")
            say(_row("s", *(readout.unit_of(name, system) for name in _COLUMNS)))
        numbers = (readout.number(name, values[name], system) for name in _COLUMNS)
        alarms = " ".join(alarm.name for alarm in readout.active_alarms(values))
        line = f"{_row(f'{time_s:.1f}', *numbers)}  {values['dosing_state']:<10}{alarms}"
        say(line.rstrip(), "red" if values["unacknowledged"] else "")
        for each in lines:
            say(f"{'':8}Line {each.line}: {readout.line_in_words(each, system)}")
        if pump_flow is not None:
            say(f"{'':8}Whole pump's flow: {readout.shown('pump_flow', pump_flow, system)}")


def _row(*cells: str) -> str:
    return " ".join(f"{cell:>7}" for cell in cells)


def _print_json(samples: _Samples, target: str) -> None:
    """One object, printed a sample to a line so that it can be watched, and closed at any end."""
    known = readout.register_units(readout.READINGS) | readout.LINE_UNITS
    head = {"target": target, "register_units": known}
    print(json.dumps(head)[:-1] + ', "samples": [')
    try:
        for index, (time_s, values, lines, pump_flow) in enumerate(samples):
            more = readout.lines_as_json(lines, pump_flow)
            print(
                "," if index else " ",
                json.dumps({"time_s": round(time_s, 3), **values, **more}),
                flush=True,
            )
    finally:
        print("]}")
