"""The steady state of the water side: supply, fire pump, valves and lay."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from pumppanel_sim.hydraulics import (
    Additive,
    Dose,
    Draft,
    Friction,
    Lay,
    Nozzle,
    Section,
    SectionResult,
    Solution,
    atmosphere_pa,
    solve_flow,
    solve_pump,
    water_at,
)
from pumppanel_sim.hydraulics.roots import crossing
from pumppanel_sim.hydraulics.water import LPM, area_m2
from pumppanel_sim.plant.outlets import SHUT, gate_k
from pumppanel_sim.plant.parameters import RigParameters

_BENCH_PA = 700e3  # with no lay and no stated pressure
_RELIEF_PA = 4000e3
_COLLAPSE_M = 0.5  # the pump's head is gone at this much under zero margin
_STRAINER_K = 2.0
_BLOCKED_STRAINER_K = 120.0
_KINK_K = 400.0
_BURST_K = 40.0  # an orifice of half the bore
_SHUT_K = 1e12
_FRONT_K = 1.0  # the water's front runs free into empty hose
BURST, _VALVE = "\0burst", "\0valve"  # names of sections, unlike any of a lay's own
_DRY = SectionResult(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, None, 0.0)


@dataclass(frozen=True)
class WaterState:
    """Flow and pressures that agree with one another."""

    flow_m3s: float
    suction_pa: float
    discharge_pa: float
    margin_m: float
    solution: Solution | None


class Pump:
    """A centrifugal pump on a hydrant, or on 6 m of 125 mm suction hose.

    It also feeds the bypass, so the flows that it is asked about come on top of that.
    """

    def __init__(self, rig: RigParameters, strainer_blocked: bool) -> None:
        self._rig = rig
        self.vapour_pa = water_at(rig.temperature_c).vapour_pa - atmosphere_pa(rig.altitude_m)
        """The gauge pressure at which the water boils."""
        self._draft = Draft(
            length_m=6.0,
            bore_m=0.125,
            friction=Friction("darcy", 0.03),
            minor_k=_BLOCKED_STRAINER_K if strainer_blocked else _STRAINER_K,
            temperature_c=rig.temperature_c,
            altitude_m=rig.altitude_m,
        )
        self.bypass_m3s = 0.0
        if rig.bypass_lpm:
            self.bypass_m3s = self.greatest_flow_m3s(rig.bypass_lpm * LPM)

    def suction_pa(self, flow_m3s: float) -> float:
        """Gauge pressure at the inlet, which boiling holds at the vapour pressure."""
        rig, flow_m3s = self._rig, flow_m3s + self.bypass_m3s
        if rig.hydrant_kpa is None:
            pressure_pa = self._draft.suction_pa(rig.lift_m, flow_m3s)
        else:
            pressure_pa = rig.hydrant_kpa * 1000 * (1 - (flow_m3s / LPM / rig.hydrant_lpm) ** 1.85)
        return max(pressure_pa, self.vapour_pa)

    def margin_m(self, flow_m3s: float) -> float:
        """NPSH available less NPSH required."""
        return self._margin_m(flow_m3s, self.suction_pa(flow_m3s))

    def _margin_m(self, flow_m3s: float, suction_pa: float) -> float:
        rig, flow_m3s = self._rig, flow_m3s + self.bypass_m3s
        return self._draft.inlet.margin_m(suction_pa, flow_m3s, rig.temperature_c, rig.altitude_m)

    def discharge_pa(self, flow_m3s: float, throttle: float) -> float:
        """A parabola scaled by the affinity laws, which collapses under cavitation."""
        rig = self._rig
        droop = ((flow_m3s + self.bypass_m3s) / LPM / rig.pump_rated_lpm) ** 2
        rise_kpa = rig.pump_shutoff_kpa * (throttle**2 - droop) + rig.pump_rated_kpa * droop
        suction_pa = self.suction_pa(flow_m3s)
        sound = min(max(1 + self._margin_m(flow_m3s, suction_pa) / _COLLAPSE_M, 0.0), 1.0)
        return max(suction_pa + rise_kpa * 1000, 0.0) * sound

    def greatest_flow_m3s(self, wanted_m3s: float) -> float:
        """As much of a bench valve's flow as cavitation allows."""

        def starved(flow_m3s: float) -> float:
            return -_COLLAPSE_M / 2 - self.margin_m(flow_m3s)

        return wanted_m3s if starved(wanted_m3s) <= 0 else crossing(starved, 0.0, wanted_m3s)


