"""Every number that describes a rig, and the faults that it can suffer."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pumppanel_sim.hydraulics import lay
from pumppanel_sim.hydraulics.checks import require

OUTLETS = range(1, lay.OUTLETS + 1)
FAULTS = {
    "suction-open": "The suction transducer's wire is cut",
    "suction-short": "Its signal is shorted to ground",
    "suction-high": "Its signal is shorted to the supply",
    "discharge-open": "The discharge transducer's wire is cut",
    "discharge-short": "Its signal is shorted to ground",
    "discharge-high": "Its signal is shorted to the supply",
    "temperature-open": "The thermometer's wire is cut",
    "water-sender-open": "The wire of the water tank's level sender is cut",
    **{f"outlet{n}-open": f"The wire of outlet {n}'s transducer is cut" for n in OUTLETS},
    "flowmeter-noise": "Bursts of false edges reach the flowmeter input",
    "flowmeter-dead": "The paddlewheel gives no pulses",
    "tach-lost": "The injector turns but its tach is silent",
    "injector-jammed": "The injector cannot turn",
    "injector-runaway": "The drive transistor is shorted: full speed while enable is high",
    "injector-stuck-on": "The injector runs at full speed whatever the pins do",
    "injector-air-lock": "The injector turns but delivers nothing",
    "tank-empty": "The additive tank is dry",
    "hose-burst": "A hole of half the bore opens halfway along a section, by default the first",
    "hose-kink": "A section is kinked, by default the first",
    "strainer-blocked": "Debris covers most of the suction strainer",
    "display-missing": "The display does not answer",
    "display-hung": "The display holds the I²C clock low",
    "sensor-supply-low": "The transducers' 5 V falls to 4.3 V",
    "converter1-missing": "The first ADS1115 does not answer",
    "converter1-hung": "It holds its I²C data line low",
    "converter2-missing": "The second ADS1115 does not answer",
    "converter2-hung": "It holds its I²C data line low",
    "fram-missing": "The FRAM does not answer",
    "fram-hung": "It holds its I²C data line low",
}


@dataclass(frozen=True)
class RigParameters:
    """The defaults are the reference rig: design assumptions, not measurements."""

    supply_v: float = 13.8
    pressure_kpa: float | None = None
    """Discharge pressure while a bench valve holds the flow; None for what the lay needs."""
    temperature_c: float = 15.0
    altitude_m: float = 0.0

    lift_m: float = 2.0
    hydrant_kpa: float | None = None
    """Static pressure of a hydrant that feeds the pump; None drafts from open water."""
    hydrant_lpm: float = 3000.0
    """The flow that draws the hydrant down to zero gauge."""
    water_tank_l: float = 0.0
    """A tank that feeds the pump, until it is dry, when there is neither a hydrant nor a lift."""
    pump_shutoff_kpa: float = 1600.0
    pump_rated_kpa: float = 1000.0
    pump_rated_lpm: float = 2000.0
    pulsation_kpa: float = 0.0
    """Amplitude at the outlet transducer."""
    pulsation_hz: float = 47.0
    hammer_kpa: float = 0.0
    """Amplitude of the ringing at the outlet after the flow falls suddenly by 400 L/min."""

    hose_friction: float = 1.0
    """Wall friction on the ground, over that of the lay as it is written."""
    nozzle_flow: float = 1.0
    """What each nozzle passes, over its rating."""
    empty_hose: bool = False
    """A lay starts empty, and must be charged before its nozzles flow."""

    meter_pulses_per_l: float = 10.0
    meter_droop: float = 0.0
    """Share of the K-factor that is lost at 100 L/min; the loss falls away as flow rises."""
    meter_jitter: float = 0.02
    meter_stall_lpm: float = 20.0
    meter_blades: float = 0.0
    """The most by which a gap between the rotor's four blades differs from the mean."""
    meter_coast_s: float = 0.0
    """Time constant with which the rotor slows. It speeds up at once."""

    injector_mlpm: float = 500.0
    """Displacement at full duty and 13.8 V."""
    tach_pulses_per_ml: float = 50.0
    deadband: float = 0.12
    lag_s: float = 0.12
    stall: float = 0.03
    slip_per_bar: float = 0.004
    ripple: float = 0.0
    """Amplitude of the speed's swing over each stroke."""
    stroke_ml: float = 1.0
    load_per_bar: float = 0.0
    """Duty that back-pressure takes."""
    breakaway: float = 0.0
    """Further duty that it takes to start from rest."""
    tank_l: float = 20.0

    adc_noise_lsb: float = 3.0
    current_loops: bool = False
    """The transducers are 4 to 20 mA transmitters, not 0.5 to 4.5 V."""
    suction_zero_kpa: float = 0.0
    suction_span: float = 1.0
    discharge_zero_kpa: float = 0.0
    discharge_span: float = 1.0
    sensor_supply_v: float = 5.0
    suction_loop: bool = False
    """This and the next two are as `current_loops`, for one sensor."""
    discharge_loop: bool = False
    temperature_loop: bool = False
    suction_min_kpa: float = -100.0
    """This and the next five are the ends of the transmitters' ranges."""
    suction_max_kpa: float = 1600.0
    discharge_min_kpa: float = 0.0
    discharge_max_kpa: float = 2500.0
    temperature_min_c: float = -20.0
    temperature_max_c: float = 100.0

    line_transducers: bool = False
    """There is one just after each of the four discharge valves."""
    outlet_k: float = 3.0
    """Velocity heads lost in an open valve and its pipework, on a rig with those transducers."""
    outlet_loops: tuple[int, ...] = ()
    """The outlets whose transducers give 4 to 20 mA."""
    outlet_max_kpa: tuple[float, ...] = (2500.0,) * len(OUTLETS)
    outlet_zero_kpa: tuple[float, ...] = (0.0,) * len(OUTLETS)
    burst_section: str | None = None
    """Where a burst or a leak is, and next a kink. It is the first if the lay has no such."""
    kink_section: str | None = None

    bypass_lpm: float = 0.0
    """Drawn from the pump by outlets that pass neither the flowmeter nor the injector."""
    bypass_pulses_per_l: float = 10.0
    """Of their own flowmeter, which has the first one's jitter, blades and stall."""

    line_friction: tuple[tuple[str, float], ...] = ()
    """In place of `hose_friction`, for each section that is named and all that it feeds."""
    leak: float = 0.0
    """The area of a hole in the hose, as a share of a burst's."""

    def __post_init__(self) -> None:
        self._check(_LIMITS)

    def _changed(self, values: dict[str, Any]) -> "RigParameters":
        """As `replace`, which a ramp would ask in every frame to copy and check every field."""
        if unknown := values.keys() - self.__dataclass_fields__.keys():
            raise TypeError(f"a rig has no parameter {min(unknown)!r}")
        changed = object.__new__(type(self))
        vars(changed).update(vars(self) | values)
        changed._check(values)
        return changed

    def _check(self, names: Iterable[str]) -> None:
        for name in names:
            if name in _LIMITS and getattr(self, name) is not None:
                require(name, getattr(self, name), *_LIMITS[name])
        for _, friction in self.line_friction:
            require("line_friction", friction, *_LIMITS["hose_friction"])
        require("pump_rated_kpa", self.pump_rated_kpa, 0, self.pump_shutoff_kpa * 0.99)


