"""The plant as a whole: takes the injector's drive, gives the next frame of signals."""

import math
import random
from dataclasses import dataclass, field, replace
from typing import Any

from pumppanel_sim import pins
from pumppanel_sim.hydraulics import ADDITIVES, Dose, Lay, Solution, solve_flow
from pumppanel_sim.hydraulics.checks import require
from pumppanel_sim.hydraulics.water import LPM
from pumppanel_sim.pins import FRAME_S, Signals
from pumppanel_sim.plant import outlets, waterway
from pumppanel_sim.plant.hammer import INLET_SHARE, Hammer
from pumppanel_sim.plant.hose import Hose
from pumppanel_sim.plant.motor import Motor
from pumppanel_sim.plant.parameters import OUTLETS, REFERENCE, RigParameters
from pumppanel_sim.plant.sensors import Adc, PulseTrain, interference_us, pin_volts
from pumppanel_sim.plant.waterway import Pump
from pumppanel_sim.wiring import SENSORS

_WATER_FRAMES = 5  # the hose's contents and the engine's speed move on this often
_ENGINE_STEP = 0.05  # of throttle, each time: idle to full in 2 s
_SHARE_STEP = 0.002  # a smaller change in a section's treated share is not worth a new solution
_FLOAT_SWITCH_ML = 100.0  # left in the tank when the level switch opens
_SHORTED_V = 3.3
_SAGGED_V = 4.3
_DRY_LIFT_M = 12.0  # more than any pump can lift, which stands for a dry tank
_DRIP_LPM = 0.1  # more than passes a shut valve
_SENSORS = (*SENSORS[:3], *(f"outlet{number}" for number in OUTLETS))


@dataclass(slots=True)
class Truth:
    """What really happened in the last frame. Volumes and pulses count from the start."""

    time_s: float = 0.0
    flow_lpm: float = 0.0
    additive_mlpm: float = 0.0
    """Product leaving the injector."""
    water_l: float = 0.0
    additive_ml: float = 0.0
    flow_pulses: int = 0
    """Edges on the pin, false ones included."""
    tach_pulses: int = 0
    suction_kpa: float = 0.0
    discharge_kpa: float = 0.0
    """Both with any water hammer, but without the pulsation that only the transducer feels."""
    suction_margin_m: float = 0.0
    tank_ml: float = 0.0
    water_used_l: float = 0.0
    """Of the water tank."""
    nozzle_kpa: dict[str, float] = field(default_factory=dict)
    treated: float = 0.0
    """Share of the lay's length that holds treated water."""
    solution: Solution | None = None
    """Of the steady flow."""
    charging: bool = False
    """Some of the hose is not yet full, and is not behind a shut gate."""
    line_kpa: dict[str, float] = field(default_factory=dict)
    """Just after the discharge valve of each section that starts at the pump."""
    bypass_lpm: float = 0.0

    @property
    def pump_lpm(self) -> float:
        """All that the pump delivers. `flow_lpm` and `water_l` are what passes the injector."""
        return self.flow_lpm + self.bypass_lpm


