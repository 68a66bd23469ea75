"""The baseline that the panel must beat: an operator with a paper chart and the truck's gauges."""

import math
import random
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from pumppanel.harness import hands
from pumppanel.harness.preparation import factory_settings
from pumppanel.harness.rules.told import with_shut
from pumppanel.harness.scenario import Scenario
from pumppanel_sim.hydraulics import PPM, Dose, Lay, Solution, pump_gated
from pumppanel_sim.plant import Plant
from pumppanel_sim.plant.ordinary import open_nozzles


@lru_cache(maxsize=64)
def _planned(lay: Lay, flowing: frozenset[str]) -> Solution | None:
    """The planner's answer with only these nozzles open. An open end has none."""
    shut = {section.name for section in lay.sections} - flowing
    return None if lay.open_ends else pump_gated(with_shut(lay, shut))


def _dose(scenario: Scenario) -> Dose | None:
    settings, tank = scenario.settings, scenario.dose
    if settings.get("dosing") != "on" or not (tank and tank.additive.curve):
        return None
    ppm = settings.get("concentration", factory_settings()["concentration"])
    return replace(tank, concentration=float(str(ppm)) * PPM)


class ChartOperator:
    """Pumps to the planner's pressure for the lines that flow, and gates the others to theirs.

    The chart is of the scenario's lay, treated if it starts with dosing on. The gauges are perfect.
    """

    def __init__(self, seed: int, scenario: Scenario) -> None:
        self._rng = random.Random(seed)
        self._lay = scenario.lay and replace(scenario.lay, dose=_dose(scenario))
        self._throttle_wait = self._rng.randint(*hands.REACTION_FRAMES)
        self._gate_wait = 0

    def step(self, plant: Plant, busy: Collection[str]) -> None:
        """Call once in each frame. `busy` gates are left alone, and so is hose that is filling."""
        self._throttle_wait -= 1
        self._gate_wait -= 1
        if min(self._throttle_wait, self._gate_wait) > 0 or plant.throttle is None or not self._lay:
            return
        flowing = frozenset(open_nozzles(plant))
        chart = None if plant.truth.charging else _planned(self._lay, flowing)
        if self._throttle_wait <= 0:
            self._throttle_wait = self._rng.randint(*hands.REACTION_FRAMES)
            pump_pa = 1000 * plant.truth.discharge_kpa
            if chart and abs(pump_pa - chart.pump_pa) > hands.NEAR * abs(chart.pump_pa):
                change_pa = chart.pump_pa - pump_pa
                plant.set_throttle(
                    hands.moved_throttle(self._rng, plant.throttle, pump_pa, change_pa)
                )
        if self._gate_wait <= 0:
            self._gate_wait = self._rng.randint(*hands.GATE_FRAMES)
            if chart:
                self._gate(plant, chart, busy)

    def _gate(self, plant: Plant, chart: Solution, busy: Collection[str]) -> None:
        """The neediest line is gated only once the throttle is shut, on a strong hydrant."""
        for name in sorted(plant.truth.line_kpa.keys() & chart.sections.keys() - set(busy)):
            result = chart.sections[name]
            wanted_pa = chart.pump_pa if result.gate_pa is None else result.gate_pa
            neediest = wanted_pa > (1 - hands.NEAR) * chart.pump_pa and plant.throttle
            target_kpa = math.inf if neediest else wanted_pa / 1000
            room = plant.gates.get(name, 1.0) < 1 or plant.truth.line_kpa[name] > target_kpa
            if result.flow_m3s and room and target_kpa > 0:
                hands.turn_gate(self._rng, plant, name, target_kpa)
