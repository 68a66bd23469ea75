"""Whether pressure and flow fit the lay, and how much pressure the lay really loses.

Pressures are in 0.1 kPa. The "loss" is the part of the pump pressure that grows with flow:
friction, fittings and nozzles. At a fixed nozzle the flow gives the nozzle's pressure, so the loss
that is seen, over the loss that is predicted, corrects the pump pressure needed. Two sets of bounds
keep a kink, a gated nozzle or a burst from being learnt as if it were the hose:

- hose has within 5/16 of its preset's friction, or less again where there may be polymer;
- hose changes slowly, so once its loss is known, a tenth more or less is something else.
"""

from micropython import const

from pumpfw.advice.charging import Charging
from pumpfw.advice.recent import Recent
from pumpfw.evidence import Evidence
from pumpfw.integers import ratio
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    FLOW_SCATTER,
    LAY_STATE_FITS,
    LAY_STATE_TOO_LITTLE_FLOW,
    LAY_STATE_TOO_MUCH_FLOW,
    LAY_STATE_UNCHECKED,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers

WHOLE = const(16_384)

_TRIFLE = const(246)  # 1.5 %
_GUESSED = const(1475)  # 9 %
_TENTH_MORE = const(931)  # 1,024/1.1
_TENTH_LESS = const(1138)  # 1,024/0.9
_GAUGE_ERROR = const(200)
_LEAST_LOSS = const(1000)  # under this, the gauge's error is too much of it to learn from
_LEARNING_TICKS = const(40)
_KNOWN_TICKS = const(100)
# The most that a known loss may move in a tick: 1 % a second, or 4 % as polymer comes and goes,
# and twice that while polymer of unknown strength is leaving.
_PLAIN_DRIFT = const(3)
_POLYMER_DRIFT = const(13)

_BURST_TICKS = const(150)
_HANDLING_TICKS = const(720)  # a valve may be gated for this long before the buzzer sounds
_CLEAR_TICKS = const(85)


