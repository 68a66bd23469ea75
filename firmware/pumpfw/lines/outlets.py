"""The transducers after the discharge valves, and what they say of each line.

Water that passes a valve loses pressure in it, even wide open. That loss, as a share of the pump's
pressure, stays the same when the throttle moves or another line changes. It rises in a line that
has burst, falls in one that is kinked, and is gone when the nozzle is shut.

Pressures are in 0.1 kPa, and shares in 1/16,384.
"""

from micropython import const

from pumpfw.evidence import Evidence
from pumpfw.hydraulics.lay import LEVEL, PARENT, STEP_WORDS, STEPS, VALVE
from pumpfw.integers import fill, new_table, ratio
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    DISCHARGE,
    LINE_PRESSURE,
    LINE_VALVE,
    LINE_VALVE_SHUT,
    SUSPECT_LINE,
    UNAVAILABLE,
)
from pumpfw.sensing.transducer import Transducer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.advice.lay_check import LayCheck
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.registers import Registers

_PUMPING = const(1500)  # under this the transducers' errors hide a valve's loss
_DRY = const(300)
_WETTED = const(40)  # a line that has begun to fill reads this much more
_MOVED = const(200)
_GAUGE_ERROR = const(50)
_LEAST_CHANGE = const(164)  # 1 %
_GATED = const(2048)  # an eighth
_LOSS_TICKS = const(20)  # about the lag of the flow's reading
_USUAL_TICKS = const(100)
_NAMING_TICKS = const(75)

# Columns of the table, by line.
_LOSS = const(0)
_USUAL = const(4)  # that, while the lay last fitted
_STILL = const(8)  # a shut line's pressure before any new flow