class Plant:
    """Starts with no water flowing, a full tank, and the service jumper out.

    `dose` says what the tank holds; the firmware decides how much of it is injected.
    """

    def __init__(
        self,
        parameters: RigParameters = REFERENCE,
        lay: Lay | None = None,
        dose: Dose | None = None,
        seed: int = 1,
    ) -> None:
        self.parameters = parameters
        self.faults: set[str] = set()
        self.buttons: set[str] = set()
        self.jumper = False
        self.truth = Truth(tank_ml=parameters.tank_l * 1000)
        self.valves: dict[str, float] = {}
        self.gates: dict[str, float] = {}
        self.cut_off: set[str] = set()  # the sections behind shut gates
        self.throttle: float | None = None  # None while a bench valve holds the flow
        self._held_lpm = self._rotor_lpm = 0.0
        self._engine = 0.0
        self._frames = 0
        self._product_ml = 0.0  # injected since the hose last moved on
        self._solved_faults: set[str] = set()
        self._rng = random.Random(seed)
        self._adc = Adc(self._rng, parameters.adc_noise_lsb)
        self._meter, self._tach = PulseTrain(self._rng), PulseTrain(self._rng)
        self._bypass_meter = PulseTrain(self._rng)
        self._motor, self._hammer = Motor(), Hammer()
        self._drifted = False  # the engine or the hose's contents have moved on a little
        self.set_dose(dose or (lay.dose if lay else None))
        self.set_lay(lay)
        self._solve()

    def hold_flow(self, flow_lpm: float) -> None:
        """Let a bench valve hold this flow, from the next frame."""
        require("flow", flow_lpm, 0, 20_000, "L/min")
        self._held_lpm, self.throttle, self._drifted = flow_lpm, None, True

    def set_throttle(self, throttle: float) -> None:
        """Run the pump at this share of full speed; the lay then decides the flow."""
        require("throttle", throttle, 0, 1)
        if self.lay is None:
            raise ValueError("a throttle needs a lay to pump into")
        if self.throttle is None:
            self._engine, self._stale = throttle, True
        self.throttle = throttle

    def set_valve(self, section: str, opening: float) -> None:
        """Gate a section's nozzle, or the section itself if it has none: 0 shut, 1 open."""
        require("valve opening", opening, 0, 1)
        if self.lay is None or all(entry.name != section for entry in self.lay.sections):
            raise ValueError(f"the lay has no section {section!r}")
        self.valves[section], self._stale = opening, True

    def set_gate(self, section: str, opening: float) -> None:
        """Move the discharge valve of a section that starts at the pump: 0 shut, 1 open."""
        require("gate opening", opening, 0, 1)
        if self.lay is None or self.lay.section(section).parent is not None:
            raise ValueError(f"no section {section!r} starts at the pump")
        self.gates[section], self._stale = opening, True

    def set_lay(self, lay: Lay | None) -> None:
        """Connect another lay, empty or full of plain water, with every valve open."""
        self.lay, self._hose = lay, Hose(lay, self.parameters.empty_hose) if lay else None
        self._treated: dict[str, float] = {}
        self._line_kpa: dict[str, float] = {}  # without water hammer
        self.valves, self.gates, self._stale = {}, {}, True
        if lay is None:
            self.throttle = None

    def set_dose(self, dose: Dose | None) -> None:
        """Fill the tank with this dose's product; None is `peo-slurry`."""
        self.additive = dose.additive if dose else ADDITIVES["peo-slurry"]
        self._stale = True

    def change(self, **parameters: Any) -> None:
        """Change rig parameters while running."""
        before, self.parameters = self.parameters, self.parameters._changed(parameters)
        if self.parameters.adc_noise_lsb != before.adc_noise_lsb:
            self._adc = Adc(self._rng, self.parameters.adc_noise_lsb)
        self._stale = True

    def refill(self) -> None:
        """Fill the additive tank."""
        self.faults.discard("tank-empty")
        self.truth.tank_ml = self.parameters.tank_l * 1000

    def step(self, duty: float, enabled: bool | None = None) -> Signals:
        """Advance one frame. `duty` is the motor's mean drive, 0 while the enable line is low."""
        truth, rig, faults = self.truth, self.parameters, self.faults
        self._frames += 1
        if self._frames % _WATER_FRAMES == 0:
            self._move_water()
        if self._stale or self._drifted or faults != self._solved_faults:
            self._solve()
        truth.time_s = self._frames * FRAME_S
        if rig.hammer_kpa or rig.pulsation_kpa:
            self._sense(self._hammer.step(truth.pump_lpm, rig.hammer_kpa))
        truth.water_l += truth.flow_lpm * FRAME_S / 60

        displaced_ml = self._inject(duty, duty > 0 if enabled is None else enabled)
        tach_edges = self._tach.edges_us(displaced_ml * rig.tach_pulses_per_ml)
        if "tach-lost" in faults:
            tach_edges = []
        flow_edges = self._flow_edges()
        truth.tach_pulses += len(tach_edges)
        truth.flow_pulses += len(flow_edges)

        grounded = self.jumper << pins.SERVICE_JUMPER
        if truth.tank_ml > _FLOAT_SWITCH_ML and "tank-empty" not in faults:
            grounded |= 1 << pins.LEVEL_SWITCH
        for button in self.buttons:
            grounded |= 1 << pins.BUTTONS[button]
        volts = self._volts
        return Signals(
            self._adc.sample(volts[0], volts[1], volts[2]),
            flow_edges,
            tach_edges,
            grounded,
            volts,
            self._loops,
            self.sensor_supply_v,
            rig.adc_noise_lsb,
            self._bypass_edges() if truth.bypass_lpm else [],
        )

    @property
    def sensor_supply_v(self) -> float:
        return _SAGGED_V if "sensor-supply-low" in self.faults else self.parameters.sensor_supply_v

    @property
    def bursting(self) -> bool:
        """Water is leaving by a burst."""
        return "hose-burst" in self._solved_faults and self.lost_lpm > _DRIP_LPM

    @property
    def lost_lpm(self) -> float:
        """What leaves by a burst or a leak."""
        hole = self.truth.solution and self.truth.solution.sections.get(waterway.BURST)
        return hole.flow_m3s / LPM if hole else 0.0

    def solved_at(self, flow_lpm: float) -> Solution | None:
        """The lay with its present valves and contents, were this flow to pass."""
        return solve_flow(self._laid, flow_lpm * LPM, self._treated) if self._laid else None

    def _inject(self, duty: float, enabled: bool) -> float:
        """Turn the motor, deliver product, and return the volume displaced."""
        truth, rig, faults = self.truth, self.parameters, self.faults
        if "injector-stuck-on" in faults or (enabled and "injector-runaway" in faults):
            duty = 1.0
        if "injector-jammed" in faults:
            duty = self._motor.speed = 0.0
        speed = self._motor.step(duty, rig, max(truth.discharge_kpa, 0.0))
        displaced_ml = speed * rig.injector_mlpm * FRAME_S / 60
        slip = min(rig.slip_per_bar * truth.discharge_kpa / 100, 1.0)
        dry = "tank-empty" in faults or "injector-air-lock" in faults
        delivered_ml = 0.0 if dry else min(displaced_ml * (1 - slip), truth.tank_ml)
        truth.additive_mlpm = delivered_ml * 60 / FRAME_S
        truth.additive_ml += delivered_ml
        truth.tank_ml -= delivered_ml
        self._product_ml += delivered_ml
        return displaced_ml

    def _flow_edges(self) -> list[int]:
        rig, flow_lpm = self.parameters, self.truth.flow_lpm
        if rig.meter_coast_s and self._rotor_lpm > flow_lpm:
            flow_lpm += (self._rotor_lpm - flow_lpm) * math.exp(-FRAME_S / rig.meter_coast_s)
        self._rotor_lpm = flow_lpm
        edges = []
        if flow_lpm >= rig.meter_stall_lpm and "flowmeter-dead" not in self.faults:
            k = rig.meter_pulses_per_l * (1 - rig.meter_droop * 200 / (flow_lpm + 100))
            edges = self._meter.edges_us(
                flow_lpm * FRAME_S / 60 * k, rig.meter_jitter, rig.meter_blades
            )
        if "flowmeter-noise" in self.faults:
            edges = sorted({*edges, *interference_us(self._rng)})
        return edges

    def _bypass_edges(self) -> list[int]:
        rig, flow_lpm = self.parameters, self.truth.bypass_lpm
        if flow_lpm < rig.meter_stall_lpm:
            return []
        pulses = flow_lpm * FRAME_S / 60 * rig.bypass_pulses_per_l
        return self._bypass_meter.edges_us(pulses, rig.meter_jitter, rig.meter_blades)

    def _move_water(self) -> None:
        if self.throttle is not None and self._engine != self.throttle:
            low, high = self._engine - _ENGINE_STEP, self._engine + _ENGINE_STEP
            self._engine, self._drifted = min(max(self.throttle, low), high), True
        self._draw_on_the_tank()
        product_m3, self._product_ml = self._product_ml * 1e-6, 0.0
        if self._hose and self.truth.solution and self._treated:
            seconds = _WATER_FRAMES * FRAME_S
            self._stale |= self.truth.charging and self.truth.flow_lpm > 0
            self._hose.advance(self.truth.solution, seconds, product_m3, self.additive)
            for name, share in self._hose.shares().items():
                moved = abs(share - self._treated[name])
                if moved > _SHARE_STEP or (moved and share in (0, 1)):
                    self._drifted = True

    def _draw_on_the_tank(self) -> None:
        truth, rig = self.truth, self.parameters
        if rig.water_tank_l and rig.hydrant_kpa is None and rig.lift_m <= 0 and truth.pump_lpm:
            drawn_l = truth.pump_lpm * _WATER_FRAMES * FRAME_S / 60
            truth.water_used_l = min(truth.water_used_l + drawn_l, rig.water_tank_l)
            self._stale |= self._tank_dry
            self._drifted = True

    @property
    def _tank_dry(self) -> bool:
        rig = self.parameters
        on_tank = rig.hydrant_kpa is None and rig.lift_m <= 0
        return on_tank and 0 < rig.water_tank_l <= self.truth.water_used_l

    def _lay_out(self) -> None:
        """Take up a change of the rig, the valves or the faults."""
        rig, lay = self.parameters, self.lay
        self._stale, self._solved_faults = False, set(self.faults)
        loops = [rig.suction_loop, rig.discharge_loop, rig.temperature_loop]
        loops += [number in rig.outlet_loops for number in OUTLETS] * rig.line_transducers
        self._loops = [index for index, loop in enumerate(loops) if loop or rig.current_loops]
        self._pump = Pump(
            replace(rig, lift_m=_DRY_LIFT_M) if self._tank_dry else rig,
            "strainer-blocked" in self.faults,
        )
        self._laid = lay and self._as_laid(lay)
        if not lay:
            self.truth.charging, self.cut_off = False, set()

    def _as_laid(self, lay: Lay) -> Lay:
        rig, empty = self.parameters, self._hose.charging if self._hose else {}
        self.cut_off = outlets.behind_shut_gates(lay, self.gates)
        charging = {name: share for name, share in empty.items() if name not in self.cut_off}
        self.truth.charging = bool(charging)
        outlet_k = rig.outlet_k if rig.line_transducers else None
        self._outlet_ks = outlets.loss_coefficients(lay, self.gates, outlet_k, charging)
        names = [section.name for section in lay.ordered]
        chosen = {"hose-burst": rig.burst_section, "hose-kink": rig.kink_section}
        damaged = {fault: name if name in names else names[0] for fault, name in chosen.items()}
        self._holed = damaged["hose-burst"] if "hose-burst" in self.faults or rig.leak else None
        for name in self.cut_off & self._line_kpa.keys():
            if not outlets.holds_pressure(lay, name, self.valves, [*empty, self._holed]):
                self._line_kpa[name] = 0.0
        return waterway.as_laid(
            waterway.worn(lay, rig.hose_friction, rig.nozzle_flow, rig.line_friction),
            self.additive,
            rig.temperature_c,
            self.valves,
            self.faults,
            charging,
            self._outlet_ks,
            damaged,
            bool(self.gates) or rig.line_transducers,
            rig.leak,
        )

    def _solve(self) -> None:
        if self._stale or self.faults != self._solved_faults:
            self._lay_out()
        truth, pump, laid = self.truth, self._pump, self._laid
        self._drifted = False
        treated = self._treated = self._hose.shares() if self._hose else {}
        if laid and self.throttle is not None:
            water = waterway.on_throttle(pump, self._engine, laid, treated, truth.solution)
        else:
            flow_m3s, held_kpa = self._held_lpm * LPM, self.parameters.pressure_kpa
            water = waterway.on_bench(pump, flow_m3s, held_kpa, laid, treated, truth.solution)
        self._water, truth.solution = water, water.solution
        if (truth.charging or self.cut_off) and water.solution and self.lay:
            truth.solution = waterway.with_dry_sections(water.solution, self.lay)
        truth.flow_lpm, truth.bypass_lpm = water.flow_m3s / LPM, pump.bypass_m3s / LPM
        truth.suction_margin_m = water.margin_m
        results = truth.solution.sections if truth.solution else {}
        truth.nozzle_kpa = {
            name: result.nozzle_pa / 1000
            for name, result in results.items()
            if result.nozzle_pa is not None
        }
        sections = self.lay.sections if self.lay else ()
        treated_m = sum(treated[section.name] * section.length_m for section in sections)
        truth.treated = treated_m / (sum(section.length_m for section in sections) or 1.0)
        if self.lay and water.solution:
            self._find_line_pressures(self.lay, water.solution)
        self._sense(0.0)

    def _find_line_pressures(self, lay: Lay, solution: Solution) -> None:
        supply_pa = self._water.discharge_pa
        if solution.flow_m3s:  # a bench valve takes what the lay does not
            supply_pa = min(supply_pa, solution.pump_pa)
        for name, k in self._outlet_ks.items():
            if k == outlets.SHUT:
                self._line_kpa.setdefault(name, 0.0)
                continue
            lost_pa = k and waterway.valve_loss_pa(
                lay.section(name), k, solution, name == self._holed
            )
            self._line_kpa[name] = max(supply_pa - lost_pa, 0.0) / 1000

    def _sense(self, ringing_kpa: float) -> None:
        """Put the pressures, with this much water hammer, on the transducers."""
        truth, rig, water = self.truth, self.parameters, self._water
        boiling_kpa = self._pump.vapour_pa / 1000
        truth.suction_kpa = max(water.suction_pa / 1000 + INLET_SHARE * ringing_kpa, boiling_kpa)
        truth.discharge_kpa = max(water.discharge_pa / 1000 + ringing_kpa, boiling_kpa)
        # The conversions of one tick follow each other too closely to average the pulsation.
        pulsation_kpa = min(rig.pulsation_kpa, water.discharge_pa / 1000)
        pulsation_kpa *= math.sin(math.tau * rig.pulsation_hz * truth.time_s)
        suction_kpa = truth.suction_kpa * rig.suction_span + rig.suction_zero_kpa
        discharge_kpa = (truth.discharge_kpa + pulsation_kpa) * rig.discharge_span
        discharge_kpa += rig.discharge_zero_kpa
        self._volts: tuple[float, ...] = (
            self._transmit("suction", suction_kpa, rig.suction_min_kpa, rig.suction_max_kpa),
            self._transmit(
                "discharge", discharge_kpa, rig.discharge_min_kpa, rig.discharge_max_kpa
            ),
            self._transmit(
                "temperature", rig.temperature_c, rig.temperature_min_c, rig.temperature_max_c
            ),
        )
        truth.line_kpa = self._lines_with(ringing_kpa)
        if rig.line_transducers:
            self._volts += self._line_volts(self._lines_with(ringing_kpa + pulsation_kpa))
        if rig.water_tank_l:  # its sender is the last of the spares
            level_v = self._transmit("water-sender", truth.water_used_l, rig.water_tank_l, 0.0)
            self._volts += (*[0.0] * (len(SENSORS) - len(self._volts) - 1), level_v)

    def _lines_with(self, swing_kpa: float) -> dict[str, float]:
        """A line feels a swing of the pump's pressure by its share of that pressure."""
        pump_kpa = self._water.discharge_pa / 1000
        gain = max(1 + swing_kpa / pump_kpa, 0.0) if pump_kpa else 1.0
        lines = self._line_kpa.items()
        return {name: kpa if name in self.cut_off else kpa * gain for name, kpa in lines}

    def _line_volts(self, line_kpa: dict[str, float]) -> tuple[float, ...]:
        rig, numbers = self.parameters, self.lay.outlets if self.lay else {}
        at = {number: line_kpa.get(name, 0.0) for name, number in numbers.items()}
        return tuple(
            self._transmit(f"outlet{number}", at.get(number, 0.0) + zero_kpa, 0.0, max_kpa)
            for number, zero_kpa, max_kpa in zip(
                OUTLETS, rig.outlet_zero_kpa, rig.outlet_max_kpa, strict=True
            )
        )

    def _transmit(self, sensor: str, value: float, low: float, high: float) -> float:
        share = (value - low) / (high - low)
        loop = self._loops and sensor in _SENSORS and _SENSORS.index(sensor) in self._loops
        if faults := self.faults:
            if f"{sensor}-open" in faults or f"{sensor}-short" in faults:
                return 0.0  # the divider, or the shunt, pulls an open input down
            if f"{sensor}-high" in faults:
                return _SHORTED_V
        return pin_volts(share, bool(loop), self.sensor_supply_v)
