"""The simulated operator's other hand: the discharge gates, and the panel's questions about lines.

Besides the display, the operator has each line's own gauge, and knows by radio which are shut.
"""

import math
import random
import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from pumppanel.client import presets
from pumppanel.harness import hands
from pumppanel.harness.signals import nozzle_shares
from pumppanel_sim.hydraulics import Lay
from pumppanel_sim.hydraulics.water import BAR, PSI
from pumppanel_sim.plant import Plant

_GATE = re.compile(r"OPEN L(\d) FULLY|GATE L(\d) TO +(\d+\.?\d*) (bar|psi)")
_QUESTION = re.compile(r"LINE ([\d+]+) (OPEN|GATED|SHUT)\?")
_DOUBT = re.compile("BURST|LEAK|KINK|BAIL")
_HOLED = re.compile("BURST|LEAK|MUCH FLOW|FILLING")
_READ_FRAMES = 10  # for which a line must stand still
_HOLD_FRAMES, _TAP_FRAMES = 60, 10


@lru_cache(maxsize=16)
def discharges(lay: Lay) -> dict[str, str]:
    """For each nozzle's section, in the board's order, the one at the pump that feeds it."""
    return {name: lay.at_pump(name).name for name in presets.nozzle_names(lay)}


class Linework:
    """Holds each gate at the last pressure shown for it. If it `answers`, it confirms the truth."""

    def __init__(self, seed: int, answers: bool) -> None:
        self._rng = random.Random(seed)
        self._answers = answers
        self._targets_kpa: dict[str, float] = {}
        self._rows: Sequence[str] = ()
        self._still = self._gate_wait = self._answer_wait = self._pressing = 0
        self._asked = self._button = ""

    def step(self, lines: Sequence[str], plant: Plant, busy: Collection[str]) -> str:
        """Look once in each frame, and say which button is down. `busy` gates are left alone."""
        self._still = self._still + 1 if lines[1:3] == self._rows else 0
        self._rows = rows = lines[1:3]
        if not plant.lay:
            return ""
        if self._still == _READ_FRAMES and (gate := _GATE.match(rows[1])):
            kpa = (
                float(gate[3]) * (BAR if gate[4] == "bar" else PSI) / 1000 if gate[3] else math.inf
            )
            line = int(gate[1] or gate[2])
            for name in list(discharges(plant.lay).values())[line - 1 : line]:
                self._targets_kpa[name] = kpa
        self._gate_wait -= 1
        if self._targets_kpa and self._gate_wait <= 0:
            self._gate_wait = self._rng.randint(*hands.GATE_FRAMES)
            for name in sorted(self._targets_kpa.keys() & plant.truth.line_kpa.keys() - set(busy)):
                self._tend(plant, name, not _HOLED.search(rows[0]))
        return self._answer(plant, plant.lay) if self._answers else ""

    def _tend(self, plant: Plant, name: str, fits: bool) -> None:
        """No gate is opened further while the panel suspects that water is being lost."""
        gauge, target = plant.truth.line_kpa[name], self._targets_kpa[name]
        if plant.gates.get(name, 1.0) == 1 and gauge < target:  # the throttle has that line now
            del self._targets_kpa[name]
        elif name in self._flowing(plant) and (fits or gauge > target):
            hands.turn_gate(self._rng, plant, name, target)

    @staticmethod
    def _flowing(plant: Plant) -> set[str]:
        """A gauge says nothing of the gate while the crew has the nozzle part shut."""
        assert plant.lay
        lines = discharges(plant.lay).items()
        return {discharge for name, discharge in lines if plant.valves.get(name, 1.0) == 1}

    def _answer(self, plant: Plant, lay: Lay) -> str:
        if self._pressing:
            self._pressing -= 1
            return self._button if self._pressing else ""
        row = self._rows[0]
        question = _QUESTION.match(row)
        asked = question[0] if question else "sound" if _DOUBT.search(row) else ""
        if asked != self._asked or not asked:
            self._asked, self._answer_wait = asked, 0
            return ""
        self._answer_wait = (self._answer_wait or self._rng.randint(*hands.REACTION_FRAMES)) - 1
        if self._answer_wait:
            return ""
        if self._is_so(plant, lay, question) if question else self._is_sound(plant):
            self._button, self._pressing = "ack", _HOLD_FRAMES
        elif question:
            self._button, self._pressing = "page", _TAP_FRAMES
        return self._button if self._pressing else ""

    @staticmethod
    def _is_so(plant: Plant, lay: Lay, question: re.Match[str]) -> bool:
        shares = nozzle_shares(plant)
        states = [
            "SHUT" if name not in shares else "GATED" if plant.gates.get(at, 1) < 1 else "OPEN"
            for name, at in discharges(lay).items()
        ]
        right = {"OPEN", "GATED"} if question[2] == "OPEN" else {question[2]}
        asked = [int(number) - 1 for number in question[1].split("+")]
        return all(line < len(states) and states[line] in right for line in asked)

    @staticmethod
    def _is_sound(plant: Plant) -> bool:
        """The hose is full and whole, and no bail is part shut."""
        part_shut = any(0 < opening < 1 for opening in plant.valves.values())
        holed = plant.faults & {"hose-burst", "hose-kink"} or plant.parameters.leak
        return not (part_shut or holed or plant.truth.charging)