@lru_cache(maxsize=4)  # asked for ten times a second while hose fills or a valve moves
def worn(
    lay: Lay,
    hose_friction: float,
    nozzle_flow: float,
    line_friction: tuple[tuple[str, float], ...] = (),
) -> Lay:
    """The lay with this share of its friction, and of its nozzles' flow. Volumes do not hold."""
    shares: dict[str | None, float] = {None: hose_friction, **dict(line_friction)}
    for section in lay.ordered:
        shares.setdefault(section.name, shares[section.parent])

    def wear(section: Section) -> Section:
        nozzle = section.nozzle and section.nozzle.scaled(nozzle_flow)
        return replace(section, length_m=section.length_m * shares[section.name], nozzle=nozzle)

    return replace(lay, sections=tuple(map(wear, lay.sections)))


def as_laid(
    lay: Lay,
    additive: Additive,
    temperature_c: float,
    valves: Mapping[str, float],
    faults: Collection[str],
    charging: Mapping[str, float] | None = None,
    outlet_ks: Mapping[str, float] | None = None,
    damaged: Mapping[str, str] | None = None,
    gated: bool = False,
    leak: float = 0.0,
) -> Lay:
    """The lay with its valves and damage. Its dose has full effect, for the hose to scale.

    `charging` gives the filled share of the sections that are not yet full, `outlet_ks` the loss
    coefficients of the discharge valves, and `damaged` the section of each fault, if not the first.
    Only in a lay that is `gated` does a burst share its line's valve.
    """
    first, outlet_ks, damaged = lay.ordered[0], outlet_ks or {}, damaged or {}
    kinked = damaged.get("hose-kink", first.name) if "hose-kink" in faults else None
    sections = []
    for whole in lay.ordered:
        section = _gated(whole, valves.get(whole.name, 1.0))
        if (valve_k := outlet_ks.get(section.name, 0.0)) != SHUT:
            sections.append(_with_loss(section, _KINK_K * (section.name == kinked) + valve_k))
    if charging or len(sections) < len(lay.sections):
        sections = _as_far_as_the_water(sections, charging or {})
    if hole := 1.0 if "hose-burst" in faults else leak:
        holed = lay.section(damaged.get("hose-burst", first.name))
        sections = _with_burst(sections, holed, outlet_ks if gated else {}, hole)
    if not sections:
        sections = [replace(_valve(first, 0.0), nozzle=Nozzle(0.0, first.bore_m, _BENCH_PA))]
    dose = Dose(additive, min(additive.full_concentration, additive.strength))
    return Lay(tuple(sections), temperature_c, dose)


def _with_loss(section: Section, k: float) -> Section:
    return replace(section, minor_k=min(max(section.minor_k + k, 0.0), _SHUT_K)) if k else section


def _valve(line: Section, k: float) -> Section:
    return _with_loss(Section(_VALVE, 0.0, line.bore_m, line.friction, parallel=line.parallel), k)


def _with_burst(
    wet: list[Section], holed: Section, outlet_ks: Mapping[str, float], hole: float
) -> list[Section]:
    """The hole is a branch from the start of its section, once the water is there."""
    start = next((section for section in wet if section.name == holed.name), None)
    if start is None:
        return wet
    lines = [line for joined in Lay(tuple(wet)).joined for line in joined if start in line]
    start = lines[0][0] if lines else start  # joined lines can have no branch on the way
    length_m = max(holed.length_m / 2, 1.0)
    hole_k = _BURST_K / max(hole, 1e-4) ** 2
    burst = Section(BURST, length_m, holed.bore_m, holed.friction, minor_k=hole_k)
    burst = replace(burst, parent=start.parent, joins=start.joins)
    valve_k = min(outlet_ks.get(start.name, 0.0), _SHUT_K)
    if lines or not valve_k:
        return [*wet, _with_loss(burst, valve_k)]
    after = replace(_with_loss(start, -valve_k), parent=_VALVE, outlet=0)
    rest = [after if section is start else section for section in wet]
    return [_valve(start, valve_k), *rest, replace(burst, parent=_VALVE)]


