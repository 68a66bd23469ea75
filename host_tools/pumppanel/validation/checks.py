"""One reference value, how it is judged, and the pieces from which cases are built."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from pumppanel.files.units import from_si, unit
from pumppanel_sim.hydraulics import Dose, Friction, Lay, Section, Solution

BOARD_SHARE = 0.005
BOARD_FLOOR_PA = 1000.0


class Engine(Protocol):
    """What a reference value may ask."""

    def solve(self, lay: Lay, flow_m3s: float) -> Solution:
        """The lay at a flow."""

    def at_pressure(self, lay: Lay, pump_pa: float) -> Solution:
        """A level lay at a pump pressure."""

    def needed_pa(self, lay: Lay) -> float:
        """The pump pressure that the lay needs."""

    def gated(self, lay: Lay) -> dict[str, float]:
        """The `pump` pressure and `flow` with its lines gated, and each line's `gate1` and on."""

    def jet(self, lay: Lay, flow_m3s: float) -> tuple[float, float]:
        """Reaction and jet height of a lay of one section."""

    def margin_m(
        self, suction_pa: float, flow_m3s: float, water_c: float, height_m: float
    ) -> float:
        """Suction margin of the default inlet at this altitude."""

    def hydrant_m3s(self, flow_m3s: float, static_pa: float, residual_pa: float) -> float:
        """A hydrant's whole flow at 20 psi."""


Measure: TypeAlias = Callable[[Engine], float]


@dataclass(frozen=True)
class Band:
    """The values that pass, and how the page words them."""

    low: float
    high: float
    text: str


def within(target: float, percent: float) -> Band:
    """A share of the target either way."""
    slack = abs(target) * percent / 100
    return Band(target - slack, target + slack, f"{target:.4g} ± {percent:g} %")


def around(target: float, slack: float) -> Band:
    """A fixed amount either way."""
    return Band(target - slack, target + slack, f"{target:.4g} ± {slack:g}")


def at_least(low: float) -> Band:
    """No upper bound."""
    return Band(low, math.inf, f"≥ {low:.4g}")


def at_most(high: float) -> Band:
    """No lower bound."""
    return Band(-math.inf, high, f"≤ {high:.4g}")


@dataclass(frozen=True)
class Check:
    """`measure` gives SI. `printed` and `band` are in `unit`, which is "" for a pure number.

    A `measure` that is a number was worked out on the host alone: the board has no such output.
    With no `band`, only the firmware is judged, against the float model.
    """

    name: str
    unit: str
    printed: str
    band: Band | None
    measure: Measure | float
    note: str = ""


@dataclass(frozen=True)
class Group:
    """The checks of one table, the words above it, and the source's misprints."""

    title: str
    text: str
    checks: list[Check]
    misprints: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """A check's values in its own unit. `firmware` is None if no board was asked."""

    check: Check
    model: float
    firmware: float | None

    @property
    def model_passes(self) -> bool:
        band = self.check.band
        return band is None or band.low <= self.model <= band.high

    @property
    def allowance_used(self) -> float:
        """The firmware's distance from the model, as a share of 0.5 % or 1 kPa."""
        if self.firmware is None or self.firmware == self.model:
            return 0.0
        allowed = BOARD_SHARE * abs(self.model)
        if self.check.unit and unit(self.check.unit).dimension == "pressure":
            allowed = max(allowed, from_si(BOARD_FLOOR_PA, self.check.unit))
        error = abs(self.firmware - self.model)
        return error / allowed if allowed and not math.isnan(error) else math.inf

    @property
    def passes(self) -> bool:
        return self.model_passes and self.allowance_used <= 1


def evaluate(check: Check, model: Engine, firmware: Engine | None) -> Outcome:
    """Put one check to the float model, and to the firmware if it can answer."""

    def shown(si: float) -> float:
        return from_si(si, check.unit) if check.unit else si

    if not callable(check.measure):
        return Outcome(check, shown(check.measure), None)
    on_board = shown(check.measure(firmware)) if firmware else None
    return Outcome(check, shown(check.measure(model)), on_board)


def line(
    length_m: float, bore_mm: float, law: str, value: float, dose: Dose | None = None, **more: Any
) -> Lay:
    """A lay of one section, named `hose`. `more` are further fields of the section."""
    section = Section("hose", length_m, bore_mm / 1000, Friction(law, value), **more)
    return Lay((section,), dose=dose)


def pump_pa(lay: Lay, flow_m3s: float) -> Measure:
    """Measures the pump pressure at a flow."""
    return lambda engine: engine.solve(lay, flow_m3s).pump_pa


def end_pa(lay: Lay, flow_m3s: float, name: str = "hose") -> Measure:
    """Measures the pressure at a section's end."""
    return lambda engine: engine.solve(lay, flow_m3s).sections[name].end_pa


def flow_at(lay: Lay, pressure_pa: float) -> Measure:
    """Measures the flow at a pump pressure."""
    return lambda engine: engine.at_pressure(lay, pressure_pa).flow_m3s


def loss_ratio(top: Lay, bottom: Lay, flow_m3s: float, scale: float = 1.0) -> Measure:
    """Measures one lay's pump pressure over another's, times `scale`."""
    return lambda e: scale * pump_pa(top, flow_m3s)(e) / pump_pa(bottom, flow_m3s)(e)
