"""Which explanation fits the readings best: the lay as it was told, a line's valve, or a fault.

Each is scored by how far the reading is from what it allows, and the lowest wins. Only readings
that the lay as told explains are learnt from. docs/advice.md has the table.
"""

from pumpfw.advice import thresholds as t
from pumpfw.advice.estimate import Estimate
from pumpfw.advice.phases import Phases
from pumpfw.advice.proof import Proof
from pumpfw.advice.reading import Reading
from pumpfw.advice.thresholds import WHOLE
from pumpfw.evidence import Evidence
from pumpfw.integers import muldiv, part, ratio
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    EXPLANATION,
    EXPLANATION_AS_TOLD,
    EXPLANATION_BAIL,
    EXPLANATION_BURST,
    EXPLANATION_FILLING,
    EXPLANATION_GATED,
    EXPLANATION_KINK,
    EXPLANATION_LEAK,
    EXPLANATION_NONE,
    EXPLANATION_OPENED,
    RUNNER_UP,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.losses import Losses
    from pumpfw.registers import Registers

_WAITS = (  # by `explanation`: the ticks of misfit before the runner-up is named
    t.NAMING_TICKS,
    t.NAMING_TICKS,  # as told
    t.NAMING_TICKS,  # filling
    t.OPENED_TICKS,
    t.SHUT_TICKS,  # gated
    t.SHUT_TICKS,
    t.NAMING_TICKS,  # a bail
    1,  # a kink
    t.NAMING_TICKS,  # a leak
    1,  # a burst
)


