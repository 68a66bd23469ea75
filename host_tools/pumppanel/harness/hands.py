"""How a simulated operator moves the throttle and the gates. Every operator has the same hands."""

import math
import random

from pumppanel_sim.hydraulics.water import BAR
from pumppanel_sim.plant import Plant

IDLE = 0.35
"""The throttle of a pump that has just been engaged."""
REACTION_FRAMES = 50, 100
GATE_FRAMES = 20, 40
NEAR = 0.015
"""As closely as a gauge can be read."""

_HAND = 0.6, 1.0  # the share of the wanted change that one move makes
_LARGEST_MOVE = 0.15
_LEAST_OPENING, _WIDE = 0.05, 0.9


def moved_throttle(rng: random.Random, throttle: float, pump_pa: float, change_pa: float) -> float:
    """Pressure goes as the square of the engine's speed, which a hand soon learns."""
    growth = change_pa * rng.uniform(*_HAND) / max(pump_pa, BAR)
    move = max(throttle, IDLE) * (math.sqrt(max(1 + growth, 0.0)) - 1)
    return min(max(throttle + min(max(move, -_LARGEST_MOVE), _LARGEST_MOVE), 0.0), 1.0)


def turn_gate(rng: random.Random, plant: Plant, name: str, target_kpa: float) -> None:
    """Move an open discharge valve toward this reading of its gauge. Infinity opens it wide."""
    opening, gauge = plant.gates.get(name, 1.0), plant.truth.line_kpa[name]
    if not (opening and gauge) or abs(gauge / target_kpa - 1) < NEAR:
        return
    # The valve loses in proportion to the gauge, and to 1/opening² - 1.
    pump = plant.truth.discharge_kpa
    loss = max(pump - gauge, 0.05 * pump) / gauge * target_kpa / max(pump - target_kpa, 1.0)
    wanted = 1 / math.sqrt(1 + max(1 / opening**2 - 1, 0.3) / loss)
    opening += (wanted - opening) * rng.uniform(*_HAND)
    plant.set_gate(name, 1.0 if opening > _WIDE else max(opening, _LEAST_OPENING))
