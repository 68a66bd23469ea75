"""What to do with the throttle, or why the panel will not say.

A direction is withdrawn at once, but is given only when it has stood for a moment, so the ringing
after a valve shuts gives none. Pressures are in 0.1 kPa.
"""

from micropython import const

from pumpfw.integers import signed
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ADVICE,
    ADVICE_CHANGE,
    ADVICE_LOWER,
    ADVICE_NONE,
    ADVICE_ON_TARGET,
    ADVICE_RAISE,
    ADVICE_REASON,
    DISCHARGE,
    FLOW,
    LAY_STATE,
    PUMP_NEEDED,
    UNAVAILABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.advice.lay_check import LayCheck
    from pumpfw.registers import Registers

_STANDS_TICKS = const(20)  # longer than half a swing of water hammer
_LEAVES_TICKS = const(50)  # the target, for longer than the filters draw a spike out
_SMOOTHING_TICKS = const(12)
_LEAST_BAND = const(60)
_LEAST_CHANGE = const(100)
_PRIMED = const(500)  # under this the pump is off or dry, and more throttle mends neither
_TO_MOVE_WATER = const(200)
# RAISE ends this far short of each alarm, so that obeying it does not sound one.
_PRESSURE_ROOM = const(500)
_MARGIN_ROOM_CM = const(50)
_RESIDUAL_ROOM = const(200)
_SUPPLY_ALARMS = regs.ALARM_LOW_SUCTION_MARGIN | regs.ALARM_LOW_RESIDUAL


