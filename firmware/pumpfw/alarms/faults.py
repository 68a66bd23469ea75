"""The check stage of a tick: which alarm conditions hold now."""

import micropython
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
    from typing import Any

    from pumpfw.registers import Registers
    from pumpfw.sensing.transducer import Transducer

    ptr32: Any = None

# How far a value must come back before its alarm clears.
_PRESSURE_HYSTERESIS_HPA = const(500)
_MARGIN_HYSTERESIS_CM = const(30)
_RESIDUAL_HYSTERESIS_HPA = const(150)


class Faults:
    """Finds the conditions that show in the readings. Other parts watch themselves."""

    def __init__(self, registers: "Registers", discharge: "Transducer") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._discharge = discharge
        self.latched = 0  # events that stay until they are acknowledged

    @micropython.viper
    def conditions(self) -> int:
        """An unacknowledged alarm does not end because its sensor or the water has failed."""
        readings, unavailable = self._inputs, int(UNAVAILABLE)
        inputs, settings = ptr32(readings), ptr32(self._settings)
        active, unheard, found = inputs[int(ALARMS)], inputs[int(UNACKNOWLEDGED)], int(self.latched)
        if not inputs[int(SWITCHES)] & int(SWITCHES_LEVEL):
            found |= int(regs.ALARM_ADDITIVE_EMPTY)
        if inputs[int(TANK_REMAINING)] < settings[int(TANK_LOW)] * 1000:
            found |= int(regs.ALARM_ADDITIVE_LOW)
        if int(readings[WATER_TEMPERATURE]) == unavailable:
            found |= int(regs.ALARM_TEMPERATURE_FAULT)
        failed = inputs[int(regs.MODULES_FAILED)]
        if failed & int(regs.MODULES_FAILED_FRAM):
            found |= int(regs.ALARM_FRAM_FAULT)
        if failed & int(regs.MODULES_FAILED_FRAM) - 1:
            found |= int(regs.ALARM_CONVERTER_FAULT)

        alarm, discharge = int(ALARM_OVER_PRESSURE), int(readings[DISCHARGE])
        limit = settings[int(MAX_PRESSURE)] * 10
        if discharge > limit - (_PRESSURE_HYSTERESIS_HPA if active & alarm else 0):
            found |= alarm
        elif discharge == unavailable:
            found |= int(regs.ALARM_DISCHARGE_FAULT)
            found |= alarm & (active if self._discharge.over_range() else unheard)

        alarm, suction = int(ALARM_LOW_RESIDUAL), int(readings[SUCTION])
        if suction == unavailable:
            found |= unheard & (alarm | int(ALARM_LOW_SUCTION_MARGIN))
            return int(found | int(regs.ALARM_SUCTION_FAULT))
        limit = settings[int(MIN_RESIDUAL)] * 10
        if suction < limit + (_RESIDUAL_HYSTERESIS_HPA if active & alarm else 0):
            flowing = inputs[int(FLOW)] != 0 or int(readings[regs.BYPASS_FLOW]) > 0
            if inputs[int(regs.CHANGEOVER)] == int(regs.CHANGEOVER_NEW):
                found |= alarm
            elif inputs[int(regs.SUPPLY)] != int(regs.SUPPLY_HYDRANT):
                found |= 0 if flowing else alarm & unheard
            else:
                found |= alarm if flowing else alarm & active

        alarm, margin = int(ALARM_LOW_SUCTION_MARGIN), int(readings[SUCTION_MARGIN])
        limit = settings[int(MIN_MARGIN)]
        if margin == unavailable:
            found |= alarm & unheard
        elif margin < limit + (_MARGIN_HYSTERESIS_CM if active & alarm else 0):
            found |= alarm
        return found
