"""`pumppanel config`: get, set, compare, back up and restore a board's settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from pumppanel.boards import fitted
from pumppanel.client.device import Device
from pumppanel.client.presets import preset_registers
from pumppanel.client.registers import REGISTERS
from pumppanel.config import board, file, values
from pumppanel.config.values import LINE, MEASURED, ONE_TRUCKS, PLAIN, SLOTS, STORED, Settings
from pumppanel.errors import DeviceError, InputError
from pumppanel.files.fields import choose
from pumppanel.files.textfile import check_writable, write_atomic
from pumppanel.files.units import System, system_of
from pumppanel.rigs.targets import connect, is_simulated
from pumppanel.terminal.options import (
    AllowSimulated,
    Baud,
    Board,
    JsonOption,
    On,
    Parity,
    Uf2,
    Unit,
    UnitsOption,
)
from pumppanel.terminal.output import print_json, print_table, say

app = typer.Typer(add_completion=False, help="Get, set, compare, back up and restore settings.")

File = Annotated[Path, typer.Argument(metavar="FILE", help="A settings file.")]
Fleet = Annotated[
    bool, typer.Option("--fleet", help="Leave out the calibration measured on one board.")
]
Bus = Annotated[bool, typer.Option("--bus", help="Include the file's unit, baud and parity.")]
_LINE_IGNORED = "The file's unit, baud and parity were left out; --bus includes them."


def _select(settings: Settings, fleet: bool, bus: bool) -> Settings:
    left_out = {*(ONE_TRUCKS if fleet else ()), *(() if bus else LINE)}
    return {name: value for name, value in settings.items() if name not in left_out}


def _to_use(source: file.SettingsFile, fleet: bool, bus: bool) -> tuple[Settings, bool]:
    """The settings to use, and whether the file's line settings were left out."""
    path, given = source.path, source.settings
    settings = _select(given, fleet, bus)
    if not settings:
        raise InputError(f"{path}: holds only settings that --fleet, or the lack of --bus, omits")
    return settings, not bus and any(name in given for name in LINE)


def _system(device: Device, written: System = System.METRIC) -> System:
    """The units to answer in: metric only if both the board and what the user wrote are."""
    return System(str(device.get("units"))) if written == System.METRIC else written


def _print_differences(
    differences: Sequence[board.Difference], old: str, new: str, system: System
) -> None:
    rows = [
        (each.name, *(values.show(STORED[each.name], v, system) for v in (each.board, each.wanted)))
        for each in differences
    ]
    if rows:
        print_table(("Setting", old, new), rows)


def _change(device: Device, settings: Settings, on: str, as_json: bool, system: System) -> None:
    changes = board.change(device, settings)
    saved = board.save(device)
    board.verify(device, changes)  # a restart also leaves nothing unsaved
    warnings = board.warnings(device)
    if as_json:
        changed = {each.name: {"old": each.board, "new": each.wanted} for each in changes}
        print_json({"changed": changed, "saved": saved, "warnings": warnings})
    else:
        _print_differences(changes, "Was", "Now", system)
        state = "saved to flash" if saved else "in force, but not saved until the injector stops"
        say(f"{on}: {len(changes)} changed; the settings are {state}")
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", stderr=True)
    if is_simulated(on):
        say(f"This {on} board ends with the command; name a real one with --on.", stderr=True)
    if not saved:
        raise typer.Exit(1)


@app.command("get")
def get(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Registers, or preset1 to preset8."),
    ] = None,
    on: On = "virtual",
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    as_json: JsonOption = False,
    board_name: Board = None,
    units: UnitsOption = None,
) -> None:
    """Show settings: those named, or all of them with the presets' names."""
    asked = [choose(name, [*REGISTERS, *SLOTS], "setting") for name in names or ()]
    singles = [name for name in asked if name not in SLOTS]
    if not asked:
        singles = [*PLAIN, *(f"{key}_name" for key in SLOTS)]
    lays = [name for key in asked if key in SLOTS for name in preset_registers(SLOTS[key])]
    with connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board_name) as device:
        found = device.read(*singles, *lays)
        system = units or _system(device)
        if board.is_lost(device):
            say(f"{on}: the settings were lost, so these are defaults", stderr=True)
    if as_json:
        print_json(found)
        return
    for name in singles:
        say(f"{name} = {values.show(REGISTERS[name], found[name], system)}")
    if lays:
        say("\n".join(file.dump_presets({name: found[name] for name in lays}, system)))


