"""How much heap boot.py can hold back from the emulated Pico, as a later MicroPython will."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pumppanel.benchmarks import Figure, Options
from pumppanel.benchmarks.loaded import loaded_rig
from pumppanel.config import board as stored
from pumppanel.deploy.build import Build, build
from pumppanel.deploy.emulated import NO_IMAGE
from pumppanel.deploy.update import deploy
from pumppanel.errors import DeviceError
from pumppanel.rigs.pinrig import PinRig
from pumppanel_sim.rp2040.board import Rp2040Board
from pumppanel_sim.rp2040.usb import usb_port
from pumppanel_sim.wiring import PICO

_NEEDED_KB = 16
_AMOUNTS_KB = (0, 6, 12)  # less can fail where more does not, as the holes move
_STEP_KB = 4
_CONCENTRATION = 27


def holding_back(firmware: Build, kilobytes: int) -> Build:
    held = b"HELD = bytearray(%d)\n" % (1024 * kilobytes) + firmware.scripts["boot.py"]
    return replace(firmware, scripts=firmware.scripts | {"boot.py": held})


def _require_kept(rig: PinRig) -> None:
    rig.wait(0.2)
    rig.wait_ready()
    if rig.device.get("concentration") != _CONCENTRATION:
        raise DeviceError(f"{rig.name}: the saved settings did not come back")


def work(uf2: Path, firmware: Build, update: bool) -> None:
    """Start with everything fitted, dose, save, and perhaps be updated. Raises on a failure."""
    board = Rp2040Board(uf2, firmware.as_installed(), firmware.board or PICO)
    with loaded_rig(board) as rig:
        rig.polling = False
        rig.device.write(concentration=_CONCENTRATION, dosing="off")
        if not stored.save(rig.device):
            raise DeviceError(f"{rig.name}: the injector did not stop for a save")
        if update:
            with usb_port(lambda keys: board.type(keys, rig.plant.step(0))) as port:
                deploy(port, firmware, {"altitude": 1500})
            _require_kept(rig)


def figures(options: Options) -> list[Figure]:
    """The most is found in steps, and without an update, which takes the emulator a minute."""
    name = f"failures with 0 to {_NEEDED_KB} kB held back"
    if not options.uf2:
        return [Figure(name, None, "", "rp2040", note=NO_IMAGE)]
    firmware, failures = build(None, options.board), []
    for kilobytes in (*_AMOUNTS_KB, _NEEDED_KB):
        try:
            work(options.uf2, holding_back(firmware, kilobytes), kilobytes == _NEEDED_KB)
        except DeviceError as error:
            failures.append(f"less {kilobytes} kB: {error}")
    most_kb = 0 if failures else _NEEDED_KB
    with suppress(DeviceError):
        while most_kb:
            work(options.uf2, holding_back(firmware, most_kb + _STEP_KB), False)
            most_kb += _STEP_KB
    return [
        Figure(name, len(failures), "", "rp2040", at_most=0, note="; ".join(failures)),
        Figure("most held back", most_kb, "kB", "rp2040", at_least=_NEEDED_KB),
    ]
