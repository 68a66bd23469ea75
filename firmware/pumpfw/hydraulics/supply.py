"""The pump's inlet side: suction margin, and the flow that the draft or hydrant has left."""

from micropython import const

from pumpfw.hydraulics.logarithms import exp2, exp2_column, log2, log2_column
from pumpfw.hydraulics.source import Source, whole_flow
from pumpfw.integers import new_table
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    BYPASS_FLOW,
    FLOW,
    FLOW_AVAILABLE,
    PUMP_FLOW,
    SATURATED,
    SATURATED_SUPPLY,
    SUCTION,
    SUCTION_MARGIN,
    SUPPLY_STATIC,
    UNAVAILABLE,
    WATER_TEMPERATURE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.hydraulics.water import Water
    from pumpfw.registers import Registers

_LOG_MM_PER_PA = const(-215_860)  # 1/9.80665
_LOG_VELOCITY_HEAD = const(1_402_843)  # 1.21 u²/2g is 2,778,129 mm × (0.1 L/min)²/(0.1 mm)⁴

# Smaller drops are mostly the transducer's noise, so nothing is extrapolated from them.
_LEAST_DROP = const(100)  # 0.1 kPa, on a hydrant
_LEAST_DROP_MM = const(250)  # of margin, on a draft
_MOST_FLOW = const(65_534)
_MOST_MARGIN = const(32_767)
_HEAD_PER_HPA = const(1044)  # 1/1,024 cm, of cold water

# Cells that are turned into logs together; the first four are then turned into millimetres.
_ABOVE_VAPOUR = const(0)
_DROP = const(1)
_NPSH_GROWTH = const(2)
_VELOCITY_HEAD = const(3)
_NPSH_FLOW = const(4)
_FLOW = const(5)