class LayCheck:
    """`state` is the verdict on the last solution, and `seen` the correction, of WHOLE."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self.recent = Recent(registers)
        self.charging = Charging()
        self.too_much = Evidence(_BURST_TICKS, _CLEAR_TICKS)
        self.too_little = Evidence(_HANDLING_TICKS, _CLEAR_TICKS)
        self.seen = WHOLE
        # Set by the lines
        self.gated = False  # a valve takes part of the loss
        self.blind = False  # a line with no transducer is gated, or is being asked to be
        self.may_open = False  # too much flow may be a line that nobody has told of yet
        self.starved = False  # a transducer shows that a valve needs opening
        # Of the last solution
        self.noise = 0  # how far the flow's scatter can move the loss
        self.usual_flow = 0  # the last that was steady, and fitted
        self.collapsed = False  # the pressure as it is now is too low for the flow
        self.strained = False  # it is too high, though the roughest hose has been allowed for
        self._level = self._loss = self._least = self._most = 0  # the last two for any hose
        self.restart()

    def restart(self) -> None:
        """A new lay."""
        self.state = LAY_STATE_UNCHECKED
        self.too_much.reset()
        self.too_little.reset()
        self.drained()

    def drained(self) -> None:
        """The hose may have been emptied, or changed. An alarm that was heard is over."""
        self.charging.restart()
        self.relearn()
        unheard = self._inputs[regs.UNACKNOWLEDGED]
        if not unheard & regs.ALARM_TOO_MUCH_FLOW:
            self.too_much.reset()
        if not unheard & regs.ALARM_TOO_LITTLE_FLOW:
            self.too_little.reset()

    def lines_changed(self) -> None:
        """Other hose is at work. What was learnt stands as a first guess."""
        seen = self.seen
        self.relearn()
        self.seen, self._first_guess = seen, abs(seen - WHOLE)

    def relearn(self) -> None:
        self.seen = self._lately = WHOLE  # and the least that it has been of late, up to WHOLE
        self.known = self._provisional = False
        self._learnt_ticks = self._first_guess = 0

    def judge(self, level: int, loss: int, friction: int, saved: int, polymer: bool) -> int:
        """The flow should take `level` + `loss`. That has `saved` taken off its `friction`."""
        self._level = level
        self._loss = loss
        plain = loss + saved
        if self.gated:  # a valve's loss is reckoned from its line's, and so errs with the hose
            friction = max(friction + (friction >> 1), plain * 3 >> 3)
        noise = self.noise = (plain >> 4) * self._inputs[FLOW_SCATTER] // 10  # 3 deviations
        # Beside the hose, nozzles pass a few percent more or less, and the meter errs too.
        most = self._most = plain + (friction * 5 >> 4) + (plain >> 5)
        least = self._least = plain - (friction * (23 if polymer else 10) >> 5) - (plain >> 4)
        most += plain >> 5
        least -= plain >> 6
        if self.known:
            seen = self.seen
            # Hose that had been learnt with a fault may go back to its preset at once.
            top = seen if seen > WHOLE or self._provisional else WHOLE
            top = (loss >> 4) * top // _TENTH_MORE
            bottom = (loss >> 4) * self._lately // _TENTH_LESS
            most, least = min(most, top), max(least, bottom)
        elif self.too_little.active:  # a restriction does not become hose as polymer arrives
            most -= saved * 21 >> 4
        if self.blind and not self.gated:  # the likeliest cause of a greater loss is the gate
            asking = self.state == LAY_STATE_TOO_LITTLE_FLOW  # so the question stands
            most = min(most, loss + (loss >> (5 if asking else 2)))
        if self.blind and not self._provisional:  # its loss is never known closely, but roughly
            bottom = (loss >> 4) * (self.seen >> 2) >> 10
            least = max(least, 3 * bottom)
        slack = _GAUGE_ERROR + noise
        if self.state > LAY_STATE_FITS:  # a misfit stands until the fit is clear
            slack -= plain >> 5
        recent = self.recent
        state = LAY_STATE_FITS
        if recent.highest - level < least - slack:
            state = LAY_STATE_TOO_MUCH_FLOW
        elif recent.lowest - level > most + slack:
            state = LAY_STATE_TOO_LITTLE_FLOW
        self.state = state
        # A pressure that is remembered can explain the flow, and so hide a burst, for seconds.
        self.collapsed = recent.heading - level < least - slack
        # That and the noise can hide a gated nozzle too, while the operator keeps raising it.
        roughest = (loss >> 4) * (self.seen >> 2) >> 8 > self._most - (plain >> 5)
        self.strained = roughest and recent.pressure - level > most + _GAUGE_ERROR
        return state

    def unchecked(self) -> None:
        self.state = LAY_STATE_UNCHECKED
        self.collapsed = self.strained = False

    def throttled(self) -> bool:
        return self.state == LAY_STATE_TOO_LITTLE_FLOW

    def leaking(self) -> bool:
        return self.state == LAY_STATE_TOO_MUCH_FLOW

    def verdict(self) -> int:
        """The `lay_state`, in which hose that is surely filling has too much flow."""
        return LAY_STATE_TOO_MUCH_FLOW if self.charging.surely and self.filling() else self.state

    def filling(self) -> bool:
        """Hose that has had its volume, and fits, is not. Nothing is learnt from it yet, though."""
        arrived = self.charging.due and self.state == LAY_STATE_FITS and not self._runs_free()
        return self._maybe_filling() and not arrived

    def front_unknown(self) -> bool:
        """Whether the water may not have reached the nozzles."""
        charging = self.charging
        if charging.surely or not charging.maybe:
            return charging.surely
        if self.state == LAY_STATE_UNCHECKED:  # a failed gauge does not fill the hose
            return charging.empty_ticks > 0 and self._inputs[regs.FLOW] > 0
        return not self._looks_full()

    def _maybe_filling(self) -> bool:
        charging = self.charging
        return charging.surely or (charging.maybe and self._runs_free())

    def _looks_full(self) -> bool:
        """A kink takes pressure too, with the hose behind it still empty."""
        return self.recent.pressure - self._level >= self._least and not self.throttled()

    def _runs_free(self) -> bool:
        """At a low flow the errors hide a misfit, but not a pressure of half the least."""
        most = self.recent.highest - self._level + (_GAUGE_ERROR >> 1)
        return self.state == LAY_STATE_TOO_MUCH_FLOW or 2 * most < self._least

    def weigh(self, ticks: int) -> bool:
        """Add the last verdict to the evidence. Says whether it is a fit that can be learnt from.

        No flow, or one that is changing, is evidence of nothing.
        """
        state, recent, charging = self.state, self.recent, self.charging
        if state == LAY_STATE_UNCHECKED:
            return False
        if charging.maybe:
            full = recent.steady and self._loss >= _LEAST_LOSS and self._looks_full()
            charging.weigh(self._runs_free(), full, ticks)
            if self._maybe_filling():
                if charging.overdue_ticks and recent.steady:
                    self.too_much.weigh(state == LAY_STATE_TOO_MUCH_FLOW, ticks)
                return False
        if not recent.steady:
            return False
        too_much = state == LAY_STATE_TOO_MUCH_FLOW
        self.too_much.weigh(too_much, ticks >> 2 if too_much and self.may_open else ticks)
        self.too_little.weigh(state == LAY_STATE_TOO_LITTLE_FLOW, ticks)
        # At a trickle, the gauge's error lets hose that is all but empty fit too.
        filled = not charging.maybe or (
            2 * (recent.pressure - self._level) > self._least and not self.gated
        )
        if state == LAY_STATE_FITS:
            self.usual_flow = self._inputs[regs.FLOW]
        return state == LAY_STATE_FITS and filled

    def excess(self, loss: int) -> int:
        """What the lay on the ground loses beyond a predicted loss, which is under 2**20.

        A difference that the gauge alone could make is none: it counts from 1.5 %, wholly from 3.
        """
        seen = self.seen - WHOLE
        if -2 * _TRIFLE < seen < 2 * _TRIFLE:
            seen = 2 * (seen - max(-_TRIFLE, min(seen, _TRIFLE)))
        return (loss >> 2) * (seen >> 3) >> 9

    def account(self, accounted: bool) -> None:
        """A loss learnt while the hose held polymer of unknown strength is then learnt again."""
        if not accounted:
            self._provisional = True
        elif self._provisional:
            self.known = self._provisional = False
            self._learnt_ticks = _KNOWN_TICKS // 2

    def learn(self, ticks: int, telling: bool, polymer: bool) -> None:
        """Move `seen` toward what a fitting flow shows. Only a `telling` flow makes it known."""
        level, loss = self._level, self._loss
        if loss < _LEAST_LOSS or (self.known and not telling):
            return
        seen = self.seen
        lowest, highest = self.recent.lowest - level, self.recent.highest - level
        expected = (loss >> 2) * seen >> 12
        settled = highest - lowest < (loss >> 4) + _GAUGE_ERROR
        if settled:
            nearest = self.recent.pressure - level
        else:  # only what no recent pressure explains is an error
            nearest = lowest if expected < lowest else highest if expected > highest else expected
        noise = self.noise
        span = _LEARNING_TICKS + ticks + (noise << 9) // loss  # a rough reading takes longer
        step = ratio(nearest - expected, loss)
        if self.blind:  # a gate that is a little off passes for hose, so little is learnt, slowly
            step = max(-ticks, min(step * ticks // (4 * span), ticks))
            if abs(seen + step - WHOLE) > max(_GUESSED, self._first_guess):
                return
        elif self.known:
            step = step * ticks // (span << self.gated)  # so that no gate is chased
            limit = ticks * (_POLYMER_DRIFT if polymer else _PLAIN_DRIFT) << self._provisional
            step = limit if step > limit else -limit if step < -limit else step
        else:
            step = step * ticks // (span >> 1 if span > 2 * ticks else ticks)
            if telling and settled:
                self._learnt_ticks += ticks
                self.known = self._learnt_ticks >= _KNOWN_TICKS
        if expected < self._most if step > 0 else expected > self._least:
            self.seen = max(seen + step, 0)
        # What was learnt from a bail that was gated slowly must not make a burst of its opening.
        lately = self._lately + (ticks * _PLAIN_DRIFT >> 1) if self.known else WHOLE
        self._lately = min(lately, self.seen, WHOLE)
