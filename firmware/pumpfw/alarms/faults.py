"""The check stage of a tick: which alarm conditions hold now."""

from micropython import const

from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ALARM_LOW_RESIDUAL,
    ALARM_LOW_SUCTION_MARGIN,
    ALARM_OVER_PRESSURE,
    ALARMS,
    DISCHARGE,
    FLOW,
    MAX_PRESSURE,
    MIN_MARGIN,
    MIN_RESIDUAL,
    SUCTION,
    SUCTION_MARGIN,
    SWITCHES,
    SWITCHES_LEVEL,
    TANK_LOW,
    TANK_REMAINING,
    UNACKNOWLEDGED,
    UNAVAILABLE,
    WATER_TEMPERATURE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers
    from pumpfw.sensing.transducer import Transducer

# How far a value must come back before its alarm clears.
_PRESSURE_HYSTERESIS_HPA = const(500)
_MARGIN_HYSTERESIS_CM = const(30)
_RESIDUAL_HYSTERESIS_HPA = const(150)


class Faults:
    """Finds the conditions that show in the readings. Other parts watch themselves."""

    def __init__(self, registers: "Registers", discharge: "Transducer") -> None:
        self._registers = registers  # for `report`
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._discharge = discharge
        self.latched = 0  # events that stay until they are acknowledged

    def conditions(self) -> int:
        """An unacknowledged alarm does not end because its sensor or the water has failed."""
        inputs, settings = self._inputs, self._settings
        active, unheard, found = inputs[ALARMS], inputs[UNACKNOWLEDGED], self.latched
        if not inputs[SWITCHES] & SWITCHES_LEVEL:
            found |= regs.ALARM_ADDITIVE_EMPTY
        if inputs[TANK_REMAINING] < settings[TANK_LOW] * 1000:
            found |= regs.ALARM_ADDITIVE_LOW
        if inputs[WATER_TEMPERATURE] == UNAVAILABLE:
            found |= regs.ALARM_TEMPERATURE_FAULT
        failed = inputs[regs.MODULES_FAILED]
        if failed & regs.MODULES_FAILED_FRAM:
            found |= regs.ALARM_FRAM_FAULT
        if failed & (regs.MODULES_FAILED_FRAM - 1):
            found |= regs.ALARM_CONVERTER_FAULT

        alarm, discharge = ALARM_OVER_PRESSURE, inputs[DISCHARGE]
        limit = settings[MAX_PRESSURE] * 10
        if discharge > limit - (_PRESSURE_HYSTERESIS_HPA if active & alarm else 0):
            found |= alarm
        elif discharge == UNAVAILABLE:
            found |= regs.ALARM_DISCHARGE_FAULT
            found |= alarm & (active if self._discharge.over_range() else unheard)

        alarm, suction = ALARM_LOW_RESIDUAL, inputs[SUCTION]
        if suction == UNAVAILABLE:
            found |= unheard & (alarm | ALARM_LOW_SUCTION_MARGIN)
            return found | regs.ALARM_SUCTION_FAULT
        limit = settings[MIN_RESIDUAL] * 10
        if suction < limit + (_RESIDUAL_HYSTERESIS_HPA if active & alarm else 0):
            flowing = inputs[FLOW] != 0 or inputs[regs.BYPASS_FLOW] > 0
            if inputs[regs.CHANGEOVER] == regs.CHANGEOVER_NEW:
                found |= alarm
            elif inputs[regs.SUPPLY] != regs.SUPPLY_HYDRANT:
                found |= 0 if flowing else alarm & unheard
            else:
                found |= alarm if flowing else alarm & active

        alarm, margin = ALARM_LOW_SUCTION_MARGIN, inputs[SUCTION_MARGIN]
        limit = settings[MIN_MARGIN]
        if margin == UNAVAILABLE:
            found |= alarm & unheard
        elif margin < limit + (_MARGIN_HYSTERESIS_CM if active & alarm else 0):
            found |= alarm
        return found
