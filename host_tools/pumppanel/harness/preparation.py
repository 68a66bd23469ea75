"""Gives a board a scenario's settings, and gives a real one its own back."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pumppanel.boards import constants
from pumppanel.client.device import Device
from pumppanel.client.registers import Value
from pumppanel.config import board, file
from pumppanel.config.values import LINE, STORED, Settings
from pumppanel.errors import DeviceError
from pumppanel.rigs.rig import Rig
from pumppanel_sim.wiring import PICO, Wiring

_SENSOR = re.compile("(suction|discharge|temperature)_(signal|min|max|zero|span)")


def factory_settings(wiring: Wiring = PICO) -> Settings:
    table: Settings = {
        name: "" if entry.type == "text" else entry.from_counts(entry.default)
        for name, entry in STORED.items()
        if name not in LINE
    }
    return table | constants.defaults(wiring)


def _bring(device: Device, present: Mapping[str, Value], wanted: Mapping[str, Value]) -> None:
    device.apply({name: value for name, value in wanted.items() if present.get(name) != value})


def _fit(rig: Rig, present: Mapping[str, Value], wanted: Mapping[str, Value]) -> None:
    """Until now the board has misread sensors of another type or range. Let it get over that."""
    _bring(rig.device, present, wanted)
    if any(present.get(name) != wanted[name] for name in wanted if _SENSOR.fullmatch(name)):
        rig.wait(2.0)  # in which it stops taking a draft for a hydrant
        rig.wait_until(lambda: not rig.readings["alarms"], 2.0)


@contextmanager
def _given_back(device: Device, own: Settings) -> Iterator[None]:
    """The backup outlives a run that is killed or loses its link."""
    handle, backup = tempfile.mkstemp(".toml", "pumppanel-settings-")
    with os.fdopen(handle, "w", encoding="utf-8") as stream:
        stream.write(file.dump(own))
    try:
        yield
    finally:
        try:
            device.write(dosing="off")
            _bring(device, board.read_all(device), own)
        except (DeviceError, KeyboardInterrupt) as error:
            cure = f"pumppanel config restore {backup} puts the board's own settings back"
            raise DeviceError(f"{str(error) or 'interrupted'}; {cure}") from None
        Path(backup).unlink()


@contextmanager
def prepared(rig: Rig, settings: Mapping[str, Value]) -> Iterator[None]:
    """A new board with these settings, a full tank and totals of zero, on any target."""
    device, factory = rig.device, factory_settings(rig.wiring)
    wanted = factory | {name: value for name, value in settings.items() if name in STORED}
    for name, each in rig.wiring.sensors.items():  # the rig has changed the sensor to match
        if wanted[setting := constants.SIGNAL_SETTINGS[name]] == "voltage" and not each.volts:
            wanted[setting] = "current"
    if "lockstep" in rig.capabilities:
        _fit(rig, factory, wanted)
        device.command("refill")
        device.command("save")  # so that a power cut keeps them
        rig.wait_until(lambda: not device.get("unsaved"), 5.0)
        rig.plant.jumper = False
        rig.wait(0.1)
        device.write(dosing=settings.get("dosing", "off"))
        yield
        return
    own = board.read_all(device)
    with _given_back(device, own):
        _fit(rig, own, wanted)
        # The firmware puts its true totals and tank level back when the simulation ends.
        for command in ("refill", "reset-totals", "acknowledge"):
            if device.get("service_state") != "simulate":
                raise DeviceError(f"{rig.name}: the simulation lapsed; is the link too slow?")
            device.command(command)
        device.write(preset=wanted["preset"])  # ends any doubt of it that a restart has left
        # Alarms of the board's own sensors take up to 3 s to clear.
        rig.wait_until(lambda: not rig.readings["alarms"], 4.0)
        device.write(dosing=settings.get("dosing", "off"))
        yield