class Advice:
    """The only writer of `advice`, `advice_reason` and `advice_change`."""

    def __init__(self, registers: "Registers", check: "LayCheck") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._check = check
        self._discharge = UNAVAILABLE
        self._proposed = ADVICE_NONE
        self._proposed_ticks = 0
        self._inputs[ADVICE_CHANGE] = UNAVAILABLE

    def step(self, ticks: int) -> None:
        """`ticks` have passed since the last call."""
        inputs = self._inputs
        discharge = inputs[DISCHARGE]
        if self._discharge != UNAVAILABLE and discharge != UNAVAILABLE:
            discharge += (
                (self._discharge - discharge) * _SMOOTHING_TICKS // (_SMOOTHING_TICKS + ticks)
            )
        self._discharge = discharge
        reason = self._doubt()
        advice = ADVICE_NONE
        if not (reason or inputs[PUMP_NEEDED] == UNAVAILABLE):
            advice = self._direction(inputs[PUMP_NEEDED])
            if self._check.starved:
                reason = regs.ADVICE_REASON_GATE
            elif advice == ADVICE_RAISE:
                reason = self._against_raising()
            elif advice == ADVICE_ON_TARGET and inputs[regs.ALARMS] & regs.ALARM_OVER_PRESSURE:
                reason = regs.ADVICE_REASON_PRESSURE_LIMIT
        if reason:
            advice = ADVICE_NONE
        if advice != self._proposed:
            self._proposed = advice
            self._proposed_ticks = 0
        elif self._proposed_ticks < _LEAVES_TICKS:
            self._proposed_ticks += ticks
        wait = _LEAVES_TICKS if inputs[ADVICE] == ADVICE_ON_TARGET else _STANDS_TICKS
        if advice and advice != inputs[ADVICE] and self._proposed_ticks < wait:
            if inputs[ADVICE] == ADVICE_NONE or inputs[ADVICE] == ADVICE_ON_TARGET:
                advice, reason = inputs[ADVICE], inputs[ADVICE_REASON]
            elif advice != ADVICE_ON_TARGET:
                advice = ADVICE_NONE
        inputs[ADVICE] = advice
        inputs[ADVICE_REASON] = reason
        moving = advice and advice != ADVICE_ON_TARGET
        inputs[ADVICE_CHANGE] = self._change(advice) if moving else UNAVAILABLE

    def _change(self, advice: int) -> int:
        """The least that any recent pressure asks for, since the display lags the last move."""
        needed, recent = self._inputs[PUMP_NEEDED], self._check.recent
        limit = 10 * self._settings[regs.MAX_PRESSURE]
        if advice == ADVICE_LOWER:
            change = min(self._discharge, recent.lowest) - needed
        elif needed > limit - _PRESSURE_ROOM:
            change = (limit - recent.highest) // 3
        else:
            change = needed - max(self._discharge, recent.highest)
        if self._check.gated:  # such a line moves with the pump until it is gated again
            change = min(change, self._discharge >> (3 if advice == ADVICE_LOWER else 2))
        if recent.moving:  # this figure may still be on the glass when the next move is made
            change >>= 1
        return _LEAST_CHANGE if change < _LEAST_CHANGE else signed(change)

    def _doubt(self) -> int:
        """Why no direction at all can be given, or 0."""
        inputs, check = self._inputs, self._check
        state = inputs[LAY_STATE]
        if inputs[regs.JOB] & regs.JOB_PRESET_IN_DOUBT:
            return regs.ADVICE_REASON_CONFIRM_PRESET
        if state < regs.LAY_STATE_LOADING:
            return regs.ADVICE_REASON_NO_LAY
        if inputs[FLOW] == UNAVAILABLE:
            return regs.ADVICE_REASON_FLOWMETER
        if inputs[DISCHARGE] == UNAVAILABLE:
            return regs.ADVICE_REASON_OUTLET_SENSOR
        if state == regs.LAY_STATE_LOADING:
            return 0
        if inputs[FLOW] and check.filling():
            return regs.ADVICE_REASON_CHARGING
        if state == regs.LAY_STATE_TOO_LITTLE_FLOW:
            return regs.ADVICE_REASON_TOO_LITTLE_FLOW
        if check.state == regs.LAY_STATE_TOO_MUCH_FLOW or check.too_much.active:
            return regs.ADVICE_REASON_TOO_MUCH_FLOW
        if check.too_little.active:
            return regs.ADVICE_REASON_TOO_LITTLE_FLOW
        if inputs[PUMP_NEEDED] == UNAVAILABLE or inputs[regs.SATURATED] & regs.SATURATED_NEEDED:
            return regs.ADVICE_REASON_NO_TARGET
        if check.state == regs.LAY_STATE_FITS and inputs[FLOW]:
            return 0
        if self._discharge < _PRIMED:
            return regs.ADVICE_REASON_NO_WATER
        # With no flow nothing shows that the lay is the preset, unless it is lift that stops it.
        lifting = not inputs[FLOW] and self._discharge < inputs[regs.PUMP_IMPLIED] + _TO_MOVE_WATER
        return 0 if lifting else regs.ADVICE_REASON_NO_FLOW

    def _direction(self, needed: int) -> int:
        """On target is from 1 % under to 2.5 % over, and then stays so for 1.5 % further.

        A weak stream is the worse error, and most nozzles pass a little more than their rating.
        """
        automatic = self._inputs[regs.FLOW_SHARE] != UNAVAILABLE  # whose flow moves twice as far
        percent = max(needed // 100 >> automatic, _LEAST_BAND)
        error = self._discharge - needed
        extra = 0
        if self._inputs[ADVICE] == ADVICE_ON_TARGET:
            extra = percent + (percent >> 1) + (self._check.noise >> 3)
        # The flow may contradict the pressure. Until the loss is known, it has the last word.
        flow, flow_needed = self._inputs[FLOW], self._inputs[regs.FLOW_NEEDED]
        leeway = flow_needed >> 4 if self._check.known or self._check.gated else 0
        slowing = self._check.charging.surely  # the rotor, from the faster flow of empty hose
        if not (leeway or slowing) and abs(flow - flow_needed) <= flow_needed >> 5:
            return ADVICE_ON_TARGET
        near = flow > flow_needed - (flow_needed >> 2)
        if error < -percent - extra:
            # Near its rating, a closing nozzle is overpressed before the flow stops fitting.
            # A spike can look like either doubt, so neither ends ON TARGET.
            doubt = not extra and (self._check.collapsed or (near and self._check.recent.closing))
            return ADVICE_RAISE if flow < flow_needed + leeway and not doubt else ADVICE_NONE
        if error > 2 * percent + (percent >> 1) + extra:
            return ADVICE_LOWER if flow > flow_needed - leeway else ADVICE_NONE
        # An automatic nozzle holds its pressure as its bail closes, so only the flow tells.
        return ADVICE_NONE if automatic and not near else ADVICE_ON_TARGET

    def _against_raising(self) -> int:
        """Why more throttle could do harm, or 0."""
        inputs, settings = self._inputs, self._settings
        alarms, margin = inputs[regs.ALARMS], inputs[regs.SUCTION_MARGIN]
        hydrant = inputs[regs.SUPPLY] == regs.SUPPLY_HYDRANT
        if inputs[regs.SUCTION] == UNAVAILABLE or (margin == UNAVAILABLE and not hydrant):
            return regs.ADVICE_REASON_INLET_SENSOR
        if (
            alarms & _SUPPLY_ALARMS
            or UNAVAILABLE < margin < settings[regs.MIN_MARGIN] + _MARGIN_ROOM_CM
        ):
            return regs.ADVICE_REASON_SUPPLY
        if inputs[regs.CHANGEOVER]:
            return regs.ADVICE_REASON_CONFIRM_SOURCE
        if hydrant and inputs[regs.SUCTION] < 10 * settings[regs.MIN_RESIDUAL] + _RESIDUAL_ROOM:
            return regs.ADVICE_REASON_SUPPLY
        if (
            alarms & regs.ALARM_OVER_PRESSURE
            or self._discharge > 10 * settings[regs.MAX_PRESSURE] - _PRESSURE_ROOM
        ):
            return regs.ADVICE_REASON_PRESSURE_LIMIT
        return regs.ADVICE_REASON_TOO_LITTLE_FLOW if self._check.strained else 0
