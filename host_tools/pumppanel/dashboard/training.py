"""The simulated rig behind the page, and the controls that only a simulation has."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import ui

from pumppanel.client.device import Device
from pumppanel.client.presets import dose_settings, preset_settings
from pumppanel.client.registers import answering_in
from pumppanel.config.values import display_name
from pumppanel.dashboard.station import Station
from pumppanel.dashboard.widgets import card, request
from pumppanel.files import layfile
from pumppanel.files.fields import located
from pumppanel.files.layfile import LayFile
from pumppanel.files.units import System
from pumppanel.harness.events import part_of_fault
from pumppanel.rigs.rig import Rig
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.plant import FAULTS, Plant
from pumppanel_sim.plant.parameters import OUTLETS

_THROTTLE = 0.77
_HYDRANT_KPA = 400.0
_WATER_TANK_L = 2000.0
_OTHER_PRESETS = ("preconnect", "note959")  # so that choosing the wrong one can be practised


def open_training_rig(
    target: str, file: LayFile, uf2: Path | None, board: str | None = None
) -> Device:
    """A board in real time that pumps into this lay, with the lay as its first preset."""
    lay = file.lay
    with located(file.name), answering_in(file.system):
        settings = preset_settings(lay)
        settings |= dose_settings(lay.dose) | {"dosing": "on"} if lay.dose else {}
    settings["preset1_name"] = display_name(file.name)
    for slot, other in enumerate(map(layfile.load, _OTHER_PRESETS), 2):
        settings |= preset_settings(other.lay, slot, other.name)
    settings["units"] = "metric" if file.system == System.METRIC else "us"
    settings["water_capacity"] = _WATER_TANK_L
    plant = Plant(lay=lay)
    plant.change(water_tank_l=_WATER_TANK_L)
    plant.jumper = True  # until the optional sensors are switched on, so that they can fail
    rig = open_rig(target, plant, uf2=uf2, board=board)
    for setting, sensor in ("temperature_signal", "temperature"), ("water_signal", "spare5"):
        if each := rig.wiring.analog.get(sensor):
            settings[setting] = "voltage" if each.volts else "current"
    inputs = {n: rig.wiring.analog.get(f"spare{n}") for n in lay.outlets.values()}
    if len(inputs) > 1 and all(inputs.values()):
        loops = tuple(n for n, each in inputs.items() if each and not each.volts)
        plant.change(line_transducers=True, outlet_loops=loops)
        settings |= {f"outlet{n}_signal": "current" if n in loops else "voltage" for n in inputs}
    try:
        rig.device.write(baud="115200")
        rig.device.link.configure(115200, "even")
        rig.device.apply(settings)
        plant.jumper = False
        rig.device.command("save")
        rig.wait(1.5)  # the inlet at rest tells the board a draft from the tank
        rig.plant.set_throttle(_THROTTLE)
        rig.pace()
    except BaseException:
        rig.close()
        raise
    return rig.device


def _fill_tanks(rig: Rig) -> None:
    rig.plant.refill()
    rig.plant.truth.water_used_l = 0.0
    rig.plant.change()  # the pump may have been dry
    rig.device.command("fill-water")


class RigControls:
    """Throttle, valves, water supply and faults. `refresh` follows changes from other tabs."""

    def __init__(self, station: Station, plant: Plant) -> None:
        self._station = station
        self._followers: list[tuple[Any, Callable[[Plant], object]]] = []
        self._readings: list[tuple[ui.label, ui.slider, str]] = []
        self._pending = 0
        self._following = False
        sections = plant.lay.ordered if plant.lay else ()
        feeding = {name for section in sections for name in section.feeders}
        joining = {name for section in sections if section.joins for name in section.feeders}
        sensed = (
            plant.lay.outlets.values() if plant.lay and plant.parameters.line_transducers else ()
        )
        unfitted = {f"outlet{n}-open" for n in OUTLETS if n not in sensed}
        with card("Virtual rig", "rig"):
            with ui.element().classes("controls"):
                self._pump_controls()
            with ui.element().classes("controls"):
                for section in sections:
                    if section.parent is None:
                        self._valve(section.name, is_gate=True)
                for section in sections:
                    if section.nozzle or section.name not in feeding or section.name in joining:
                        self._valve(section.name)
            with ui.element().classes("faults"):
                for name, description in FAULTS.items():
                    if part_of_fault(name) in ("", *station.wiring.parts) and name not in unfitted:
                        self._fault(name, description)

    def refresh(self) -> None:
        rig = self._station.device.rig
        if rig and not self._pending:
            self._following = True
            for control, read in self._followers:
                control.value = read(rig.plant)
            self._following = False
        for label, slider, unit in self._readings:
            height = self._station.system.show(slider.value, "height")
            label.text = height if unit == "m" else f"{slider.value:g} {unit}"

    def _pump_controls(self) -> None:
        self._slider(
            "Throttle",
            (0, 100, 1, "%"),
            lambda plant: round(100 * (plant.throttle or 0)),
            lambda plant, value: plant.set_throttle(value / 100),
        )
        self._slider(
            "Lift",
            (0, 9, 0.1, "m"),
            lambda plant: plant.parameters.lift_m,
            lambda plant, value: plant.change(lift_m=value),
        )
        with ui.element().classes("bar"):
            self._link(
                ui.switch("Hydrant").props("dense"),
                lambda plant: plant.parameters.hydrant_kpa is not None,
                lambda plant, on: plant.change(hydrant_kpa=_HYDRANT_KPA if on else None),
            )
            self._link(
                ui.switch("Service jumper").props("dense"),
                lambda plant: plant.jumper,
                lambda plant, on: setattr(plant, "jumper", on),
            )
        with ui.element().classes("bar"):
            for label, action in (
                ("Fill the tanks", _fill_tanks),
                ("Cut the power", lambda rig: rig.power_cycle(3)),
            ):
                button = ui.button(label, on_click=lambda action=action: self._on_rig(action))
                button.props("outline dense no-caps")

    def _valve(self, name: str, is_gate: bool = False) -> None:
        move = Plant.set_gate if is_gate else Plant.set_valve
        self._slider(
            f"{'Gate' if is_gate else 'Valve'} {name}",
            (0, 100, 1 if is_gate else 5, "%"),
            lambda plant: round(100 * (plant.gates if is_gate else plant.valves).get(name, 1)),
            lambda plant, value: move(plant, name, value / 100),
        )

    def _fault(self, name: str, description: str) -> None:
        self._link(
            ui.switch(name).props("dense color=negative size=sm").tooltip(description),
            lambda plant: name in plant.faults,
            lambda plant, on: plant.faults.add(name) if on else plant.faults.discard(name),
        )

    def _slider(
        self,
        label: str,
        scale: tuple[float, float, float, str],
        read: Callable[[Plant], float],
        write: Callable[[Plant, float], None],
    ) -> None:
        low, high, step, unit = scale
        with ui.element().classes("slider"):
            ui.label(label)
            slider = ui.slider(min=low, max=high, step=step, value=low).props("dense")
            self._readings.append((ui.label(), slider, unit))
        self._link(slider, read, write)

    def _link(
        self, control: Any, read: Callable[[Plant], object], write: Callable[[Plant, Any], None]
    ) -> None:
        def changed() -> object:
            value = control.value
            return None if self._following else self._on_rig(lambda rig: write(rig.plant, value))

        control.on_value_change(changed)
        self._followers.append((control, read))

    async def _on_rig(self, action: Callable[[Rig], object]) -> None:
        self._pending += 1
        try:
            await request(self._station, lambda device: device.rig and action(device.rig))
        finally:
            self._pending -= 1
