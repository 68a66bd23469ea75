"""What to do with the throttle, or why the panel will not say.

A direction is withdrawn at once, but is given only when it has stood for a moment, so the ringing
after a valve shuts gives none. Pressures are in 0.1 kPa.
"""

from pumpfw.advice import thresholds as t
from pumpfw.integers import part, signed
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ADVICE,
    ADVICE_CHANGE,
    ADVICE_LOWER,
    ADVICE_NONE,
    ADVICE_ON_TARGET,
    ADVICE_RAISE,
    ADVICE_REASON,
    ADVICE_REASON_GATE,
    ADVICE_REASON_TOO_LITTLE_FLOW,
    ADVICE_REASON_TOO_MUCH_FLOW,
    DISCHARGE,
    EXPLANATION,
    FLOW,
    FLOW_NEEDED,
    LAY_STATE,
    PUMP_NEEDED,
    UNAVAILABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.advice.lay_check import LayCheck
    from pumpfw.lines.gates import Gates
    from pumpfw.registers import Registers


class Advice:
    """The only writer of `advice`, `advice_reason` and `advice_change`."""

    def __init__(self, registers: "Registers", check: "LayCheck", gates: "Gates") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._check = check
        self._gates = gates
        self._discharge = UNAVAILABLE
        self._proposed = ADVICE_NONE
        self._proposed_ticks = self._silent_ticks = 0
        self._inputs[ADVICE_CHANGE] = UNAVAILABLE

    def step(self, ticks: int) -> None:
        """`ticks` have passed since the last call."""
        inputs = self._inputs
        discharge = inputs[DISCHARGE]
        if self._discharge != UNAVAILABLE and discharge != UNAVAILABLE:
            lag = self._discharge - discharge
            discharge += lag * t.SMOOTHING_TICKS // (t.SMOOTHING_TICKS + ticks)
        self._discharge = discharge
        advice, reason = ADVICE_NONE, self._doubt()
        if not (reason or inputs[PUMP_NEEDED] == UNAVAILABLE):
            advice = self._direction(inputs[PUMP_NEEDED])
            reason = self._against(advice)
        silence = self._silence(advice or reason, ticks)
        self._publish(ADVICE_NONE if reason else advice, reason or silence, ticks)

    def _silence(self, said: int, ticks: int) -> int:
        """Pressure and flow that ask for different things, and go on so, are a reason too."""
        inputs = self._inputs
        silent = not said and inputs[EXPLANATION]
        if not self._check.reading.steady:  # which may yet settle the matter
            ticks -= ticks >> 2
        self._silent_ticks = min(self._silent_ticks + ticks, t.SILENT_TICKS) if silent else 0
        if self._silent_ticks < t.SILENT_TICKS:
            return 0
        if self._check.estimate.vouched and not self._check.estimate.by_chart:
            self._check.vouch()  # the operator has answered already
            self._silent_ticks = 0
            return 0
        return regs.ADVICE_REASON_CONFIRM_HOSE + (self._check.estimate.error < 0)

    def _publish(self, advice: int, reason: int, ticks: int) -> None:
        inputs = self._inputs
        if advice != self._proposed:
            self._proposed = advice
            self._proposed_ticks = 0
        elif self._proposed_ticks < t.LEAVES_TICKS:
            self._proposed_ticks += ticks
        wait = t.LEAVES_TICKS if inputs[ADVICE] == ADVICE_ON_TARGET else t.STANDS_TICKS
        if advice and advice != inputs[ADVICE] and self._proposed_ticks < wait:
            if inputs[ADVICE] == ADVICE_NONE or inputs[ADVICE] == ADVICE_ON_TARGET:
                advice, reason = inputs[ADVICE], inputs[ADVICE_REASON]
            elif advice != ADVICE_ON_TARGET:
                advice = ADVICE_NONE
        inputs[ADVICE] = advice
        inputs[ADVICE_REASON] = reason
        moving = advice and advice != ADVICE_ON_TARGET
        inputs[ADVICE_CHANGE] = self._change(advice) if moving else UNAVAILABLE

    def _doubt(self) -> int:
        """Why no direction at all can be given, or 0."""
        inputs, check = self._inputs, self._check
        state, explanation = inputs[LAY_STATE], inputs[EXPLANATION]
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
        nearly = check.phases.filled >= t.NEARLY_FULL or not check.phases.unsure()
        if explanation == regs.EXPLANATION_FILLING and (check.way or not nearly):
            return regs.ADVICE_REASON_CHARGING
        if check.way and explanation == regs.EXPLANATION_GATED and not inputs[regs.PROPOSED_LINES]:
            return ADVICE_REASON_GATE
        if check.way < 0 or (check.too_much.active and not check.way):
            return ADVICE_REASON_TOO_MUCH_FLOW
        if check.way or check.too_little.active:
            return ADVICE_REASON_TOO_LITTLE_FLOW
        if inputs[PUMP_NEEDED] == UNAVAILABLE or inputs[regs.SATURATED] & regs.SATURATED_NEEDED:
            return regs.ADVICE_REASON_NO_TARGET
        primed = self._discharge >= t.PRIMED
        # A trickle that loses less than the gauge can show would fit any hose, or a burst one.
        if explanation and inputs[FLOW] and (primed or check.estimate.loss >= t.GAUGE_ZERO):
            return 0
        if not primed:
            return regs.ADVICE_REASON_NO_WATER
        # With no flow nothing shows that the lay is the preset, unless it is lift that stops it.
        lifting = not inputs[FLOW] and self._discharge < inputs[regs.PUMP_IMPLIED] + t.TO_MOVE_WATER
        return 0 if lifting else regs.ADVICE_REASON_NO_FLOW

    def _direction(self, needed: int) -> int:
        """On target is from 1 % under to 2.5 % over, and then stays so for 1.5 % further.

        A weak stream is the worse error. The percentages are of the loss that grows with flow.
        """
        inputs, check = self._inputs, self._check
        estimate = check.estimate
        percent = max((needed - estimate.holding) // 100, t.LEAST_BAND >> (estimate.holding > 0))
        extra = 0
        if inputs[ADVICE] == ADVICE_ON_TARGET:
            extra = percent + (percent >> 1) + (estimate.noise >> 3)
        error = self._discharge - needed
        # The flow may contradict the pressure, unless the meter has been given up for the chart.
        surplus = 0 if estimate.by_chart else inputs[FLOW] - inputs[FLOW_NEEDED]
        band = part(inputs[FLOW_NEEDED], t.FLOW_BAND)
        learnt = estimate.spread < t.LEARNT
        leeway = band >> 1 if learnt or self._gates.guessed else 0
        if error < -percent - extra:
            # Near its rating, a closing nozzle is overpressed before the flow stops fitting.
            closing = check.reading.closing and surplus > -4 * band and not extra
            doubt = closing or (check.collapsed and not extra)  # a spike can look like either
            return ADVICE_RAISE if surplus <= leeway and not doubt else ADVICE_NONE
        if error > 2 * percent + (percent >> 1) + extra and not self._gates.at_idle:
            return ADVICE_LOWER if surplus >= -leeway else ADVICE_NONE
        band += inputs[FLOW] * inputs[regs.FLOW_SCATTER] // 1000 if extra else 0
        steady = extra or check.reading.steady
        return ADVICE_ON_TARGET if steady and abs(surplus) <= band else ADVICE_NONE

    def _against(self, advice: int) -> int:
        """Why this advice could do harm, or 0."""
        inputs, gates = self._inputs, self._gates
        if gates.starved:
            return ADVICE_REASON_GATE
        if advice == ADVICE_RAISE:
            return self._against_raising()
        if inputs[EXPLANATION] == regs.EXPLANATION_FILLING and self._check.phases.unsure():
            return regs.ADVICE_REASON_CHARGING
        if advice == ADVICE_LOWER:
            return 0
        if gates.flooded:
            return ADVICE_REASON_GATE if gates.flooded & gates.at_pump else regs.ADVICE_REASON_WYE
        over = advice and inputs[regs.ALARMS] & regs.ALARM_OVER_PRESSURE
        return regs.ADVICE_REASON_PRESSURE_LIMIT if over else 0

    def _against_raising(self) -> int:
        inputs, settings = self._inputs, self._settings
        alarms, margin = inputs[regs.ALARMS], inputs[regs.SUCTION_MARGIN]
        hydrant = inputs[regs.SUPPLY] == regs.SUPPLY_HYDRANT
        if inputs[regs.SUCTION] == UNAVAILABLE or (margin == UNAVAILABLE and not hydrant):
            return regs.ADVICE_REASON_INLET_SENSOR
        if (
            alarms & (regs.ALARM_LOW_SUCTION_MARGIN | regs.ALARM_LOW_RESIDUAL)
            or UNAVAILABLE < margin < settings[regs.MIN_MARGIN] + t.MARGIN_ROOM_CM
        ):
            return regs.ADVICE_REASON_SUPPLY
        if inputs[regs.CHANGEOVER]:
            return regs.ADVICE_REASON_CONFIRM_SOURCE
        if hydrant and inputs[regs.SUCTION] < 10 * settings[regs.MIN_RESIDUAL] + t.RESIDUAL_ROOM:
            return regs.ADVICE_REASON_SUPPLY
        if (
            alarms & regs.ALARM_OVER_PRESSURE
            or self._discharge > 10 * settings[regs.MAX_PRESSURE] - t.PRESSURE_ROOM
        ):
            return regs.ADVICE_REASON_PRESSURE_LIMIT
        if self._discharge > self._gates.ceiling:
            return ADVICE_REASON_GATE
        return regs.ADVICE_REASON_CONFIRM_HOSE if self._safe_rise() < t.LEAST_CHANGE else 0

    def _safe_rise(self) -> int:
        """If the loss is a bail's doing, all but the friction of the smoothest hose is at it."""
        estimate = self._check.estimate
        if not (self._inputs[FLOW] and estimate.doubtful()):
            return self._discharge + self._inputs[PUMP_NEEDED]
        at_bail = self._discharge - estimate.level - estimate.valves
        at_bail -= part(estimate.friction, t.SMOOTHEST_HOSE)
        return part(self._gates.rating, t.SAFE_NOZZLE) - at_bail

    def _change(self, advice: int) -> int:
        """From where the pressure is heading, since the display lags the last move."""
        needed, reading = self._inputs[PUMP_NEEDED], self._check.reading
        limit, gates = 10 * self._settings[regs.MAX_PRESSURE], self._gates
        if advice == ADVICE_LOWER:
            change = min(self._discharge, reading.heading) - needed
        elif needed > limit - t.PRESSURE_ROOM:
            change = (limit - reading.highest) // 3
        else:
            needed = min(needed, gates.ceiling + (gates.ceiling >> 4))
            change = min(needed - max(self._discharge, reading.heading), self._safe_rise())
        if gates.told:  # such a line moves with the pump until it is gated again
            change = min(change, self._discharge >> (3 if advice == ADVICE_LOWER else 2))
        if reading.moving:  # this figure may still be on the glass when the next move is made
            change >>= 1
        return signed(max(change, t.LEAST_CHANGE))