_LIMITS = {
    "supply_v": (0, 32),
    "pressure_kpa": (0, 6000),
    "temperature_c": (0, 100),
    "altitude_m": (-500, 5000),
    "lift_m": (-20, 12),
    "water_tank_l": (0, 40_000),
    "hydrant_kpa": (1, 2000),
    "hydrant_lpm": (50, 50_000),
    "pump_shutoff_kpa": (100, 6000),
    "pump_rated_lpm": (50, 20_000),
    "pulsation_kpa": (0, 500),
    "pulsation_hz": (0.1, 1000),
    "hammer_kpa": (0, 2000),
    "bypass_lpm": (0, 20_000),
    "bypass_pulses_per_l": (0.001, 100),
    "outlet_k": (0, 100),
    "hose_friction": (0.1, 10),
    "nozzle_flow": (0.5, 2),
    "leak": (0, 1),
    "meter_blades": (0, 0.5),
    "meter_coast_s": (0, 5),
    "ripple": (0, 0.9),
    "stroke_ml": (0.01, 1000),
    "load_per_bar": (0, 0.05),
    "breakaway": (0, 0.6),
    "meter_pulses_per_l": (0.1, 100),
    "meter_droop": (-0.3, 0.3),
    "meter_jitter": (0, 0.2),
    "meter_stall_lpm": (0, 500),
    "injector_mlpm": (1, 500_000),
    "tach_pulses_per_ml": (0.01, 1000),
    "deadband": (0, 0.6),
    "lag_s": (0.005, 2),
    "stall": (0, 0.3),
    "slip_per_bar": (0, 0.024),
    "tank_l": (0, 10_000),
    "adc_noise_lsb": (0, 100),
    "suction_zero_kpa": (-500, 500),
    "suction_span": (0.5, 1.5),
    "discharge_zero_kpa": (-500, 500),
    "discharge_span": (0.5, 1.5),
    "sensor_supply_v": (0, 6),
    "suction_min_kpa": (-110, 0),
    "suction_max_kpa": (100, 7000),
    "discharge_min_kpa": (-110, 0),
    "discharge_max_kpa": (100, 7000),
    "temperature_min_c": (-50, 0),
    "temperature_max_c": (40, 200),
}

REFERENCE = RigParameters()
ROUGH = RigParameters(
    meter_jitter=0.1,
    meter_blades=0.12,
    meter_coast_s=0.5,
    ripple=0.5,
    load_per_bar=0.01,
    breakaway=0.15,
    pulsation_kpa=60,
    hammer_kpa=500,
    hose_friction=1.25,
    nozzle_flow=1.03,
    empty_hose=True,
)
"""The same rig with what trucks do to it. These are assumptions too."""
FOAM = RigParameters(injector_mlpm=19_000, tach_pulses_per_ml=2.5, tank_l=100)
"""The reference rig with a foam pump of real size."""
RIGS = {"reference": REFERENCE, "rough": ROUGH, "foam": FOAM}
