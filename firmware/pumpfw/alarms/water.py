"""The truck's own water: what is left in its tank, and whether the pump is heating it."""

from micropython import const

from pumpfw.evidence import Evidence
from pumpfw.hydraulics.source import may_be_tank
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import FLOW, UNAVAILABLE, WATER_LEFT, WATER_TOTAL
from pumpfw.sensing.transducer import Transducer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers

_LAST_MINUTE = const(10)
_CHURNING = const(3000)  # 0.1 kPa that the pump itself adds
_COOLED = const(50)  # 0.1 °C
_TRICKLE = const(400)  # 0.1 L/min, which carries little heat away


class WaterWatch:
    """Writes `water_left` and `water_minutes`.

    With no sender, the flowmeters' water comes off the tank while that is the source. Nothing
    shows the tank being filled, so the count only falls until someone says that it is full.
    """

    def __init__(self, registers: "Registers") -> None:
        self._registers = registers
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._sender = Transducer()
        self._low = Evidence(100, 250)
        self._failed = Evidence(150, 50)
        self._lost = Evidence(75, 50)  # by when the source is known
        self._hot = Evidence(100, 100)
        self._total = self._inputs[WATER_TOTAL]
        self._churn_ticks = 0

    def step(self, ticks: int) -> int:
        """`ticks` have passed since the last call. Returns the conditions of its alarms."""
        inputs, settings = self._inputs, self._settings
        flow, capacity = inputs[FLOW], settings[regs.WATER_CAPACITY]
        if inputs[regs.BYPASS_FLOW] > 0 and flow >= 0:
            flow += 10 * inputs[regs.BYPASS_FLOW]
        found = regs.ALARM_HOT_PUMP if self._hot.weigh(self._heating(flow, ticks), ticks) else 0
        drawn, self._total = inputs[WATER_TOTAL] - self._total, inputs[WATER_TOTAL]
        inputs[WATER_LEFT] = inputs[regs.WATER_MINUTES] = UNAVAILABLE
        lost = inputs[regs.JOB] & regs.JOB_WATER_IN_DOUBT != 0
        lost = self._lost.weigh(lost and (self._lost.active or may_be_tank(inputs)), ticks)
        self._registers.report(regs.ALARM_NUMBER_WATER_COUNT_LOST, lost)
        if not capacity:
            inputs[regs.JOB] &= ~regs.JOB_WATER_IN_DOUBT
            return found
        on_tank = inputs[regs.SOURCE] == regs.SOURCE_TANK
        used = inputs[regs.WATER_USED] + (drawn if on_tank and 0 < drawn < 10_000 else 0)
        signal, level = settings[regs.WATER_SIGNAL], 0
        if signal != regs.WATER_SIGNAL_NONE:
            self._sender.configure(signal, 0, 1000, 0, 10_000)
            level = self._sender.convert(inputs[regs.SPARE_RAW + 4])
            if level != UNAVAILABLE:  # if it fails, the count goes on from here
                used = (10_000 - level) * capacity // 1000
                inputs[regs.JOB] &= ~regs.JOB_WATER_IN_DOUBT
        used = inputs[regs.WATER_USED] = max(min(used, 10 * capacity), 0)
        left = inputs[WATER_LEFT] = capacity - (used + 9) // 10
        if on_tank and flow > 0:
            inputs[regs.WATER_MINUTES] = min(100 * left // flow, 9999)
        low = 100 * left < capacity * settings[regs.WATER_LOW]
        low = on_tank and (low or 0 <= inputs[regs.WATER_MINUTES] < _LAST_MINUTE)
        if self._failed.weigh(level == UNAVAILABLE, ticks):
            found |= regs.ALARM_WATER_SENDER_FAULT
        return found | regs.ALARM_WATER_LOW if self._low.weigh(low, ticks) else found

    def _heating(self, flow: int, ticks: int) -> bool:
        """By the thermometer, or without one by the time at pressure. Flow takes that time back."""
        inputs, settings = self._inputs, self._settings
        still = 0 <= flow < _TRICKLE
        churning = still and inputs[regs.DISCHARGE] - max(inputs[regs.SUCTION], 0) > _CHURNING
        limit = settings[regs.CHURN_TIME] * regs.TICKS_PER_S
        ticks = ticks if churning else -ticks if still else -30 * ticks
        self._churn_ticks = max(min(self._churn_ticks + ticks, limit), 0)
        temperature = inputs[regs.WATER_TEMPERATURE]
        if (
            settings[regs.TEMPERATURE_SIGNAL] == regs.TEMPERATURE_SIGNAL_NONE
            or temperature == UNAVAILABLE
        ):
            return churning and 0 < limit == self._churn_ticks
        hot = 10 * settings[regs.HOT_TEMPERATURE]
        return temperature > hot - _COOLED if self._hot.active else still and temperature >= hot
