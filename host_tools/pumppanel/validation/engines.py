"""Two ways to answer the same questions in SI: the float model, and a board over Modbus."""

import math

from pumppanel.calc.answer import gated_down
from pumppanel.calc.firmware import Calculator
from pumppanel.client.lines import NUMBERS
from pumppanel.files.units import to_si
from pumppanel_sim import hydraulics
from pumppanel_sim.hydraulics import Friction, Inlet, Lay, Section, Solution

_ANY_HOSE = (Section("hose", 30, 0.1, Friction("fanning", 0.005)),)


class FloatModel:
    """`pumppanel_sim.hydraulics` as an Engine."""

    def solve(self, lay: Lay, flow_m3s: float) -> Solution:
        return hydraulics.solve_flow(lay, flow_m3s)

    def at_pressure(self, lay: Lay, pump_pa: float) -> Solution:
        return hydraulics.solve_pressure(lay, pump_pa)

    def needed_pa(self, lay: Lay) -> float:
        solution = hydraulics.pump_needed(lay)
        return solution.pump_pa if solution else math.nan

    def gated(self, lay: Lay) -> dict[str, float]:
        solution = gated_down(lay)
        gates = (solution.sections[s.name].gate_pa for s in lay.ordered if s.nozzle)
        found = {f"gate{n}": _number(gate_pa) for n, gate_pa in enumerate(gates, 1)}
        return found | {"pump": solution.pump_pa, "flow": solution.flow_m3s}

    def jet(self, lay: Lay, flow_m3s: float) -> tuple[float, float]:
        (section,) = lay.sections
        assert section.nozzle
        pressure_pa = self.solve(lay, flow_m3s).sections[section.name].end_pa
        return section.nozzle.reaction_n(pressure_pa), section.nozzle.jet_height_m(pressure_pa)

    def margin_m(
        self, suction_pa: float, flow_m3s: float, water_c: float, height_m: float
    ) -> float:
        return Inlet().margin_m(suction_pa, flow_m3s, water_c, height_m)

    def hydrant_m3s(self, flow_m3s: float, static_pa: float, residual_pa: float) -> float:
        return hydraulics.hydrant_flow_m3s(flow_m3s, static_pa, residual_pa)


class Firmware:
    """A board in service mode `calculate` as an Engine. An unavailable reading is NaN."""

    def __init__(self, board: Calculator) -> None:
        self._board = board

    def solve(self, lay: Lay, flow_m3s: float) -> Solution:
        return self._board.solve(lay, flow_m3s)

    def at_pressure(self, lay: Lay, pump_pa: float) -> Solution:
        # The board knows only flow. Pressure goes nearly as its square, so this settles at once.
        solution = self.solve(lay, to_si(400, "L/min"))
        for _ in range(2):
            solution = self.solve(lay, solution.flow_m3s * math.sqrt(pump_pa / solution.pump_pa))
        return solution

    def needed_pa(self, lay: Lay) -> float:
        return _number(self._board.readings(lay, 0.0)["pump_needed"]) * 1000

    def gated(self, lay: Lay) -> dict[str, float]:
        readings = self._board.readings(lay, 0.0, gated=True)
        names = {"pump": "pump_needed"} | {f"gate{n}": f"line{n}_gate" for n in NUMBERS}
        found = {key: _number(readings[name]) * 1000 for key, name in names.items()}
        return found | {"flow": to_si(_number(readings["flow_needed"]), "L/min")}

    def jet(self, lay: Lay, flow_m3s: float) -> tuple[float, float]:
        readings = self._board.readings(lay, flow_m3s)
        return _number(readings["nozzle1_reaction"]), _number(readings["nozzle1_height"])

    def margin_m(
        self, suction_pa: float, flow_m3s: float, water_c: float, height_m: float
    ) -> float:
        lay = Lay(_ANY_HOSE, water_c)
        readings = self._board.readings(lay, flow_m3s, suction_pa, height_m, Inlet())
        return _number(readings["suction_margin"])

    def hydrant_m3s(self, flow_m3s: float, static_pa: float, residual_pa: float) -> float:
        lay = Lay(_ANY_HOSE)
        self._board.readings(lay, 0.0, static_pa)
        further = self._board.readings(lay, flow_m3s, residual_pa)["flow_available"]
        return flow_m3s + to_si(_number(further), "L/min")


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) else math.nan