class Supply:
    """Writes `suction_margin`, `flow_available`, `bypass_flow` and `pump_flow`.

    It also takes the bypass's water off the tank.
    """

    def __init__(
        self, registers: "Registers", water: "Water", bypass_edges: "array[int] | None" = None
    ) -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._water = water
        self._cells = new_table(_FLOW + 1)
        self._drop_mm = self._margin = self._suction = 0  # of the last update
        self._source = Source(registers)
        self._inputs[BYPASS_FLOW] = UNAVAILABLE
        self._bypass = None
        if bypass_edges:
            from pumpfw.sensing.bypass import BypassMeter

            self._bypass = BypassMeter(bypass_edges)
        self.blank()

    def forget(self) -> None:
        """Know nothing of the supply."""
        self._source.forget()
        self.blank()

    def blank(self) -> None:
        inputs = self._inputs
        inputs[SUCTION_MARGIN] = inputs[FLOW_AVAILABLE] = UNAVAILABLE
        inputs[SATURATED] &= ~SATURATED_SUPPLY
        if inputs[FLOW] == UNAVAILABLE:
            inputs[PUMP_FLOW] = UNAVAILABLE

    def update(self, ticks: int) -> None:
        """`ticks` have passed since the last call."""
        inputs = self._inputs
        if self._bypass:
            settings, mode = self._settings, inputs[regs.SERVICE_STATE]
            made_up = mode == regs.SERVICE_STATE_SIMULATE or mode == regs.SERVICE_STATE_CALCULATE
            inputs[BYPASS_FLOW] = UNAVAILABLE
            if settings[regs.BYPASS_K] and not made_up:
                drawn = self._bypass.update(settings[regs.BYPASS_K])
                inputs[BYPASS_FLOW] = self._bypass.flow
                if settings[regs.WATER_CAPACITY] and inputs[regs.SOURCE] == regs.SOURCE_TANK:
                    inputs[regs.WATER_USED] += drawn
        flow, suction, temperature = whole_flow(inputs), inputs[SUCTION], inputs[WATER_TEMPERATURE]
        inputs[PUMP_FLOW] = (flow + 5) // 10
        self._source.update(ticks)
        self.blank()
        if flow == UNAVAILABLE or suction == UNAVAILABLE:
            return
        hydrant, static = inputs[regs.SUPPLY], inputs[SUPPLY_STATIC]
        drop = 0 if static == UNAVAILABLE else static - suction
        if hydrant:
            spare = suction - self._settings[regs.MIN_RESIDUAL] * 10
            self._extrapolate(flow, spare, drop if drop >= _LEAST_DROP else 0, 54)
        if temperature == UNAVAILABLE:
            return
        margin_mm = self._margin_mm(flow, suction, drop)
        margin = (margin_mm + 5) // 10
        if not (-_MOST_MARGIN <= margin <= _MOST_MARGIN and 0 <= temperature <= 1000):
            margin = max(-_MOST_MARGIN, min(margin, _MOST_MARGIN))
            inputs[SATURATED] |= SATURATED_SUPPLY
        inputs[SUCTION_MARGIN] = self._margin = margin
        self._suction = suction
        if not hydrant:
            spare = margin_mm - self._settings[regs.MIN_MARGIN] * 10
            known = static != UNAVAILABLE and self._drop_mm >= _LEAST_DROP_MM
            self._extrapolate(flow, spare, self._drop_mm if known else 0, 50)

    def follow(self, suction: int) -> None:
        """In every tick. Updates alone could fall on each trough of an inlet that is ringing."""
        margin = self._margin
        if -_MOST_MARGIN < margin < _MOST_MARGIN:
            margin += (suction - self._suction) * _HEAD_PER_HPA >> 10
        if -_MOST_MARGIN < margin < _MOST_MARGIN:
            self._inputs[SUCTION_MARGIN] = margin

    def _margin_mm(self, flow: int, suction: int, drop: int) -> int:
        """Also sets `_drop_mm`: how much more the margin was with the water still."""
        settings, cells = self._settings, self._cells
        air_pa = 101_303 - settings[regs.ALTITUDE] * 10_896 // 1000  # 10.33 m - z/900
        above_pa = suction * 100 + air_pa - self._water.vapour_pa
        idle_mm = settings[regs.NPSH_IDLE] * 10
        cells[_ABOVE_VAPOUR] = abs(above_pa)
        cells[_DROP] = abs(drop) * 100
        cells[_NPSH_GROWTH] = settings[regs.NPSH_RATED] * 10 - idle_mm
        cells[_VELOCITY_HEAD] = settings[regs.INLET_BORE]
        cells[_NPSH_FLOW] = settings[regs.NPSH_FLOW] * 10
        cells[_FLOW] = flow
        log_square = 2 * log2_column(cells, 0, cells, 0, _FLOW + 1)
        log_mm = _LOG_MM_PER_PA - self._water.log_density
        cells[_ABOVE_VAPOUR] += log_mm
        cells[_DROP] += log_mm
        if cells[_NPSH_GROWTH]:
            cells[_NPSH_GROWTH] += log_square - 2 * cells[_NPSH_FLOW]
        cells[_VELOCITY_HEAD] = _LOG_VELOCITY_HEAD + log_square - 4 * cells[_VELOCITY_HEAD]
        velocity_head_mm = exp2_column(cells, 0, 0, _VELOCITY_HEAD + 1)
        spent_mm = cells[_NPSH_GROWTH] - velocity_head_mm
        self._drop_mm = (cells[_DROP] if drop > 0 else -cells[_DROP]) + spent_mm
        above_mm = cells[_ABOVE_VAPOUR] if above_pa > 0 else -cells[_ABOVE_VAPOUR]
        return above_mm - idle_mm - spent_mm

    def _extrapolate(self, flow: int, spare: int, drop: int, percent: int) -> None:
        """This flow has cost `drop`, and flow goes as the drop to the power percent/100."""
        if spare <= 0:
            self._inputs[FLOW_AVAILABLE] = 0
        elif drop and flow:
            whole = exp2(log2(flow) + (log2(drop + spare) - log2(drop)) * percent // 100)
            further = (whole - flow + 5) // 10
            if further > _MOST_FLOW:
                further = _MOST_FLOW
                self._inputs[SATURATED] |= SATURATED_SUPPLY
            self._inputs[FLOW_AVAILABLE] = further