def valve_loss_pa(line: Section, k: float, solution: Solution, burst: bool) -> float:
    """Across the discharge valve of a line, which may have `burst`."""
    names = (line.name, _VALVE, BURST) if burst else (line.name,)
    flow_m3s = max(solution.sections.get(name, _DRY).flow_m3s for name in names)
    return min(k, _SHUT_K) * 500 * (flow_m3s / line.parallel / area_m2(line.bore_m)) ** 2


def _as_far_as_the_water(sections: list[Section], charging: Mapping[str, float]) -> list[Section]:
    """Each line ends, open, at the water's front. Air escapes even from a shut nozzle."""
    wet: list[Section] = []
    full: set[str | None] = {None}
    for section in sections:
        if section.joins and (arrived := [name for name in section.feeders if name in full]):
            section = replace(section, parent=arrived[0], joins=tuple(arrived[1:]))
        if section.parent not in full:
            continue
        if (share := charging.get(section.name)) is not None:
            sizes = {"length_m": section.length_m * share, "rise_m": section.rise_m * share}
            minor_k = min(section.minor_k + _FRONT_K, _SHUT_K)
            section = replace(section, appliance_pa=0.0, nozzle=None, minor_k=minor_k, **sizes)  # type: ignore[arg-type]
        else:
            full.add(section.name)
        wet.append(section)
    return wet


def with_dry_sections(solution: Solution, lay: Lay) -> Solution:
    """A solution of the wet part of a lay, with what the water does not reach."""
    results = {name: each for name, each in solution.sections.items() if name != _VALVE}
    for section in lay.sections:
        result = results.get(section.name, _DRY)
        waiting = section.nozzle and result.nozzle_pa is None
        results[section.name] = replace(result, nozzle_pa=0.0) if waiting else result
    return replace(solution, sections=results)


def _gated(section: Section, opening: float) -> Section:
    if opening >= 1:
        return section
    if not (nozzle := section.nozzle):
        return _with_loss(section, gate_k(opening))
    if not (nozzle.range_m3s and nozzle.coefficient and opening):
        return replace(section, nozzle=nozzle.scaled(opening))
    # An automatic holds its pressure behind the bail, which loses what a fixed one's does.
    open_k = 2 / 1000 * (section.parallel * area_m2(section.bore_m) / nozzle.coefficient) ** 2
    return _with_loss(section, gate_k(opening, open_k))


def on_throttle(
    pump: Pump,
    throttle: float,
    lay: Lay,
    treated: Mapping[str, float],
    near: Solution | None = None,
) -> WaterState:
    """Where the pump's curve meets the lay's."""
    solution = solve_pump(lay, lambda flow: pump.discharge_pa(flow, throttle), treated, near)
    return _state(pump, solution.flow_m3s, solution.pump_pa, solution)


def on_bench(
    pump: Pump,
    flow_m3s: float,
    pressure_kpa: float | None,
    lay: Lay | None,
    treated: Mapping[str, float],
    near: Solution | None = None,
) -> WaterState:
    """A bench valve holds the flow, and takes any pressure that the lay does not."""
    flow_m3s = pump.greatest_flow_m3s(flow_m3s)
    solution, discharge_pa = None, _BENCH_PA
    if lay:
        if not lay.open_ends and not any(s.nozzle and s.nozzle.coefficient for s in lay.sections):
            flow_m3s = 0.0
        solution = solve_flow(lay, flow_m3s, treated, near)
        discharge_pa = min(max(solution.pump_pa, 0.0), _RELIEF_PA)
    if pressure_kpa is not None:
        discharge_pa = pressure_kpa * 1000
    return _state(pump, flow_m3s, discharge_pa, solution)


def _state(pump: Pump, flow_m3s: float, pump_pa: float, solution: Solution | None) -> WaterState:
    suction_pa = pump.suction_pa(flow_m3s)
    return WaterState(flow_m3s, suction_pa, pump_pa, pump._margin_m(flow_m3s, suction_pa), solution)
