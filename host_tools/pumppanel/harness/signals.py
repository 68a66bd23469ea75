"""What a scenario can look at: the plant's truth, registers, alarms, pins and the display."""

import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import cast

from pumppanel.client.registers import REGISTERS, Value
from pumppanel.rigs.rig import POLLED_WORDS, Rig
from pumppanel_sim import pins
from pumppanel_sim.hydraulics import Lay
from pumppanel_sim.plant import Plant
from pumppanel_sim.plant.ordinary import open_nozzles

DISPLAY_LINES = ("display1", "display2", "display3", "display4")
OFF_ON = ("off", "on")


class NoAnswer(Exception):
    """The board is not answering, so a register has no value now."""


@dataclass
class View:
    """The rig after a frame, and the registers that were fetched apart from its own poll."""

    rig: Rig
    fetched: dict[str, Value] = field(default_factory=dict)

    def register(self, name: str) -> Value:
        if not self.rig.answering:
            raise NoAnswer
        if is_polled(name):
            return self.rig.readings[name]
        if name not in self.fetched:
            raise NoAnswer
        return self.fetched[name]

    def alarms(self) -> tuple[str, ...]:
        return cast(tuple[str, ...], self.register("alarms"))

    def lines(self) -> tuple[str, ...]:
        """The display. Over a port it comes from the board's own copy."""
        if "display" in self.rig.capabilities:
            return self.rig.display
        return tuple(f"{self.register(name):20}" for name in DISPLAY_LINES)

    def display(self) -> str:
        return " | ".join(self.lines())


@dataclass(frozen=True)
class Signal:
    """One value that can be read after every frame."""

    name: str
    read: Callable[[View], Value]
    unit: str = ""
    choices: tuple[str, ...] = ()
    kind: str = "number"
    """Or choice, names (a set of `choices`), text, or screen (text that is searched)."""
    per: Callable[[View], float] | None = None
    """Of a ratio, the denominator. A window sums both sides before it divides."""
    registers: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    """Capabilities of the rig."""


class Probe:
    """A signal's mean over its last `frames` readings."""

    def __init__(self, signal: Signal, frames: int = 1) -> None:
        self._signal = signal
        self._window: deque[tuple[float, float]] = deque()
        self._frames = frames
        self._top = self._bottom = 0.0

    def read(self, view: View) -> Value:
        signal = self._signal
        value = signal.read(view)
        if (self._frames == 1 and not signal.per) or not isinstance(value, (int, float)):
            return value
        weight = signal.per(view) if signal.per else 1.0
        self._window.append((value, weight))
        dropped = self._window.popleft() if len(self._window) > self._frames else (0.0, 0.0)
        self._top += value - dropped[0]
        self._bottom += weight - dropped[1]
        return round(self._top / self._bottom, 6) + 0.0 if self._bottom > 1e-6 else None


def is_polled(name: str) -> bool:
    entry = REGISTERS[name]
    return entry.address < POLLED_WORDS and entry.space == "input"


def _truth(name: str, unit: str, attribute: str, scale: float = 1) -> Signal:
    return Signal(f"true {name}", lambda v: getattr(v.rig.plant.truth, attribute) * scale, unit)


def _nozzle(section: str) -> Signal:
    name = f"true {section}.pressure"
    return Signal(name, lambda v: v.rig.plant.truth.nozzle_kpa.get(section), "kPa")


def _section_flow(section: str) -> Signal:
    def read(view: View) -> Value:
        solution = view.rig.plant.truth.solution
        result = solution.sections.get(section) if solution else None
        return result.flow_m3s * 60_000 if result else None

    return Signal(f"true {section}.flow", read, "L/min")


def _gauge(section: str) -> Signal:
    name = f"true {section}.gauge"
    return Signal(name, lambda v: v.rig.plant.truth.line_kpa.get(section), "kPa")


def _share(section: str) -> Signal:
    name = f"true {section}.share"
    return Signal(name, lambda v: _percent(nozzle_shares(v.rig.plant).get(section)), "%")


def weakest_nozzle_kpa(rig: Rig) -> float | None:
    pressures, cut_off = rig.plant.truth.nozzle_kpa, rig.plant.cut_off
    if cut_off:
        pressures = {name: kpa for name, kpa in pressures.items() if name not in cut_off}
    return min(pressures.values()) if pressures else None


def nozzle_shares(plant: Plant) -> dict[str, float]:
    """Each open nozzle's pressure over its rating; an automatic's flow over the flow wanted."""
    truth, shares = plant.truth, {}
    results = truth.solution.sections if truth.solution else {}
    for name, nozzle in open_nozzles(plant).items():
        shares[name] = 1000 * truth.nozzle_kpa.get(name, 0.0) / nozzle.rated_pa
        if nozzle.range_m3s and shares[name]:
            shares[name] = results[name].outlet_m3s / nozzle.rated_m3s
    return shares


