"""The fully loaded panel that the speed figures are measured on, and a busy spell for it."""

from dataclasses import replace

from pumppanel.client.presets import dose_settings, preset_settings
from pumppanel.client.registers import Value
from pumppanel.errors import DeviceError
from pumppanel.files import layfile
from pumppanel.rigs.pinrig import PinRig
from pumppanel_sim.board.protocol import Board
from pumppanel_sim.hydraulics import Lay
from pumppanel_sim.plant import Plant, RigParameters

_FLOW_LPM = 900.0
_BYPASS_LPM = 600.0
_WATER_L = 3000
_MODULE_FAULTS = ("sensor-supply-low", "converter1-missing", "fram-hung")
# Like a thermometer, this lengthens a tick: a K-factor that is found in its last span.
_SENSORS: dict[str, Value] = {
    "water_capacity": _WATER_L,
    **{f"meter{point}_frequency": hz for point, hz in enumerate((2, 4, 6, 8, 1000), 1)},
}


def _four_lines() -> Lay:
    """As much as a preset holds, from four discharges, two of them with automatic nozzles."""
    cross, big = layfile.read_lay(layfile.EXAMPLES / "two-lines.toml").sections
    automatic = layfile.read_lay(layfile.EXAMPLES / "automatic.toml").sections[0]
    sections = []
    for number, line in enumerate((cross, automatic, big, automatic), 1):
        sections.append(replace(big, name=f"feed{number}", nozzle=None, outlet=number))
        sections.append(replace(line, name=f"line{number}", parent=f"feed{number}", outlet=0))
    return Lay(tuple(sections))


def loaded_rig(board: Board) -> PinRig:
    """Eight sections and four nozzles, dosing, the display, and a poll in every tick."""
    lay = layfile.read_lay(layfile.EXAMPLES / "manifold.toml")
    assert lay.dose
    with_sender = "spare5" in board.wiring.analog
    measured = "spare4" in board.wiring.analog
    fitted = RigParameters(water_tank_l=_WATER_L * with_sender, line_transducers=measured)
    rig = PinRig(board, Plant(fitted, lay), poll=True)
    try:
        rig.plant.jumper = True
        rig.wait(0.04)
        thermometer = board.wiring.analog.get("temperature")
        signal = "none" if not thermometer else "voltage" if thermometer.volts else "current"
        sender = "voltage" if with_sender else "none"
        rig.device.apply(_SENSORS | {"temperature_signal": signal, "water_signal": sender})
        if measured:
            rig.device.apply({f"outlet{number}_signal": "voltage" for number in range(1, 5)})
        if "bypass" in board.wiring.fittings:
            rig.device.write(bypass_k=fitted.bypass_pulses_per_l)
            rig.plant.change(bypass_lpm=_BYPASS_LPM)
        rig.plant.jumper = False
        rig.plant.hold_flow(_FLOW_LPM)
        presets = preset_settings(lay, 1, "Manifold") | preset_settings(lay, 2, "Its twin")
        presets |= preset_settings(_four_lines(), 3, "Four lines")
        rig.device.apply(presets | dose_settings(lay.dose) | {"dosing": "on"})
        rig.wait(2)
        require_busy(rig)
    except BaseException:
        rig.close()
        raise
    return rig


def require_busy(rig: PinRig) -> None:
    """A figure from a panel that had stopped working would flatter it."""
    checks = {
        "answering": rig.answering,
        "free of tracebacks": "Traceback" not in rig.console,  # as after an allocation
        "dosing": rig.outputs.duty > 0,
        "solving the lay": rig.readings["nozzle_pressure"] is not None,
        "reading the thermometer": rig.readings["water_temperature"] is not None,
        "drawing the display": any(line.strip() for line in rig.display),
    }
    if "bypass" in rig.wiring.fittings:
        checks["counting the second flowmeter"] = bool(rig.device.get("bypass_flow"))
    if idle := [name for name, busy in checks.items() if not busy]:
        raise DeviceError(f"{rig.name}: the firmware is not {idle[0]}, so cannot be measured")


def _press(rig: PinRig, button: str, held_s: float = 0.1) -> None:
    rig.plant.buttons.add(button)
    rig.wait(held_s)
    rig.plant.buttons.clear()
    rig.wait(0.4)


def busy_spell(rig: PinRig) -> None:
    """About 29 s of what makes ticks long: changes of flow, page and settings, and faults."""
    plant = rig.plant
    for flow_lpm in (2000, 100, _FLOW_LPM):  # the top flow brings the most pulse interrupts
        plant.hold_flow(flow_lpm)
        _press(rig, "page")
        _press(rig, "page")
    for change in ({"preset": 2}, {"concentration": 40}, {"units": "us"}):
        rig.device.apply(change)
        rig.wait(1)
    for fault in ("suction-open", "discharge-open", "display-hung", *_MODULE_FAULTS):
        plant.faults.add(fault)
        rig.wait(0.8)
        _press(rig, "ack")
        plant.faults.clear()
    rig.wait(3)
    require_busy(rig)
    _work_the_lines(rig)


def _work_the_lines(rig: PinRig) -> None:
    """Gated lines, a search for one that is shut, and a change in the line menu."""
    plant = rig.plant
    plant.set_lay(_four_lines())
    plant.hold_flow(1800)
    rig.device.apply({"preset": 3})
    for number in range(1, 5):
        plant.set_gate(f"feed{number}", 0.4)
        rig.device.write(**{f"line{number}_valve": "gated"})
    rig.wait(2)
    plant.set_valve("line3", 0)
    rig.wait(4)
    _press(rig, "preset", 1.2)
    for button in ("page", *["preset"] * 4, "concentration", "ack"):
        _press(rig, button)
    rig.wait(1)
    if "Traceback" in rig.console:
        raise DeviceError(f"{rig.name}: the firmware has raised: {rig.console[-200:]}")