class LayCheck:
    """Writes `explanation` and `runner_up`.

    `way` is 1 while the lay passes less than it should, -1 while it passes more, and else 0.
    """

    def __init__(self, registers: "Registers", lay: "Lay", losses: "Losses") -> None:
        self._inputs = registers.inputs
        self._lay = lay
        reading = self.reading = Reading(registers)
        self.phases = Phases(registers, lay, reading)
        self.estimate = Estimate(registers, lay, losses, reading)
        self.proof = Proof(registers, lay, self.estimate)
        self.too_much = Evidence(t.BURST_ALARM_TICKS, t.CLEAR_TICKS)
        self.too_little = Evidence(t.HANDLING_TICKS, t.CLEAR_TICKS)
        self._best = self._second = self._best_score = self._second_score = 0
        self.recognised = False
        self.restart()

    def restart(self) -> None:
        """A new lay."""
        # Set by the lines
        self.by_hand = 0  # the share by which gates that no transducer sees may be off
        self.gating = False  # such a gate is being moved
        self.valve = self.valve_score = 0  # the explanation that they offer
        self.too_much.reset()
        self.too_little.reset()
        self.phases.forget(False)
        self.unchecked()

    def loaded(self) -> None:
        """The lay has been read, or its hose may have been changed."""
        self.recognised = False  # the lay has fitted its preset, at a flow that tells
        self.proof.load()
        self.estimate.restart()

    def drained(self) -> None:
        """An alarm that was heard is over."""
        self.phases.forget(True)
        self.loaded()
        unheard = self._inputs[regs.UNACKNOWLEDGED]
        if not unheard & regs.ALARM_TOO_MUCH_FLOW:
            self.too_much.reset()
        if not unheard & regs.ALARM_TOO_LITTLE_FLOW:
            self.too_little.reset()

    def arrange(self, lines: int) -> None:
        """These are now open, or are gated otherwise."""
        self.phases.arrange(lines)
        self.estimate.arrange(lines)
        self.misfit_ticks = self.valve = self._inputs[RUNNER_UP] = 0

    def vouch(self) -> None:
        """The operator's word that the lay is sound."""
        self.estimate.vouch()
        self.too_much.reset()
        self.too_little.reset()
        self.unchecked()

    def unchecked(self) -> None:
        """There is no flow, or the gauge has failed. Hose then fills by the count alone."""
        if self.phases.filling:
            self.phases.judge(0, 0, False, 0)
        self.way = self.misfit_ticks = 0
        self.collapsed = False  # only a pressure that is remembered explains the flow
        self._inputs[EXPLANATION] = self._inputs[RUNNER_UP] = EXPLANATION_NONE

    def state(self) -> int:
        """The `lay_state`, in which hose that is seen to be filling has too much flow."""
        if self.way > 0:
            return regs.LAY_STATE_TOO_LITTLE_FLOW
        if not self._inputs[EXPLANATION]:
            return regs.LAY_STATE_UNCHECKED
        free = self.way or (self.phases.looked_empty and self.phases.filled < t.NEARLY_FULL)
        return regs.LAY_STATE_TOO_MUCH_FLOW if free else regs.LAY_STATE_FITS

    def judge(self, ticks: int) -> None:
        """Explain the estimate's last comparison, `ticks` after the one before."""
        estimate, reading, phases = self.estimate, self.reading, self.phases
        gap, loss = estimate.gap, estimate.loss
        allowed = estimate.allowed(self.misfit_ticks >= t.NAMING_TICKS) + part(loss, self.by_hand)
        if self.way:  # so that a reading at the edge does not flicker
            allowed -= (allowed >> 3) + (estimate.noise >> 2)
        way = 0 if abs(gap) <= allowed else 1 if gap > 0 else -1
        self.collapsed = estimate.error < -allowed
        if way != self.way:
            self.way, self.misfit_ticks = way, 0
        self._best = self._second = EXPLANATION_NONE
        self._best_score = self._second_score = 3 * WHOLE
        self._offer(EXPLANATION_AS_TOLD, ratio(abs(gap), allowed))
        if phases.filling:
            seen, filling = 0, estimate.when_filling(phases.filled)
            if reading.highest + (t.GAUGE_ZERO >> 1) < filling:
                seen = -1
            elif reading.heading > filling + t.GAUGE_ZERO and way <= 0:
                seen = ratio(loss + estimate.error, estimate.preset + 1)
            phases.judge(
                seen,
                ratio(estimate.noise + t.GAUGE_NOISE, 2 * loss + 1),
                estimate.runs_free(),
                ticks,
            )
        if phases.filling and way <= 0:
            self._offer(EXPLANATION_FILLING, -1)
        elif way:
            self._offer_faults(ratio(loss + gap, max(loss + way * allowed, 1)), ticks)
        elif reading.steady:
            self.too_much.weigh(False, ticks)
            self.too_little.weigh(False, ticks)
        self._publish()

    def _offer(self, explanation: int, score: int) -> None:
        if score < self._best_score:
            self._second, self._second_score = self._best, self._best_score
            self._best, self._best_score = explanation, score
        elif score < self._second_score:
            self._second, self._second_score = explanation, score

    def _offer_faults(self, left: int, ticks: int) -> None:
        """The line loses the share `left` of the nearest that it may."""
        way, reading = self.way, self.reading
        burst, kink = left < t.BURST_LOSS, left > t.KINK_LOSS
        if self.valve and not (burst and self.valve == EXPLANATION_GATED):
            self._offer(self.valve, self.valve_score)
        if way < 0:
            self._offer(EXPLANATION_BURST, t.FAULT_SCORE - burst)
            self._offer(EXPLANATION_LEAK, t.FAULT_SCORE - (not burst))
        else:
            self._offer(EXPLANATION_KINK, t.FAULT_SCORE - kink)
            self._offer(EXPLANATION_BAIL, t.FAULT_SCORE - (not kink))
        if reading.steady or (way < 0 and not reading.falling):  # a changing flow is no evidence
            self.misfit_ticks = min(self.misfit_ticks + ticks, t.HANDLING_TICKS)
            slowly = way < 0 and self._best != EXPLANATION_BURST
            self.too_much.weigh(way < 0, ticks + 2 >> 2 if slowly else ticks)
            self.too_little.weigh(way > 0, ticks)
            if not self.valve:
                self.proof.disagree(left, self.misfit_ticks)

    def _publish(self) -> None:
        """A fault is named once it has stood. Behind a question about a line, it waits longer."""
        best = self._best
        wait = _WAITS[best] if self.way < 0 or best != EXPLANATION_OPENED else t.NAMING_TICKS
        self._inputs[EXPLANATION] = best
        self._inputs[RUNNER_UP] = self._second if self.misfit_ticks >= wait else EXPLANATION_NONE

    def learn(self, ticks: int) -> bool:
        """Says whether the reading was one to learn from."""
        inputs, estimate = self._inputs, self.estimate
        fits = inputs[EXPLANATION] == EXPLANATION_AS_TOLD and self.reading.steady
        if fits and not self.gating and estimate.loss >= t.LEAST_LOSS:
            water_ml = inputs[regs.FLOW] * min(ticks, t.SAMPLE_TICKS) // 30
            estimate.learn(ticks, ratio(water_ml >> 3, 125 * min(self._lay.volume_l, 500_000) + 1))
            self.proof.agree()
            if not (self.recognised or self.reading.moving or self.reading.drift):
                telling = muldiv(max(inputs[regs.FLOW_NEEDED], 0), t.TELLING_FLOW, 1000)
                self.recognised = inputs[regs.FLOW] >= telling
            return True
        return False
