"""The firmware's own answers for a lay, read over Modbus in service mode `calculate`."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Self

from pumppanel.client import lines, presets
from pumppanel.client.device import Device
from pumppanel.client.registers import REGISTERS, Value
from pumppanel.errors import DeviceError, InputError
from pumppanel_sim.hydraulics import Inlet, Lay, SectionResult, Solution, water_at
from pumppanel_sim.hydraulics.water import LPM

_SUMMARY = ("pump_needed", "nozzle_pressure", "suction_margin", "flow_available", "treated")
_RESULTS = (
    *_SUMMARY,
    "wide_pump_needed",
    *(name for name, entry in REGISTERS.items() if entry.group in ("Lay", "Supply")),
)
_GATES = [f"line{n}_gate" for n in lines.NUMBERS]
_UNTOLD = {name: REGISTERS[name].from_counts(0) for name in lines.TOLD}
_GATED = _UNTOLD | {f"line{n}_valve": "gated" for n in lines.NUMBERS}
_TIMEOUT_S = 5.0


class Calculator:
    """Borrows a board, and on leaving puts back every setting that it changed.

    It needs the service jumper. It works in an empty preset if there is one, so that even a power
    cut in the middle costs none of the user's lays.
    """

    def __init__(self, device: Device) -> None:
        self._device = device
        self._exits = ExitStack()
        self._originals: dict[str, Value] = {}
        self._present: dict[str, Value] = {}
        self._slot = presets.SLOTS
        self._told = self._own_told = _UNTOLD

    def __enter__(self) -> Self:
        device = self._device
        if device.get("dosing") == "on":
            raise DeviceError(f"{device.name}: dosing is on, and calculating would stop it")
        slots = range(presets.SLOTS, 0, -1)
        empty = (slot for slot in slots if device.get(f"preset{slot}_section1_law") == "unused")
        self._slot = next(empty, presets.SLOTS)
        self._told = self._own_told = device.read(*lines.TOLD)
        self._exits.enter_context(device.hold(service_mode="calculate"))
        self._exits.callback(self._restore)
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def readings(
        self,
        lay: Lay,
        flow_m3s: float,
        suction_pa: float = 0.0,
        altitude_m: float = 0.0,
        inlet: Inlet | None = None,
        gated: bool = False,
    ) -> dict[str, Value]:
        """The hydraulic input registers. At no flow, `suction_pa` becomes the static pressure.

        With `gated`, every line is held at its gate pressure, and those are among the registers.
        """
        most_lpm = REGISTERS["what_if_flow"].high * REGISTERS["what_if_flow"].scale
        if not 0 <= round(flow_m3s / LPM, 1) <= most_lpm:
            raise InputError(f"the board takes 0 to {most_lpm:g} L/min, not {flow_m3s / LPM:g}")
        device = self._device
        preset = presets.preset_settings(lay, self._slot, "Calculating")
        self._change(
            preset
            | {name: 0 for name in preset if name.endswith("_outlet")}  # no transducer has a say
            | (presets.dose_settings(lay.dose) if lay.dose else {})
            | (presets.inlet_settings(inlet) if inlet else {})
            | {"preset": self._slot, "altitude": altitude_m}
            | {"temperature_signal": "none", "assumed_temperature": lay.temperature_c}
        )
        self._tell(_GATED if gated else _UNTOLD)
        device.write(what_if_flow=flow_m3s / LPM, what_if_suction=suction_pa / 1000)
        device.write(dosing="on" if lay.dose else "off")
        start = device.number("solutions")
        # The round under way may have begun before the change; the next one cannot have.
        self._wait(lambda: (device.number("solutions") - start) % 2**15 >= 2)
        if not flow_m3s:
            self._wait(lambda: device.get("supply_static") == device.get("suction"))
        self._wait(lambda: "unsettled" not in str(device.get("saturated")))
        values = device.read(*_RESULTS, *_GATES * gated, "service_state")
        if values.pop("service_state") != "calculate":
            raise DeviceError(f"{device.name}: the board left service mode `calculate`")
        if values["lay_state"] == "invalid":
            raise InputError("the board refuses the lay: a number is too small for its register")
        return values

    def solve(self, lay: Lay, flow_m3s: float) -> Solution:
        """As `solve_flow`. Every flow, pressure and friction loss is the board's."""
        lay = presets.board_lay(lay)
        values = self.readings(lay, flow_m3s)
        if "lay" in str(values["saturated"]) or values["pump_implied"] is None:
            raise InputError("this flow takes the lay past the board's range of 3,276 kPa")

        def number(name: str, unit: float = 1000) -> float:
            return float(str(values[name])) * unit

        nozzles = presets.nozzle_names(lay)
        weight = water_at(lay.temperature_c).weight
        ends: dict[str | None, float] = {None: number("pump_implied")}
        results = {}
        for index, section in enumerate(lay.ordered, 1):
            flow, friction = number(f"section{index}_flow", LPM), number(f"section{index}_friction")
            end = ends[section.name] = number(f"section{index}_pressure")
            static = section.rise_m * weight
            above = section.appliance_above_m3s
            appliance = section.appliance_pa if flow > above or not above else 0.0
            minor = ends[section.parent] - end - friction - static - appliance
            nozzle, outlet = None, flow if section.name in lay.open_ends else 0.0
            if section.nozzle:
                prefix = f"nozzle{nozzles.index(section.name) + 1}_"
                nozzle, outlet = number(prefix + "tip_pressure"), number(prefix + "flow", LPM)
            results[section.name] = SectionResult(
                flow_m3s=flow,
                friction_pa=friction,
                minor_pa=max(minor, 0.0) if lay.loss_coefficient(section) else 0.0,
                appliance_pa=appliance,
                static_pa=static,
                reduction=number(f"section{index}_reduction", 0.01),
                end_pa=end,
                nozzle_pa=nozzle,
                outlet_m3s=outlet,
            )
        in_order = {section.name: results[section.name] for section in lay.sections}
        return Solution(flow_m3s, ends[None], in_order)

    def _change(self, settings: Mapping[str, Value]) -> None:
        first_seen = self._device.read(*(name for name in settings if name not in self._originals))
        self._originals |= first_seen
        self._present |= first_seen
        changes = {name: value for name, value in settings.items() if value != self._present[name]}
        self._device.apply(changes)
        self._present |= changes

    def _tell(self, told: dict[str, Value]) -> None:
        if told != _UNTOLD or self._told != _UNTOLD:
            self._device.sleep(0.2)  # a change of preset forgets these, once the board has seen it
            self._device.write(**told)
            self._told = told

    def _restore(self) -> None:
        self._device.apply({**self._originals, "dosing": "off"})
        self._tell(self._own_told)

    def _wait(self, ready: Callable[[], bool]) -> None:
        device = self._device
        end_s = device.now() + _TIMEOUT_S
        while not ready():
            if device.now() > end_s:
                raise DeviceError(f"{device.name}: the board did not finish its calculation")
            device.sleep(0.06)


def solve_on_board(device: Device, lay: Lay, flow_m3s: float) -> Solution:
    """One lay at one flow, as the firmware solves it."""
    presets.preset_settings(lay)  # a lay that cannot fit is refused before the board is touched
    with Calculator(device) as board:
        return board.solve(lay, flow_m3s)
