"""Ordinary trucks, none of which matches its settings, and what it means to serve a crew.

The hose's range follows makers' figures, and the rest are assumptions. None of it is a fault.
"""

import random
from dataclasses import dataclass, replace

from pumppanel_sim.hydraulics import Lay, Nozzle
from pumppanel_sim.plant.loop import Plant
from pumppanel_sim.plant.parameters import ROUGH, RigParameters

HOSE_FRICTION = 0.45, 1.35
"""Of its preset's, each line on its own."""
NOZZLE_FLOW = 0.95, 1.10
METER_K = 0.94, 1.06
DISCHARGE_SPAN = 0.98, 1.02
DISCHARGE_ZERO_KPA = -20.0, 20.0
HYDRANT_KPA = 300.0, 1000.0

SERVED_FLOW = 0.88, 1.12
MOST_PRESSURE = 1.5


@dataclass(frozen=True, slots=True)
class Crew:
    """What a nozzle gets, as shares of its rated or wanted flow and of its rated pressure."""

    flow: float
    pressure: float

    @property
    def served(self) -> bool:
        return SERVED_FLOW[0] <= self.flow <= SERVED_FLOW[1] and self.pressure < MOST_PRESSURE


def open_nozzles(plant: Plant) -> dict[str, Nozzle]:
    """By the name of its section, each nozzle that no valve or gate has shut off."""
    found = {}
    shut: set[str] = set()
    for section in plant.lay.ordered if plant.lay else ():
        name, nozzle = section.name, section.nozzle
        fed = not shut.issuperset(section.feeders) if section.feeders else plant.gates.get(name, 1)
        if not fed or not plant.valves.get(name, 1.0):
            shut.add(name)
        elif nozzle and nozzle.coefficient:
            found[name] = nozzle
    return found


def crews(plant: Plant) -> dict[str, Crew]:
    """What each of the open nozzles gets, by the name of its section."""
    solution, found = plant.truth.solution, {}
    for name, nozzle in open_nozzles(plant).items():
        result = solution.sections.get(name) if solution else None
        flow_m3s, nozzle_pa = (result.outlet_m3s, result.nozzle_pa) if result else (0.0, None)
        flow = 0.0 if nozzle_pa is None or nozzle_pa <= 0 else flow_m3s / nozzle.rated_m3s
        found[name] = Crew(flow, (nozzle_pa or 0.0) / nozzle.rated_pa)
    return found


def draw(rng: random.Random, lay: Lay | None, base: RigParameters = ROUGH) -> RigParameters:
    """`base` with the hose, nozzles, flowmeter and discharge transducer of an ordinary truck."""
    starts = [s.name for s in lay.sections if s.parent is None] if lay else []
    frictions = [round(rng.uniform(*HOSE_FRICTION), 2) for _ in starts or [""]]
    return replace(
        base,
        hose_friction=frictions[0],
        line_friction=tuple(zip(starts[1:], frictions[1:], strict=True)),
        nozzle_flow=round(rng.uniform(*NOZZLE_FLOW), 3),
        meter_pulses_per_l=round(base.meter_pulses_per_l * rng.uniform(*METER_K), 4),
        discharge_span=round(base.discharge_span * rng.uniform(*DISCHARGE_SPAN), 4),
        discharge_zero_kpa=round(base.discharge_zero_kpa + rng.uniform(*DISCHARGE_ZERO_KPA), 1),
    )