def nozzle_share(plant: Plant) -> float | None:
    """That of the weakest open nozzle."""
    return min(nozzle_shares(plant).values(), default=None)


def flow_doubt(plant: Plant) -> float:
    """Four standard deviations of a second's count of the flowmeter, as a share of the flow."""
    rig = plant.parameters
    pulses = max(plant.truth.flow_lpm / 60 * rig.meter_pulses_per_l, 1.0)
    return min(4 * (rig.meter_jitter / math.sqrt(pulses) + rig.meter_blades / pulses / 4), 0.9)


def _mixture_lpm(plant: Plant) -> float:
    """What a concentration is of: the water, or for foam the finished solution."""
    foam = plant.additive.name == "foam"
    return plant.truth.flow_lpm + foam * plant.truth.additive_mlpm / 1000


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


_TRUTHS = (
    _truth("flow", "L/min", "flow_lpm"),
    _truth("bypass_flow", "L/min", "bypass_lpm"),
    _truth("pump_flow", "L/min", "pump_lpm"),
    _truth("additive_rate", "mL/min", "additive_mlpm"),
    Signal(
        "true concentration",
        lambda v: v.rig.plant.truth.additive_mlpm * v.rig.plant.additive.strength * 1000,
        "ppm",
        per=lambda v: _mixture_lpm(v.rig.plant),
    ),
    _truth("suction", "kPa", "suction_kpa"),
    _truth("discharge", "kPa", "discharge_kpa"),
    _truth("suction_margin", "m", "suction_margin_m"),
    Signal("true nozzle_pressure", lambda v: weakest_nozzle_kpa(v.rig), "kPa"),
    Signal("true nozzle_share", lambda v: _percent(nozzle_share(v.rig.plant)), "%"),
    Signal("true throttle", lambda v: _percent(v.rig.plant.throttle), "%"),
    _truth("treated", "%", "treated", 100),
    _truth("water_total", "L", "water_l"),
    _truth("additive_total", "mL", "additive_ml"),
    _truth("water_used", "L", "water_used_l"),
    _truth("tank_remaining", "mL", "tank_ml"),
    _truth("flow_pulses", "", "flow_pulses"),
    _truth("tach_pulses", "", "tach_pulses"),
    Signal(
        "true metered_water",
        lambda v: v.rig.plant.truth.flow_pulses / v.rig.plant.parameters.meter_pulses_per_l,
        "L",
    ),
)


def truths(lays: Collection[Lay]) -> dict[str, Signal]:
    """The plant's signals by name, with those of each section of these lays."""
    sections = [section for lay in lays for section in lay.sections]
    own = [_nozzle(section.name) for section in sections if section.nozzle]
    own += [_share(section.name) for section in sections if section.nozzle]
    own += [_gauge(section.name) for section in sections if section.parent is None]
    own += [_section_flow(section.name) for section in sections]
    return {signal.name.removeprefix("true "): signal for signal in (*_TRUTHS, *own)}


def register(name: str) -> Signal:
    entry = REGISTERS[name]
    kinds = {"enum": "choice", "bits": "names", "bits32": "names", "text": "text"}
    kind = kinds.get(entry.type, "number")
    return Signal(
        name, lambda v: v.register(name), entry.unit, entry.choices, kind, registers=(name,)
    )


def alarm(name: str) -> Signal:
    return Signal(f"alarm {name}", lambda v: OFF_ON[name in v.alarms()], "", OFF_ON, "choice")


def other_alarms(allowed: Collection[str]) -> Signal:
    def read(view: View) -> Value:
        active = view.alarms()
        return active and tuple(name for name in active if name not in allowed)

    return Signal("other alarms" if allowed else "alarms", read, kind="names")


def _level(name: str, pin: int) -> Signal:
    def read(view: View) -> Value:
        return OFF_ON[view.rig.outputs.level(pin)]

    return Signal(f"pin {name}", read, "", OFF_ON, "choice", needs=("pins",))


PINS = {
    "injector_duty": Signal("pin injector_duty", lambda v: v.rig.outputs.duty * 100, "%"),
    "injector_pwm": Signal(
        "pin injector_pwm", lambda v: v.rig.outputs.pwm * 100, "%", needs=("pins",)
    ),
    "injector_enable": _level("injector_enable", pins.INJECTOR_ENABLE),
    "lamp": _level("lamp", pins.LAMP),
    "buzzer": _level("buzzer", pins.BUZZER),
    "driver_enable": _level("driver_enable", pins.DRIVER_ENABLE),
}
DISPLAY = Signal("display", View.display, kind="screen", registers=DISPLAY_LINES)