@app.command("set", context_settings={"ignore_unknown_options": True})  # a value may be negative
def set_(
    assignments: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME=VALUE...",
            help='Such as concentration="25 ppm", preset2=lay.toml or preset3=empty.',
        ),
    ],
    on: On = "virtual",
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    as_json: JsonOption = False,
    board_name: Board = None,
    units: UnitsOption = None,
) -> None:
    """Change settings, all of them or none, and save them to flash."""
    settings = values.read_assignments(assignments)
    texts = [each.partition("=")[2] for each in assignments if "=" in each]
    typed = system_of(texts or [" ".join(assignments[1:])])
    if settings.get("units") == System.US:
        typed = System.US
    with connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board_name) as device:
        if board.is_lost(device):
            raise DeviceError(f"{on}: the settings were lost; use config restore first")
        _change(device, settings, on, as_json, units or _system(device, typed))


@app.command("diff")
def diff(
    path: File,
    fleet: Fleet = False,
    bus: Bus = False,
    on: On = "virtual",
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    as_json: JsonOption = False,
    board_name: Board = None,
    units: UnitsOption = None,
) -> None:
    """Show what restoring a file would change; exits with 1 if anything."""
    source = file.load(path)
    settings, line_ignored = _to_use(source, fleet, bus)
    with connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board_name) as device:
        differences = board.compare(device, settings)
        system = units or _system(device, source.system)
    if as_json:
        found = {each.name: {"board": each.board, "file": each.wanted} for each in differences}
        print_json({"differences": found})
    else:
        _print_differences(differences, "Board", "File", system)
        say(f"{on} differs from {path}" if differences else f"{on} matches {path}")
    if line_ignored:
        say(_LINE_IGNORED, stderr=True)
    if differences:
        raise typer.Exit(1)


@app.command("backup")
def backup(
    path: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Where to write; stdout if absent.")
    ] = None,
    fleet: Annotated[
        bool, typer.Option("--fleet", help="Leave out measured calibration, unit, baud and parity.")
    ] = False,
    on: On = "virtual",
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    as_json: JsonOption = False,
    board_name: Board = None,
    units: UnitsOption = None,
) -> None:
    """Write the board's settings, calibration and presets as a commented file."""
    if path:
        check_writable(path)
    with connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board_name) as device:
        if board.is_lost(device):
            raise DeviceError(f"{on}: the settings were lost, and defaults are no backup")
        settings = _select(board.read_all(device), fleet, bus=not fleet)
        simulated = fitted.is_simulated(device)
        text = file.dump(settings, units or _system(device), simulated)
    if path:
        write_atomic(path, text)
    if as_json:
        print_json({"file": path, "settings": settings, "simulated": simulated})
    elif path:
        say(f"{on}: settings written to {path}")
    else:
        say(text.rstrip())


@app.command("restore")
def restore(
    path: File,
    fleet: Fleet = False,
    bus: Bus = False,
    on: On = "virtual",
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    as_json: JsonOption = False,
    board_name: Board = None,
    units: UnitsOption = None,
    allow_simulated: AllowSimulated = False,
) -> None:
    """Load a file onto the board, whole or not at all, and save it to flash."""
    source = file.load(path)
    settings, line_ignored = _to_use(source, fleet, bus)
    with connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board_name) as device:
        if not (allow_simulated or fitted.is_simulated(device)):
            source.refuse_simulated(on)
        lost = board.is_lost(device)
        if lost and device.get("service_state") == "no-jumper":
            raise DeviceError(f"{on}: the settings were lost; restoring needs the service jumper")
        _change(device, settings, on, as_json, units or _system(device, source.system))
    if line_ignored:
        say(_LINE_IGNORED, stderr=True)
    if lost and not set(MEASURED) <= set(settings):
        say("The lost calibration was not all restored: calibrate this board.", stderr=True)