class Outlets:
    """Writes `line_pressure` and `suspect_line`, and `line_valve` where a transducer tells it.

    `measured` and `passing` have a bit for each line: it has a reading, and water passes its valve.
    """

    def __init__(self, registers: "Registers", lay: "Lay", check: "LayCheck") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self._check = check
        self._transducers = [Transducer(pulsating=True) for _ in range(4)]
        self._readings = new_table(4)
        self._table = new_table(_STILL + 4)
        self.failed = Evidence(100, 50)
        self.fitted = 0
        self.forget()

    def forget(self) -> None:
        fill(self._table, 0, _STILL + 4, 0)
        for line in range(4):
            self._inputs[LINE_PRESSURE + 4 * line] = UNAVAILABLE
        self.failed.reset()
        self.measured = self.passing = self._inputs[SUSPECT_LINE] = 0
        self._way = self._most = self._naming_ticks = 0

    def configure(self) -> None:
        """Follow the settings."""
        settings, fitted = self._settings, 0
        for outlet in range(4):
            at = regs.OUTLET_SIGNAL + 3 * outlet
            if settings[at] != regs.OUTLET_SIGNAL_NONE:
                fitted |= 1 << outlet
                most, zero = settings[at + 1], settings[at + 2]
                self._transducers[outlet].configure(settings[at], 0, most, zero, 10_000)
        if fitted != self.fitted:
            self.fitted = fitted
            fill(self._readings, 0, 4, UNAVAILABLE)
            self.forget()

    def sense(self) -> None:
        """In every tick, while any is `fitted`. Each has the same filter as the pump's."""
        inputs, readings, transducers = self._inputs, self._readings, self._transducers
        fitted, convert = self.fitted, Transducer.convert  # finding a method takes 10 µs
        for outlet in range(4):
            if fitted >> outlet & 1:
                readings[outlet] = convert(transducers[outlet], inputs[regs.SPARE_RAW + outlet])

    def drop(self, line: int) -> int:
        """What a measured line's valve takes."""
        return max(self._table[_LOSS + line], 0) * max(self._inputs[DISCHARGE], 0) >> 14

    def read(self, ticks: int, real: bool) -> None:
        inputs, lay, table = self._inputs, self._lay, self._table
        discharge, before = inputs[DISCHARGE], self.measured
        measured = passing = 0
        failed = False
        for line in range(lay.lines):
            outlet = lay.words[STEPS + STEP_WORDS * line + 4] - 1
            pressure = UNAVAILABLE
            at_pump = not lay.table[PARENT + lay.table[VALVE + lay.sections + 1 + line]]
            if real and at_pump and outlet >= 0 and self.fitted >> outlet & 1:
                pressure = self._readings[outlet]
                failed = failed or pressure == UNAVAILABLE
            if pressure != UNAVAILABLE:
                pressure = max(pressure, 0)
                loss = ratio(discharge - pressure, discharge) if discharge > _DRY else 0
                if before >> line & 1:
                    loss += (table[_LOSS + line] - loss) * _LOSS_TICKS // (_LOSS_TICKS + ticks)
                table[_LOSS + line] = loss
                measured |= 1 << line
                passing |= (self.drop(line) > _GAUGE_ERROR + (discharge >> 6)) << line
            inputs[LINE_PRESSURE + 4 * line] = pressure
        self.measured, self.passing = measured, passing
        self.failed.weigh(failed, ticks)

    def judge(self, ticks: int) -> None:
        """Follow each line's valve, and name the line that a misfit comes from."""
        inputs, check, table = self._inputs, self._check, self._table
        way, alarmed = -check.way, check.too_much.active or check.too_little.active
        sound = inputs[regs.EXPLANATION] == regs.EXPLANATION_AS_TOLD and check.reading.steady
        if way != self._way and (sound or not alarmed):
            self._way, self._most, self._naming_ticks = way, _LEAST_CHANGE, _NAMING_TICKS
            inputs[SUSPECT_LINE] = 0
        if inputs[SUSPECT_LINE]:  # soon the operator's hands on the gates will hide the evidence
            self._naming_ticks = max(self._naming_ticks - ticks, 0)
        for line in range(4 if inputs[DISCHARGE] > _PUMPING else 0):
            if not self.measured >> line & 1:
                continue
            change = table[_LOSS + line] - table[_USUAL + line]
            if not self._follow_valve(line, way):
                table[_USUAL + line] = 0
            elif not way:
                table[_USUAL + line] += change * ticks // (_USUAL_TICKS + ticks)
            elif way * change > self._most and self._naming_ticks:
                inputs[SUSPECT_LINE], self._most = line + 1, way * change

    def _follow_valve(self, line: int, way: int) -> bool:
        """Says whether it is open. Only the proposal can tell a shut nozzle from a kink."""
        lay, table, settings = self._lay, self._table, self._settings
        pressure, at = self._inputs[LINE_PRESSURE + 4 * line], LINE_VALVE + 4 * line
        lift = lay.table[LEVEL + lay.sections + 1 + line] - lay.table[LEVEL] >> 10
        still, shut = table[_STILL + line], settings[at] == LINE_VALVE_SHUT
        dry = _DRY + max(lift, 0)
        # With every line shut the lay is solved as if all were open, so any flow is news.
        all_shut = shut and self._inputs[regs.LINE_GATE + 4 * line] != UNAVAILABLE
        news = (way > 0 and not self._inputs[SUSPECT_LINE]) or (
            all_shut and self._inputs[regs.FLOW] > 0
        )
        if not shut:
            shut = pressure < dry and table[_LOSS + line] > _GATED and way <= 0
        elif still < dry:
            shut = pressure < (still + _WETTED if news else dry)
        else:  # behind a shut valve its pressure stands, whatever the pump's does
            shut = not (news and self.passing >> line & 1 and abs(pressure - still) > _MOVED)
        if not (shut and (news or way > 0)):
            table[_STILL + line] = pressure
        settings[at] = LINE_VALVE_SHUT if shut else table[_LOSS + line] > _GATED
        return not shut
